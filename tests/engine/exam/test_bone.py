"""Bone conduction, and the newborn battery that offers it."""

import numpy as np
import pytest

from abrd.engine.outcome import conclude_all
from abrd_drivers.errors import RefusedError
from abrd_drivers.simulation.earphone import SIMULATED_SOUND, exact_calibration
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.commands import Resume, SkipLevel
from support.babies import BY_AIR, BY_BONE, IF_RAISED, QUIET, SOUND, planned
from support.loop import Loop


def baby(head, sound=SOUND, **options):
    tables = {"profile": "infant", "sound": sound}
    return Loop(simulation=QUIET | head, sample_rate_hz=8000, tables=tables, age_weeks=4, **options)


def until_asked(loop):
    while not (loop.engine.finished or loop.engine.request):
        loop.run(1)
    return loop.engine.request and loop.engine.request.ear


def finished(loop):
    while until_asked(loop):
        loop.feed(Resume())
    return loop.results()


@pytest.mark.parametrize(("loss", "by_bone_db"), [("conductive", 20), ("cochlear", 45)])
def test_bone_tells_the_middle_ear_from_the_cochlea(loss, by_bone_db):
    head = {"threshold_db": 10, "left_threshold_db": 45, "left_loss": loss}
    results = finished(baby(head, tracks=IF_RAISED))
    assert results["right-pip4000-bone"].not_needed
    assert results["left-pip4000"].threshold.level_db == pytest.approx(45, abs=5)
    by_bone = results["left-pip4000-bone"]
    assert by_bone.threshold.upper_db == pytest.approx(by_bone_db, abs=5)
    assert by_bone.run.masking and not by_bone.threshold.unproven


def test_without_masking_a_dead_ears_answer_by_bone_is_unproven():
    head = {"threshold_db": "none", "left_threshold_db": 10}
    (result,) = finished(baby(head, tracks=[BY_BONE], ear="right", masking=False)).values()
    assert result.threshold.upper_db <= 30 and result.threshold.unproven


@pytest.mark.parametrize("left_db", [40, 55])
def test_a_dead_ear_beside_a_conductive_loss_gets_no_threshold_of_its_own(left_db):
    """The good cochlea hears what crosses, and its middle ear weakens the masking noise."""
    head = {"threshold_db": "none", "left_threshold_db": left_db, "left_loss": "conductive"}
    results = finished(baby(head, tracks=IF_RAISED))
    for name in ("right-pip4000", "right-pip4000-bone"):
        assert results[name].threshold.upper_db is None or results[name].threshold.unproven
    assert results["right-pip4000-bone"].run.masking_gap_db >= left_db - 15


def test_by_air_alone_that_ear_is_given_a_doubt():
    head = {"threshold_db": "none", "left_threshold_db": 50, "left_loss": "conductive"}
    right = finished(baby(head, tracks=[BY_AIR]))["right-pip4000"]
    assert right.threshold.upper_db is not None
    assert [notice.code for notice in right.warnings] == ["other_ear_conductive"]


def test_the_vibrator_is_silent_until_it_is_placed_and_can_be_declined():
    loop = baby({"threshold_db": 45}, tracks=IF_RAISED)
    assert until_asked(loop) == "right"
    loop.next_audio(), loop.next_audio()
    assert loop.engine.mix == () and not loop.next_audio().any()
    loop.feed(SkipLevel())
    assert until_asked(loop) == "left"
    results = finished(loop)
    assert "skipped bone" in results["right-pip4000-bone"].reason
    assert results["right-pip4000-bone"].counts.played == 0
    assert results["left-pip4000-bone"].threshold.upper_db is not None


def test_the_vibrator_has_a_channel_and_a_cap_of_its_own():
    loop = baby({"threshold_db": "none"}, tracks=[BY_BONE], ear="left", masking=False)
    loop.feed(Resume())
    peaks = np.zeros(SOUND.channels)
    while not loop.engine.finished:
        loop.hear(audio := loop.next_audio())
        peaks = np.maximum(peaks, np.abs(audio).max(axis=0))
    assert np.flatnonzero(peaks).tolist() == [SOUND.sync_channel - 1, SOUND.left_bone_channel - 1]
    assert peaks[-1] == pytest.approx(loop.settings.programme.height(50), rel=1e-5)
    assert loop.engine.result().threshold.notation() == ">50"


