"""Series made of real noise, in which any response is false."""

from dataclasses import replace

import numpy as np

from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import LevelTraces
from support.real_ears import ears, mouse_table

SILENT_BELOW_DB = 20
"""A trace this far under its label counts as noise."""


WINDOW_MS = {"mouse": (8, 10), "adult": (12, 20)}


def _cut(rng, grid, profile):
    """(a window's grid, its samples), from anywhere in the record."""
    size = min(round(rng.uniform(*WINDOW_MS[profile]) * grid.sample_rate_hz / 1000), grid.size)
    first = rng.integers(grid.size - size + 1)
    return replace(grid, start_ms=0.0, size=size), slice(first, first + size)


def _series(rng, grid, profile, rows_uv):
    """Rows of one trace or two, in a drawn order, under new levels."""
    grid, window = _cut(rng, grid, profile)
    step_db, count = rng.choice((5, 10)), min(rng.integers(3, 13), len(rows_uv))
    return [
        LevelTraces(
            level_db=float(90 - step_db * rung),
            grid=grid,
            a_uv=rows_uv[row][0][window],
            b_uv=rows_uv[row][1][window] if len(rows_uv[row]) > 1 else None,
        )
        for rung, row in enumerate(rng.permutation(len(rows_uv))[:count])
    ], PROFILES[profile]


def _quiet(ear):
    top_db = np.inf if ear.threshold_db is None else ear.threshold_db - SILENT_BELOW_DB
    return [level for level in ear.levels if level.level_db <= top_db]


def _pick(rng, found):
    return found[rng.integers(len(found))]


def quiet_mouse_traces(rng):
    ear = _pick(rng, [ear for ear in ears() if ear.mouse and len(_quiet(ear)) >= 3])
    return _series(rng, ear.levels[0].grid, "mouse", [[level.mean_uv] for level in _quiet(ear)])


def mouse_records(rng):
    table = mouse_table()
    records_uv = table.samples_uv[table.level_db <= 10].astype(float)
    halves = rng.integers(1, 3)
    size = len(records_uv) // (12 * halves)
    start = rng.integers(len(records_uv))
    records_uv = np.roll(records_uv, start, axis=0)[: 12 * halves * size]
    return _series(rng, table.grid, "mouse", records_uv.reshape(12, size, halves, -1).mean(axis=1))


def _differences(rng):
    ear = _pick(rng, [ear for ear in ears() if not ear.mouse])
    signs = rng.choice((-1, 1), len(ear.levels))
    pairs = zip(signs, ear.levels, strict=True)
    return ear.levels[0].grid, [sign * (level.a_uv - level.b_uv) / 2 for sign, level in pairs]


def human_singles(rng):
    grid, noises_uv = _differences(rng)
    return _series(rng, grid, "adult", [[uv] for uv in noises_uv])


def human_pairs(rng):
    """Neighbouring levels' noise, which may differ in size, stands for A and B."""
    grid, noises_uv = _differences(rng)
    return _series(rng, grid, "adult", list(zip(noises_uv[::2], noises_uv[1::2], strict=False)))


KINDS = {
    "Mouse traces far below threshold": quiet_mouse_traces,
    "Averages of silent mouse records": mouse_records,
    "Human A - B, one trace a level": human_singles,
    "Human A - B, in pairs": human_pairs,
}
