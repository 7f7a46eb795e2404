"""The units of a table's times and values, stated or not."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abrd.formats.options import ReadOptions, TimeUnit, Unit
from abrd.formats.parts import SAMPLE_STEP_MS
from abrd.formats.text.delimited import Row, key_of
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Notice

MICROVOLTS: dict[Unit, float] = {"uV": 1.0, "mV": 1e3, "V": 1e6, "nV": 1e-3}
MILLISECONDS: dict[TimeUnit, float] = {"ms": 1.0, "s": 1000.0, "us": 0.001}
# The largest trace's RMS. Outside these the numbers are in another unit, not merely mis-scaled.
PLAUSIBLE_RMS_UV = {"adult": (0.001, 15.0), "infant": (0.001, 15.0), "mouse": (0.0005, 150.0)}
# An average of 10 uV RMS is huge, and in millivolts this would be under any recording's noise.
ONLY_VOLTS_BELOW = 1e-5
# Times are often rounded for print; a step further than this from the usual one is a lost row.
STEP_TOLERANCE = 0.6

_PREFIXES = {"milli": "m", "micro": "u", "nano": "n"}


def unit_named(text: str) -> Unit | None:
    symbol = _symbol(text, "volts?", "v")
    return next((unit for unit in MICROVOLTS if unit.lower() == symbol), None)


def time_unit_named(text: str) -> TimeUnit | None:
    symbol = _symbol(text, "sec(ond)?s?", "s")
    return next((unit for unit in MILLISECONDS if unit == symbol), None)


def unstated_unit(
    path: Path, traces: Sequence[Floats], options: ReadOptions, *, may_be_volts: bool
) -> tuple[Unit, tuple[Notice, ...]]:
    """The user's, or else microvolts. Values that can only be volts are read so, with a warning."""
    if options.unit:
        return options.unit, ()
    sizes = [float(np.nanstd(trace)) for trace in traces if np.nanmax(trace) > np.nanmin(trace)]
    low, high = PLAUSIBLE_RMS_UV[options.profile or "adult"]
    if not sizes or low <= (size := max(sizes)) * abs(options.scale) <= high:
        return "uV", ()
    if may_be_volts and size < ONLY_VOLTS_BELOW:
        message = (
            f"{path.name} states no unit. Its values are too small for any but volts, and were "
            "read as volts; --unit says otherwise."
        )
        return "V", (Notice(code="unit_assumed", message=message),)
    guess = "volts or millivolts" if size < 1 else "nanovolts"
    raise InputError(
        f"{path}: the largest trace has an RMS of {size:.3g}, which looks like {guess}, "
        "not microvolts; give --unit V, mV, uV or nV"
    )


def even_times_ms(path: Path, rows: Sequence[Row], times: Floats, unit: TimeUnit | None) -> Floats:
    """`times` rise, one for each row. With no `unit`, only one can give an ABR's sample rate."""
    if len(times) < 2:
        raise InputError(f"{path}: the table has a header but no samples")
    step = float(np.ptp(times)) / (len(times) - 1)
    uneven = np.flatnonzero(~(np.abs(np.diff(times) - step) < STEP_TOLERANCE * step))
    if len(uneven):
        raise InputError(
            f"{path}, line {rows[uneven[0] + 1].line}: the time {times[uneven[0] + 1]:g} follows "
            f"{times[uneven[0]]:g}, but the samples must be evenly spaced"
        )
    low_ms, high_ms = SAMPLE_STEP_MS
    for each in [unit] if unit else MILLISECONDS:
        if low_ms <= step * MILLISECONDS[each] <= high_ms:
            return np.linspace(times[0], times[-1], len(times)) * MILLISECONDS[each]
    raise InputError(
        f"{path}: the samples are {step:g} {unit or 'units'} apart, outside {low_ms:g}-{high_ms:g} "
        "ms; if the times are in another unit, give --time-unit"
    )


def _symbol(text: str, word: str, letter: str) -> str:
    key = re.sub(f"{word}$", letter, key_of(text))
    return _PREFIXES.get(key[:-1], key[:-1]) + key[-1:]
