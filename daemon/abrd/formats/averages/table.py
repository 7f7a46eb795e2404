"""A plain table of averages: a time column, then one column for each trace."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from abrd.analysis.pooling import StoredRun
from abrd.formats.averages.trace_titles import Title, read_titles
from abrd.formats.export.averaged import csv_text, exported_levels, sample_rows
from abrd.formats.export.job import Job
from abrd.formats.options import ReadOptions, TimeUnit
from abrd.formats.parts import Part, Parts, from_attenuation
from abrd.formats.text.condition_columns import ConditionColumns
from abrd.formats.text.delimited import Document, Row, as_number, key_of, parse_number
from abrd.formats.text.labels import filled
from abrd.formats.text.units import (
    MICROVOLTS,
    even_times_ms,
    time_unit_named,
    unit_named,
    unstated_unit,
)
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Series

OWN_TIME_TITLE = "time_ms"
LEAST_SAMPLES = 2
_TIME = re.compile(r"(?:time|latency|t)(?P<unit>.*)")
_NO_TRACE = re.compile(r"remarks?|notes?|comments?|index|sample|point|unnamed\d*")


@dataclass(frozen=True, kw_only=True, eq=False)
class _Trace:
    title: Title
    times_ms: Floats
    values: Floats
    """NaN before and after a trace that is shorter than the table."""


def is_average_table(head: Document) -> bool:
    """The word `time` alone may as well stand in someone's notes."""
    if not (found := _find_header(head.rows)):
        return False
    (header, *body), column = head.rows[found[0] :], found[1]
    times = sum(as_number(_at(row.cells, column)) is not None for row in body)
    return times >= LEAST_SAMPLES or (not times and any(read_titles(header.cells)))


def read_average_table(document: Document, options: ReadOptions) -> Parts:
    path, rows = document.path, document.rows
    start, time_column, time_unit = _find_header(rows) or (0, 0, None)
    header, body = rows[start], rows[start + 1 :]
    units = body.pop(0).cells if body and _is_units(body[0]) else []
    time_unit = options.time_unit or time_unit or time_unit_named(_at(units, time_column))
    if len(body) < 2:
        raise InputError(f"{path}: the table has a header but no samples")
    conditions = ConditionColumns(path, header)
    titles = _titles(path, header, body, {time_column, *conditions.columns})
    blocks: dict[Series, list[Row]] = defaultdict(list)
    for row in body:
        blocks[conditions.series(row)].append(row)
    traces = []
    for series, block in blocks.items():
        block, times_ms = _in_time_order(path, block, time_column, time_unit)
        for column, title in titles.items():
            unit = title.unit or unit_named(_at(units, column))
            title = replace(title, series=filled(title.series, series), unit=unit)
            traces.append(
                _Trace(title=title, times_ms=times_ms, values=_trace(path, block, column))
            )
    # abrd's own layout is in microvolts by definition, so volts in it are a mistake.
    return _parts(path, traces, options, header.cells[time_column].lower() != OWN_TIME_TITLE)


def export_averages(job: Job) -> None:
    levels = exported_levels(job)
    # A title that began with a hyphen would be a formula to a spreadsheet.
    names = [f"{level.summary.level_db:g}".replace("-", "\N{MINUS SIGN}") for level in levels]
    titles = [OWN_TIME_TITLE, *(f"{name} {half}" for name in names for half in "AB")]
    columns = [half_uv for _, traces in levels for half_uv in (traces.a_uv, traces.b_uv)]
    rows = sample_rows(levels[0].traces.times_ms, columns)
    job.batch.write_text(f"{job.stem}-averages.csv", csv_text([titles, *rows]))


def _find_header(rows: Sequence[Row]) -> tuple[int, int, TimeUnit | None] | None:
    """The last row before the samples that titles a time: a line above it may give a clock's."""
    found = None
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            match = _TIME.fullmatch(key_of(cell))
            if match and (not match["unit"] or time_unit_named(match["unit"])):
                found = index, column, time_unit_named(match["unit"])
                break
        else:
            if found and as_number(_at(row.cells, found[1])) is not None:
                break
    return found


