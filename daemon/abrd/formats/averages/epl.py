"""The Cochlear Function Test Suite of the Eaton-Peabody Laboratories: classic, and version 3."""

import re
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from abrd.analysis.pooling import StoredRun
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part, Parts, naming, sample_times_ms, sweep_count
from abrd.formats.text.delimited import (
    Document,
    as_typed_number,
    key_of,
    number_columns,
    split_rows,
)
from abrd.formats.text.file_names import stem_of
from abrd.formats.text.labels import ear_stated, filled, stimulus_named
from abrd.formats.text.units import even_times_ms
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Notice, Series

_CLASSIC = re.compile(r"^\W*:RUN-\d", re.IGNORECASE | re.MULTILINE)
_CLASSIC_DATA = re.compile(r'^[ \t"]*:DATA\b', re.IGNORECASE | re.MULTILINE)
_VERSION_3 = re.compile(r"^\W*\[(?:FAST|STANDARD) ABR\]", re.IGNORECASE | re.MULTILINE)
_VERSION_3_DATA = re.compile(r'^[ \t"]*\[DATA\].*', re.IGNORECASE | re.MULTILINE)
_COLUMN = re.compile(r"(neural|cm)[_ ](.*)", re.IGNORECASE)
_NAME = re.compile(r"(?:ABR|CAP)-(.+)-\d+", re.IGNORECASE)
_NO_TONE = re.compile(r"click|chirp|noise|file|\.wav", re.IGNORECASE)
_HEAD_CHARACTERS = 1000
NERVE = Notice(
    code="nerve_recording",
    message="A CAP file records the nerve, and is no ABR. Only its first wave has a meaning.",
)


def is_classic(head: Document) -> bool:
    return bool(_CLASSIC.search(head.text[:_HEAD_CHARACTERS]))


def is_version_3(head: Document) -> bool:
    return bool(_VERSION_3.search(head.text[:_HEAD_CHARACTERS]))


