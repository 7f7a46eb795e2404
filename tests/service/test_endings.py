"""An operator steps into an exam: what then sounds, what is said, and what can be continued."""

import pytest

import abrd
from abrd.recording.reader import Recording
from abrd.report.findings import read_findings
from abrd.report.summary import Summary
from abrd_protocol.commands import (
    EndTrack,
    Pause,
    Resume,
    ResumeRecording,
    SetLevel,
    SkipLevel,
    Start,
    StartExam,
    Stop,
)
from abrd_protocol.words import describe_progress
from support.babies import BY_AIR, BY_BONE, IF_RAISED, SOUND
from support.exams import by_name, endings, finish, number_of, stimuli_played, until_asked

QUIET = {"noise": "steady", "noise_uv": 0.3}
ONE_EARPHONE = {"transducer": "simulated", "bits": 32, "sync_channel": 3}
MICROPHONIC = {
    "stimulus": "click",
    "only_if": "no_response",
    "priority": 0,
    "at_cap": True,
    "max_sweeps": 300,
    "stop_at_verdict": False,
}


@pytest.fixture
def baby(make_booth):
    def make(sound=None, **head):
        sound = sound or SOUND.model_dump(exclude_none=True)
        return make_booth(profile="infant", sound=sound, simulation=QUIET | head)

    return make


def summary(booth):
    tracks = Recording(booth.recordings / booth.listed()[0].recording).tracks()
    return Summary([read_findings(track) for track in tracks])


def test_a_screening_that_refers_plays_nothing_louder(baby):
    booth = baby(threshold_db=55)
    booth.do(StartExam(battery="newborn", mode="screen", ear="right", age_weeks=4))
    assert until_asked(booth).what == "vibrator"
    booth.do(SkipLevel())
    results = by_name(finish(booth))
    assert results["right-pip4000"].screening == "refer"
    assert results["right-click"].ending == "not_needed"
    assert {level_db for _, level_db in stimuli_played(booth)} == {35}


def test_nothing_is_concluded_from_tracks_that_were_ended(baby):
    booth = baby(threshold_db="none")
    booth.do(StartExam(battery="newborn", ear="right", age_weeks=4))
    booth.wait(60, until=lambda: any(t.threshold.relation == ">" for t in booth.state.tracks))
    for number in range(4):
        booth.do(EndTrack(track=number))
    results = finish(booth)
    assert {result.ending for result in results} == {"ended"}
    assert all(result.cut_short and result.finished_s is None for result in results)
    assert max(level_db for _, level_db in stimuli_played(booth)) <= 70


def test_a_track_ended_in_a_normal_ear_asks_for_no_vibrator_and_can_be_continued(baby):
    booth = baby(threshold_db=10)
    booth.do(StartExam(tracks=IF_RAISED))
    booth.do(EndTrack(track=number_of(booth, "left-pip4000")))
    assert until_asked(booth) is None
    results = finish(booth)
    assert [r.ending for r in results] == ["complete", "not_needed", "ended", "ended"]
    assert describe_progress(r.ending for r in results) == "1 of 3 tracks done, 2 ended early"
    assert all(each.interrupted for each in booth.listed())
    booth.resume()
    again = finish(booth)
    assert [r.ending for r in again] == ["complete", "not_needed"] * 2
    assert again[0].finished_s == results[0].finished_s
    assert "ran to its end" in booth.refusal(ResumeRecording())


def test_bone_that_was_skipped_by_mistake_is_offered_again(baby):
    booth = baby(threshold_db=45, loss="conductive")
    booth.do(StartExam(tracks=IF_RAISED, ear="right"))
    until_asked(booth)
    booth.do(SkipLevel())
    assert [result.ending for result in finish(booth)] == ["complete", "skipped"]
    assert booth.resume().request.what == "vibrator"
    assert booth.wait(1) == 0
    booth.do(Resume(confirms="vibrator", ear="right"))
    assert [result.ending for result in finish(booth)] == ["complete", "complete"]


