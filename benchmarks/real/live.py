"""Real response shapes in real and modelled noise, through the live engine."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from abrd.analysis.profiles import PROFILES, Profile
from abrd.analysis.traces import Grid, low_pass
from abrd.engine.signal.raw_sweeps import condition_sweeps
from abrd.engine.track.assessment import Assessment
from abrd_drivers.simulation.noise import EegNoise, NoiseSource
from benchmarks.common import print_table, ratio
from benchmarks.verdicts import t2
from support.real_ears import ears, mouse_table
from support.subjects import (
    CHUNK_SWEEPS,
    CRITERIA,
    Noise,
    Setup,
    Subject,
    labelled,
    play,
)

SIZES_UV = (0.300, 0.670)
RUNS = 200
# The clear levels of each laboratory's humans, and how far their levels lie above dB nHL.
HUMAN_DB = {"P3": (20, 55), "P6": (20, 55), "N2_4kHz": (75, 90), "N4_4kHz": (60, 85)}
HUMAN_DB |= {"N1_1kHz": (85, 90), "N2_1kHz": (70, 85), "N4_1kHz": (70, 85)}
OVER_NHL_DB = {"EARNDB": 25}
TAPER_MS = {"adult": (1.0, 2.0, 19.0, 22.0), "mouse": (0.3, 0.7, 7.8, 8.4)}
TABLE_MS, REAL_NOISE_MS = {"adult": 18.0, "mouse": 10.0}, {"adult": 14.0, "mouse": 9.0}
TABLE_RATE_HZ, RAW_NOISE_S, HEADS = 8000.0, 300.0, 4


@dataclass(frozen=True)
class Shape:
    group: str
    profile: Profile
    level_db: float
    times_ms: np.ndarray
    wave: np.ndarray
    """1 from peak to peak."""

    def __call__(self, size_uv, times_ms, *_):
        return size_uv * np.interp(times_ms, self.times_ms, self.wave, 0, 0)


def _shape(ear, level):
    profile, times_ms = ear.profile, level.grid.times_ms
    corners_ms = np.add(TAPER_MS[profile.name], profile.stimulus_delay_ms)
    # The average's own noise would count as part of the shape.
    wave = low_pass(level.mean_uv, 0.7 * profile.band_hz[1], level.grid.sample_rate_hz)
    wave = (
        wave - wave[level.grid.window(corners_ms[0], corners_ms[1] + 0.5 * (not ear.mouse))].mean()
    )
    wave *= np.interp(times_ms, corners_ms, (0, 1, 1, 0))
    wave /= np.ptp(wave[level.grid.window(*profile.response_ms)])
    group = (
        "Mice"
        if ear.mouse
        else {"click": "Clicks", "pip4000": "4 kHz", "pip1000": "1 kHz"}[profile.stimulus]
    )
    level_db = level.level_db - OVER_NHL_DB.get(ear.laboratory, 0)
    return Shape(group, profile, level_db, times_ms, wave)


@cache
def shapes():
    found = []
    for ear in ears():
        if ear.mouse and ear.threshold_db is not None:
            wanted_db = ear.threshold_db + 25
            found.append(_shape(ear, min(ear.levels, key=lambda e: abs(e.level_db - wanted_db))))
        elif ear.name in HUMAN_DB:
            low_db, high_db = HUMAN_DB[ear.name]
            found += [_shape(ear, e) for e in ear.levels if low_db <= e.level_db <= high_db]
    return found


def table_chunks(table, rows, profile):
    sweeps_uv = condition_sweeps(table.samples_uv[rows], table.grid, PROFILES[profile].band_hz)
    for start in range(0, len(sweeps_uv), CHUNK_SWEEPS):
        chunk_uv = sweeps_uv[start : start + CHUNK_SWEEPS]
        yield labelled(chunk_uv, 0, np.zeros(len(chunk_uv), np.int8))


def in_stream(rng, seed, shape, wave):
    """(grid, whether it is cut, a level's sweeps)."""
    setup = Setup(shape.profile.name, stimulus=shape.profile.stimulus)
    subject = Subject(Noise.draw(rng, "steady", setup, seed=seed), wave, int(rng.integers(2**62)))
    return setup.grid, False, subject.chunks


@cache
def _raw_noise_uv(seed, head):
    rng = np.random.default_rng((seed, head))
    model = EegNoise(tilt_db=rng.normal(0, 4), rms_uv=1.0)
    return NoiseSource(model, TABLE_RATE_HZ, rng).take(round(RAW_NOISE_S * TABLE_RATE_HZ))


def in_table(rng, seed, shape, wave):
    length_ms = TABLE_MS[shape.profile.name] + shape.profile.stimulus_delay_ms
    size = round(length_ms * TABLE_RATE_HZ / 1000)
    grid = Grid(start_ms=0.0, sample_rate_hz=TABLE_RATE_HZ, size=size)
    epochs_uv = sliding_window_view(_raw_noise_uv(seed, rng.integers(HEADS)), size)
    rms_uv = EegNoise.draw(rng).rms_uv

    def noise_uv(own):
        return rms_uv * epochs_uv[own.integers(len(epochs_uv), size=CHUNK_SWEEPS)]

    return _cut_sweeps(rng, grid, shape, wave, noise_uv)


def in_real_noise(rng, _seed, shape, wave):
    """The mouse's silent records, at a subject's size. Offsets and signs let them be reused."""
    table, name = mouse_table(), shape.profile.name
    size = round(REAL_NOISE_MS[name] * table.grid.sample_rate_hz / 1000)
    grid = Grid(start_ms=0.0, sample_rate_hz=table.grid.sample_rate_hz, size=size)
    records_uv = sliding_window_view(table.samples_uv[table.level_db <= 10], size, axis=1)
    usual_uv = np.median(
        condition_sweeps(records_uv[::8, 0], grid, shape.profile.band_hz).std(axis=1)
    )
    scale = EegNoise.draw(rng).rms_uv / usual_uv

    def noise_uv(own):
        rows = (own.integers(len(records_uv)) + np.arange(CHUNK_SWEEPS)) % len(records_uv)
        offsets = own.integers(records_uv.shape[1], size=CHUNK_SWEEPS)
        return scale * own.choice((-1, 1), (CHUNK_SWEEPS, 1)) * records_uv[rows, offsets]

    return _cut_sweeps(rng, grid, shape, wave, noise_uv)


def _cut_sweeps(rng, grid, shape, wave, noise_uv):
    seed, polarity = rng.integers(2**62), np.zeros(CHUNK_SWEEPS, np.int8)

    def chunks(level_db):
        own = np.random.default_rng(seed)
        while True:
            raw_uv = noise_uv(own) + wave(grid.times_ms)
            yield labelled(
                condition_sweeps(raw_uv, grid, shape.profile.band_hz), level_db, polarity
            )

    return grid, True, chunks


PATHS = {
    "Stream with clock marks": (in_stream, True),
    "Stream": (in_stream, False),
    "Table": (in_table, False),
    "Table, real noise": (in_real_noise, False),
}


def trial(rng, seed, group, path, marks=False):
    """(whether abrd found it, whether it warned, its sweeps, and those of each T2)."""
    own = [shape for shape in shapes() if shape.group == group]
    shape = own[rng.integers(len(own))]
    profile = shape.profile
    grid, cut, chunks = path(rng, seed, shape, partial(shape, rng.uniform(*SIZES_UV)))
    plan = Setup(profile.name, stimulus=profile.stimulus).plan(
        "level", (shape.level_db,), max_sweeps=t2.MAX_SWEEPS, marks=marks, wide_intervals=not cut
    )
    result = play(Assessment(plan, CRITERIA, grid, cut=cut), chunks).result()
    found = result.levels[0].verdict == "present"
    designs = [each.later(profile.stimulus_delay_ms) for each in t2.DESIGNS[profile.name]]
    others = t2.sweeps_to_present(chunks(shape.level_db), grid, profile.name, designs)
    warned = any(notice.code.startswith("locked") for notice in result.warnings)
    return found, warned, result.sweeps_total if found else t2.MAX_SWEEPS, *others


def run(bench):
    rows = []
    for group in ("Clicks", "4 kHz", "1 kHz", "Mice"):
        for name, path in PATHS.items():
            streams = bench.streams(RUNS, group + name)
            found, warned, own, *others = np.array(
                [trial(r, bench.seed, group, *path) for r in streams]
            ).T
            best = int(np.argmin(np.mean(others, axis=1)))
            design = t2.DESIGNS["mouse" if group == "Mice" else "adult"][best]
            means = [round(own.mean()), round(others[best].mean()), design]
            rows.append(
                [
                    group,
                    name,
                    len(own) - found.sum(),
                    warned.sum(),
                    *means,
                    ratio(own, others[best]),
                ]
            )
    header = ["Shapes", "In a", "Missed", "Warned", "abrd", "T2", "Best T2", "abrd / T2"]
    print_table(f"Sweeps to present, 300-670 nV, {len(own)} runs a row", header, rows)
