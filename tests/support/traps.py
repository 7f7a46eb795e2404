"""Things locked to the clicks that are no response, in a stream and in a table of raw sweeps."""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from abrd.analysis.traces import Grid
from abrd.engine.signal.sweeps import SweepTable
from abrd_drivers.simulation.ear import SimulatedEar
from abrd_drivers.simulation.noise import MAINS_HARMONICS, EegNoise, NoiseSource

LEVEL_DB = 80.0
TABLE_GRID = Grid(start_ms=-2.0, sample_rate_hz=8000.0, size=160)
RAW_NOISE_S = 100.0


def _between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def microphonic(rng):
    ear = SimulatedEar.draw(rng, threshold_db=None, loss="neuropathy")
    return replace(ear, microphonic_uv=_between(rng, 0.3, 5)).response_uv


def muscle(rng):
    """The simulated ear's muscle wave, without its brainstem response."""
    ear = SimulatedEar.draw(rng, threshold_db=0, muscle_uv=_between(rng, 0.3, 8))
    return replace(ear, size=0.0).response_uv


def slow_tail(rng):
    """An artefact of constant sign that dies away through the response window."""
    height_uv, tail_ms = rng.choice((-1, 1)) * _between(rng, 0.5, 15), _between(rng, 0.5, 8)
    return lambda ms, *_: height_uv * np.exp(-np.maximum(ms, 0) / tail_ms) * (ms >= 0)


def smeared_leak(rng):
    """A sync pulse that has passed the amplifier's own high-pass."""
    fine_ms = np.arange(-2, 60, 0.02)
    pulse_uv = rng.choice((-1, 1)) * _between(rng, 3, 100) * ((fine_ms > -0.5) & (fine_ms < 0))
    order, corner_hz = int(rng.integers(1, 3)), _between(rng, 20, 200)
    sections = signal.butter(order, corner_hz, "highpass", fs=50_000, output="sos")
    leak_uv = signal.sosfilt(sections, pulse_uv)
    return lambda ms, *_: np.interp(ms, fine_ms, leak_uv, 0, 0)


WAVES = {
    "microphonic": microphonic,
    "muscle wave": muscle,
    "artefact with a slow tail": slow_tail,
    "sync leak after a high-pass": smeared_leak,
}


@cache
def raw_noise_uv(rate_hz):
    source = NoiseSource(EegNoise(), rate_hz, np.random.default_rng(0))
    return source.take(round(RAW_NOISE_S * rate_hz))


def table(rng, response, levels_db, count, *, grid=TABLE_GRID, signs=(1, -1)):
    """Unfiltered sweeps in steady noise. `signs` are the polarities played, in turn."""
    epochs_uv = sliding_window_view(raw_noise_uv(grid.sample_rate_hz), grid.size)
    polarity = np.resize(np.int8(signs), count)
    blocks = []
    for level_db in levels_db:
        waves_uv = {sign: response(grid.times_ms, level_db, sign) for sign in set(signs)}
        noise_uv = epochs_uv[rng.integers(len(epochs_uv), size=count)]
        blocks.append(noise_uv + np.array([waves_uv[sign] for sign in polarity]))
    return SweepTable(
        grid=grid,
        samples_uv=np.vstack(blocks),
        level_db=np.repeat(np.array(levels_db, float), count),
        polarity=np.tile(polarity, len(levels_db)),
    )


def with_hum(rng, sweeps, mains_hz, click_rate_hz, height_uv=None):
    """As recorded at exactly this click rate, with no jitter."""
    onsets_s = np.arange(len(sweeps.level_db))[:, None] / click_rate_hz
    phases = 2 * np.pi * mains_hz * (onsets_s + sweeps.grid.times_ms / 1000)
    hum = sum(
        share * np.sin(order * phases + rng.uniform(0, 2 * np.pi))
        for order, share in MAINS_HARMONICS.items()
    )
    return replace(
        sweeps, samples_uv=sweeps.samples_uv + (height_uv or _between(rng, 0.1, 10)) * hum
    )
