"""Whether runs are repeats of each other, and pooling them by their noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import detrend

from abrd.analysis.traces import Grid, LevelTraces
from abrd_protocol.arrays import Floats

# The stimulus artefact and the microphonic, which are not noise, have died away by then.
NOISE_FROM_MS = 2.0
# A run's own noise estimate is rough, so this share of it comes from its sweep count.
SWEEP_COUNT_SHARE = 0.2
# A run that ends before the others fades out, so that it leaves no step.
FADE_MS = 1.0
# Repeats are compared over this window, smoothed and less their slow baseline.
COMPARED_MS, COMPARED_STEP_MS, SMOOTHING_MS, BASELINE_MS = (1.0, 16.0), 0.05, 0.08, 1.0
# Two repeats' difference may have this many times the variance that their noise explains, and
# this share of the larger one's variance besides, since a response drifts.
NOISE_ALLOWANCE, DRIFT_SHARE = 3.0, 0.2
NOISE_RATIO = 3.0


@dataclass(frozen=True, kw_only=True)
class StoredRun:
    """One average, or one pair of them, as a file holds it."""

    level_db: float
    times_ms: Floats
    a_uv: Floats
    b_uv: Floats | None = None
    opposite_polarities: bool = False
    """A and B may each hold one stimulus polarity."""
    one_polarity: bool | None = None
    """As the file states it; None where it does not."""
    polarity_difference_uv: Floats | None = None
    """Half the difference between the polarities, where the file holds it beside the average."""
    sweeps: int | None = None
    rejected: int | None = None

    @property
    def flat(self) -> bool:
        return any(np.ptp(uv) == 0 for uv in (self.a_uv, self.b_uv) if uv is not None)


def live_runs(runs: Sequence[StoredRun]) -> list[StoredRun]:
    """Without flat runs, which would get all the weight, unless there are no others."""
    return [run for run in runs if not run.flat] or list(runs)


def pool_runs(runs: Sequence[StoredRun]) -> LevelTraces:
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
    known = [np.interp(grid.times_ms, r.times_ms, uv) for r in runs if (uv := _flip(r)) is not None]
    flip_uv = pooled(np.array(known)) if len(known) == len(runs) else None
    stated = {run.one_polarity for run in runs}
    level = LevelTraces(
        level_db=level_db,
        grid=grid,
        a_uv=mean_uv,
        b_uv=None,
        polarity_difference_uv=flip_uv,
        one_polarity=stated.pop() if len(stated) == 1 else None,
    )
    if len(runs) == 1 and runs[0].b_uv is None:
        return level
    single = np.array([[run.b_uv is None] for run in runs])
    # Swapping the buffers of half the weight cancels what follows polarity in both A and B.
    gap_uv = pooled(sides[:, None] * np.where(single, a_uv - mean_uv, (a_uv - b_uv) / 2))
    return replace(level, a_uv=mean_uv + gap_uv, b_uv=mean_uv - gap_uv)


def unlike_at(first: Sequence[StoredRun], second: Sequence[StoredRun]) -> float | None:
    """The loudest level at which two sets of runs differ by more than repeats would, if they do.

    One such level below the loudest is let pass: a trace is often repeated because it was bad.
    """
    start_ms = max(COMPARED_MS[0], *(run.times_ms[0] for run in (*first, *second)))
    end_ms = min(COMPARED_MS[1], *(run.times_ms[-1] for run in (*first, *second)))
    times_ms = np.arange(start_ms, end_ms, COMPARED_STEP_MS, dtype=np.float64)
    if len(times_ms) < 1 / COMPARED_STEP_MS:
        return max(run.level_db for run in first)
    ours, theirs = _compared(first, times_ms), _compared(second, times_ms)
    shared = sorted(ours.keys() & theirs.keys(), reverse=True)
    unlike = []
    for level_db in shared:
        (our_uv, our_noise), (their_uv, their_noise) = ours[level_db], theirs[level_db]
        smaller, larger = sorted((float(np.var(our_uv)), float(np.var(their_uv))))
        known = [noise for noise in (our_noise, their_noise) if noise is not None] or [smaller]
        # A response can pass for noise in one estimate, but hardly in both.
        noise = min(known) + min(max(known), NOISE_RATIO * min(known))
        allowed = NOISE_ALLOWANCE * noise + DRIFT_SHARE * larger
        if np.var(our_uv - their_uv) > allowed:
            unlike.append(level_db)
    return unlike[0] if unlike and (len(unlike) > 1 or unlike[0] == shared[0]) else None


def _compared(
    runs: Sequence[StoredRun], times_ms: Floats
) -> dict[float, tuple[Floats, float | None]]:
    """By level, the mean trace and its noise variance, where the runs can tell it."""

    def smoothed(grid: Grid, trace_uv: Floats) -> Floats:
        smooth_uv = gaussian_filter1d(trace_uv, SMOOTHING_MS * grid.sample_rate_hz / 1000)
        kept_uv = detrend(np.interp(times_ms, grid.times_ms, smooth_uv))
        return np.asarray(kept_uv - gaussian_filter1d(kept_uv, BASELINE_MS / COMPARED_STEP_MS))

    levels_db = sorted({run.level_db for run in runs if not run.flat})
    levels = [pool_runs([run for run in runs if run.level_db == db]) for db in levels_db]
    means_uv = [smoothed(level.grid, level.mean_uv) for level in levels]
    # What a quiet level does not share with the next is mostly noise.
    quiet = list(pairwise(means_uv[: len(levels) // 2 + 1]))
    typical = float(np.median([_unshared(*pair) for pair in quiet])) if quiet else None
    return {
        level.level_db: (
            mean_uv,
            typical
            if level.b_uv is None
            else float(np.var(smoothed(level.grid, level.a_uv - level.mean_uv))),
        )
        for level, mean_uv in zip(levels, means_uv, strict=True)
    }


def _unshared(trace_uv: Floats, other_uv: Floats) -> float:
    """The variance that no multiple of the other explains, even a little later or broader."""
    slope_uv = np.gradient(other_uv)
    shapes_uv = np.column_stack((other_uv, slope_uv, np.gradient(slope_uv)))
    return float(np.var(trace_uv - shapes_uv @ np.linalg.lstsq(shapes_uv, trace_uv)[0]))


def _second(run: StoredRun) -> Floats:
    return run.a_uv if run.b_uv is None else run.b_uv


def _flip(run: StoredRun) -> Floats | None:
    return (run.a_uv - _second(run)) / 2 if run.opposite_polarities else run.polarity_difference_uv


def _common_grid(runs: Sequence[StoredRun]) -> Grid:
    start_ms = min(float(run.times_ms[0]) for run in runs)
    end_ms = max(float(run.times_ms[-1]) for run in runs)
    step_ms = min(float(np.ptp(run.times_ms)) / (len(run.times_ms) - 1) for run in runs)
    size = round((end_ms - start_ms) / step_ms) + 1
    return Grid(start_ms=start_ms, sample_rate_hz=1000 / step_ms, size=size)


def _coverage(run: StoredRun, grid: Grid) -> Floats:
    inside_ms = np.minimum(grid.times_ms - run.times_ms[0], run.times_ms[-1] - grid.times_ms)
    return np.asarray(np.clip(inside_ms / FADE_MS, 0, 1) + 1e-6 * (inside_ms > -1e-6) + 1e-12)


def _variances(runs: Sequence[StoredRun]) -> Floats:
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
