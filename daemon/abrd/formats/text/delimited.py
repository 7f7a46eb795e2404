"""The one place that splits users' tables into cells."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from abrd.disk.text import read_text
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats

SEPARATORS = ("\t", ";", ",", "|")
_BLANKS = " "
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 200, 1000
_MAX_LINE_CHARACTERS = 5_000_000

_LINE = re.compile(r"[^\n]+")
_DECLARATION = re.compile(r'\s*"?sep=([^\n"])"?[^\w\n]*(?=\n|$)', re.IGNORECASE)
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d[\d.,'\u2019\xa0\u202f]*(?:[eE][-+\u2212]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)['\u2019\xa0\u202f](?=\d{3}(?!\d))")
_NOT_PLAIN = re.compile(r"[^-+\deE, \t;|]")


@dataclass(frozen=True)
class Row:
    line: int
    """Counted from 1, as an editor shows it."""
    cells: list[str]


@dataclass(frozen=True)
class Document:
    """A text file, or its beginning."""

    path: Path
    text: str

    @cached_property
    def rows(self) -> list[Row]:
        return list(split_rows(self.text, self.path))


def read_rows(path: Path) -> list[Row]:
    """The rows that hold anything, with cells trimmed and numbers spelt as Python spells them.

    Rows may differ in length, and titles are rows like any other.
    """
    return list(iterate_rows(path))


def iterate_rows(path: Path) -> Iterator[Row]:
    """As `read_rows`, one at a time: a large table's cells take ten times the file's size."""
    return split_rows(read_text(path), path)


def split_rows(text: str, path: Path, start: int = 0) -> Iterator[Row]:
    """The rows of a file's text, from the character `start` on."""
    declared = _DECLARATION.match(text)
    start = max(start, declared.end() if declared else 0)
    sample = [line[:_SAMPLE_CHARACTERS] for _, line in islice(_lines(text, start), _SAMPLE_LINES)]
    separator = declared[1] if declared else _find_separator(sample)
    mark = _find_decimal_mark([cell for line in sample for cell in _whole_cells(line, separator)])
    for number, line in _lines(text, start):
        if len(line) > _MAX_LINE_CHARACTERS:
            raise InputError(f"{path}, line {number}: over {_MAX_LINE_CHARACTERS} characters long")
        try:
            cells = _cells(line, separator, mark)
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: a quote is never closed ({error})") from None
        if any(cells):
            yield Row(number, cells)


def as_number(cell: str) -> float | None:
    """The cell's value, or None unless it is a finite number."""
    try:
        value = float(cell)
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in cell else None


def as_typed_number(text: str) -> float | None:
    """As `as_number`, for a value outside a table, which may have a decimal comma."""
    return as_number(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))


def parse_number(cell: str, *, path: Path, line: int) -> float:
    """The cell's value, which must be a finite number."""
    if (value := as_number(cell)) is None:
        found = repr(cell[:40]) if cell else "an empty cell"
        raise InputError(f"{path}, line {line}: expected a number, found {found}")
    return value


def number_columns(path: Path, rows: Sequence[Row], columns: Sequence[int]) -> Floats:
    """Rows x columns of finite numbers."""
    for row in rows:
        if len(row.cells) <= max(columns):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} fields where the header names "
                f"{max(columns) + 1}; is the file cut short?"
            )
    values = [
        [parse_number(row.cells[c], path=path, line=row.line) for c in columns] for row in rows
    ]
    return np.array(values).reshape(-1, len(columns))


def key_of(title: str) -> str:
    """Only its letters and digits, in lower case, so that spellings of one title agree."""
    return re.sub(r"[^a-z0-9]", "", re.sub("[\u00b5\u03bc]", "u", title.lower()))


def _lines(text: str, start: int) -> Iterator[tuple[int, str]]:
    number, counted = 1, 0
    for match in _LINE.finditer(text, start):
        number += text.count("\n", counted, match.start())
        counted = match.end()
        if not match[0].isspace():
            yield number, match[0]


def _split(line: str, separator: str) -> list[str]:
    if separator == _BLANKS:
        line = " ".join(line.removeprefix("# ").split())  # numpy marks its header so
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return list(map(str.strip, cells))


def _whole_cells(sample_line: str, separator: str) -> list[str]:
    cells = _split(sample_line, separator)
    return cells[:-1] if len(sample_line) == _SAMPLE_CHARACTERS else cells


def _find_separator(sample: list[str]) -> str:
    """The one that yields most numbers; failing numbers, the commonest."""

    def numbers(separator: str) -> int:
        rows = ([cell for cell in _split(line, separator) if cell] for line in sample)
        return sum(
            max(0, sum(1 if _NUMBER.fullmatch(cell) else -1 for cell in cells))
            for cells in rows
            if len(cells) > 1
        )

    counts = {separator: sum(line.count(separator) for line in sample) for separator in SEPARATORS}
    scores = {separator: numbers(separator) if counts[separator] else 0 for separator in SEPARATORS}
    best = max(SEPARATORS, key=lambda separator: (scores[separator], counts[separator]))
    # Blanks also split at tabs and inside titles, so they must win clearly.
    return _BLANKS if numbers(_BLANKS) > 1.25 * scores[best] + 2 * bool(counts[best]) else best


def _find_decimal_mark(cells: list[str]) -> str | None:
    """The mark of the numbers that can be read only one way; None if they show both or neither."""
    marks = set()
    for cell in cells:
        if _NUMBER.fullmatch(cell) and (at := max(cell.rfind("."), cell.rfind(","))) >= 0:
            mark = cell[at]
            if cell.count(mark) == 1 and not _GROUPED[mark].fullmatch(cell.replace("\u2212", "-")):
                marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def _cells(line: str, separator: str, mark: str | None) -> list[str]:
    # Two short cuts spare a large table the look at each cell.
    has_commas = "," in line and (separator != "," or '"' in line)
    if mark != "," and not has_commas and line.isascii() and "'" not in line:
        return _split(line, separator)
    if mark == "," and separator != "," and not _NOT_PLAIN.search(line):
        return _split(line.replace(",", "."), separator)
    return [_respell(cell, mark) for cell in _split(line, separator)]


def _respell(cell: str, mark: str | None) -> str:
    """A number with a decimal point, a plain minus and no thousands marks; other text as it is."""
    if not _NUMBER.fullmatch(cell):
        return cell
    number = _SPACED.sub("", cell.replace("\u2212", "-"))
    if "." in number and "," in number:
        mark = max(".,", key=number.rfind)
    if mark:
        thousands = "," if mark == "." else "."
        whole, point, fraction = number.partition(mark)
        if _GROUPED[thousands].fullmatch(whole):
            number = whole.replace(thousands, "") + point + fraction
    number = number.replace(",", ".")
    return cell if as_number(number) is None else number
