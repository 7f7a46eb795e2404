"""An even time axis from times that were rounded for print."""

from decimal import Decimal
from pathlib import Path

import numpy as np

from abrd.analysis.traces import Grid
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats

# Tucker-Davis processors, usual in animal work, halve one clock and give no round rate.
TDT_RATES_HZ = tuple(390625 / 2**halvings for halvings in range(2, 7))
# In samples: what arithmetic adds to a printed time, and what still counts as even.
ARITHMETIC_ERROR, UNEVENNESS = 1e-3, 0.05


def fit_grid(times_s: list[Decimal], path: Path) -> Grid:
    """The roundest rate and start that give these rising times, to the digits they show."""
    times = np.array(times_s, dtype=np.float64)
    counts = np.arange(len(times))
    if not 1e-12 < times[-1] - times[0] < 1e12:
        raise InputError(f"{path}: the time header runs from {times[0]:g} to {times[-1]:g} s")
    step_s = float(np.polyfit(counts, times - times[0], 1)[0])
    rounding_s = _rounding_s(times_s)
    _check_even(times, step_s, rounding_s, path)
    rate_hz = 1 / step_s
    slack_s = rounding_s / 2 + ARITHMETIC_ERROR * step_s
    # Times with no more digits than their step are exact, however few digits that is.
    if np.ptp(np.diff(times)) < ARITHMETIC_ERROR * step_s and rounding_s.max() > step_s / 10:
        slack_s = np.full(len(times), ARITHMETIC_ERROR * step_s)
    for round_hz in (round(rate_hz, -3), *TDT_RATES_HZ, round(rate_hz, -1), round(rate_hz)):
        starts_s = times - counts / max(round_hz, 1e-12)
        earliest_s, latest_s = np.max(starts_s - slack_s), np.min(starts_s + slack_s)
        if earliest_s <= latest_s:
            choices_s = (times[0], round(times[0] * round_hz) / round_hz, starts_s.mean())
            start_s = next((s for s in choices_s if earliest_s <= s <= latest_s), choices_s[-1])
            return _grid(start_s, round_hz, len(times))
    return _grid(float(np.mean(times - counts * step_s)), rate_hz, len(times))


def _grid(start_s: float, rate_hz: float, size: int) -> Grid:
    return Grid(start_ms=round(1000 * float(start_s), 9), sample_rate_hz=float(rate_hz), size=size)


def _rounding_s(times_s: list[Decimal]) -> Floats:
    """The last digit's worth in each time, whether decimals or significant digits were fixed."""
    bare = [time.normalize() for time in times_s if time]
    digits = max(len(time.as_tuple().digits) for time in bare)
    finest = min(int(time.as_tuple().exponent) for time in bare)
    powers = [max(finest, time.adjusted() - digits + 1) if time else finest for time in times_s]
    return np.power(10.0, powers)


def _check_even(times: Floats, step_s: float, rounding_s: Floats, path: Path) -> None:
    errors_s = times - step_s * np.arange(len(times))
    errors_s -= errors_s.mean()
    steps_s = np.diff(times)
    usual_s = np.median(steps_s)
    surprises_s = np.abs(steps_s - usual_s)
    # Coarse rounding makes odd steps throughout; one or two are lost or repeated columns.
    lone = usual_s > 0 and 0 < np.count_nonzero(surprises_s > 0.75 * usual_s) <= 2
    if lone or np.any(np.abs(errors_s) > 0.6 * rounding_s + UNEVENNESS * step_s):
        at = int(np.argmax(surprises_s))
        raise InputError(
            f"{path}: the time header is uneven: {times[at]:g} is followed by {times[at + 1]:g}, "
            f"but the usual step is {usual_s:.3g} s"
        )