def _at(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _is_units(row: Row) -> bool:
    units = any(unit_named(cell) or time_unit_named(cell) for cell in row.cells)
    return units and all(as_number(cell) is None for cell in row.cells)


def _titles(path: Path, header: Row, body: Sequence[Row], taken: set[int]) -> dict[int, Title]:
    """By column. One of words is left out; one of numbers must say what it holds."""
    titles = {}
    found = read_titles(["" if at in taken else cell for at, cell in enumerate(header.cells)])
    for column in range(max(len(row.cells) for row in (header, *body))):
        text = _at(header.cells, column)
        if text and (title := found[column]):
            titles[column] = title
        elif column in taken or _NO_TRACE.fullmatch(key_of(text)) or not (text or column):
            continue  # a first column with no title numbers the rows
        elif row := next((r for r in body if as_number(_at(r.cells, column)) is not None), None):
            raise InputError(
                f"{path}, line {header.line}: the column title {text[:40]!r} is not a level "
                "such as '60', '60 A', '90 dB SPL' or '8kHz80dB'"
                if text
                else f"{path}, line {row.line}: column {column + 1} has no title"
            )
    if not titles:
        raise InputError(f"{path}, line {header.line}: no trace columns beside the time")
    return titles


def _in_time_order(
    path: Path, rows: Sequence[Row], column: int, unit: TimeUnit | None
) -> tuple[list[Row], Floats]:
    times = np.array([_cell(path, row, column) for row in rows])
    order = np.argsort(times, kind="stable")
    ordered = [rows[index] for index in order]
    return ordered, even_times_ms(path, ordered, times[order], unit)


def _cell(path: Path, row: Row, column: int) -> float:
    if not (cell := _at(row.cells, column)):
        raise InputError(f"{path}, line {row.line}: column {column + 1} has no value")
    return parse_number(cell, path=path, line=row.line)


def _trace(path: Path, body: Sequence[Row], column: int) -> Floats:
    trace = np.full(len(body), np.nan)
    if used := [index for index, row in enumerate(body) if _at(row.cells, column)]:
        span = slice(used[0], used[-1] + 1)
        trace[span] = [_cell(path, row, column) for row in body[span]]
    return trace


def _parts(path: Path, traces: list[_Trace], options: ReadOptions, may_be_volts: bool) -> Parts:
    """An empty column is a level that was not recorded."""
    if not (traces := [trace for trace in traces if np.isfinite(trace.values).any()]):
        raise InputError(f"{path}: every column of traces is empty")
    unstated = [trace.values for trace in traces if not trace.title.unit]
    unit, notices = unstated_unit(path, unstated, options, may_be_volts=may_be_volts)
    by_series: dict[Series, dict[float, list[_Trace]]] = defaultdict(lambda: defaultdict(list))
    for trace in traces:
        title = trace.title
        in_uv = replace(trace, values=trace.values * MICROVOLTS[title.unit or unit])
        by_series[title.series][_level_db(path, title, options)].append(in_uv)
    for series, levels in by_series.items():
        runs = [_run(db, pair) for db, found in levels.items() for pair in _pairs(found)]
        yield Part(series=series, runs=runs, notices=notices)


def _pairs(traces: list[_Trace]) -> list[list[_Trace]]:
    """Opposite polarities pair first, since their mean has no microphonic; then A with B."""
    opposite = zip(
        *([trace for trace in traces if trace.title.polarity == name] for name in ("rar", "con")),
        strict=False,
    )
    pairs = [list(pair) for pair in opposite]
    left = [trace for trace in traces if not any(trace in pair for pair in pairs)]
    a, b, alone = ([trace for trace in left if trace.title.half == half] for half in ("a", "b", ""))
    return pairs + [list(filter(None, pair)) for pair in (*zip_longest(a, b), *zip(alone))]


def _level_db(path: Path, title: Title, options: ReadOptions) -> float:
    return (
        from_attenuation(path, title.decibels, options) if title.is_attenuation else title.decibels
    )


def _run(level_db: float, traces: Sequence[_Trace]) -> StoredRun:
    kept = ~np.isnan([trace.values for trace in traces]).any(axis=0)
    polarities = {trace.title.polarity for trace in traces}
    return StoredRun(
        level_db=level_db,
        times_ms=traces[0].times_ms[kept],
        a_uv=traces[0].values[kept],
        b_uv=traces[1].values[kept] if len(traces) > 1 else None,
        opposite_polarities=polarities == {"rar", "con"},
        one_polarity=None if "" in polarities else polarities in ({"rar"}, {"con"}),
    )
