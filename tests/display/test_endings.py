"""Counts, symbols and tables say how each track ended."""

from playwright.sync_api import expect

from abrd_protocol import words
from abrd_protocol.commands import ResumeRecording
from abrd_protocol.events import ExamFinished, Finished, TrackState
from abrd_protocol.replies import Recordings, RecordingSummary
from abrd_protocol.results import Correction, Result, Threshold
from support.processes import wait_until
from support.scripted import RUN

FOUND = Threshold(relation="=", level_db=50, lower_db=40, upper_db=50)
LOW = Threshold(relation="<=", level_db=30, upper_db=30)
NONE_YET = Threshold(relation=">", level_db=30, lower_db=30)
CORRECTION = Correction(add_db=-5, name="of the tests", verified=True)
ENDED = [
    ("complete", LOW, "≤30", "≤25 eHL, normal"),
    ("complete", FOUND, "=50", "=45 eHL"),
    ("ended", NONE_YET, "Ended early", "so far >30"),
    ("stopped", LOW, "Stopped", "so far ≤30"),
    ("failed", FOUND, "Interrupted", "so far =50"),
    ("skipped", Threshold(), "Skipped", "not tested"),
    ("out_of_time", Threshold(), "Out of time", "not tested"),
    ("not_needed", Threshold(), None, None),
]
ENDINGS, THRESHOLDS, STANDINGS, NOTES = (list(column) for column in zip(*ENDED, strict=True))
COUNT = "2 of 7 tracks done, 1 ended early, 1 stopped, 1 interrupted, 1 skipped, 1 out of time"


def track(number, **fields):
    own = {"track": number, "stimulus": f"pip{1000 * (number + 1)}", "correction": CORRECTION}
    return RUN.model_copy(update=own | {"normal_db": 35} | fields)


def result(run, ending, threshold):
    sweeps = 0 if threshold.level_db is None else 900
    return Result(threshold=threshold, sweeps_total=sweeps, levels=[], ending=ending, run=run)


def finish(scripted, runs, endings, thresholds):
    results = list(map(result, runs, endings, thresholds))
    scripted.begin_exam(runs, [], ExamFinished(results=results))
    scripted.change(phase="idle", test=None)


def test_unfinished_tracks_are_named_and_can_be_continued(scripted, page):
    finish(scripted, [track(number) for number in range(len(ENDED))], ENDINGS, THRESHOLDS)
    expect(page.locator("#notation")).to_have_text("Incomplete")
    expect(page.locator("#answer-title")).to_have_text(COUNT)
    expect(page.locator("#thresholds b")).to_have_text(STANDINGS[:-1])
    expect(page.locator("#thresholds small")).to_have_text(NOTES[:-1])
    expect(page.locator(".threshold.final .point")).to_have_count(2)
    expect(page.locator(".provisional .remark")).to_have_text(STANDINGS[2:5])
    expect(page.locator(".joining")).to_have_count(1)
    page.get_by_title("3000 Hz").click()
    expect(page.locator("#answer.unfinished h2")).to_have_text("Threshold so far, ended early")
    expect(page.locator("#tracks b")).to_contain_text(STANDINGS[:-1])
    page.get_by_role("button", name="Continue with sound").click()
    wait_until(lambda: scripted.commands == [ResumeRecording(recording=RUN.recording)])


def test_only_complete_tracks_make_a_finished_exam(scripted, page):
    runs = [track(number) for number in range(3)]
    finish(scripted, runs, ["complete", "complete", "not_needed"], [LOW, FOUND, Threshold()])
    expect(page.locator("#notation")).to_have_text("Finished")
    expect(page.locator("#answer-title")).to_have_text("2 of 2 tracks done")
    expect(page.locator("#review-last")).to_be_visible()
    expect(page.locator("#continue")).to_be_hidden()


