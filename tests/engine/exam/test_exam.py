"""Whole exams through the simulated rig, with the engine alone."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.engine.engine import Engine
from abrd.engine.outcome import conclude_all
from abrd.engine.track.verdicts import read_by_eye
from abrd_drivers.amplifiers.base import CutSweep
from abrd_drivers.errors import RefusedError
from abrd_drivers.simulation.earphone import SIMULATED_SOUND, sound_reaching
from abrd_protocol.commands import EndTrack, Resume, SetLevel, SkipLevel, Stop
from abrd_protocol.events import ThresholdUpdated, TrackEvent
from support.loop import Loop, rechunked

QUIET = {"noise_uv": 0.4, "noise": "steady"}
CLICKS = [{"stimulus": "click"}]
RIGHT_DB, LEFT_DB = {500: 10, 1000: 20, 2000: 30, 4000: 40}, 20
ONE_EARPHONE = {"sound": SIMULATED_SOUND.model_copy(update={"right_channel": 1})}


def exam(simulation=None, **options):
    return Loop(simulation=QUIET | (simulation or {}), sample_rate_hz=8000, **options)


def finished(simulation=None, **options):
    loop = exam(simulation, **options)
    loop.run(600)
    assert loop.engine.finished
    return loop.results()


def notations(results):
    return [result.threshold.notation() for result in results.values()]


@pytest.fixture(scope="module")
def audiogram():
    loop = exam({"audiogram_db": RIGHT_DB, "left_threshold_db": LEFT_DB}, battery="audiogram")
    loop.run(600)
    return loop


def test_eight_thresholds_are_found_in_the_time_of_a_few(audiogram):
    results = audiogram.results().values()
    for result in results:
        true_db = RIGHT_DB[result.series.frequency_hz] if result.series.ear == "right" else LEFT_DB
        assert result.threshold.relation == "="
        assert result.threshold.level_db == pytest.approx(true_db, abs=10)
        counts = result.counts
        assert counts.played == counts.accepted + counts.rejected + counts.lost
        assert counts.lost < 40
    sound_s = audiogram.engine.cutter.clock.sound_s
    assert max(result.finished_s for result in results) == pytest.approx(sound_s, abs=0.5)
    assert sound_s < 0.3 * sum(result.sweeps_total for result in results) / 45.1


@pytest.mark.parametrize("size", [333, 20_000])
def test_the_chunk_size_changes_no_result(audiogram, size):
    engine = Engine(audiogram.exam, audiogram.rig.info)
    engine.begin()
    for item in rechunked(audiogram.inputs, size):
        engine.feed(item)
    assert conclude_all(engine) == conclude_all(audiogram.engine)


def test_a_finished_track_clears_up_its_two_deciding_traces():
    slow = {"stimulus": "click", "ear": "left", "levels_db": [0], "stop_at_verdict": False}
    tracks = [{"stimulus": "click", "ear": "right"}, slow | {"max_sweeps": 2500}]
    loop = exam({"threshold_db": 30, "noise_uv": 0.6}, tracks=tracks)
    track = loop.engine.tracks[0]

    def convincing():
        ends = (track.threshold.upper_db, track.threshold.lower_db)
        deciding = (each for each in track.assessment.traces() if each.level_db in ends)
        return [read_by_eye(each, (4, 16)).bears_out(each.verdict) for each in deciding]

    while not track.assessment.finished:
        loop.run(0.1)
    settled_s, before = track.settled.sound_s, convincing()
    loop.run()
    assert not all(before)
    assert convincing() == [True, True]
    assert track.settled.sound_s == settled_s
    assert track.consumed < 2400  # and then it falls silent


def test_a_search_ends_at_a_level_that_counts_as_normal():
    results = finished({"threshold_db": 10, "left_threshold_db": 45}, tracks=CLICKS, normal_db=30)
    right, left = results.values()
    assert (right.threshold.notation(), right.levels[-1].level_db) == ("<=30", 30)
    assert "counts as normal" in right.reason
    assert left.threshold.level_db == pytest.approx(45, abs=5)


def test_a_dead_ear_is_masked_by_itself_and_gets_no_threshold():
    results = finished({"threshold_db": "none", "left_threshold_db": 10}, tracks=CLICKS)
    dead, good = results.values()
    assert (dead.threshold.notation(), dead.run.masking) == (">95", True)
    assert (good.threshold.level_db, good.run.masking) == (pytest.approx(10, abs=10), False)


def test_what_was_heard_unmasked_is_set_aside_and_tested_again():
    tracks = [{"stimulus": "click", "ear": "right"}, {**CLICKS[0], "ear": "left", "advisory": True}]
    loop = exam({"threshold_db": "none", "left_threshold_db": 10}, tracks=tracks)
    loop.run(90)
    shadow = loop.engine.tracks[0].threshold
    assert (shadow.relation, shadow.unproven) == ("=", True)
    loop.feed(EndTrack(track=1))
    result = loop.run()
    assert (result.threshold.notation(), result.run.masking, result.warnings) == (">95", True, [])
    told = [e.event for e in loop.events if isinstance(e, TrackEvent) and e.track == 0]
    assert all(
        e.threshold.unproven
        for e in told
        if isinstance(e, ThresholdUpdated) and e.threshold.upper_db
    )


def test_two_poor_ears_prove_each_other_without_masking():
    results = finished({"threshold_db": 70}, tracks=CLICKS).values()
    assert not any(r.run.masking or r.threshold.unproven for r in results)
    assert {notice.code for r in results for notice in r.warnings} == {"other_ear_conductive"}
    assert [r.threshold.level_db for r in results] == pytest.approx([70, 70], abs=5)


@pytest.mark.parametrize("start", [{}, {"tracks": CLICKS, "masking": False}])
def test_without_masking_a_dead_ears_threshold_says_that_it_is_unproven(start):
    result = exam({"threshold_db": "none", "left_threshold_db": 10}, **start).run()
    assert result.threshold.notation().endswith("(unproven)")
    assert "may come from the other ear" in result.reason
    assert [notice.code for notice in result.warnings] == ["masking"]


def test_a_loud_level_on_the_way_to_a_low_threshold_draws_no_warning():
    result = exam({"threshold_db": 20}, mode="series", levels_db=[80, 40]).run()
    assert (result.threshold.notation(), result.warnings) == ("<=40", [])


@pytest.mark.parametrize(("sync", "verdict"), [("each", "present"), ("marks", "absent")])
def test_clock_marks_keep_the_sync_lines_crosstalk_from_passing_for_hearing(sync, verdict):
    simulation = {"threshold_db": 30, "crosstalk_db": -40}
    loop = exam(simulation, tables={"stimulus": {"sync": sync}}, mode="level", levels_db=[0])
    assert loop.run().levels[0].verdict == verdict


def test_an_underflow_costs_sweeps_and_moves_no_onset():
    loop = exam({"drift_ppm": 0}, battery="audiogram", levels_db=[20], stop_at_verdict=False)
    onsets, take = [], loop.engine.cutter.take
    loop.engine.cutter.take = lambda: (
        (epochs := take()) and (onsets.extend(epochs.onsets) or epochs)
    )
    loop.run(2)
    loop.hear(np.zeros((700, 3), np.float32))
    loop.run(2)
    late_ms = [1000 * (onset.trigger_s - onset.click.time_s) for onset in onsets]
    expected_ms = [700 / 48 * (onset.click.time_s >= 2) for onset in onsets]
    assert late_ms == pytest.approx(expected_ms, abs=0.05)
    assert 0 < loop.engine.counts().lost < 90


def test_each_ear_is_read_from_its_own_channel_and_a_dead_one_costs_only_its_ear():
    def cut_left_lead(readings):
        return [replace(b, samples_uv=b.samples_uv * np.float32((1, 1, 0))) for b in readings]

    simulation = {"threshold_db": 20, "electrodes": "each-ear"}
    found_db = [r.threshold.level_db for r in finished(simulation, tracks=CLICKS).values()]
    assert found_db == pytest.approx([20, 20], abs=5)
    right, left = finished(simulation, tracks=CLICKS, spoil=cut_left_lead).values()
    assert (right.threshold.notation(), right.failed) == ("=20", False)
    assert (left.threshold.notation(), left.failed) == ("unknown", True)
    assert "flat" in left.reason


def test_one_earphone_plays_its_ears_tracks_together_and_then_asks_to_be_moved():
    tracks = [{"stimulus": "pip1000"}, {"stimulus": "pip4000"}]
    loop = exam({"threshold_db": 10}, tables=ONE_EARPHONE, tracks=tracks, normal_db=30)
    assert [voice.track for voice in loop.engine.mix] == [0, 1]
    loop.feed(Resume())  # as after a pause, which confirms no move
    with pytest.raises(RefusedError, match="needs the earphone at the left ear"):
        loop.engine.checked(SetLevel(level_db=30, track=2))
    loop.run(15)
    assert (loop.engine.mix, loop.engine.finished) == ((), False)
    assert loop.engine.request.message == "Move the earphone to the left ear, and then resume."
    loop.feed(Resume())
    assert [voice.track for voice in loop.engine.mix] == [2, 3]
    loop.run()
    assert notations(loop.results()) == ["<=30"] * 4


def test_each_track_can_be_steered():
    loop = exam(battery="audiogram")
    for command, cause in (
        (SetLevel(level_db=40), "say which"),
        (SkipLevel(track=8), "no track 8"),
        (SetLevel(level_db=100, track=2), "above the cap"),
    ):
        with pytest.raises(RefusedError, match=cause):
            loop.engine.checked(command)
    loop.feed(SetLevel(level_db=50, track=1))
    loop.feed(EndTrack(track=7))
    sounding = {voice.track: voice.level_db for voice in loop.engine.mix}
    assert sounding[1] == 50
    assert not {0, 2, 7} & set(sounding)
    loop.feed(SetLevel(level_db=20, track=7))
    assert (7, 20) in [voice[:2] for voice in loop.engine.mix]
    loop.feed(Stop())
    assert (loop.engine.finished, loop.engine.mix) == (True, ())


def test_one_at_a_time_plays_the_same_tracks_in_turn():
    loop = exam({"threshold_db": 10}, battery="screen", one_at_a_time=True)
    while not loop.engine.finished:
        assert len(loop.engine.mix) == 1
        loop.run(0.1)
    right, left = loop.results().values()
    assert (right.screening, left.screening) == ("pass", "pass")
    assert right.finished_s < left.finished_s


def test_the_time_budget_is_the_whole_exams():
    loop = exam({"threshold_db": "none", "noise_uv": 3}, battery="screen", time_budget_s=4)
    loop.run()
    assert loop.engine.cutter.clock.sound_s == pytest.approx(4, abs=0.2)
    assert [result.screening for result in loop.results().values()] == ["refer", "refer"]


def test_the_tracks_share_the_chance_of_a_false_response():
    def first_limit(loop):
        loop.run(2)
        return loop.engine.tracks[0].assessment.averages(30).evidence.present_limit

    alone = exam(tracks=[{"stimulus": "pip500", "ear": "right"}])
    assert first_limit(exam(battery="audiogram")) == 8 * first_limit(alone)


def test_an_amplifier_that_cuts_sweeps_is_told_what_to_set():
    loop = exam(battery="screen")
    loop.feed(CutSweep(trigger=0.0, start_ms=0.0, samples_uv=np.zeros((300, 2), np.float32)))
    assert all('sync = "each"' in result.reason for result in loop.results().values())
    in_turn = exam(battery="screen", tables={"stimulus": {"sync": "each"}})
    assert in_turn.run().screening == "pass"
    assert in_turn.exam.one_at_a_time
    assert [notice.code for notice in in_turn.engine.result().warnings] == ["in_turn"]


def test_a_mouse_gets_interleaved_pips_up_to_48_khz():
    loop = Loop(
        simulation=QUIET | {"profile": "mouse", "audiogram_db": {8000: 20, 48_000: 50}},
        tables={"profile": "mouse", "sound": sound_reaching(48_000)},
        tracks=[{"stimulus": "pip8000"}, {"stimulus": "pip48000"}],
        ear="right",
        levels_db=[30, 60],
        max_sweeps=200,
        stop_at_verdict=False,
    )
    assert len(loop.engine.mix) == 2
    loop.run()
    verdicts = [[level.verdict for level in result.levels] for result in loop.results().values()]
    assert verdicts == [["present", "present"], ["present", "absent"]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"battery": "nonesuch"}, "there are: audiogram, chirps"),
        ({"tracks": CLICKS * 2}, "right-click is asked for twice"),
        ({"tracks": [{"stimulus": "click", "ear": "left"}], "ear": "right"}, "this has 0"),
        ({"tracks": [{"stimulus": "pip1234"}]}, "no calibration, no sound"),
        ({"tracks": [{"stimulus": "click", "mode": "level"}]}, "click: mode level takes exactly"),
        ({"battery": "audiogram", "levels_db": [100]}, "above the cap"),
        ({"battery": "audiogram", "rate_hz": 100}, "pip500 lasts 10 ms, too long"),
    ],
)
def test_an_exam_that_cannot_be_played_is_refused(options, cause):
    with pytest.raises(RefusedError, match=cause):
        exam(**options)
