"""Columns that say, row by row, whose ear and which stimulus a table's values belong to."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from abrd.formats.parts import naming
from abrd.formats.text.delimited import Row, as_number, key_of
from abrd.formats.text.labels import ear_stated, filled, stimulus_named
from abrd_drivers.errors import InputError
from abrd_protocol.results import Series

TITLES = {
    "frequency": re.compile(
        r"(?:(?:stim(?:ulus)?|tone|targettone)?freq(?:uency)?|tone|f|(?=k?hz))(?P<unit>k?hz)?"
    ),
    "stimulus": re.compile(r"stim(?:ulus)?"),
    "subject": re.compile(r"(?:subject|animal|mouse|patient)(?:id)?|subid"),
    "ear": re.compile(r"ear|side"),
    "rate": re.compile(r"(?:stim(?:ulus)?|click|rep)?rate(?:hz|s)?"),
    "channel": re.compile(r"chan(?:nel)?"),
}
HZ_PER_UNIT = {"hz": 1.0, "khz": 1000.0}


class ConditionColumns:
    def __init__(self, path: Path, header: Row) -> None:
        self._path = path
        self._columns: dict[str, int] = {}
        self._hz_per_unit = None
        for at, title in enumerate(header.cells):
            for name, pattern in TITLES.items():
                if not (match := pattern.fullmatch(key_of(title))):
                    continue
                if self._columns.setdefault(name, at) != at:
                    raise InputError(f"{path}, line {header.line}: more than one `{name}` column")
                if name == "frequency":
                    self._hz_per_unit = HZ_PER_UNIT.get(match["unit"])

    @property
    def columns(self) -> Sequence[int]:
        return list(self._columns.values())

    def series(self, row: Row) -> Series:
        # One label may be spelt with other code points from row to row.
        cells = {
            name: unicodedata.normalize("NFKC", "".join(row.cells[at : at + 1]))
            for name, at in self._columns.items()
        }
        with naming(f"{self._path}, line {row.line}"):
            return _series(self._hz_per_unit, **cells)


@lru_cache(maxsize=256)
def _series(
    hz_per_unit: float | None,
    *,
    frequency: str = "",
    stimulus: str = "",
    subject: str = "",
    ear: str = "",
    rate: str = "",
    channel: str = "",
) -> Series:
    if rate and as_number(rate) is None:
        raise InputError(f"expected a rate, found {rate[:40]!r}")
    by_frequency = stimulus_named(frequency, hz_per_unit)
    by_word = (
        Series(stimulus=stimulus) if as_number(stimulus) is not None else stimulus_named(stimulus)
    )
    sounds = (by_frequency, by_word) if by_frequency.frequency_hz else (by_word, by_frequency)
    labels = Series(subject=subject or None, rate_hz=as_number(rate), channel=channel or None)
    return filled(labels, *sounds, ear_stated(ear))