def test_a_level_that_was_skipped_leaves_its_track_unfinished(baby):
    booth = baby(threshold_db=20)
    booth.do(StartExam(tracks=[BY_AIR], ear="right", levels_db=[50, 40]))
    booth.do(SkipLevel(track=0))
    (result,) = finish(booth)
    assert (result.ending, result.reason) == ("skipped", "The operator skipped 50 dB.")
    booth.resume()
    (result,) = finish(booth)
    assert (result.ending, [level.verdict for level in result.levels]) == (
        "complete",
        ["present"] * 2,
    )


def test_the_clearing_of_traces_is_continued(baby):
    booth = baby(threshold_db=60, noise_uv=0.4)
    booth.do(
        StartExam(tracks=[BY_AIR], ear="right", normal_db=40, max_level_db=40, rule="uk-deciding")
    )
    booth.wait(300, until=lambda: booth.state.tracks[0].stage == "polishing")
    booth.do(Stop())
    (stopped,) = finish(booth)
    assert (stopped.ending, stopped.threshold.notation()) == ("stopped", ">40")
    assert booth.resume().tracks[0].stage == "polishing"
    (result,) = finish(booth)
    assert (result.ending, result.finished_s) == ("complete", stopped.finished_s)
    assert "meet the UK criteria" in result.levels[-1].reason


def test_only_the_failed_track_goes_on_while_there_is_one(make_booth):
    booth = make_booth(simulation=QUIET, max_exposure_percent=0.5)
    tracks = [{"stimulus": "click", "ear": "right", "levels_db": [90]}, BY_AIR | {"ear": "left"}]
    booth.do(StartExam(tracks=tracks, masking=False, max_sweeps=300))
    booth.do(EndTrack(track=1))
    assert [result.ending for result in finish(booth)] == ["failed", "ended"]
    booth.edit(max_exposure_percent=None)
    booth.boot()
    booth.resume()
    assert [result.ending for result in finish(booth)] == ["complete", "ended"]
    booth.resume()
    assert [result.ending for result in finish(booth)] == ["complete", "complete"]


def test_a_microphonic_is_not_ruled_out_by_a_track_that_was_ended(baby):
    booth = baby(threshold_db="none", loss="neuropathy")
    tracks = [BY_AIR, MICROPHONIC]
    booth.do(StartExam(tracks=tracks, ear="right", max_level_db=60))
    booth.wait(300, until=lambda: booth.state.tracks[1].counts.accepted >= 5)
    booth.do(EndTrack(track=1))
    assert "not tested for a cochlear microphonic" in summary(booth).remarks()[-1]


def test_a_continued_exam_asks_where_the_one_earphone_is(baby):
    booth = baby(ONE_EARPHONE, threshold_db=20)
    booth.do(StartExam(battery="screen"))
    until_asked(booth)
    booth.do(Resume())
    booth.wait(0.3)
    booth.do(Stop())
    request = booth.resume().request
    assert (request.what, request.ear, booth.wait(1)) == ("side", "left", 0)
    assert "needs the earphone" in booth.refusal(SetLevel(level_db=40, track=1))
    assert booth.do(Resume()).phase == "running"


def test_one_resume_never_both_lifts_a_pause_and_confirms_a_move(baby):
    booth = baby(ONE_EARPHONE, threshold_db=20)
    booth.do(StartExam(battery="screen"))
    until_asked(booth)
    booth.do(Pause())
    assert booth.do(Resume()).silent_because == ("change_sides",)
    assert "Move the earphone" in booth.refusal(Resume(confirms="vibrator"))
    assert "Move the earphone" in booth.refusal(Resume(confirms="side", ear="right"))
    assert booth.do(Resume(confirms="pause")).silent_because == ("change_sides",)
    booth.do(Pause())
    assert booth.do(Resume(confirms="side", ear="left")).silent_because == ("paused",)
    assert booth.do(Resume()).phase == "running"


