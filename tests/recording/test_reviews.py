"""An operator's changes: their rule for a screening, and their file when it is damaged."""

import shutil

import pytest

import abrd
from abrd.engine.outcome import Outcome
from abrd.recording.reader import Recording
from abrd.recording.reviews import add_review, read_review
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import Review
from abrd_protocol.results import LevelResult
from support.loop import examine, record


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    return record(tmp_path_factory.mktemp("screened"), mode="screen", levels_db=[60])[1]


@pytest.fixture
def recording(screened, tmp_path):
    shutil.copy(screened, tmp_path)
    return Recording(tmp_path)


@pytest.fixture
def file(recording):
    return recording.path.with_suffix(".review.json")


def change(recording, outcome=None, level_db=60, **fields):
    outcome = outcome or recording.outcome()
    add_review(recording.path, outcome, Review(recording="a.abrd", level_db=level_db, **fields))
    return read_review(recording, outcome)


@pytest.mark.parametrize(
    ("automatic", "verdicts", "changed", "reviewed"),
    [
        ("refer", {80: "inconclusive"}, (80, "present"), "refer"),
        ("refer", {80: "inconclusive", 60: "absent"}, (60, "present"), "pass"),
        ("pass", {60: "inconclusive", 50: "present"}, (50, "present"), "pass"),
        ("pass", {60: "present"}, (60, "inconclusive"), "refer"),
        (None, {60: "inconclusive"}, (60, "inconclusive"), None),
        (None, {60: "inconclusive"}, (60, "present"), "pass"),
        (None, {60: "inconclusive"}, (60, "absent"), "refer"),
    ],
)
def test_a_reviewed_screening_follows_the_runs_rule(
    recording, automatic, verdicts, changed, reviewed
):
    levels = [LevelResult(level_db=db, verdict=verdict) for db, verdict in verdicts.items()]
    result = recording.outcome().result.model_copy(
        update={"levels": levels, "screening": automatic, "crosses_above_db": None}
    )
    level_db, verdict = changed
    found = change(recording, Outcome(result, []), level_db, verdict=verdict)
    assert found.result.screening == reviewed


def test_a_review_cut_at_any_byte_keeps_its_whole_changes_and_warns(recording, file):
    outcome = recording.outcome()
    notes = ['first {"level_db": 60} é', "second"]
    for note in notes:
        change(recording, outcome, note=note)
    data = file.read_bytes()
    ends = [data.index(b"\n  }") + 4, data.rindex(b"\n  }") + 4]
    for size in range(len(data)):
        file.write_bytes(data[:size])
        reviewed = read_review(recording, outcome)
        whole = [note for note, end in zip(notes, ends, strict=True) if end <= size]
        assert [each.note for each in reviewed.changes] == whole[-1:]
        assert reviewed.result.warnings[-1].code == "review_damaged"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data.replace(b"6.5", b"\0\0\0"),
        lambda data: data.replace(b"6.5", b"45"),
        lambda data: data.replace(b'"time": "', b'"time": "about '),
    ],
    ids=["zeroed", "off the trace", "undated"],
)
def test_a_change_that_makes_no_sense_is_left_out_with_a_warning(recording, file, spoil):
    change(recording, wave_v_ms=6.5)
    file.write_bytes(spoil(file.read_bytes()))
    reviewed = read_review(recording, recording.outcome())
    assert (reviewed.changes, reviewed.result.levels) == ([], recording.outcome().result.levels)
    assert file.name in reviewed.notices[0].message


def test_a_new_change_keeps_the_damaged_file(recording, file):
    file.write_text('{"changes": [{"note": "my only copy')
    assert change(recording, note="new").notices == []
    assert "my only copy" in file.with_name(f"{file.name}.damaged-1").read_text()


def test_a_later_releases_review_is_neither_applied_nor_overwritten(recording, file):
    change(recording, verdict="absent")
    file.write_text(newer := file.read_text().replace('"format_version": 2', '"format_version": 3'))
    reviewed = read_review(recording, recording.outcome())
    assert (reviewed.changes, "upgrade abrd" in reviewed.notices[0].message) == ([], True)
    with pytest.raises(RefusedError, match="format version 3"):
        change(recording, note="new")
    assert file.read_text() == newer


def test_a_moved_mark_is_measured_as_the_automatic_one_was(recording):
    automatic = recording.outcome().result.levels[0].wave_v
    nudged = change(recording, wave_v_ms=automatic.latency_ms + 0.01).result.levels[0].wave_v
    assert nudged.latency_ms == automatic.latency_ms + 0.01
    assert nudged.amplitude_nv == pytest.approx(automatic.amplitude_nv, rel=0.01)
    back = change(recording, wave_v_ms=round(automatic.latency_ms, 2)).result.levels[0].wave_v
    assert back == automatic


def test_changes_to_different_parts_of_a_level_merge(recording):
    change(recording, verdict="inconclusive", only=["verdict"])
    change(recording, waves_ms={"wave_i": 2.0}, only=["wave_i"])
    change(recording, waves_ms={"wave_iii": None}, only=["wave_iii"])
    (merged,) = change(recording, note="restless", only=["note"]).changes
    assert (merged.verdict, merged.note) == ("inconclusive", "restless")
    assert merged.waves_ms == {"wave_i": 2.0, "wave_iii": None}
    (rest,) = change(recording, only=["verdict", "wave_i"]).changes
    assert (rest.verdict, rest.note, rest.waves_ms) == (None, "restless", {"wave_iii": None})
    assert change(recording).changes == []


def test_an_absent_level_hides_its_moved_mark_and_keeps_it(recording):
    change(recording, wave_v_ms=6.5, only=["wave_v"])
    assert change(recording, verdict="absent", only=["verdict"]).result.levels[0].waves == {}
    assert change(recording, only=["verdict"]).result.levels[0].wave_v.latency_ms == 6.5


def test_marks_out_of_order_are_refused_and_stored_ones_cost_no_note(recording, file):
    kept = change(recording, waves_ms={"wave_i": 2.0}, wave_v_ms=6.5, note="mine")
    with pytest.raises(RefusedError, match=r"wave V, at 1.01 ms, must come after wave I, at 2.00"):
        change(recording, wave_v_ms=1.01, only=["wave_v"])
    with pytest.raises(RefusedError, match=r"must come after wave I, at 7.00 ms"):
        change(recording, waves_ms={"wave_i": 7.0})
    assert read_review(recording, recording.outcome()) == kept
    file.write_text(file.read_text().replace("6.5", "1.01"))
    reviewed = change(recording, verdict="inconclusive", only=["verdict"])
    assert (reviewed.changes[0].note, reviewed.changes[0].wave_v_ms) == ("mine", None)


def test_a_response_that_a_review_finds_in_the_other_ear_puts_this_ones_in_doubt(tmp_path):
    tracks = [
        {"stimulus": "click", "ear": "right", "levels_db": [40]},
        {"stimulus": "click", "ear": "left", "levels_db": [80]},
    ]
    head = {"threshold_db": 70, "left_threshold_db": 60, "noise": "steady", "noise_uv": 0.3}
    (right, left), path = examine(tmp_path, simulation=head, tracks=tracks, masking=False)
    assert (right.threshold.notation(), left.threshold.notation()) == (">40", "<=80")
    change(Recording(path).tracks()[0], level_db=40, verdict="present", track=0)
    assert abrd.open_recording(path).tracks["left-click"].reviewed.threshold.unproven
