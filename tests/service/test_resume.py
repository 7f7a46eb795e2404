"""Which recording goes on, with what, and when none may."""

import os
import shutil

import pandas as pd
import pytest

from abrd.planning.caps import check_resumable
from abrd.recording.journal import Journal
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import GetRecording, ResumeRecording, Start, Stop
from support.in_process import run
from support.rigs import calibration, config, plan

ENDLESS = 10**6


def interrupt(booth, level_db=40, **options):
    name = booth.start(level_db, sweeps=ENDLESS, **options).run.recording
    booth.kill()
    return name


def test_the_last_is_the_one_begun_last_whatever_the_files_times_and_names(booth):
    adult = interrupt(booth, 95, subject="z adult")
    interrupt(booth, subject="a baby", profile="infant")
    os.utime(booth.recordings / adult, (2e9, 2e9))
    shutil.copy(booth.recordings / adult, booth.recordings / "zz copy.abrd")
    (booth.recordings / "empty.abrd").touch()
    assert booth.listed()[0].run.subject == "a baby"
    run = booth.resume().run
    assert (run.subject, run.profile, run.max_level_db) == ("a baby", "infant", 85)


def test_the_last_never_gives_way_to_an_older_subjects_run(booth):
    interrupt(booth, 95, subject="adult")
    last = booth.start(40, subject="baby").run.recording
    booth.do(Stop())
    assert "nothing to resume" in booth.refusal(ResumeRecording())
    (booth.recordings / last).write_bytes(b"")
    assert f"{last}: not an abrd recording" in booth.refusal(ResumeRecording())


def test_a_recording_is_continued_only_once(booth):
    first = interrupt(booth)
    second = booth.resume().run.recording
    booth.kill()
    assert booth.refusal(ResumeRecording(recording=first)).endswith(f"continued, in {second}")
    assert [(each.interrupted, each.continued_in) for each in booth.listed()] == [
        (True, None),
        (False, second),
    ]
    view = booth.controller.handle(GetRecording(recording=first)).result()
    assert not view.summary.interrupted
    assert "continued" in [event.code for event in view.events if event.type == "warning"]


def test_a_continued_run_counts_once_in_the_tables_of_results(booth, tmp_path):
    first = booth.recordings / interrupt(booth)
    second = booth.resume().run.recording
    booth.kill()

    def exported(given, out):
        done = run("export", given, "--format", "results", "--out", tmp_path / out)
        return done.stderr, pd.read_csv(tmp_path / out / "thresholds.csv").source.tolist()

    notes, sources = exported(booth.recordings, "both")
    assert sources == [str(booth.recordings / second)]
    assert f"{first.name}: It was continued in {second}" in notes
    assert exported(first, "alone")[1] == [str(first)]


def test_a_clock_that_was_set_back_does_not_bring_back_a_continued_run(booth, monkeypatch):
    interrupt(booth)
    with monkeypatch.context() as patch:
        patch.setattr("abrd.service.opening.time.time", lambda: 1e9)
        booth.resume()
    booth.wait(0.5)
    played = booth.state.counts.played
    booth.kill()
    assert booth.resume().counts.played == played


def test_a_copy_that_was_cut_short_does_not_pass_for_the_continuation(booth, monkeypatch):
    name = interrupt(booth)
    with monkeypatch.context() as patch:  # as if the daemon had died before either
        patch.setattr(Journal, "publish", lambda journal: 1 / 0)
        patch.setattr(Journal, "discard", Journal.close)
        booth.refusal(ResumeRecording())
    assert len(list(booth.recordings.glob("*.abrd*"))) == 2
    assert [(each.recording, each.interrupted) for each in booth.listed()] == [(name, True)]


def test_a_killed_screening_of_both_ears_goes_on_to_the_second(booth):
    booth.do(Start(mode="screen", levels_db=[50], ear="both"))
    booth.kill()
    assert Recording(booth.recordings).outcome().result.warnings[-1].code == "second_ear"
    assert booth.listed()[0].untested_ears == ("left",)
    assert booth.resume().run.next_ears == ("left",)
    results = booth.finish()
    assert [(r.run.ear, r.screening) for r in results] == [("right", "pass"), ("left", "pass")]
    assert not any(each.interrupted or each.untested_ears for each in booth.listed())


@pytest.mark.parametrize("closed", [True, False])
def test_a_daemon_killed_between_the_ears_owes_the_second(booth, closed):
    booth.do(Start(mode="screen", levels_db=[50], ear="both"))
    booth.wait(60, until=lambda: booth.run_has_just_finished)
    if closed:
        booth.tick()
    booth.kill()
    (right,) = booth.listed()
    assert (right.interrupted, right.untested_ears) == (True, ("left",))
    assert booth.resume().run.ear == "left"


def test_the_second_ear_of_a_stopped_run_is_not_resumed(booth):
    booth.start(40, ear="both")
    booth.do(Stop())
    assert not booth.listed()[0].interrupted
    assert "nothing to resume" in booth.refusal(ResumeRecording())


def test_a_run_that_ended_is_not_resumed_because_its_replay_falls_short(booth):
    path = booth.recordings / booth.start(40, sweeps=60).run.recording
    booth.finish()
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 4] + data[len(data) // 2 :])
    assert Recording(path).replay().result.failed
    assert "ran to its end" in booth.refusal(ResumeRecording())


def test_damage_is_still_told_after_a_resume(booth):
    path = booth.recordings / interrupt(booth)
    path.write_bytes(path.read_bytes()[:-10])
    booth.resume()
    assert "is damaged or cut" in booth.warnings["damaged"]


def test_a_run_is_not_resumed_with_other_sound_settings(booth):
    interrupt(booth)
    booth.edit(sound=booth.config.sound.model_dump(exclude_none=True) | {"sync_height": 0.4})
    booth.boot()
    assert "sound settings or the calibration have changed" in booth.refusal(ResumeRecording())


def test_a_run_is_not_resumed_with_other_amplifier_settings():
    rig = config()
    inverted = rig.model_copy(update={"amplifier": AmplifierSettings(invert=True)})
    with pytest.raises(RefusedError, match="amplifier settings have changed"):
        check_resumable(inverted, calibration(rig), plan(rig))


def test_a_run_is_not_resumed_with_the_sync_pulse_where_an_earphone_now_is():
    rig = config()
    entries = calibration(rig)
    entries.entry.append(entries.entry[0].model_copy(update={"stimulus": "pip250", "channel": 3}))
    with pytest.raises(RefusedError, match="sync pulse would go to channel 3"):
        check_resumable(rig, entries, plan(rig))