def test_a_plain_start_of_both_ears_is_one_exam_with_a_recording_for_each(baby):
    booth = baby(ONE_EARPHONE, threshold_db=20)
    test = booth.do(Start(mode="screen", ear="both")).test
    assert (until_asked(booth).ear, booth.state.run.ear, booth.state.test) == ("left", "left", test)
    booth.do(Resume())
    booth.finish()
    kinds = [event.type for event in booth.events if event.type in ("started", "finished")]
    assert kinds == ["started", "finished"] * 2
    for result in booth.results:
        recording = Recording(booth.recordings / result.run.recording)
        assert (result.screening, result.run.track) == ("pass", None)
        assert recording.outcome().result == recording.replay().result == result
        arrays = abrd.open_recording(recording.path)
        assert (len(arrays.eeg()), len(arrays.clicks().level_db)) == (1, result.sweeps_total)
    assert [(each.run.ear, each.interrupted) for each in booth.listed()] == [
        ("left", False),
        ("right", False),
    ]


@pytest.mark.parametrize(
    "start",
    [
        Start(mode="screen", levels_db=[80]),
        StartExam(tracks=[BY_BONE], mode="screen", ear="right", masking=False),
    ],
)
def test_a_response_that_may_be_the_other_ears_passes_no_screening(baby, start):
    booth = baby(threshold_db="none", left_threshold_db=5)
    booth.do(start)
    if until_asked(booth):
        booth.do(Resume())
        booth.finish()
    (listed,) = booth.listed()
    assert (listed.threshold.unproven, listed.screening) == (True, None)


def test_a_screening_goes_on_after_a_level_by_hand(baby):
    booth = baby(threshold_db=15)
    booth.do(Start(mode="screen"))
    booth.do(SetLevel(level_db=50))
    (result,) = booth.finish()
    assert [(level.level_db, level.verdict) for level in result.levels] == [
        (50, "present"),
        (35, "present"),
    ]
    assert result.screening == "pass"


def test_a_budget_that_ends_before_the_left_ear_refers_nobody(baby):
    booth = baby(threshold_db="none", noise_uv=3)
    booth.do(StartExam(battery="screen", one_at_a_time=True, time_budget_s=2))
    assert [(r.ending, r.screening) for r in finish(booth)] == [
        ("complete", "refer"),
        ("out_of_time", None),
    ]
    assert [track.stage for track in booth.resume().tracks] == ["finished", "sounding"]


def test_a_dead_ear_tested_alone_is_never_called_normal(baby):
    booth = baby(threshold_db="none", left_threshold_db=50, left_loss="conductive")
    booth.do(StartExam(tracks=IF_RAISED, ear="right"))
    until_asked(booth)
    booth.do(Resume())
    for result in finish(booth):
        assert result.threshold.unproven and not result.is_normal
        assert "masking" in [notice.code for notice in result.warnings]


def test_loud_clicks_in_both_ears_are_masked_from_the_first(make_booth):
    booth = make_booth(simulation=QUIET)
    fixed = {"levels_db": [80], "max_sweeps": 200, "stop_at_verdict": False}
    booth.do(StartExam(tracks=[{"stimulus": "click"}], **fixed))
    for result in finish(booth):
        assert result.run.masking and not result.threshold.unproven
        assert result.counts.rejected == 0 and 200 <= result.counts.played < 230


@pytest.mark.parametrize("in_the_file", [True, False])
def test_the_cap_bounds_the_masking_noise(baby, in_the_file):
    booth = baby(threshold_db="none")
    if in_the_file:
        booth.edit(max_level_db=40)
    peaks = []
    booth.on_audio = lambda audio, clicks: peaks.append(abs(audio[:, :2]).max())
    cap = {} if in_the_file else {"max_level_db": 40}
    booth.do(StartExam(tracks=[BY_BONE], ear="right", levels_db=[40], **cap))
    booth.do(Resume())
    booth.wait(1)
    assert 0.9 < max(peaks) / 10 ** ((40 + 35.5 - 142) / 20) <= 1


def test_a_cap_that_is_lowered_ends_masking_noise_above_it(baby):
    booth = baby(threshold_db="none")
    booth.do(StartExam(tracks=[BY_BONE], ear="right", levels_db=[40]))
    booth.do(Resume())
    booth.edit(max_level_db=42)
    (result,) = finish(booth)
    assert result.failed and "the masking noise for 40 dB nHL is above it" in result.reason


