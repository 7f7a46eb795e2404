"""Faults of raw sweeps, and the filter for ready-cut ones."""

import numpy as np
import pytest

from abrd.analysis.traces import Grid
from abrd.engine.signal.raw_sweeps import condition_sweeps, raw_faults
from abrd.engine.signal.sweeps import Fault
from abrd_drivers.errors import InputError
from abrd_drivers.simulation.noise import EegNoise, NoiseSource

BAND_HZ = (30.0, 1500.0)


def eeg_uv(rate_hz, count=200):
    size = round(0.018 * rate_hz)
    source = NoiseSource(EegNoise(), rate_hz, np.random.default_rng(0))
    return source.take(count * size).reshape(count, size)


@pytest.mark.parametrize("rate_hz", [5000, 16_000, 100_000])
@pytest.mark.parametrize("step_uv", [0.02, 0.3, 1.0, 3.0])
def test_live_eeg_passes_however_coarse_and_offset(rate_hz, step_uv):
    raw_uv = step_uv * np.round(eeg_uv(rate_hz) / step_uv) + 50_000
    assert np.count_nonzero(raw_faults(raw_uv, rate_hz, None)) <= 2


@pytest.mark.parametrize("rate_hz", [5000, 16_000, 100_000])
def test_each_fault_is_named(rate_hz):
    raw_uv = eeg_uv(rate_hz, 8)
    size = raw_uv.shape[1]
    raw_uv[1, 5], raw_uv[2, 5] = np.nan, -np.inf
    raw_uv[3] = 7.0
    raw_uv[4, size // 2 : 3 * size // 4] = 0
    raw_uv[5] = np.maximum(raw_uv[5] - 40 * np.exp(-(np.linspace(-15, 15, size) ** 2)), -25)
    raw_uv[6, 9] = -1000
    assert [Fault(fault).name for fault in raw_faults(raw_uv, rate_hz, 1000.0)] == [
        *("NONE", "NOT_FINITE", "NOT_FINITE", "FLAT", "FLAT", "RAILED", "RAILED", "NONE")
    ]


@pytest.mark.parametrize(("rate_hz", "start_ms"), [(5000, -2), (24_414.0625, 0), (100_000, 1)])
def test_conditioning_keeps_latency_and_drops_the_artefact_and_offset(rate_hz, start_ms):
    grid = Grid(start_ms=start_ms, sample_rate_hz=rate_hz, size=round(0.016 * rate_hz))
    wave_uv = np.exp(-0.5 * ((grid.times_ms - 7) / 0.4) ** 2)
    spoilt_uv = wave_uv + 3000 + 500 * (grid.times_ms < 0.5)
    clean_uv, mended_uv = condition_sweeps(np.array([wave_uv, spoilt_uv]), grid, BAND_HZ)
    assert np.abs(mended_uv - clean_uv).max() < 1e-6
    assert clean_uv.argmax() == wave_uv.argmax()
    assert 0.9 < np.ptp(clean_uv) < 1.1


def test_conditioning_is_the_same_to_the_bit_in_any_batch():
    raw_uv = eeg_uv(16_000, 23)
    grid = Grid(start_ms=-1, sample_rate_hz=16_000, size=raw_uv.shape[1])
    singly = [condition_sweeps(row[None], grid, BAND_HZ)[0] for row in raw_uv]
    assert np.array_equal(condition_sweeps(raw_uv, grid, BAND_HZ), singly)


def test_sweeps_that_end_before_the_sound_are_refused():
    with pytest.raises(InputError, match="start time"):
        condition_sweeps(
            np.ones((2, 50)), Grid(start_ms=-20, sample_rate_hz=5000, size=50), BAND_HZ
        )
