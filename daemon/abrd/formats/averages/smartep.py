"""The text export of Intelligent Hearing Systems' SmartEP."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from abrd.analysis.pooling import StoredRun
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part, Parts, naming, sample_times_ms, sweep_count
from abrd.formats.text.delimited import Document, Row, key_of, number_columns, parse_number
from abrd.formats.text.labels import BROADBAND, ear_stated, filled, tone
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Series

FIELDS_PER_RUN = 6
COLUMN_ROW = "datapnt"
# The export begins with padding; the recording starts 2.2 ms before the sound.
SIGNAL_FROM_MS = -2.0
CLICK_CODE = "1"


def is_smartep(head: Document) -> bool:
    keys = ("identifier", "intensity", "smpperiod", "zeroposition", COLUMN_ROW)
    return len({key_of(row.cells[0]) for row in head.rows[:40]}.intersection(keys)) > 1


def read_smartep(document: Document, _: ReadOptions) -> Parts:
    path, rows = document.path, document.rows
    keys = [key_of(row.cells[0]) for row in rows]
    if COLUMN_ROW not in keys:
        raise InputError(f"{path}: the SmartEP export has no 'Data Pnt:' line; is it cut short?")
    split = keys.index(COLUMN_ROW)
    header = _Header(path, dict(zip(keys[:split], rows[:split], strict=True)))
    names = [key_of(cell) for cell in rows[split].cells]
    first, second = (
        [column for column, name in enumerate(names) if name == f"buffer{buffer}uv"]
        for buffer in (1, 2)
    )
    if not first or len(first) != len(second):
        raise InputError(
            f"{path}, line {rows[split].line}: each run needs Buffer1(uV) and Buffer2(uV) columns"
        )
    data = _samples(path, rows[split + 1 :], [0, *first, *second])
    runs: dict[Series, list[StoredRun]] = defaultdict(list)
    for run in range(len(first)):
        buffers_uv = data[:, 1 + run], data[:, 1 + len(first) + run]
        runs[header.series(run)].append(_run(header, run, data[0, 0], *buffers_uv))
    return (Part(series=series, runs=own) for series, own in runs.items())


class _Header:
    def __init__(self, path: Path, rows: dict[str, Row]) -> None:
        self.path = path
        self._rows = rows

    def text(self, title: str, run: int) -> str:
        cells = row.cells if (row := self._rows.get(key_of(title))) else []
        column = 1 + FIELDS_PER_RUN * run
        return cells[column] if column < len(cells) else ""

    def number(self, title: str, run: int) -> float:
        if not (cell := self.text(title, run)):
            raise InputError(f"{self.path}: the header has no '{title}' for run {run + 1}")
        return parse_number(cell, path=self.path, line=self._rows[key_of(title)].line)

    def optional(self, title: str, run: int) -> float | None:
        return self.number(title, run) if self.text(title, run) else None

    def series(self, run: int) -> Series:
        code, frequency_hz = self.text("Stimulus", run), self.optional("Stim. Freq.", run)
        labels = Series(
            subject=self.text("Identifier", run) or None,
            channel=self.text("Channel", run) or None,
            rate_hz=self.optional("Stim. Rate", run),
            stimulus=BROADBAND if code == CLICK_CODE else None,
            detail=None if code in ("", CLICK_CODE) else f"stimulus code {code}",
        )
        with naming(self.path):
            stimulus = tone(frequency_hz) if frequency_hz else Series()
        return filled(stimulus, labels, ear_stated(self.text("Ear", run)))


def _samples(path: Path, rows: Sequence[Row], columns: list[int]) -> Floats:
    if not rows:
        raise InputError(f"{path}: the SmartEP export has no samples; is it cut short?")
    data = number_columns(path, rows, columns)
    data = data[np.argsort(data[:, 0], kind="stable")]
    if np.any(np.diff(data[:, 0]) != 1):
        raise InputError(f"{path}: the data points are not numbered one by one")
    return data


def _run(
    header: _Header, run: int, first_point: float, first_uv: Floats, second_uv: Floats
) -> StoredRun:
    period_us = header.number("Smp. Period", run)
    start_ms = (first_point - header.number("Zero Position", run)) * period_us / 1000
    times_ms = sample_times_ms(header.path, len(first_uv), period_us, start_ms)
    kept = times_ms >= SIGNAL_FROM_MS - 1e-9
    return StoredRun(
        level_db=header.number("Intensity", run),
        times_ms=times_ms[kept],
        a_uv=first_uv[kept],
        b_uv=second_uv[kept],
        opposite_polarities=True,
        sweeps=sweep_count(header.optional("Sweeps", run)),
        rejected=sweep_count(header.optional("Artifacts", run)),
    )
