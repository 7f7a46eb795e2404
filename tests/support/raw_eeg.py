"""One level in unfiltered EEG, with a tone or behind a filter, judged as a table or as a stream."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import signal

from abrd.analysis.traces import Grid
from abrd.engine.signal.continuous_eeg import ContinuousEeg
from abrd.engine.signal.sweeps import SweepTable
from abrd.offline.eeg_replay import EegReplay
from abrd.offline.table_replay import replay_table
from abrd_drivers.amplifiers.base import Block
from abrd_drivers.simulation.noise import EegNoise, NoiseSource
from support.loop import Loop
from support.subjects import CRITERIA

RATE_HZ, HEAD_S, HEADS = 5000.0, 300.0, 12
TABLE_GRID = Grid(start_ms=0.0, sample_rate_hz=RATE_HZ, size=85)
RESPONSE_MS = np.arange(0, 30, 1000 / RATE_HZ)


def onsets_s(rng, count, rate_hz, stray_s):
    """Each interval strays from the mean by up to this much."""
    return 1 + np.cumsum(1 / rate_hz + rng.uniform(-stray_s, stray_s, count))


@cache
def _head_uv(seed, number, kind):
    """Of 1 uV."""
    rng = np.random.default_rng((seed, number))
    if kind == "white":
        return rng.normal(0, np.sqrt(RATE_HZ / 2 / 1470), round(HEAD_S * RATE_HZ))
    model = EegNoise.draw(rng, kind)
    return NoiseSource(model, RATE_HZ, rng).take(round(HEAD_S * RATE_HZ)) / model.rms_uv


@dataclass(frozen=True)
class Raw:
    samples_uv: np.ndarray
    onsets: np.ndarray
    level_db: float = 40.0

    @classmethod
    def draw(cls, rng, times_s, *, seed=0, kind="steady", rms_uv=None, heads=HEADS):
        """Noise alone, from one of a few long recordings."""
        onsets = np.rint(times_s * RATE_HZ).astype(int)
        head_uv = _head_uv(seed, int(rng.integers(heads)), kind)
        noise_uv = np.resize(np.roll(head_uv, rng.integers(len(head_uv))), onsets[-1] + 500)
        return cls((rms_uv or EegNoise.draw(rng).rms_uv) * noise_uv, onsets)

    def with_tone(self, frequency_hz, height_uv, phase=0.0):
        phases = 2 * np.pi * frequency_hz / RATE_HZ * np.arange(len(self.samples_uv)) + phase
        return replace(self, samples_uv=self.samples_uv + height_uv * np.sin(phases))

    def with_response(self, wave_uv, level_db):
        """`wave_uv` is given at RESPONSE_MS."""
        samples_uv = self.samples_uv.copy()
        for lag, value_uv in enumerate(wave_uv):
            samples_uv[self.onsets + lag] += value_uv
        return Raw(samples_uv, self.onsets, level_db)

    def behind(self, kind, corners_hz, order, *, both_ways=False):
        """A Butterworth filter. Run both ways, as analysis programs do, it delays nothing."""
        sections = signal.butter(order, corners_hz, kind, fs=RATE_HZ, output="sos")
        run = signal.sosfiltfilt if both_ways else signal.sosfilt
        return replace(self, samples_uv=run(sections, self.samples_uv))

    @property
    def _labels(self):
        count = len(self.onsets)
        polarity = np.resize(np.int8((1, -1)), count)
        return {"level_db": np.full(count, float(self.level_db)), "polarity": polarity}

    def as_table(self):
        sweeps_uv = self.samples_uv[self.onsets[:, None] + np.arange(TABLE_GRID.size)]
        table = SweepTable(grid=TABLE_GRID, samples_uv=sweeps_uv, **self._labels)
        replayed = replay_table(table, profile="adult", search=False, criteria=CRITERIA)
        return replayed.result().levels[0]

    def as_eeg(self, stated=None):
        eeg = ContinuousEeg(
            samples_uv=self.samples_uv,
            sample_rate_hz=RATE_HZ,
            onset_sample=self.onsets.astype(float),
            track=np.zeros(len(self.onsets), np.intp),
            **self._labels,
        )
        replay = EegReplay(eeg, ["click"], "adult", amplifier_band=stated)
        return replay.result(0, search=False, criteria=CRITERIA).levels[0]


def live_with_tone(frequency_hz, height_uv, simulation, stimulus, **start):
    """A whole run through the simulated rig. `stimulus` is that table of the configuration."""

    def add_tone(readings):
        for block in readings:
            if isinstance(block, Block):
                times_s = (block.first_sample + np.arange(len(block.samples_uv))) / 8000
                block.samples_uv[:, 0] += height_uv * np.sin(2 * np.pi * frequency_hz * times_s)
        return readings

    tables = {"stimulus": stimulus, "decision": {"average": "mean"}}
    loop = Loop(simulation=simulation, spoil=add_tone, sample_rate_hz=8000, tables=tables, **start)
    return loop.run()