def test_a_track_that_is_ended_during_an_exam_is_not_counted_as_done(scripted, page):
    states = [
        TrackState(stage="finished", ending="complete", threshold=FOUND),
        TrackState(stage="finished", ending="ended", threshold=NONE_YET),
        TrackState(stage="polishing", level_db=40, threshold=FOUND),
        TrackState(stage="sounding", level_db=60, threshold=NONE_YET),
        TrackState(stage="queued"),
    ]
    scripted.begin_exam([*map(track, range(4)), track(4, only_if="raised")], states)
    expect(page.locator("#answer-title")).to_have_text("1 of 4 tracks done, 1 ended early")
    standings = page.locator("#thresholds b")
    expect(standings).to_have_text(["=50", "Ended early", "=50", "Testing 60"])
    expect(page.locator("#thresholds small").nth(2)).to_have_text("=45 eHL, traces to clear")
    expect(page.locator(".threshold.final")).to_have_count(2)
    expect(page.locator(".joining")).to_have_count(0)
    expect(page.locator("#continue")).to_be_hidden()
    scripted.change(phase="paused", silent_because=("paused",))
    expect(standings.last).to_have_text("Waiting")
    expect(page.locator("circle.sounding")).to_have_count(0)


def test_an_unproven_threshold_is_never_shown_as_normal(scripted, page):
    runs = [track(0), track(1, ear="left")]
    finish(scripted, runs, ["complete"] * 2, [LOW, LOW.model_copy(update={"unproven": True})])
    expect(page.locator("#thresholds b")).to_have_text(["≤30", "≤30 ?"])
    expect(page.locator("#thresholds small")).to_have_text(["≤25 eHL, normal", "≤25 eHL, unproven"])
    expect(page.locator(".right .normal-band, .right .final")).to_have_count(2)
    expect(page.locator(".left .normal-band, .left .final")).to_have_count(0)
    expect(page.locator(".left .remark")).to_have_text("Unproven")


def test_a_plain_run_is_continued_only_after_a_fault(scripted, page):
    for ending, can_continue in (("failed", True), ("stopped", False)):
        scripted.begin(Finished(result=result(RUN, ending, NONE_YET)), recording=f"{ending}.abrd")
        scripted.change(phase="idle", test=None)
        expect(page.locator("#answer.unfinished h2")).to_have_text(
            f"Threshold so far, {words.ENDINGS[ending]}"
        )
        expect(page.locator("#review-last")).to_be_visible()
        expect(page.locator("#continue")).to_be_visible(visible=can_continue)


def test_two_runs_with_no_label_are_not_taken_for_one_subject(scripted, page):
    right = RUN.model_copy(update={"subject": ""})
    scripted.begin(Finished(result=result(right, "complete", FOUND)), subject="")
    expect(page.locator("#notation")).to_have_text("=50")
    scripted.begin(subject="", ear="left", recording="second.abrd")
    expect(page.locator("#title")).to_have_text("Left ear")
    expect(page.locator("#tracks")).to_be_hidden()


def test_the_list_of_recordings_names_the_endings(scripted, page):
    exam = {"recording": "exam.abrd", "battery": "newborn", "interrupted": True}
    listed = [
        *(
            RecordingSummary(run=track(number), ending=ending, threshold=threshold, **exam)
            for number, (ending, threshold, *_) in enumerate(ENDED)
        ),
        RecordingSummary(recording="killed.abrd", run=RUN, interrupted=True, so_far=FOUND),
        RecordingSummary(recording="whole.abrd", run=RUN, ending="complete", threshold=FOUND),
        RecordingSummary(recording="torn.abrd", problem="not a recording"),
    ]
    scripted.replies["list_recordings"] = Recordings(recordings=listed)
    page.get_by_role("button", name="Recordings").click()
    expect(page.locator(".brief b")).to_have_text([*STANDINGS[:-1], "Interrupted", "=50"])
    expect(page.locator("#recordings tr").nth(1)).to_contain_text("Interrupted, so far =50")
    expect(page.locator(".brief").nth(2)).to_have_text("3k Ended early, so far >30")
    expect(page.locator("#recordings .badge")).to_have_text(["Incomplete"] * 2)
    expect(page.locator("#recordings tr").last).to_have_text("torn.abrdnot a recording")
