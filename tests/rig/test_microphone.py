"""Calibration by microphone: its faults on a card in memory, and the whole over real PortAudio."""

import os
import sys
import threading

import numpy as np
import pytest

from abrd.config.configuration import Config, load_config
from abrd.config.toml_files import read_calibration
from abrd.planning.exam import plan_exam
from abrd.rig.calibrate import calibrate
from abrd.rig.dialogue import Dialogue
from abrd.rig.microphone import Microphone, MicrophoneSettings
from abrd_drivers.errors import InputError, RefusedError
from abrd_drivers.sound.input import Captured
from abrd_drivers.sound.settings import SoundSettings
from abrd_drivers.sound.train import ClickTrain
from abrd_protocol.commands import Start, StartExam
from support import speaker as speakers
from support.audio import DEVICE, Jack
from support.captured import bursts
from support.commands import abrd
from support.processes import Process
from support.speaker import Speaker

MOUSE = SoundSettings(sample_rate_hz=96_000, bits=24, transducer="speaker")
BY_FIGURES = MicrophoneSettings(mv_per_pa=20, full_scale_v=0.896)


class Room:
    """Both the card and its input. Sound is made as the input is read."""

    device, underflows = "card", 0

    def __init__(self, path, *, sync=True, spoil=lambda heard: heard, **speaker):
        self.path, self.sync, self.spoil, self.said = path, sync, spoil, []
        self.speaker = Speaker(MOUSE.sample_rate_hz, **speaker)
        self.lock, self.train, self.mix, self.frames = threading.Lock(), None, (), 0
        self.heights, self.tone = [], 0.0

    def open(self, programme):
        self.train = ClickTrain(programme)
        return self

    def play(self, mix):
        with self.lock:
            self.mix = mix
            self._render(6000)
            return self.train.take_played()

    def read(self, timeout_s):
        with self.lock:
            first, audio = self.frames, self._render(96_000 * 3 // 2 if timeout_s else 1)
        tone = self.tone * np.sin(2 * np.pi * 1000 * np.arange(len(audio)) / 96_000)
        heard = self.spoil(self.speaker.heard(audio[:, 0])) + tone
        return [Captured(first, np.column_stack((heard, audio[:, 1] * self.sync)), False)]

    def close(self):
        self.mix = ()

    def _render(self, frames):
        audio = np.zeros((frames, 2), np.float32)
        for start in range(0, frames if self.train else 0, 9600):
            self.train.want(self.mix)
            self.train.fill(audio[start : start + 9600])
        self.frames += frames
        self.heights += [height] if (height := np.abs(audio).max()) else []
        return audio

    def ask(self, question):
        self.tone = 10 ** ((94 - speakers.INPUT_FULL_SCALE_DB) / 20) * ("calibrator" in question)
        answers = {"Type": "microphone", "again?": "no", "Delay": "0.4"}
        return next((answer for words, answer in answers.items() if words in question), "")

    def calibrate(self, *stimuli, settings=BY_FIGURES, **config):
        self.config = Config(**{"profile": "mouse", "sound": MOUSE} | config, calibration=self.path)
        microphone = Microphone(settings, self.config.sound, lambda _: self)
        dialogue = Dialogue(self.said.append, self.ask)
        calibrate(self.config, ["right"], stimuli, dialogue, self.open, microphone=microphone)
        return {entry.stimulus: entry for entry in read_calibration(self.path).entry}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calibration.toml"


@pytest.mark.parametrize("settings", [BY_FIGURES, MicrophoneSettings(calibrator_db_spl=94)])
def test_an_uneven_speaker_is_measured_from_quiet_up_to_the_cap(path, settings):
    room = Room(path)
    entries = room.calibrate(
        "click", "pip1000", "pip8000", "pip16000", "pip32000", settings=settings
    )
    for name, entry in entries.items():
        error_db = entry.full_scale_db_pespl - room.speaker.full_scale_db(name)
        assert -0.15 < error_db < 0.5, name
        assert entry.delay_ms == pytest.approx(speakers.DELAY_MS, abs=0.03)
        assert (entry.loudest_clean_db_pespl, entry.distortion_percent < 1) == (None, True)
    assert room.heights[0] == pytest.approx(1e-3)
    room.heights.clear()
    loud = room.calibrate("pip8000")["pip8000"]
    assert loud.full_scale_db_pespl + 20 * np.log10(max(room.heights)) == pytest.approx(
        100, abs=0.15
    )


def test_runs_keep_below_the_level_that_distorts(path):
    room = Room(path, limit=0.1)
    entry = room.calibrate("pip4000")["pip4000"]
    assert entry.loudest_clean_db_pespl == pytest.approx(entry.full_scale_db_pespl - 20, abs=0.1)
    calibration = read_calibration(path)
    search = plan_exam(room.config, calibration, Start(stimulus="pip4000"))
    assert max(search.tracks[0].plan.levels_db) == 80
    with pytest.raises(RefusedError, match="90 dB peSPL would distort"):
        plan_exam(room.config, calibration, Start(stimulus="pip4000", mode="level", levels_db=[90]))


def test_noise_is_measured_and_a_missing_sync_line_means_one_question(path):
    entries = Room(path, sync=False).calibrate("pip4000", "noise", "pip8000")
    assert [entries[name].delay_ms for name in ("pip4000", "noise", "pip8000")] == [0.4, 0, 0.4]
    power = np.sum(Speaker(96_000).taps ** 2) * 2 / 3
    expected_db = speakers.FULL_SCALE_DB + 10 * np.log10(power)
    assert entries["noise"].full_scale_db_pespl == pytest.approx(expected_db, abs=0.4)


def drifting(heard):
    return np.interp(np.arange(len(heard)) * 0.9999, np.arange(len(heard)), heard)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"spoil": lambda heard: 0 * heard}, "next to nothing"),
        ({"noise_db": 90}, "does not stand clear"),
        ({"spoil": drifting}, "does not stand clear"),
        ({"limit": 0.0015, "noise_db": 10}, "rose by 10 dB but the reading by"),
        ({"spoil": lambda heard: np.clip(3e4 * heard, -1, 1)}, "input clips"),
    ],
)
def test_a_doubtful_measurement_is_not_saved_and_never_gets_loud(path, fault, cause):
    room = Room(path, **fault)
    with pytest.raises(InputError, match=cause):
        room.calibrate("pip8000")
    assert not path.exists()
    assert max(room.heights) <= 10 ** (-10 / 20) * 1.0001


