"""A CSV table of averages: a time column, then one column for each trace."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from abrd.analysis.pooling import Run
from abrd.formats.delimited import Row, parse_number
from abrd.formats.export.averaged import csv_text, exported_levels, sample_rows
from abrd.formats.export.job import Job
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import InputError

MS_PER_UNIT = {"s": 1000.0, "ms": 1.0, "us": 0.001}
UV_PER_UNIT = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
TIME_TITLE = re.compile(r"time[\s_-]*[(\[]?(?P<unit>s|ms|us)?[)\]]?", re.IGNORECASE)
TRACE_TITLE = re.compile(
    r"(?P<level>[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
    r"[\s_]*(?:db[\s_]*(?:nhl|hl|pespl|spl)?)?[\s_-]*(?P<half>[ab])?",
    re.IGNORECASE,
)
# Outside these, the numbers are more likely in another unit than an ABR.
PLAUSIBLE_STEP_MS = (0.002, 0.5)
PLAUSIBLE_RMS_UV = (0.001, 15.0)
# Times are often rounded for print; a step further than this from the usual one is a lost row.
STEP_TOLERANCE = 0.6


def read_average_table(
    path: Path, rows: Sequence[Row], *, unit: str | None, time_unit: str | None
) -> list[Run]:
    """`unit` and `time_unit` override the format's microvolts and the time column's title."""
    start, time_column, titled_unit = _find_header(path, rows)
    header, body = rows[start], rows[start + 1 :]
    if len(body) < 2:
        raise InputError(f"{path}: the table has a header but no samples")
    times = np.array([_cell(path, row, time_column) for row in body])
    order = np.argsort(times, kind="stable")
    body = [body[index] for index in order]
    times_ms = _times_ms(path, body, times[order], time_unit or titled_unit, time_unit is None)
    columns = _trace_columns(path, header, time_column)
    _check_titles(path, header, body)
    traces = {column: _trace(path, body, column) for column in columns}
    if unit is None:
        _check_microvolts(path, list(traces.values()))
    halves: dict[float, dict[str, list[Floats]]] = defaultdict(lambda: defaultdict(list))
    for column, (level_db, half) in columns.items():
        halves[level_db][half].append(traces[column] * UV_PER_UNIT[unit or "uV"])
    return [
        _run(level_db, times_ms, [trace for trace in pair if trace is not None])
        for level_db, found in halves.items()
        for pair in (*zip_longest(found["a"], found["b"]), *zip(found[""]))
    ]


def _find_header(path: Path, rows: Sequence[Row]) -> tuple[int, int, str | None]:
    for index, row in enumerate(rows):
        for column, cell in enumerate(row.cells):
            if match := TIME_TITLE.fullmatch(re.sub("[\u00b5\u03bc]", "u", cell)):
                return index, column, match["unit"].lower() if match["unit"] else None
    sweeps = any(cell.lower() == "level" for row in rows[:5] for cell in row.cells[:2])
    hint = "; this looks like a sweep table, which `abrd replay` reads" if sweeps else ""
    raise InputError(f"{path}: no time_ms column and no SmartEP header{hint}")


def _trace_columns(path: Path, header: Row, time_column: int) -> dict[int, tuple[float, str]]:
    columns = {}
    for column, title in enumerate(header.cells):
        if column == time_column or not title:
            continue
        match = TRACE_TITLE.fullmatch(title.replace("\u2212", "-"))
        if match is None:
            raise InputError(
                f"{path}, line {header.line}: the column title {title!r} is not a level "
                "such as '60', '60 A' or '60 B'"
            )
        columns[column] = (float(match["level"].replace(",", ".")), (match["half"] or "").lower())
    if not columns:
        raise InputError(f"{path}, line {header.line}: no trace columns beside the time")
    return columns


def _check_titles(path: Path, header: Row, body: Sequence[Row]) -> None:
    """Only a first column, which may number the rows, can go without a title."""
    titled = {0, *(column for column, title in enumerate(header.cells) if title)}
    for row in body:
        if stray := [c for c, cell in enumerate(row.cells) if cell and c not in titled]:
            raise InputError(f"{path}, line {row.line}: column {stray[0] + 1} has no title")


def _cell(path: Path, row: Row, column: int) -> float:
    if column >= len(row.cells) or not row.cells[column]:
        raise InputError(f"{path}, line {row.line}: column {column + 1} has no value")
    return parse_number(row.cells[column], path=path, line=row.line)


def _trace(path: Path, body: Sequence[Row], column: int) -> Floats:
    """NaN before and after a trace that is shorter than the table."""
    filled = [index for index, row in enumerate(body) if any(row.cells[column : column + 1])]
    if not filled:
        raise InputError(f"{path}: column {column + 1} is empty")
    trace = np.full(len(body), np.nan)
    span = slice(filled[0], filled[-1] + 1)
    trace[span] = [_cell(path, row, column) for row in body[span]]
    return trace


def _times_ms(
    path: Path, body: Sequence[Row], times: Floats, unit: str | None, doubt: bool
) -> Floats:
    if unit is None:
        raise InputError(
            f"{path}: the time column does not say whether it holds seconds or milliseconds; "
            "title it time_ms, or give --time-unit"
        )
    step = float(np.ptp(times)) / (len(times) - 1)
    uneven = np.flatnonzero(np.abs(np.diff(times) - step) >= STEP_TOLERANCE * step)
    if len(uneven):
        raise InputError(
            f"{path}, line {body[uneven[0] + 1].line}: the time {times[uneven[0] + 1]:g} follows "
            f"{times[uneven[0]]:g}, but the samples must be evenly spaced"
        )
    step_ms = step * MS_PER_UNIT[unit]
    if not PLAUSIBLE_STEP_MS[0] <= step_ms <= PLAUSIBLE_STEP_MS[1]:
        hint = "; if the times are in seconds or another unit, give --time-unit" if doubt else ""
        raise InputError(
            f"{path}: the samples are {step_ms:g} ms apart, outside "
            f"{PLAUSIBLE_STEP_MS[0]:g}-{PLAUSIBLE_STEP_MS[1]:g} ms{hint}"
        )
    return np.linspace(times[0], times[-1], len(times)) * MS_PER_UNIT[unit]


def _check_microvolts(path: Path, traces: Sequence[Floats]) -> None:
    with np.errstate(over="ignore", invalid="ignore"):  # an absurd value is refused just below
        sizes = [float(np.nanstd(uv)) for uv in traces if np.nanmax(uv) > np.nanmin(uv)]
    if sizes and not PLAUSIBLE_RMS_UV[0] <= max(sizes) <= PLAUSIBLE_RMS_UV[1]:
        guess = "volts or millivolts" if max(sizes) < PLAUSIBLE_RMS_UV[0] else "nanovolts"
        raise InputError(
            f"{path}: the largest trace has an RMS of {max(sizes):.3g}, which looks like {guess}, "
            "not microvolts; give --unit V, mV, uV or nV"
        )


def _run(level_db: float, times_ms: Floats, traces_uv: Sequence[Floats]) -> Run:
    kept = np.isfinite(traces_uv).all(axis=0)
    return Run(
        level_db=level_db,
        times_ms=times_ms[kept],
        a_uv=traces_uv[0][kept],
        b_uv=traces_uv[1][kept] if len(traces_uv) > 1 else None,
    )


def export_averages(job: Job) -> None:
    levels = exported_levels(job)
    # A title that began with a hyphen would be a formula to a spreadsheet.
    names = [f"{level.summary.level_db:g}".replace("-", "\N{MINUS SIGN}") for level in levels]
    titles = ["time_ms", *(f"{name} {half}" for name in names for half in "AB")]
    columns = [half_uv for _, traces in levels for half_uv in (traces.a_uv, traces.b_uv)]
    rows = sample_rows(levels[0].traces.times_ms, columns)
    job.batch.write_text(f"{job.stem}-averages.csv", csv_text([titles, *rows]))
