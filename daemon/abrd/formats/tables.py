"""Sweep tables: what both file formats must satisfy."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abrd.disk.text import open_input
from abrd.engine.signal.sweeps import SweepTable
from abrd.formats.options import Unit
from abrd.formats.table_csv import read_csv_table
from abrd.formats.table_npz import read_npz_table
from abrd.formats.units import MICROVOLTS
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import InputError

RATE_HZ = (5_000, 100_000)
LEVEL_DB = (-30, 130)
MAX_START_MS = 1000
# Peak to peak in a sweep. EEG spans 5-100 uV, so in any other unit it lands outside.
PLAUSIBLE_SPAN_UV, FLAT_SPAN = (0.1, 4000.0), 1e-7


def read_sweep_table(path: Path, *, unit: Unit | None = None) -> SweepTable:
    """Reads an `.npz` or CSV table. Without `unit`, its samples must be microvolts."""
    with open_input(path):  # names a missing file as such, and running out of memory too
        is_npz = path.suffix.lower() == ".npz"
        columns = read_npz_table(path) if is_npz else read_csv_table(path)
        grid, samples_uv, level_db, polarity = columns
        _check_axis(grid.sample_rate_hz, grid.start_ms, path)
        _check_levels(level_db, path)
        if unit is None and not is_npz:
            _check_microvolts(samples_uv, path)
    if unit is not None:
        with np.errstate(over="ignore", invalid="ignore"):
            samples_uv *= MICROVOLTS[unit]
    return SweepTable(
        grid=grid,
        samples_uv=samples_uv,
        level_db=level_db + 0.0,  # so that -0 dB and 0 dB are one level
        polarity=_signs(polarity, path),
    )


def _check_axis(sample_rate_hz: float, start_ms: float, path: Path) -> None:
    low_hz, high_hz = RATE_HZ
    if not low_hz * (1 - 1e-6) <= sample_rate_hz <= high_hz * (1 + 1e-6):
        raise InputError(
            f"{path}: the sample rate is {sample_rate_hz:g} Hz; it must be {low_hz} to {high_hz} Hz"
        )
    if not abs(start_ms) <= MAX_START_MS:
        raise InputError(
            f"{path}: the first sample lies at {start_ms:g} ms (start_ms); "
            f"it must be within {MAX_START_MS} ms of the sound"
        )


def _check_levels(level_db: Floats, path: Path) -> None:
    low_db, high_db = LEVEL_DB
    if len(wrong := np.flatnonzero(~((level_db >= low_db) & (level_db <= high_db)))):
        raise InputError(
            f"{path}: sweep {wrong[0] + 1} has level {level_db[wrong[0]]:g} dB; "
            f"levels must be {low_db} to {high_db} dB"
        )


def _signs(polarity: Floats, path: Path) -> NDArray[np.int8]:
    # Zeros beside ones may be a 0/1 coding, and reading them as unknown would not cancel anything.
    if polarity.any() and len(wrong := np.flatnonzero(np.abs(polarity) != 1)):
        raise InputError(
            f"{path}: sweep {wrong[0] + 1} has polarity {polarity[wrong[0]]:g}; "
            "give +1 or -1 for every sweep, or leave polarity out"
        )
    return polarity.astype(np.int8)


def _check_microvolts(samples: Floats, path: Path) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        spans = np.fmax.reduce(samples, axis=1) - np.fmin.reduce(samples, axis=1)
    spans = np.sort(spans[np.isfinite(spans) & (spans > FLAT_SPAN)])
    if len(spans) == 0:
        return
    # A dead lead or a restless spell may fill most of a table, so the kinder quartile decides.
    low, high = spans[len(spans) // 4], spans[3 * len(spans) // 4]
    if low > PLAUSIBLE_SPAN_UV[1]:
        span, name, unit = low, "nanovolts", "nV"
    elif high < PLAUSIBLE_SPAN_UV[0] / 100:
        span, name, unit = high, "volts", "V"
    elif high < PLAUSIBLE_SPAN_UV[0]:
        span, name, unit = high, "millivolts", "mV"
    else:
        return
    raise InputError(
        f"{path}: a sweep spans about {span:.2g}, which looks like {name}, not microvolts; "
        f"say which with --unit {unit} or --unit uV"
    )
