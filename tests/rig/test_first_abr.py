"""From `abrd init` to a run at the right level, with real commands and real PortAudio."""

import json
import os
import signal
import subprocess

import pytest

from support.audio import DEVICE, RATE_HZ, Jack
from support.captured import await_sound, bursts, pespl, record_run, sound_after_s
from support.commands import abrd
from support.meter import Meter
from support.processes import Daemon, Process, simulated_rig, wait_until


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The simulated amplifier only; its own configuration and calibration are not used."""
    folder = tmp_path_factory.mktemp("rig")
    with (
        Jack(folder) as jack,
        simulated_rig(folder, jack.env, "--noise", "steady", "--noise-uv", 1) as amplifier,
        jack.capture(folder) as capture,
    ):
        yield jack.env, amplifier.url, capture


@pytest.fixture
def config(rig, tmp_path):
    done = abrd("init", "--amplifier", rig[1], "--device", DEVICE, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    return tmp_path / "abrd.toml"


class Calibrating(Process):
    def __init__(self, rig, config):
        env, _, self.capture = rig
        options = {"env": env, "stdin": subprocess.PIPE}
        super().__init__(config.with_name("log"), "calibrate", "--config", config, **options)

    def answer_until(self, words):
        meter, seen = Meter(self.listen), 0
        while True:
            wait_until(lambda seen=seen: self.is_asking(seen, words), "a question")
            output = self.output
            if words in output[seen:]:
                return
            self.popen.stdin.write(f"{meter.answer(output[seen:].splitlines()[-1])}\n".encode())
            seen = len(output)

    def is_asking(self, seen, words):
        ended, news = self.popen.poll() is not None, self.output[seen:]
        assert words in news or not ended, self.output
        return news.endswith(": ") or words in news

    def listen(self):
        self.capture.wait(0.3)
        return self.capture.audio()[-RATE_HZ // 8 :]

    def close(self):
        self.popen.stdin.close()
        return super().close()


def checked(rig, config):
    done = abrd("check", "--config", config, "--json", env=os.environ | rig[0])
    report = json.loads(done.stdout)
    assert (done.returncode == 0) == report["passed"]
    return {finding["name"]: finding for finding in report["findings"]}


def test_a_calibrated_and_checked_rig_plays_the_asked_level(rig, config):
    env, _, capture = rig
    since = capture.frames
    with Calibrating(rig, config) as calibrating:
        calibrating.answer_until("Done.")
        assert calibrating.popen.wait(60) == 0
    assert not capture.audio()[since:, 1].any()

    since = capture.frames
    found = checked(rig, config)
    for name in ("triggers", "jitter", "drift", "electrodes", "noise", "mains", "leak"):
        assert found[name]["status"] != "fail", found[name]
    assert found["calibration-left"]["figures"] == {"lowest_db": 30, "highest_db": 95}
    assert capture.audio()[since:].any(axis=0).tolist() == [False, True]

    with Daemon(config.parent, env=env) as daemon:
        audio, _ = record_run(daemon.wait_for_amplifier(), capture, 70)
    assert 70 - 0.3 < pespl(bursts(audio[:, 0])[1][0]) - 35.5 <= 70

    config.write_text(config.read_text().replace("sync_channel = 2", "sync_channel = 1"))
    config.write_text(config.read_text().replace("t_channel = 1", "t_channel = 2"))
    since = capture.frames
    assert "earphone was calibrated" in checked(rig, config)["sound"]["detail"]
    assert not capture.audio()[since:].any()


@pytest.mark.parametrize("end", ["Ctrl-C", "end of input", "crash"])
def test_the_tone_ends_with_the_command(rig, config, end):
    with Calibrating(rig, config) as calibrating:
        calibrating.answer_until("tone plays")
        await_sound(calibrating.capture, 0)
        popen = calibrating.popen
        act = {
            "Ctrl-C": lambda: popen.send_signal(signal.SIGINT),
            "end of input": popen.stdin.close,
            "crash": popen.kill,
        }[end]
        assert sound_after_s(calibrating.capture, act, 1.2) < 0.8
        assert popen.wait(60) != 0
    assert "Traceback" not in calibrating.output
    assert not config.with_name("calibration.toml").exists()
