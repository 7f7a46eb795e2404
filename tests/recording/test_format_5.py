"""Files of recording format 5, which every later release must open whole. Never remake them."""

import abrd
from abrd.recording.reader import Recording
from abrd.recording.reviews import read_review
from abrd_protocol import Result
from support.paths import FIXTURES

V5 = FIXTURES / "v5"


def results(name):
    return [Result.model_validate_json(line) for line in (V5 / name).read_text().splitlines()]


def test_a_continued_exam_opens_whole_with_its_corrected_particulars():
    right, left = abrd.open_recording(V5 / "recording.abrd").tracks.values()
    assert [right.result, left.result] == results("results.json")
    assert (right.result.run.subject, right.result.run.born) == ("fixture, é", "2026-11-01")


def test_its_review_holds():
    right, _ = Recording(V5 / "recording.abrd").tracks()
    assert [change.note for change in read_review(right, right.outcome()).changes] == ["seen"]


def test_it_replays_to_the_same_endings_and_counts():
    replayed = [outcome.result for outcome in Recording(V5 / "recording.abrd").replay_all()]
    assert [result.ending for result in replayed] == ["complete", "ended"]
    assert [r.counts for r in replayed] == [r.counts for r in results("results.json")]


def test_a_second_ear_reports_only_its_own_track():
    recording, (stored,) = abrd.open_recording(V5 / "second-ear.abrd"), results("second-ear.json")
    assert (recording.result, stored.run.ear) == (stored, "left")
    assert (len(recording.eeg()), len(recording.clicks().level_db)) == (1, stored.sweeps_total)
    assert Recording(recording.path).replay().result.counts == stored.counts
