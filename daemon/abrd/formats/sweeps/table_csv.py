"""The columns of a CSV sweep table."""

import re
import unicodedata
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from abrd.analysis.traces import Grid
from abrd.formats.stimuli import Stimuli, checked_stimuli
from abrd.formats.text.condition_columns import ConditionColumns
from abrd.formats.text.delimited import Row, as_number, iterate_rows, parse_number
from abrd.formats.text.labels import filled, level_unit_in
from abrd.formats.text.time_header import fit_grid
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Series

MISSING_CELLS = {"", "-", "na", "n/a", "#n/a", "null", "none", "#num!", "#div/0!", "#value!"}
SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average"}
POLARITY_WORDS = {"": 0, "+": 1, "-": -1, "condensation": 1, "rarefaction": -1}

_LEVEL = re.compile(r"\W*level[\W_]*(db[\W_]*(nhl|spl|pespl)?\W*)?", re.IGNORECASE)
_POLARITY = re.compile(r"\W*pol(arity)?\W*", re.IGNORECASE)
_BROKEN_TIME = re.compile(r".*\d[.,]\d.*|-?inf(inity)?|nan|n/a|#.+[!?a]")
_TIME = re.compile(r"([-+]?(?:\d{1,30}(?:[.,]\d{0,60})?|[.,]\d{1,60})(?:e[-+]?\d\d?)?) ?(m?s)?")


@dataclass(frozen=True)
class _Header:
    names: list[str]
    level: int
    polarity: int | None
    samples: list[int]
    """Their columns, earliest first."""
    width: int
    """How many cells a row needs."""
    unheaded: list[int]
    """Columns that must stay empty. Any before the first name are an index."""
    grid: Grid
    conditions: ConditionColumns


def read_csv_table(path: Path) -> tuple[Grid, Floats, Stimuli]:
    rows = iterate_rows(path)
    header = _find_header(rows, path)
    samples, levels, polarities = array("d"), array("d"), array("d")
    labels: dict[Series, int] = {}
    label = array("q")
    for row in rows:
        if _is_note(row, header):
            continue
        _check_width(row, header, path)
        levels.append(parse_number(row.cells[header.level], path=path, line=row.line))
        polarities.append(_polarity(row, header, path))
        label.append(labels.setdefault(header.conditions.series(row), len(labels)))
        samples.extend(_samples(row, header, path))
    if not levels:
        raise InputError(f"{path}: has a header but no sweeps")
    table = np.frombuffer(samples).reshape(len(levels), -1)
    unit = Series(level_unit=level_unit_in(header.names[header.level]))
    series = [filled(each, unit) for each in labels]
    return header.grid, table, checked_stimuli(path, levels, polarities, series, label)


def _find_header(rows: Iterator[Row], path: Path) -> _Header:
    """The first row with `level` and some times. Titles before it are skipped."""
    problem = "is empty"
    for row in rows:
        names = _names(row)
        times_s = {at: time for at, name in enumerate(names) if (time := _time_s(name)) is not None}
        if any(map(_LEVEL.fullmatch, names)):
            if len(times_s) >= 2:
                return _header(names, times_s, path, row.line)
            problem = f"has no columns headed by times in seconds beside `level` (line {row.line})"
        elif problem == "is empty":
            problem = (
                "has no `level` column; a sweep table has `level`, then times in seconds, and "
                "`abrd analyze` reads averages"
            )
    raise InputError(f"{path}: {problem}")


def _names(row: Row) -> list[str]:
    """A header's cells, less any blanks at the end."""
    names = [unicodedata.normalize("NFKC", cell).lower() for cell in row.cells]
    while names and not names[-1]:
        names.pop()
    return names


def _header(names: list[str], times_s: dict[int, Decimal], path: Path, line: int) -> _Header:
    levels = [at for at, name in enumerate(names) if _LEVEL.fullmatch(name)]
    polarities = [at for at, name in enumerate(names) if _POLARITY.fullmatch(name)]
    if len(levels) > 1 or len(polarities) > 1:
        twice = "level" if len(levels) > 1 else "polarity"
        raise InputError(f"{path}, line {line}: more than one `{twice}` column")
    others = [name for at, name in enumerate(names) if at not in times_s]
    if broken := next(filter(_BROKEN_TIME.fullmatch, others), None):
        raise InputError(f"{path}, line {line}: the heading {broken[:40]!r} is no time in seconds")
    # Other columns are ignored, but without its polarity a microphonic may pass for a response.
    if not polarities and (close := get_close_matches("polarity", others, cutoff=0.7)):
        raise InputError(f"{path}, line {line}: rename the column {close[0]!r} to `polarity`")
    columns = sorted(times_s, key=times_s.__getitem__)
    if columns != list(times_s) and len(set(times_s.values())) < len(columns):
        raise InputError(f"{path}, line {line}: the times are out of order, and some repeat")
    grid = fit_grid([times_s[column] for column in columns], path)
    if 4.99 < grid.sample_rate_hz < 100.1:
        raise InputError(
            f"{path}, line {line}: the times step by {1 / grid.sample_rate_hz:.3g}, which looks "
            "like milliseconds; give them in seconds, or write `ms` after each"
        )
    first_named = next(at for at, name in enumerate(names) if name)
    return _Header(
        names=names,
        level=levels[0],
        polarity=polarities[0] if polarities else None,
        samples=columns,
        width=1 + max(*levels, *polarities, *columns),
        unheaded=[at for at in range(first_named, len(names)) if not names[at]],
        grid=grid,
        conditions=ConditionColumns(path, Row(line, names)),
    )


def _time_s(name: str) -> Decimal | None:
    if not (match := _TIME.fullmatch(name)):
        return None
    return Decimal(match[1].replace(",", ".")).scaleb(-3 if match[2] == "ms" else 0)


def _is_note(row: Row, header: _Header) -> bool:
    """A line of units, a footer, totals, or the header again where files were joined."""
    if header.level < len(row.cells) and as_number(row.cells[header.level]) is not None:
        return False
    names, numbers = _names(row), sum(as_number(cell) is not None for cell in row.cells)
    return numbers < 2 or names == header.names or not SUMMARY_ROWS.isdisjoint(names)


def _check_width(row: Row, header: _Header, path: Path) -> None:
    if len(row.cells) < header.width or any(row.cells[len(header.names) :]):
        raise InputError(
            f"{path}, line {row.line}: {len(row.cells)} cells, "
            f"but the header has {len(header.names)}"
        )
    for at in header.unheaded:
        if at < len(row.cells) and row.cells[at]:
            raise InputError(f"{path}, line {row.line}: column {at + 1} has a value but no heading")


def _polarity(row: Row, header: _Header, path: Path) -> float:
    cell = "" if header.polarity is None else row.cells[header.polarity]
    value = POLARITY_WORDS.get(cell.lower(), as_number(cell))
    if value not in (-1, 0, 1):
        raise InputError(f"{path}, line {row.line}: polarity is {cell[:40]!r}; it must be +1 or -1")
    return float(value or 0)


def _samples(row: Row, header: _Header, path: Path) -> list[float]:
    cells = list(map(row.cells.__getitem__, header.samples))
    try:
        return list(map(float, cells))
    except ValueError:
        return [_sample(cell, path, row.line) for cell in cells]


def _sample(cell: str, path: Path, line: int) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan if cell.lower() in MISSING_CELLS else parse_number(cell, path=path, line=line)
