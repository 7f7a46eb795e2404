"""Tables 1 and 2 of Morales et al.: known changes to a noiseless trace, recovered."""

import numpy as np

from abrd.analysis.traces import Grid
from abrd.analysis.waves.published.tracking import Reference, track_rates

GRID = Grid(start_ms=0.0, sample_rate_hz=25000.0, size=375)
SHIFTS_MS = (
    0.28,
    0.36,
    0.4,
    0.48,
    0.64,
    0.76,
    0.96,
    1.12,
    1.36,
    1.64,
    1.96,
    2.32,
    2.72,
    3.16,
    3.48,
)
AMPLITUDES = (1.1, 1.15, 1.25, 1.5, 2, 2.2, 2.5, 3, 3.4, 3.8, 4.2, 4.6, 5, 7, 10)
STRETCHES = {70: 0.98, 100: 0.95, 130: 0.92, 160: 0.9, 190: 0.88, 220: 0.85, 250: 0.82}


def _errors(fit, shift_ms, stretch, amplitude):
    return fit.shift_ms - shift_ms, fit.stretch - stretch, fit.amplitude - amplitude, 1 - fit.r2


def level_errors(ear):
    """The largest error in shift, stretch and amplitude, and the largest 1 - R2."""
    times_ms = GRID.times_ms
    reference = Reference(times_ms, ear.brainstem_uv(times_ms, 80), (1.0, 9.0))
    errors = []
    for shift_ms, amplitude in zip(SHIFTS_MS, AMPLITUDES, strict=True):
        trace_uv = ear.brainstem_uv(times_ms - shift_ms, 80) / amplitude
        fit = reference.fit(times_ms, trace_uv, shifts_ms=(-0.5, 4.0), stretches=(0.8, 1.1))
        errors.append(_errors(fit, shift_ms, 1.0, amplitude))
    return np.abs(errors).max(axis=0)


def rate_errors(ear):
    made = {40: (1.0, 1.0)} | dict(
        zip(STRETCHES, zip(STRETCHES.values(), AMPLITUDES, strict=False), strict=True)
    )
    traces_uv = {
        rate_hz: ear.brainstem_uv(GRID.times_ms * stretch, 70) / amplitude
        for rate_hz, (stretch, amplitude) in made.items()
    }
    fits = track_rates(traces_uv, GRID)
    return np.abs([_errors(fit, 0.0, *made[rate_hz]) for rate_hz, fit in fits.items()]).max(axis=0)
