"""Filtered sweeps of noise, simulated and real, and responses to add to them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import sosfilt, sosfiltfilt

from abrd.analysis.figures.averages import DEFAULT_AVERAGE
from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import Grid
from abrd.engine.signal.filters import band_sections, stream_sections
from abrd.engine.track.running_averages import RunningAverages
from abrd.formats.sweeps.tables import read_sweep_table
from abrd_drivers.simulation.ear import SimulatedEar
from abrd_drivers.simulation.noise import NOISE_KINDS, NoiseSource
from abrd_protocol.arrays import Floats
from support.paths import SHARED_DATA

ADULT, MOUSE = PROFILES["adult"], PROFILES["mouse"]
GRID = Grid(start_ms=-1, sample_rate_hz=16000, size=288)
KINDS = {"clean": "steady", "restless": "restless", "impulsive": "heavy-tailed"}
SILENT_MOUSE_DB = 10
SWEEPS = 512
RUNS_PER_SUBJECT = 5
MOUSE_LOUD_DB = 50


def simulated_sweeps(kind: str, count: int, rng: np.random.Generator) -> Floats:
    """One subject's EEG through the engine's filter, cut at jittered click times."""
    rate_hz = GRID.sample_rate_hz
    model = replace(NOISE_KINDS[KINDS[kind]], tilt_db=rng.normal(0, 4))
    intervals = rate_hz / ADULT.rate_hz * rng.uniform(0.9, 1.1, count)
    onsets = (rate_hz + np.cumsum(intervals)).astype(int)  # the first second lets the filter settle
    noise_uv = NoiseSource(model, rate_hz, rng).take(onsets[-1] + GRID.size)
    filtered_uv = sosfilt(stream_sections(ADULT.band_hz, rate_hz), noise_uv)
    return filtered_uv[onsets[:, None] + np.arange(GRID.size)]


def simulated_response(grid: Grid, profile: str, above_db: float, rng: np.random.Generator):
    ear = SimulatedEar.draw(rng, threshold_db=20, profile=profile)
    sections = band_sections(PROFILES[profile].band_hz, grid.sample_rate_hz)
    return sosfilt(sections, ear.brainstem_uv(grid.times_ms, 20 + above_db))


def mouse_sweeps(shared_data: Path) -> tuple[Grid, Floats, Floats]:
    """The real records, band-passed, and their levels."""
    table = read_sweep_table(shared_data / "mouse" / "wt-01.npz")
    sections = band_sections(MOUSE.band_hz, table.grid.sample_rate_hz)
    size = table.grid.window(*MOUSE.epoch_ms).stop
    filtered_uv = sosfiltfilt(sections, table.samples_uv, padtype="even", padlen=120)
    return replace(table.grid, size=size), filtered_uv[:, :size], table.level_db


def flipped_stretches(sweeps_uv: Floats, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Runs of consecutive sweeps with random signs: their spells stay, any response goes."""
    while True:
        start = rng.integers(len(sweeps_uv) - count)
        yield sweeps_uv[start : start + count] * rng.choice((-1.0, 1.0), (count, 1))


@dataclass(frozen=True)
class Noise:
    name: str
    profile: str
    grid: Grid
    runs: Callable[[np.random.Generator], Iterator[Floats]]
    response_above_db: float

    @property
    def window(self) -> slice:
        return self.grid.window(*PROFILES[self.profile].response_ms)

    def response_uv(self, rng: np.random.Generator) -> Floats:
        return simulated_response(self.grid, self.profile, self.response_above_db, rng)

    def averaged(self, sweeps_uv: Floats, average: str = DEFAULT_AVERAGE) -> RunningAverages:
        averages = RunningAverages(self.grid, PROFILES[self.profile].response_ms, average)
        averages.add(sweeps_uv, np.resize(np.int8([1, -1]), len(sweeps_uv)))
        return averages

    def trace_uv(self, sweeps_uv: Floats, average: str) -> Floats:
        return self.averaged(sweeps_uv, average).traces(0, None).mean_uv[self.window]


def simulated(kind: str) -> Noise:
    def runs(rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            sweeps_uv = simulated_sweeps(kind, RUNS_PER_SUBJECT * SWEEPS, rng)
            yield from np.split(sweeps_uv, RUNS_PER_SUBJECT)

    return Noise(kind, "adult", GRID, runs, response_above_db=20)


def real_mouse() -> tuple[Noise, list[Floats]]:
    """Its noise, and its records at each loud level."""
    grid, sweeps_uv, level_db = mouse_sweeps(SHARED_DATA)
    silent_uv = sweeps_uv[level_db <= SILENT_MOUSE_DB]

    def runs(rng: np.random.Generator) -> Iterator[Floats]:
        return flipped_stretches(silent_uv, SWEEPS, rng)

    noise = Noise("real mouse", "mouse", grid, runs, response_above_db=-7.5)
    return noise, [sweeps_uv[level_db == db] for db in np.unique(level_db) if db >= MOUSE_LOUD_DB]


def rms(values) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
