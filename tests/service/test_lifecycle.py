"""Signals, restarts, a full disk and a crash."""

import resource
import signal
import socket
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from abrd.engine.track.assessment import Assessment
from abrd.recording.reader import Recording
from abrd.service.rigs import open_rig
from abrd_protocol import CommandRefusedError
from support.loop import record, simulated_config
from support.processes import simulated_daemon

LONG = {"mode": "level", "levels_db": [40], "max_sweeps": 1_000_000, "stop_at_verdict": False}


def test_systemd_is_told_and_sigterm_closes_the_recording(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")  # the kernel picks an abstract name
        systemd.settimeout(30)
        env = {
            "NOTIFY_SOCKET": "@" + systemd.getsockname()[1:].decode(),
            "WATCHDOG_USEC": "3000000",
        }
        with simulated_daemon(tmp_path, env=env) as daemon:
            assert systemd.recv(999).startswith(b"READY=1\n")
            daemon.client.start(**LONG)
            assert [systemd.recv(999) for _ in range(2)] == [b"WATCHDOG=1"] * 2
            daemon.wait_for_sweeps(100)
            daemon.popen.terminate()
            while (message := systemd.recv(999)) == b"WATCHDOG=1":
                pass
            assert message == b"STOPPING=1"
            assert daemon.popen.wait(30) == 0

    recording = Recording(daemon.recordings)
    result = recording.stored_outcome().result
    assert result.reason == "The daemon was shut down."
    assert result.counts.accepted >= 100
    assert recording.replay().result == result
    assert stat.S_IMODE(recording.path.stat().st_mode) == 0o600
    assert stat.S_IMODE(daemon.recordings.stat().st_mode) == 0o700


def test_after_a_restart_there_is_silence_and_the_run_resumes_when_asked(tmp_path):
    rng, kept = np.random.default_rng(0), 0
    for life, signal_number in enumerate([signal.SIGTERM, signal.SIGKILL]):
        with simulated_daemon(tmp_path, simulation={"speed": 8}) as daemon:
            assert daemon.state().phase == "idle"
            if life:
                assert daemon.client.recordings()[0].interrupted
                assert daemon.client.resume_recording().counts.accepted >= kept
            else:
                daemon.client.start(**LONG)
            daemon.wait_for_sweeps(kept + rng.integers(1, 150))
            state = daemon.state()
            daemon.popen.send_signal(signal_number)
            daemon.popen.wait(30)
        result = Recording(daemon.recordings / state.run.recording).replay().result
        assert result.counts.accepted >= state.counts.accepted > kept
        assert result.failed
        kept = result.counts.accepted

    with simulated_daemon(tmp_path) as daemon:
        daemon.client.resume_recording()
        daemon.wait_for_sweeps(kept + 100)
        daemon.client.stop()
        (result,) = daemon.client.wait()
        with pytest.raises(CommandRefusedError, match="nothing to resume"):
            daemon.client.resume_recording()
    assert result.levels[0].verdict == "present"
    assert Recording(daemon.recordings / result.run.recording).replay().result == result

    with (
        simulated_daemon(tmp_path) as daemon,
        pytest.raises(CommandRefusedError, match="cap is above the present one"),
    ):
        daemon.config.write_text("max_level_db = 60\n" + daemon.config.read_text())
        daemon.client.resume_recording(state.run.recording)


def test_kill_9_at_any_moment_loses_no_sweep(tmp_path):
    script = Path(__file__).with_name("kill_at_many_moments.py")
    done = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reached = [int(line) for line in done.stdout.split()]
    assert len(set(reached)) > 20
    for index, accepted in enumerate(reached):
        result = Recording(tmp_path / str(index)).outcome().result
        assert result.counts.accepted >= accepted
        assert result.failed


def test_a_full_disk_stops_the_run_and_keeps_what_was_recorded(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    with simulated_daemon(tmp_path, popen={"preexec_fn": limit_files}) as daemon:
        result = daemon.client.run(**LONG)
        assert daemon.state().phase == "idle"
    assert result.failed
    assert "the disk is full" in result.reason
    assert (
        Recording(daemon.recordings).outcome().result.counts.accepted
        == result.counts.accepted
        > 200
    )


def test_a_folder_that_cannot_be_written_refuses_the_run(tmp_path):
    (tmp_path / "recordings").write_text("a file is in the way")
    with (
        simulated_daemon(tmp_path) as daemon,
        pytest.raises(CommandRefusedError, match="cannot keep recordings here"),
    ):
        daemon.client.start()


def test_a_crash_of_the_engine_silences_the_output_and_keeps_the_recording(tmp_path, monkeypatch):
    add = Assessment.add

    def add_then_crash(self, sweeps):
        return add(self, sweeps) if self.accepted < 100 else 1 / 0

    rig = open_rig(simulated_config())
    outputs, open_output = [], rig.open_output
    rig.open_output = lambda programme: outputs.append(open_output(programme)) or outputs[-1]
    with monkeypatch.context() as patch:
        patch.setattr(Assessment, "add", add_then_crash)
        result, path = record(tmp_path, rig=rig, **LONG)

    assert result.failed
    assert "ZeroDivisionError" in result.reason
    audio = np.ones((48_000, 3), np.float32)
    outputs[0].train.fill(audio)
    assert not audio[1200:].any()
    assert Recording(path).replay().result.counts.accepted >= 100
