"""Series tracking (SSP): each trace as a shifted, stretched and scaled copy of a reference.

Morales, Valderrama, Alvarez, de la Torre, Segura, Sainz and Vargas (2014). As in their tables,
reference(stretch * t) = amplitude * trace(t + shift): a response that is later, slower and
smaller than the reference has a positive shift, a stretch below 1 and an amplitude above 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from abrd.analysis.norms import NORMS, wave_v_norm
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import Grid
from abrd.analysis.waves.published.conditioning import Trace
from abrd_protocol.arrays import Floats

STRETCH_STEP = 0.02
SHIFT_STEP_MS = 0.1
COMPARED_STEP_MS = 0.1
MIN_OVERLAP = 0.6
"""Of the reference's window."""
BEFORE_WAVE_III_MS = 1.2
LEVEL_STRETCHES = (0.9, 1.04)
SHIFT_RANGE_SD = 3.0
RATE_STRETCHES = (0.75, 1.04)
RATE_SHIFTS_MS = (-0.3, 0.3)


@dataclass(frozen=True, kw_only=True)
class Fit:
    shift_ms: float
    stretch: float
    amplitude: float
    r2: float

    def latency_ms(self, reference_ms: float) -> float:
        """Where a wave of the reference lies in the trace."""
        return reference_ms / self.stretch + self.shift_ms


class Reference:
    """The stretch of the clearest trace that the others are fitted to."""

    def __init__(self, times_ms: Floats, trace_uv: Floats, window_ms: tuple[float, float]) -> None:
        start_ms, end_ms = max(window_ms[0], times_ms[0]), min(window_ms[1], times_ms[-1])
        self._times_ms = np.arange(start_ms, end_ms, COMPARED_STEP_MS)
        self._uv: Floats = CubicSpline(times_ms, trace_uv)(self._times_ms)

    def fit(
        self,
        times_ms: Floats,
        trace_uv: Floats,
        *,
        shifts_ms: tuple[float, float],
        stretches: tuple[float, float],
        exact: bool = True,
    ) -> Fit | None:
        """The best fit within the ranges; None if nothing correlates.

        Without `exact`, the shift and stretch stay on the scan's steps.
        """
        shifts = _steps(*shifts_ms, SHIFT_STEP_MS)
        scales = _steps(*stretches, STRETCH_STEP)
        at_ms = self._times_ms / scales[:, None, None] + shifts[:, None]
        correlations = self._correlations(np.interp(at_ms, times_ms, trace_uv, np.nan, np.nan))
        row, column = np.unravel_index(np.argmax(correlations), correlations.shape)
        if not correlations[row, column] > 0:
            return None
        best = np.array((shifts[column], scales[row]))
        inside = (at_ms[row, column] >= times_ms[0]) & (at_ms[row, column] <= times_ms[-1])
        reference_uv = self._uv[inside] - self._uv[inside].mean()
        spline = CubicSpline(times_ms, trace_uv)

        def moved_uv(move: Floats) -> Floats:
            values_uv: Floats = spline(self._times_ms[inside] / move[1] + move[0])
            return values_uv - float(values_uv.mean())

        def mismatch(move: Floats) -> Floats:
            return _direction(moved_uv(move)) - _direction(reference_uv)

        if exact:
            low, high = np.array((shifts_ms, stretches)).T
            best = least_squares(mismatch, best, bounds=(low - 1e-9, high + 1e-9), gtol=1e-12).x
        projection = float(moved_uv(best) @ _direction(reference_uv))
        if not projection > 1e-12:
            return None
        return Fit(
            shift_ms=float(best[0]),
            stretch=float(best[1]),
            amplitude=float(np.linalg.norm(reference_uv)) / projection,
            r2=min(1.0, float(_direction(moved_uv(best)) @ _direction(reference_uv)) ** 2),
        )

    def _correlations(self, moved_uv: Floats) -> Floats:
        """Over the samples that the trace has; NaN marks the others."""
        inside = np.isfinite(moved_uv).astype(np.float64)
        moved_uv = np.where(inside, moved_uv, 0.0)
        count = np.maximum(inside.sum(axis=-1), 1)
        sums, reference_sums = moved_uv.sum(axis=-1), inside @ self._uv
        product = moved_uv @ self._uv - sums * reference_sums / count
        energy = np.sum(moved_uv**2, axis=-1) - sums**2 / count
        reference_energy = inside @ self._uv**2 - reference_sums**2 / count
        spread = energy * reference_energy
        usable = (count >= max(MIN_OVERLAP * len(self._uv), 4)) & (spread > 1e-24)
        return np.where(usable, product / np.sqrt(np.maximum(spread, 1e-24)), -1.0)


def track_levels(
    traces: Sequence[Trace], clearest: Trace, wave_v_ms: float, profile: Profile
) -> list[Fit | None]:
    """Each fitted to the clearest, from before its wave III to the end of wave V's trough."""
    norms = NORMS[profile.name]
    start_ms = wave_v_ms - norms.iii_v_ms - BEFORE_WAVE_III_MS
    window_ms = start_ms, wave_v_ms + norms.trough_within_ms
    reference = Reference(clearest.times_ms, clearest.mean_uv, window_ms)
    reference_ms, reference_sd_ms = wave_v_norm(profile, clearest.level_db)
    fits = []
    for trace in traces:
        norm_ms, sd_ms = wave_v_norm(profile, trace.level_db)
        reach_ms = SHIFT_RANGE_SD * max(sd_ms, reference_sd_ms)
        first_ms, last_ms = (round(norm_ms - reference_ms + ms, 1) for ms in (-reach_ms, reach_ms))
        fits.append(
            reference.fit(
                trace.times_ms,
                trace.mean_uv,
                shifts_ms=(first_ms, last_ms),
                stretches=LEVEL_STRETCHES,
                exact=False,
            )
        )
    return fits


def track_rates(
    traces_uv: Mapping[float, Floats], grid: Grid, window_ms: tuple[float, float] = (1.0, 9.0)
) -> dict[float, Fit | None]:
    """One level at several click rates, keyed by rate, each fitted to the slowest."""
    reference = Reference(grid.times_ms, traces_uv[min(traces_uv)], window_ms)
    return {
        rate_hz: reference.fit(
            grid.times_ms, trace_uv, shifts_ms=RATE_SHIFTS_MS, stretches=RATE_STRETCHES
        )
        for rate_hz, trace_uv in traces_uv.items()
    }


def _steps(low: float, high: float, step: float) -> Floats:
    return np.linspace(low, high, round((high - low) / step) + 1)


def _direction(values: Floats) -> Floats:
    return values / max(float(np.linalg.norm(values)), 1e-30)