def read_classic(document: Document, _: ReadOptions) -> Parts:
    path = document.path
    header, start = _header(document, _CLASSIC_DATA, ":DATA", ":")
    levels_db = header.levels(header.items("LEVELS"))
    rows = list(split_rows(document.text, path, start))
    for row in rows:
        if any(row.cells[len(levels_db) :]):
            raise InputError(f"{path}, line {row.line}: more columns than {len(levels_db)} levels")
    table_uv = number_columns(path, rows, range(len(levels_db)))
    if len(rows) % 2:
        raise InputError(
            f"{path}: its {len(rows)} rows are not an average and a polarity difference of one "
            "length; is it cut short?"
        )
    times_ms = sample_times_ms(path, len(rows) // 2, header.number("SAMPLE (usec)"))
    means_uv, differences_uv = np.split(table_uv.T, 2, axis=1)
    runs = header.runs(levels_db, times_ms, means_uv, list(differences_uv))
    yield header.part(runs, header.text("SW FREQ"), header.text("SW EAR"))


def read_version_3(document: Document, _: ReadOptions) -> Parts:
    path = document.path
    header, start = _header(document, _VERSION_3_DATA, "[DATA]", "=")
    rows = split_rows(document.text, path, start)
    titles = next((row for row in rows if any(map(_COLUMN.fullmatch, row.cells))), None)
    if titles is None:
        raise InputError(f"{path}: no titles such as Neural_80 follow [DATA]; is it cut short?")
    body = list(rows)
    columns: dict[str, list[tuple[int, str]]] = {"neural": [], "cm": []}
    for at, title in enumerate(titles.cells):
        if match := _COLUMN.fullmatch(title):
            columns[match[1].lower()].append((at, match[2]))
    time = next((at for at, t in enumerate(titles.cells) if key_of(t) == "timems"), None)
    if time is None or not columns["neural"]:
        raise InputError(
            f"{path}, line {titles.line}: needs the titles Time (ms) and Neural_<level>"
        )
    neural, levels = zip(*columns["neural"], strict=True)
    levels_db = header.levels(levels)
    paired = tuple(level for _, level in columns["cm"]) == levels
    table = number_columns(path, body, [time, *neural, *(at for at, _ in columns["cm"])]).T
    times_ms = even_times_ms(path, body, table[0], "ms")
    differences_uv = list(table[1 + len(neural) :]) if paired else [None] * len(neural)
    runs = header.runs(levels_db, times_ms, table[1 : 1 + len(neural)], differences_uv)
    # The frequency's field keeps its last value while another waveform plays.
    waveform = header.text("Stimulus.Waveform")
    frequency = header.text("Frequency (kHz)") or header.text("Stimulus.Frequency (kHz)")
    if len(set(frequency.split(";")) - {""}) > 1:
        raise InputError(f"{path}: has several frequencies, and its titles do not tell them apart")
    stimulus = waveform if _NO_TONE.search(waveform) else frequency.partition(";")[0]
    yield header.part(runs, stimulus, header.text("Stimulus.Destination"))


class _Header:
    def __init__(self, path: Path, fields: dict[str, str]) -> None:
        self._path, self._fields = path, fields

    def text(self, title: str) -> str:
        return self._fields.get(key_of(title), "")

    def items(self, title: str) -> list[str]:
        return [item.strip() for item in self.text(title).split(";") if item.strip()]

    def number(self, title: str) -> float:
        if (value := as_typed_number(self.text(title))) is None:
            raise InputError(f"{self._path}: the header has no number for '{title}'")
        return value

    def levels(self, items: Sequence[str]) -> list[float]:
        """Refuses what is no series of sound levels."""
        if self._path.name.lower().startswith("vsep"):
            raise InputError(f"{self._path}: a vestibular recording (VsEP), not a series of sounds")
        varied = self.text("Vary signal level").lower()
        control = not varied and self.text("Control") in items
        if varied == "false" or control or any("inf" in item.lower() for item in items):
            raise InputError(
                f"{self._path}: a masker was varied and not the signal, so it is no level series"
            )
        levels_db = [level_db for item in items if (level_db := as_typed_number(item)) is not None]
        if not levels_db or len(levels_db) < len(items):
            found = ";".join(items)[:60]
            raise InputError(f"{self._path}: expected the levels of an ABR, found {found!r}")
        return levels_db

    def runs(
        self,
        levels_db: list[float],
        times_ms: Floats,
        means_uv: Floats,
        differences_uv: Sequence[Floats | None],
    ) -> list[StoredRun]:
        counts = self.items("Avgs")
        if len(counts) != len(levels_db):
            counts = [self.text("# AVERAGES")] * len(levels_db)
        alternates = self.text("Stimulus.Alternate Polarity").lower()
        one_polarity = {"true": False, "false": True}.get(alternates)
        return [
            StoredRun(
                level_db=level_db,
                times_ms=times_ms,
                a_uv=means_uv[at],
                one_polarity=one_polarity,
                polarity_difference_uv=None if one_polarity else differences_uv[at],
                sweeps=sweep_count(as_typed_number(counts[at])),
            )
            for at, level_db in enumerate(levels_db)
        ]

    def part(self, runs: list[StoredRun], stimulus: str, ear: str) -> Part:
        with naming(self._path):
            sound = stimulus_named(PureWindowsPath(stimulus).name, hz_per_unit=1000)
        named = _NAME.fullmatch(stem_of(self._path))
        nerve = self._path.name.upper().startswith("CAP-")
        rate = next((text for key, text in self._fields.items() if "reprate" in key), "")
        others = Series(
            subject=named[1] if named else None,
            rate_hz=as_typed_number(rate) or None,
            detail="CAP" if nerve else None,
        )
        return Part(
            series=filled(sound, ear_stated(ear), others),
            runs=runs,
            usual_unit="SPL",
            name=named[1] if named else None,  # a later run may add levels to an earlier one
            notices=(NERVE,) if nerve else (),
        )


def _header(document: Document, end: re.Pattern[str], mark: str, sign: str) -> tuple[_Header, int]:
    """The fields before the data, and where the data begin."""
    if not (data := end.search(document.text)):
        raise InputError(f"{document.path}: the CFTS file has no {mark} line; is it cut short?")
    fields: dict[str, str] = {}
    for field in re.split(r"[\t\n]", document.text[: data.start()]):
        key, _, value = field.strip(' "').removeprefix(":").partition(sign)
        # The micro sign is the first thing that a wrong code page garbles.
        fields.setdefault(re.sub("^sample.*sec$", "sampleusec", key_of(key)), value.strip())
    return _Header(document.path, fields), data.end()
