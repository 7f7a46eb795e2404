import numpy as np
import pytest

from abrd.analysis.profiles import PROFILES
from abrd.rig.signal_checks import signal_findings
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.simulation.noise import NOISE_KINDS, EegNoise, NoiseSource
from abrd_drivers.simulation.wires.front_end import AnalogueFilter

RATE_HZ = 16_000


def eeg_uv(seed, kind="typical", band=None):
    rng = np.random.default_rng(seed)
    trace_uv = NoiseSource(EegNoise.draw(rng, kind), RATE_HZ, rng).take(4 * RATE_HZ)
    if band:
        behind = AnalogueFilter(band.low_hz, band.high_hz, RATE_HZ, band.order)
        trace_uv = behind.apply(trace_uv[:, None])[:, 0]
    return trace_uv[RATE_HZ:]


def doubts(trace_uv, band=None):
    findings = signal_findings(trace_uv, RATE_HZ, band, PROFILES["adult"])
    return " ".join(f"{each.name}: {each.detail}" for each in findings if each.fix)


@pytest.mark.parametrize("kind", NOISE_KINDS)
@pytest.mark.parametrize("band", [None, Band(70, 2500), Band(220, 3100), Band(220, 3100, 1)])
def test_eeg_behind_its_stated_band_raises_no_doubt(kind, band):
    stated = band and Band(band.low_hz, band.high_hz)
    assert [doubts(eeg_uv(seed, kind, band), stated) for seed in range(5)] == [""] * 5


def test_resistors_and_a_coarse_converter_raise_none():
    assert not doubts(np.random.default_rng(0).normal(0, 1, 3 * RATE_HZ))
    assert not doubts(np.rint(eeg_uv(0) / 2) * 2)


@pytest.mark.parametrize(
    ("true", "stated", "doubt"),
    [
        (Band(220, 3100, 1), None, "slow waves are missing"),
        (Band(100, 3000), None, "slow waves are missing"),
        (Band(300, 3000), Band(30, 3000), "slow waves are missing"),
        (None, Band(220, 3100), "slow waves are there"),
        (Band(0, 100), Band(1, 3000), "fast waves are missing"),
    ],
)
def test_a_spectrum_that_contradicts_the_band(true, stated, doubt):
    noticed = [doubt in doubts(eeg_uv(seed, band=true), stated) for seed in range(10)]
    assert sum(noticed) >= (9 if true and true.order == 1 else 10)  # a gentle slope can pass


@pytest.mark.parametrize(
    ("gain", "doubt"), [(50, "too large"), (1e6, "too large"), (1e-3, "too small")]
)
def test_a_scale_that_cannot_be_eeg(gain, doubt):
    assert doubt in doubts(gain * eeg_uv(1))


@pytest.mark.parametrize(("height", "noise", "width"), [(1, 0, 8), (255, 0, 160), (3000, 1, 8)])
def test_a_trigger_channel_is_no_eeg(height, noise, width):
    pulses = height * (np.arange(3 * RATE_HZ) % 800 < width)
    assert doubts(pulses + np.random.default_rng(0).normal(0, noise, len(pulses))).startswith(
        "channel: the EEG channel holds pulses"
    )
