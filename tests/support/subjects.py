"""Sweeps for the benchmark and the tests: a response and noise, through the streaming filter."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import Grid
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.signal import filters
from abrd.engine.signal.sweeps import Sweeps
from abrd_drivers.simulation.noise import EegNoise, NoiseSource
from abrd_drivers.sound.programme import jitter_s

RATE_HZ = 8000.0
HEADS, HEAD_S, SETTLING_S = 8, 400.0, 2.0
CHUNK_SWEEPS = 256
WAKE_CLICKS = 6
# No verdict depends on the displayed average, so the cheapest serves.
CRITERIA = Criteria(average="mean")


@dataclass(frozen=True)
class Setup:
    profile: str = "adult"
    rate_hz: float = RATE_HZ
    head_s: float = HEAD_S
    stimulus: str = "click"

    @property
    def grid(self):
        start_ms, end_ms = PROFILES[self.profile].for_stimulus(self.stimulus).epoch_ms
        size = round((end_ms - start_ms) * self.rate_hz / 1000)
        return Grid(start_ms=start_ms, sample_rate_hz=self.rate_hz, size=size)

    def plan(self, mode, levels_db, **options):
        """As a plain run has it: a pulse with each stimulus, at wide intervals."""
        profile = PROFILES[self.profile]
        own = {"stimulus": self.stimulus, "rate_hz": profile.rate_hz, "band_hz": profile.band_hz}
        own |= {"profile": self.profile, "wide_intervals": True}
        return Plan(mode=mode, levels_db=levels_db, **own | options)

    @property
    def interval_samples(self):
        return self.rate_hz / PROFILES[self.profile].rate_hz

    @property
    def jitter_samples(self):
        return round(jitter_s(PROFILES[self.profile].rate_hz, wide=True) * self.rate_hz)


@cache
def _filter(setup):
    sections = filters.stream_sections(PROFILES[setup.profile].band_hz, setup.rate_hz)
    return sections, filters.peak_delay_ms(sections, setup.rate_hz, setup.profile)


def recorded(setup, wave):
    """A wave as it shows in the average, with what the clicks before and after it leave."""
    sections, delay_ms = _filter(setup)
    interval, grid = round(setup.interval_samples), setup.grid
    times_ms = grid.start_ms + np.arange((WAKE_CLICKS + 2) * interval) * 1000 / setup.rate_hz
    filtered = signal.sosfilt(sections, wave(times_ms + delay_ms))
    total, jitter = filtered[: grid.size].copy(), np.ones(2 * setup.jitter_samples + 1)
    for click in range(1, WAKE_CLICKS + 1):
        filtered = np.convolve(filtered, jitter / len(jitter))
        total += filtered[click * (interval + setup.jitter_samples) :][: grid.size]
        if click == 1:
            total += np.pad(filtered, (interval - setup.jitter_samples, 0))[: grid.size]
    return total


@cache
def _head(setup, kind, number, seed):
    """A long stretch of filtered noise, for epochs to be cut from."""
    rng = np.random.default_rng((seed, number, *kind.encode()))
    model = replace(EegNoise.draw(rng, kind), rms_uv=EegNoise().rms_uv)
    settling = round(SETTLING_S * setup.rate_hz)
    raw_uv = NoiseSource(model, setup.rate_hz, rng).take(round(setup.head_s * setup.rate_hz))
    filtered_uv = signal.sosfilt(_filter(setup)[0], raw_uv)[settling:]
    return filtered_uv.astype(np.float32)


@dataclass(frozen=True)
class Noise:
    """One of a few long recordings, at this subject's size. Every run cuts it at other times."""

    setup: Setup
    epochs_uv: np.ndarray
    scale: float

    @classmethod
    def draw(cls, rng, kind, setup, *, seed, rms_uv=None, heads=HEADS):
        rms_uv = rms_uv or EegNoise.draw(rng, kind).rms_uv
        # Stimuli, and infants and adults, share their band, so they can share noise too.
        alike = Setup("mouse" if setup.profile == "mouse" else "adult", setup.rate_hz, setup.head_s)
        head_uv = _head(alike, kind, int(rng.integers(heads)), seed)
        epochs_uv = sliding_window_view(head_uv, setup.grid.size)
        return cls(setup, epochs_uv, rms_uv / EegNoise().rms_uv)

    def chunks(self, rng):
        position, jitter = rng.integers(len(self.epochs_uv)), self.setup.jitter_samples
        while True:
            steps = self.setup.interval_samples + rng.uniform(-jitter, jitter, CHUNK_SWEEPS)
            onsets = position + np.cumsum(steps).astype(np.int64)
            position = onsets[-1]
            yield self.epochs_uv[onsets % len(self.epochs_uv)] * np.float64(self.scale)


@dataclass(frozen=True)
class Subject:
    """A level's sweeps are the same whoever asks, and in whatever order of levels."""

    noise: Noise
    response: Callable
    """From times in ms, level and polarity to microvolts."""
    seed: int

    def waves_uv(self, level_db):
        """What is common to both polarities, and what flips."""
        setup = self.noise.setup
        plus, minus = (
            recorded(setup, lambda ms, sign=sign: self.response(ms, level_db, sign))
            for sign in (1, -1)
        )
        return (plus + minus) / 2, (plus - minus) / 2

    def chunks(self, level_db):
        polarity = np.resize(np.int8((1, -1)), CHUNK_SWEEPS)
        common_uv, flipping_uv = self.waves_uv(level_db)
        waves_uv = common_uv + polarity[:, None] * flipping_uv
        for noise_uv in self.noise.chunks(np.random.default_rng((self.seed, round(level_db) + 99))):
            yield labelled(noise_uv + waves_uv, level_db, polarity)


def silence(times_ms, level_db, polarity):
    return np.zeros_like(times_ms)


def labelled(samples_uv, level_db, polarity):
    count = len(samples_uv)
    return Sweeps(
        samples_uv=samples_uv,
        level_db=np.full(count, float(level_db)),
        polarity=polarity,
        fault=np.zeros(count, np.int8),
    )


def part(sweeps, start, end=None):
    rows = slice(start, end)
    return Sweeps(
        samples_uv=sweeps.samples_uv[rows],
        level_db=sweeps.level_db[rows],
        polarity=sweeps.polarity[rows],
        fault=sweeps.fault[rows],
    )


def play(assessment, chunks_at):
    """Runs an assessment to its end, giving it each level's sweeps as it asks for them."""
    assessment.begin()
    sources, unused = {}, {}
    while (level_db := assessment.level_db) is not None:
        if level_db not in sources:
            sources[level_db] = chunks_at(level_db)
        sweeps = unused.get(level_db) or next(sources[level_db])
        unused[level_db] = part(sweeps, assessment.add_while_wanted(sweeps))
    return assessment