def test_nothing_plays_unconfirmed_or_without_the_calibrators_tone(path):
    room = Room(path)
    room.ask = lambda question: "no"
    with pytest.raises(RefusedError, match="not confirmed"):
        room.calibrate("click")
    with pytest.raises(InputError, match="no calibrator's tone"):
        room.calibrate("click", settings=MicrophoneSettings(calibrator_db_spl=94))
    assert room.heights == []


def test_the_pulse_never_goes_to_a_calibrated_speaker_and_a_new_gain_is_noticed(path):
    room = Room(path)
    room.calibrate("pip4000", "pip8000")
    swapped = MOUSE.model_copy(update={"left_channel": 2, "right_channel": 2, "sync_channel": 1})
    with pytest.raises(RefusedError, match="sync pulse would go to channel 1"):
        room.calibrate("pip4000", sound=swapped)
    room.spoil = lambda heard: 2 * heard
    assert room.calibrate("pip4000")["pip8000"].stale


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--microphone", 1), "in one way"),
        (("--calibrator", 94, "--sensitivity", 4), "in one way"),
        (("--calibrator", 9.4), "--calibrator is 9.4"),
        (("--calibrator", 94, "--bone"), "vibrator's force"),
    ],
)
def test_bad_options_are_named(tmp_path, options, cause):
    (tmp_path / "abrd.toml").write_text("")
    assert cause in abrd("calibrate", "--config", tmp_path / "abrd.toml", *options).stderr


def test_init_writes_a_rig_that_plays_both_mouse_batteries(path):
    config = path.with_name("abrd.toml")
    abrd("init", "--profile", "mouse", "--amplifier", "opensabr", "--config", config)
    loaded = load_config(config)
    pips = (f"pip{hz}" for hz in (4000, 5600, 8000, 11_300, 16_000, 22_600, 32_000))
    Room(path).calibrate("click", *pips, sound=loaded.sound)
    for battery in ("mouse", "mouse-grid"):
        exam = plan_exam(loaded, read_calibration(path), StartExam(battery=battery))
        assert len(exam.tracks) == 8
        assert all(min(t.plan.levels_db) <= 10 < 90 <= max(t.plan.levels_db) for t in exam.tracks)


def test_the_command_over_real_portaudio(tmp_path):
    config, command = tmp_path / "abrd.toml", [sys.executable, speakers.__file__]
    config.write_text(
        f'profile = "mouse"\n[sound]\ndevice = "{DEVICE}"\ntransducer = "speaker"\nbits = 24\n'
    )
    with (
        Jack(tmp_path, channels=4) as jack,
        Process(tmp_path / "speaker.log", command=command, env=jack.env) as speaker,
        jack.capture(tmp_path) as capture,
    ):
        speaker.wait_for("speaking")
        options = ("--stimulus", "click,8k,16k", "--microphone", 3, *speakers.SENSITIVITY)
        env = os.environ | jack.env
        done = abrd("calibrate", "--config", config, *options, env=env, input="microphone\n")
        first = bursts(capture.audio()[:, 0])[1][0]
    assert done.returncode == 0, done.stdout + done.stderr
    assert np.abs(first).max() == pytest.approx(1e-3)
    entries = read_calibration(tmp_path / "calibration.toml").entry
    assert len(entries) == 6
    for entry in entries:
        expected_db = Speaker(48_000).full_scale_db(entry.stimulus)
        assert entry.full_scale_db_pespl == pytest.approx(expected_db + 0.1, abs=0.4)
        assert entry.delay_ms == pytest.approx(speakers.DELAY_MS, abs=0.03)
        assert entry.loudest_clean_db_pespl == pytest.approx(expected_db - 15, abs=0.5)
