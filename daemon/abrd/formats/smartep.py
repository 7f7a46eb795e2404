"""The text export of Intelligent Hearing Systems' SmartEP."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abrd.analysis.pooling import Run
from abrd.formats.delimited import Row, parse_number
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import InputError

FIELDS_PER_RUN = 6
COLUMN_ROW = "datapnt"
# The export begins with padding; the recording starts 2.2 ms before the sound.
SIGNAL_FROM_MS = -2.0
SAMPLE_PERIOD_US = (5.0, 500.0)
# Runs that differ in one of these are not one series.
CONDITION_KEYS = {
    "identifier": "subject",
    "ear": "ear",
    "channel": "channel",
    "stimrate": "rate",
    "stimulus": "stimulus",
    "stimfreq": "stimulus frequency",
}
EARS = {"l": "left", "r": "right"}

Conditions = dict[str, str]


def is_smartep(rows: Sequence[Row]) -> bool:
    return any(_key(row.cells[0]) in ("intensity", "smpperiod", COLUMN_ROW) for row in rows[:40])


def read_smartep(path: Path, rows: Sequence[Row]) -> list[tuple[Run, Conditions]]:
    """Each run of the export, with what it was recorded under."""
    keys = [_key(row.cells[0]) for row in rows]
    if COLUMN_ROW not in keys:
        raise InputError(f"{path}: the SmartEP export has no 'Data Pnt:' line; is it cut short?")
    split = keys.index(COLUMN_ROW)
    header = _Header(path, dict(zip(keys[:split], rows[:split], strict=True)))
    names = [_key(cell) for cell in rows[split].cells]
    first, second = (
        [column for column, name in enumerate(names) if name == f"buffer{buffer}uv"]
        for buffer in (1, 2)
    )
    if not first or len(first) != len(second):
        raise InputError(
            f"{path}, line {rows[split].line}: each run needs Buffer1(uV) and Buffer2(uV) columns"
        )
    data = _samples(path, rows[split + 1 :], [0, *first, *second])
    return [
        (
            _run(header, run, data[:, 0], data[:, 1 + run], data[:, 1 + len(first) + run]),
            header.conditions(run),
        )
        for run in range(len(first))
    ]


class _Header:
    def __init__(self, path: Path, rows: dict[str, Row]) -> None:
        self.path = path
        self._rows = rows

    def text(self, key: str, run: int) -> str:
        cells = self._rows[key].cells if key in self._rows else []
        column = 1 + FIELDS_PER_RUN * run
        return cells[column] if column < len(cells) else ""

    def number(self, title: str, run: int) -> float:
        key = _key(title)
        if not self.text(key, run):
            raise InputError(f"{self.path}: the header has no '{title}' for run {run + 1}")
        return parse_number(self.text(key, run), path=self.path, line=self._rows[key].line)

    def count(self, title: str, run: int) -> int | None:
        return max(0, round(self.number(title, run))) if self.text(_key(title), run) else None

    def conditions(self, run: int) -> Conditions:
        found = {name: self.text(key, run).lower() for key, name in CONDITION_KEYS.items()}
        found["ear"] = EARS.get(found["ear"], found["ear"])
        if found["rate"]:
            found["rate"] = f"{self.number('Stim. Rate', run):g}"
        return {name: value for name, value in found.items() if value}


def _key(cell: str) -> str:
    return re.sub(r"[^a-z0-9]", "", re.sub("[\u00b5\u03bc]", "u", cell.lower()))


def _samples(path: Path, rows: Sequence[Row], columns: list[int]) -> Floats:
    for row in rows:
        if len(row.cells) <= max(columns):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} fields where the header names "
                f"{max(columns) + 1}; is the file cut short?"
            )
    data = np.array(
        [[parse_number(row.cells[c], path=path, line=row.line) for c in columns] for row in rows]
    ).reshape(-1, len(columns))
    data = data[np.argsort(data[:, 0], kind="stable")]
    if np.any(np.diff(data[:, 0]) != 1):
        raise InputError(f"{path}: the data points are not numbered one by one")
    return data


def _run(header: _Header, run: int, points: Floats, first_uv: Floats, second_uv: Floats) -> Run:
    period_us = header.number("Smp. Period", run)
    if not SAMPLE_PERIOD_US[0] <= period_us <= SAMPLE_PERIOD_US[1]:
        raise InputError(
            f"{header.path}: run {run + 1} has a sample period of {period_us:g} us, outside "
            f"{SAMPLE_PERIOD_US[0]:g}-{SAMPLE_PERIOD_US[1]:g} us"
        )
    times_ms = (points - header.number("Zero Position", run)) * period_us / 1000
    kept = times_ms >= SIGNAL_FROM_MS
    return Run(
        level_db=header.number("Intensity", run),
        times_ms=times_ms[kept],
        a_uv=first_uv[kept],
        b_uv=second_uv[kept],
        opposite_polarities=True,
        sweeps=header.count("Sweeps", run),
        rejected=header.count("Artifacts", run),
    )