@pytest.mark.parametrize(
    ("tables", "exam", "cap_db"),
    [
        ({}, {}, 55),
        ({"profile": "infant"}, {"profile": "adult"}, 50),
        ({"max_bone_level_db": 40}, {}, 40),
        ({"max_bone_level_db": 90}, {}, 55),
        ({"max_level_db": 45}, {}, 45),
    ],
)
def test_nothing_lifts_the_cap_by_bone(tables, exam, cap_db):
    assert planned(tables, tracks=[BY_BONE], **exam).programmes[0].cap_db == cap_db


@pytest.mark.parametrize(
    ("tables", "exam", "message"),
    [
        ({"sound": SIMULATED_SOUND}, {"tracks": [BY_BONE]}, "no bone vibrator"),
        ({"profile": "mouse"}, {"tracks": [BY_BONE]}, "no bone conduction"),
        ({}, {"tracks": [BY_BONE], "levels_db": [60]}, "above the cap of 55"),
        ({}, {"tracks": IF_RAISED[1:]}, "no track by air to depend on"),
        ({}, {"battery": "audiogram", "age_weeks": 6}, "choose the infant profile"),
    ],
)
def test_what_cannot_be_played_is_refused(tables, exam, message):
    with pytest.raises(RefusedError, match=message):
        planned(tables, **exam)


def test_the_vibrators_signal_never_goes_where_an_earphone_is():
    with pytest.raises(ValueError, match="needs a channel of its own"):
        SoundSettings(bone_channel=1)
    calibration = exact_calibration(SOUND, "card")
    stray = calibration.entry[0].model_copy(update={"transducer": "insert", "channel": 4})
    calibration = calibration.model_copy(update={"entry": [*calibration.entry, stray]})
    with pytest.raises(RefusedError, match="be very loud"):
        planned(calibration=calibration, tracks=[BY_BONE])


def test_a_rig_without_a_vibrator_still_tests_a_newborn_and_says_so():
    exam = planned({"sound": SIMULATED_SOUND}, battery="newborn", age_weeks=4)
    assert {track.run.route for track in exam.tracks} == {"air"}
    assert [notice.message[:34] for notice in exam.notices] == [
        "Bone conduction cannot be tested: "
    ]


def test_a_normal_newborn_ends_at_30_db_ehl_with_traces_that_meet_the_uk_criteria():
    results = finished(baby({"threshold_db": 15, "noise_uv": 1.0}, battery="newborn")).values()
    tested = [result for result in results if not result.not_needed]
    assert [result.threshold_ehl.notation() for result in tested] == ["<=30"] * 8
    assert all("meet the UK criteria" in result.levels[-1].reason for result in tested)
    assert not any(result.warnings or result.cut_short for result in results)


def test_where_tracks_must_take_turns_4_khz_goes_first():
    loop = baby({"threshold_db": 15}, battery="newborn", one_at_a_time=True)
    tested = [result for result in finished(loop).values() if not result.not_needed]
    order = [r.series.frequency_hz for r in sorted(tested, key=lambda r: r.finished_s)]
    assert order[:4] == [4000, 4000, 1000, 1000]


@pytest.mark.parametrize(("loss", "found"), [("neuropathy", True), ("total", False)])
def test_an_ear_with_no_response_gets_both_polarities_at_the_cap(loss, found):
    loop = baby(
        {"threshold_db": "none", "loss": loss}, SIMULATED_SOUND, battery="newborn", ear="right"
    )
    finished(loop)
    click = conclude_all(loop.engine)[-1].result
    assert (click.run.stimulus, click.threshold.notation()) == ("click", ">85")
    assert ("microphonic" in [notice.code for notice in click.warnings]) == found


def test_traces_that_stay_short_of_the_uk_criteria_are_a_doubt():
    options = {"tracks": [BY_AIR], "ear": "right", "rule": "uk-deciding", "max_sweeps": 3000}
    (result,) = finished(baby({"threshold_db": 35, "noise_uv": 1.3}, **options)).values()
    assert result.threshold.lower_db is not None
    assert [notice.code for notice in result.warnings] == ["uk_unmet"]


def test_a_dead_ear_gets_no_threshold_from_a_mild_conductive_loss_that_counts_as_normal():
    head = {"threshold_db": "none", "left_threshold_db": 34, "left_loss": "conductive"}
    tracks = [{"stimulus": "pip2000"}]
    loop = Loop(simulation=head, tables={"profile": "infant"}, tracks=tracks, normal_db=40)
    loop.run()
    results = loop.results()
    assert results["left-pip2000"].threshold.notation() == "<=40"
    assert results["right-pip2000"].threshold.relation == ">"
