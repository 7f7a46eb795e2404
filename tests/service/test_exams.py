"""An exam under the controller: limits on its sound, moves, resuming, and what clients see."""

import msgpack
import pytest

from abrd.config.configuration import Config
from abrd.planning.exam import plan_exam
from abrd.recording.reader import Recording
from abrd_protocol import commands
from abrd_protocol.commands import Resume, Start, StartExam
from abrd_protocol.wire import encode
from support.booth import Booth
from support.exams import finish
from support.rigs import calibration, config

QUIET = {"noise": "steady", "noise_uv": 0.4, "threshold_db": 20}
PIPS = [{"stimulus": "pip1000"}, {"stimulus": "pip4000"}]


def test_an_exam_resumes_with_all_its_tracks(tmp_path):
    booth = Booth(tmp_path, simulation=QUIET)
    booth.do(StartExam(tracks=PIPS, subject="b"))
    booth.wait(3)
    before = [track.counts.accepted for track in booth.state.tracks]
    booth.kill()
    assert [(s.run.track, s.interrupted) for s in booth.listed()] == [(n, True) for n in range(4)]
    assert [track.counts.accepted for track in booth.resume().tracks] == before
    results = finish(booth)
    assert [r.threshold.level_db for r in results] == pytest.approx([20] * 4, abs=5)
    replayed = Recording(booth.recordings / results[0].run.recording).replay_all()
    assert [outcome.result for outcome in replayed] == results


def test_the_exposure_limit_is_on_the_sum_and_spares_the_other_ear(tmp_path):
    simulation = QUIET | {"threshold_db": "none", "left_threshold_db": 30}
    booth = Booth(tmp_path, simulation=simulation, max_exposure_percent=0.5)
    booth.do(StartExam(tracks=PIPS))
    results = finish(booth)
    assert 0.1 < booth.dose["right"] <= 0.5
    assert [result.failed for result in results] == [True, True, False, False]
    assert "would pass the limit of 0.5%" in results[0].reason
    assert [result.threshold.relation for result in results[2:]] == ["=", "="]

    booth.edit(max_exposure_percent=None)
    booth.boot()
    assert [track.stage != "finished" for track in booth.resume().tracks[:2]] == [True, True]


def test_a_lowered_cap_holds_for_the_sum(tmp_path):
    booth = Booth(tmp_path, simulation=QUIET)
    booth.do(StartExam(tracks=PIPS, levels_db=[30], stop_at_verdict=False))
    booth.wait(1)
    booth.edit(max_level_db=33)
    assert booth.wait(1) < 0.2
    assert all("with the other tracks" in result.reason for result in finish(booth))


def test_it_is_silent_until_the_move_is_confirmed(tmp_path):
    sound = {"transducer": "simulated", "bits": 32, "sync_channel": 3}
    booth = Booth(tmp_path, simulation=QUIET, sound=sound)
    booth.do(StartExam(battery="screen"))
    booth.wait(20, until=lambda: booth.state.phase == "paused")
    assert booth.state.silent_because == ("change_sides",)
    assert booth.state.detail.startswith("Move the earphone to the left ear")
    assert booth.wait(3) < 0.1
    assert booth.do(Resume()).phase == "running"
    assert [result.screening for result in finish(booth)] == ["pass", "pass"]


@pytest.mark.parametrize(
    ("amplifier", "exam", "plain"),
    [
        ({}, "the electrode", None),
        ({"electrode": "behind-ear"}, "the electrode", "the electrode"),
        ({"electrode": "midline"}, None, None),
        ({"left_channel": 2}, None, None),
    ],
)
def test_one_electrode_behind_an_ear_must_be_moved(amplifier, exam, plain):
    rig = Config(sound=config().sound, amplifier=amplifier)
    for command, moved in ((StartExam(battery="screen"), exam), (Start(ear="both"), plain)):
        sides = plan_exam(rig, calibration(rig), command).sides
        assert (sides and sides.moved) == moved


def test_a_client_that_knows_no_exams_is_told_nothing_false(tmp_path):
    booth = Booth(tmp_path, simulation=QUIET)
    booth.start(60)
    booth.finish()
    booth.events.clear()
    state = booth.do(StartExam(battery="screen"))
    assert (state.phase, state.run, state.level_db) == ("running", None, None)
    assert "say which" in booth.ask(commands.SetLevel(level_db=50)).message
    name = finish(booth)[0].run.recording
    assert {event.type for event in booth.events} == {"exam_started", "track", "exam_finished"}
    assert booth.controller.snapshot().events == []
    review = commands.Review(recording=name, level_db=35, verdict="absent")
    assert "name one" in booth.controller.handle(review).result().message
    assert set(msgpack.unpackb(encode(commands.SkipLevel()))) == {"version", "type"}

    view = booth.controller.handle(review.model_copy(update={"track": 1})).result()
    other = booth.controller.handle(commands.GetRecording(recording=name, track=0)).result()
    assert (view.reviewed.screening, other.reviewed.screening) == ("refer", "pass")
