"""From the boards' current to what the operator is told."""

import math
from dataclasses import replace

import numpy as np
import pytest

from abrd.recording.reader import Recording
from abrd.service.impedance import judged
from abrd.service.lifecycle import Cue, LifeCycle
from abrd_drivers.errors import RefusedError
from abrd_drivers.simulation.wires import WIRES
from abrd_drivers.simulation.wires.hackeeg import LOFF, LOFF_SENSP
from abrd_protocol import CommandRefusedError
from support.amplifiers import blocks, infos, opened, playing, read_until, samples
from support.audio import Jack
from support.commands import abrd
from support.processes import Daemon, simulated_daemon, simulated_rig


def hum_and_noise(count, block):
    numbers = block.first_sample + np.arange(len(block.samples_uv))
    hum_uv = 100 * np.sin(2 * np.pi * 50 * numbers / 16_000)
    noise_uv = np.random.default_rng(count).normal(20_000, 10, len(numbers))
    samples_uv = block.samples_uv.copy()
    samples_uv[:, 0] = hum_uv + noise_uv
    return [replace(block, samples_uv=samples_uv)]


@pytest.mark.parametrize("name", ["hackeeg", "opensabr"])
@pytest.mark.parametrize(("kohm", "expected"), [(3, 3), (40, 40), (1e6, math.inf)])
def test_each_channel_is_measured_and_the_current_is_then_off(name, kohm, expected):
    with WIRES[name]() as wire, playing(wire, hum_and_noise), opened(wire, left_channel=3) as board:
        wire.electrodes_kohm = kohm
        found = board.impedances_kohm()
        readings = read_until(board, lambda got: len(blocks(got)) > 5)
    assert found == {1: pytest.approx(expected, rel=0.05), 3: pytest.approx(expected, rel=0.05)}
    assert infos(readings[:1])
    assert np.ptp(samples(readings)[:, 2]) == 0


def test_only_six_nanoamperes_are_ever_asked_for():
    class Watched(list):
        def __setitem__(self, address, value):
            super().__setitem__(address, value)
            currents.add((self[LOFF], self[LOFF_SENSP]))

    class Board(WIRES["hackeeg"]):
        def _default_registers(self):
            return Watched(super()._default_registers())

    currents = set()
    for wire in (Board(stock_firmware=True), WIRES["opensabr"]()):
        with wire, playing(wire), opened(wire, channel=3) as board:
            board.impedances_kohm()
    assert {each for each in currents if each[1]} == {(0b0000, 0b100), (0b0010, 0b100)}
    assert wire.flags == [0, 0b010_00_10_100, 0]


@pytest.mark.parametrize(
    ("reading", "series", "words"),
    [
        (9.96, 0, "10.0 kOhm, good"),
        (10.2, 0, "10.2 kOhm, bad"),
        (14, 10, "4.0 kOhm, good"),
        (0.05, 0, "0.1 kOhm, bad"),
        (math.inf, 0, "an electrode is off, bad"),
    ],
)
def test_good_or_bad(reading, series, words):
    (found,) = judged({3: reading}, series)
    assert (found.words, bool(found.advice)) == (f"channel 3: {words}", not found.good)


def test_neither_a_resume_nor_a_start_brings_sound_while_it_is_measured():
    life = LifeCycle()
    for cue in (
        Cue.AMPLIFIER_BACK,
        Cue.MEASURE,
        Cue.START,
        Cue.OPENED,
        Cue.LEVEL_WANTED,
        Cue.RESUME,
    ):
        life.fire(cue)
        assert not life.sounds
    with pytest.raises(RefusedError, match="being measured"):
        life.fire(Cue.MEASURE)
    life.fire(Cue.MEASURED)
    assert life.sounds


def test_an_amplifier_that_cannot_says_so(tmp_path):
    with simulated_daemon(tmp_path) as daemon:
        done = abrd("impedance", "--address", daemon.address)
    assert (done.returncode, "cannot measure impedance" in done.stderr) == (1, True)


def test_before_an_exam_and_in_its_pause_but_never_in_its_sound(tmp_path):
    board = ("--wire", "opensabr", "--electrodes-kohm", 25, "--noise-uv", 1)
    with (
        Jack(tmp_path) as jack,
        simulated_rig(tmp_path, jack.env, *board),
        Daemon(tmp_path, env=jack.env) as daemon,
    ):
        client = daemon.wait_for_amplifier().client
        state = client.start_exam("audiogram", ear="right")
        daemon.wait_for_sweeps(50)
        with pytest.raises(CommandRefusedError, match="never measured during sound"):
            client.impedances()
        client.pause()
        done = abrd("impedance", "--address", daemon.address)
        accepted = client.resume().counts.accepted
        daemon.wait_for_sweeps(accepted + 50)
        client.stop()
    assert (done.returncode, "kOhm, bad. Prepare the skin" in done.stdout) == (1, True)
    assert state.impedances[0].kohm == pytest.approx(25, abs=0.5)
    recording = Recording(daemon.recordings / state.exam.tracks[0].recording)
    assert list(recording.exam.impedances) == state.impedances
    assert "impedance" in [each.code for each in recording.stored_outcomes()[0].result.warnings]
