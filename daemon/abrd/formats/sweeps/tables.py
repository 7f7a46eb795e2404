"""Sweep tables: what both file formats must satisfy."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from abrd.analysis.traces import Grid
from abrd.disk.text import open_input
from abrd.engine.signal.sweeps import SweepTable
from abrd.formats.npz import is_npz, open_arrays
from abrd.formats.options import ReadOptions, Unit
from abrd.formats.stimuli import Stimuli, check_sample_rate
from abrd.formats.sweeps.table_csv import read_csv_table
from abrd.formats.sweeps.table_npz import Origin, read_npz_table, read_origin
from abrd.formats.text.labels import describe
from abrd.formats.text.units import MICROVOLTS
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Series

HEAD_BYTES = 256
MAX_START_MS = 1000
# Peak to peak in a sweep. EEG spans 5-100 uV, so in any other unit it lands outside.
PLAUSIBLE_SPAN_UV, FLAT_SPAN = (0.1, 4000.0), 1e-7


@dataclass(frozen=True)
class TableFile:
    grid: Grid
    samples_uv: Floats
    stimuli: Stimuli
    origin: Origin | None
    """Of abrd's own export."""

    @property
    def series(self) -> list[Series]:
        """One for each track."""
        if self.origin and len(self.stimuli.series) == 1:
            return [self.origin.series]
        return self.stimuli.series

    def table(self, track: int) -> SweepTable:
        rows = self.stimuli.track == track if len(self.series) > 1 else slice(None)
        return SweepTable(
            grid=self.grid,
            samples_uv=self.samples_uv[rows],
            level_db=self.stimuli.level_db[rows],
            polarity=self.stimuli.polarity[rows],
        )


def read_table_file(path: Path, options: ReadOptions) -> TableFile:
    """Reads an `.npz` or CSV table. Unless the options say otherwise, it is in microvolts."""
    origin = None
    with open_input(path) as file:  # names a missing file as such, and running out of memory too
        from_npz = is_npz(path, file.read(HEAD_BYTES) if file.seekable() else b"")
        if from_npz:
            with open_arrays(path) as arrays:
                grid, samples_uv, stimuli = read_npz_table(path, arrays)
                origin = read_origin(path, arrays)
        else:
            grid, samples_uv, stimuli = read_csv_table(path)
        grid = replace(grid, start_ms=grid.start_ms - (options.time_zero_ms or 0))
        _check_axis(grid, path)
        with np.errstate(over="ignore", invalid="ignore"):
            samples_uv *= MICROVOLTS[options.unit or "uV"] * options.scale
        if options.unit is None and not from_npz:
            _check_microvolts(samples_uv, path)
    return TableFile(grid, samples_uv, stimuli, origin)


def read_sweep_table(path: Path, *, unit: Unit | None = None) -> SweepTable:
    """Of a file that holds one series."""
    file = read_table_file(path, ReadOptions(unit=unit))
    if len(file.series) > 1:
        first, second = map(describe, file.series[:2])
        raise InputError(f"{path}: holds more than one series, such as ({first}) and ({second})")
    return file.table(0)


def _check_axis(grid: Grid, path: Path) -> None:
    check_sample_rate(path, grid.sample_rate_hz)
    if not abs(grid.start_ms) <= MAX_START_MS:
        raise InputError(
            f"{path}: the first sample lies at {grid.start_ms:g} ms (start_ms); "
            f"it must be within {MAX_START_MS} ms of the sound"
        )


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
