"""Pooling a level's repeated runs by their noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import detrend

from abrd.analysis.traces import Grid, LevelTraces
from abrd_drivers.arrays import Floats

# The stimulus artefact and the microphonic, which are not noise, have died away by then.
NOISE_FROM_MS = 2.0
# A run's own noise estimate is rough, so this share of it comes from its sweep count.
SWEEP_COUNT_SHARE = 0.2
# A run that ends before the others fades out, so that it leaves no step.
FADE_MS = 1.0


@dataclass(frozen=True, kw_only=True)
class Run:
    """One average, or one pair of them, as a file holds it."""

    level_db: float
    times_ms: Floats
    a_uv: Floats
    b_uv: Floats | None = None
    opposite_polarities: bool = False
    """A and B may each hold one stimulus polarity."""
    sweeps: int | None = None
    rejected: int | None = None

    @property
    def flat(self) -> bool:
        return any(np.ptp(uv) == 0 for uv in (self.a_uv, self.b_uv) if uv is not None)


def live_runs(runs: Sequence[Run]) -> list[Run]:
    """Without flat runs, which would get all the weight, unless there are no others."""
    return [run for run in runs if not run.flat] or list(runs)


def pool_runs(runs: Sequence[Run]) -> LevelTraces:
    """The runs of one level as one A and B, each run weighted by its inverse noise variance."""
    runs = live_runs(runs)
    grid = _common_grid(runs)
    weights = 1 / _variances(runs)
    sides = _deal(weights)
    cover = np.array([w * _coverage(run, grid) for w, run in zip(weights, runs, strict=True)])
    a_uv = np.array([np.interp(grid.times_ms, run.times_ms, run.a_uv) for run in runs])
    b_uv = np.array([np.interp(grid.times_ms, run.times_ms, _second(run)) for run in runs])

    def pooled(traces_uv: Floats) -> Floats:
        return np.asarray(np.average(traces_uv, axis=0, weights=cover))

    mean_uv, level_db = pooled((a_uv + b_uv) / 2), runs[0].level_db
    if len(runs) == 1 and runs[0].b_uv is None:
        return LevelTraces(level_db=level_db, grid=grid, a_uv=mean_uv, b_uv=None)
    single = np.array([[run.b_uv is None] for run in runs])
    # Swapping the buffers of half the weight cancels what follows polarity in both A and B.
    gap_uv = pooled(sides[:, None] * np.where(single, a_uv - mean_uv, (a_uv - b_uv) / 2))
    by_polarity = all(run.opposite_polarities for run in runs)
    return LevelTraces(
        level_db=level_db,
        grid=grid,
        a_uv=mean_uv + gap_uv,
        b_uv=mean_uv - gap_uv,
        polarity_difference_uv=pooled((a_uv - b_uv) / 2) if by_polarity else None,
    )


def _second(run: Run) -> Floats:
    return run.a_uv if run.b_uv is None else run.b_uv


def _common_grid(runs: Sequence[Run]) -> Grid:
    start_ms = min(float(run.times_ms[0]) for run in runs)
    end_ms = max(float(run.times_ms[-1]) for run in runs)
    step_ms = min(float(np.ptp(run.times_ms)) / (len(run.times_ms) - 1) for run in runs)
    size = round((end_ms - start_ms) / step_ms) + 1
    return Grid(start_ms=start_ms, sample_rate_hz=1000 / step_ms, size=size)


def _coverage(run: Run, grid: Grid) -> Floats:
    inside_ms = np.minimum(grid.times_ms - run.times_ms[0], run.times_ms[-1] - grid.times_ms)
    return np.asarray(np.clip(inside_ms / FADE_MS, 0, 1) + 1e-6 * (inside_ms > -1e-6) + 1e-12)


def _variances(runs: Sequence[Run]) -> Floats:
    """Of each run's mean. Where a run has no B, all are judged by their whole trace."""
    paired = all(run.b_uv is not None and not np.array_equal(run.a_uv, run.b_uv) for run in runs)
    variances = np.empty(len(runs))
    for index, run in enumerate(runs):
        noise_uv = (run.a_uv + (-1 if paired else 1) * _second(run)) / 2
        late_uv = noise_uv[run.times_ms >= min(NOISE_FROM_MS, np.median(run.times_ms))]
        variances[index] = max(float(np.var(detrend(late_uv))), 1e-12)
    if all(run.sweeps for run in runs):
        sweeps = np.array([run.sweeps for run in runs], dtype=np.float64)
        by_count = np.median(variances * sweeps) / sweeps
        variances += SWEEP_COUNT_SHARE * (by_count - variances)
    return variances


def _deal(weights: Floats) -> Floats:
    """+1 or -1 for each run, so that the two sides weigh about the same."""
    sides = np.zeros(len(weights))
    for index in np.argsort(-weights, kind="stable"):
        sides[index] = -1 if sides @ weights > 0 else 1
    return sides