def test_a_delayed_stop_ends_no_other_test(booth):
    first = booth.start(40, sweeps=10**6).test
    booth.do(Stop(test=first))
    assert booth.state.test is None
    assert booth.start(40, sweeps=10**6, subject="another").test != first
    assert booth.do(Stop(test=first)).phase == "running"
    assert booth.do(Stop()).phase == "idle"


def test_the_waves_are_marked_while_the_amplifier_is_still_read(booth):
    booth.start(60, sweeps=60)
    booth.wait(5, until=lambda: booth.run_has_just_finished)
    stop, steps = booth.controller.handle(Stop()), booth.rig.steps
    for _ in range(5):
        booth.tick()
    assert (booth.rig.steps - steps, booth.state.silent_because) == (5, ("saving",))
    assert not (stop.done() or booth.results)
    booth.wait(0.1)
    assert stop.result(0).state.phase == "idle"
    assert booth.results[0].levels[0].wave_v


SLOPE = [BY_AIR | {"priority": 1}, {"stimulus": "pip1000", "priority": 2}]


def lose_the_earphone(booth):
    booth.do(StartExam(tracks=SLOPE, ear="right", one_at_a_time=True, normal_db=40, age_weeks=4))
    booth.wait(60, until=lambda: booth.state.tracks[0].ending)
    booth.rig.fallen_out = "right"
    return until_asked(booth)


def test_an_earphone_that_falls_out_is_asked_about_before_any_loud_level(baby):
    booth = baby(threshold_db=15)
    request = lose_the_earphone(booth)
    assert (request.what, request.ear, booth.wait(1) < 0.1) == ("earphone", "right", True)
    assert booth.state.tracks[1].threshold.relation == "unknown"
    booth.rig.fallen_out = None
    booth.do(Resume())
    results = finish(booth)
    assert [(r.threshold.notation(), r.warnings) for r in results] == [("<=40", [])] * 2
    assert max(level_db for _, level_db in stimuli_played(booth)) <= 70
    recording = Recording(booth.recordings)
    assert [outcome.result for outcome in recording.replay_all()] == results
    for track, result in zip(
        abrd.open_recording(recording.path).tracks.values(), results, strict=True
    ):
        assert len(track.clicks().level_db) == sum(
            level.sweeps_used + level.sweeps_rejected for level in result.levels
        )


def test_an_ear_that_stays_silent_is_tested_with_a_doubt_if_the_operator_insists(baby):
    booth = baby(threshold_db=15)
    lose_the_earphone(booth)
    booth.do(Resume())
    assert "with a doubt" in until_asked(booth).message
    booth.do(Resume())
    result = finish(booth)[1]
    assert result.threshold.relation == ">"
    assert "earphone" in [notice.code for notice in result.warnings]


def test_a_steep_loss_is_followed_to_the_top_without_a_question(baby):
    booth = baby(audiogram_db={"1000": 100, "4000": 15})
    booth.do(StartExam(tracks=SLOPE, ear="right", one_at_a_time=True, normal_db=40))
    assert until_asked(booth) is None
    assert endings(finish(booth)) == {"right-pip4000": "complete", "right-pip1000": "complete"}
    assert stimuli_played(booth)["right-pip1000", 80] > 0


def test_the_microphonic_and_its_control_come_before_the_other_loud_levels(make_booth):
    head = QUIET | {"threshold_db": "none", "loss": "neuropathy"}
    booth = make_booth(profile="infant", simulation=head, max_exposure_percent=11)
    tracks = [*SLOPE, {"stimulus": "pip2000", "priority": 3}, MICROPHONIC]
    booth.do(StartExam(tracks=tracks, ear="right", normal_db=60))
    results = by_name(finish(booth))
    assert not any(result.failed for result in results.values())
    assert results["right-pip4000"].threshold.notation() in (">80", ">85")
    assert stimuli_played(booth)["right-pip4000", 85] > 0
    assert results["right-click"].ending == "complete"
    assert results["right-click"].levels[0].microphonic
    assert "icrophonic" in summary(booth).findings()[0]
    assert not any("icrophonic" in doubt.title for doubt in summary(booth).doubts)
    last = results["right-pip2000"]
    assert (last.ending, last.threshold.relation) == ("out_of_time", ">")
    booth.start(85, sweeps=300)
    assert booth.finish()[0].ending == "complete"
