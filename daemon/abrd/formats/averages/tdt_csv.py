"""The CSV export of TDT BioSigRZ: one row a record."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from abrd.analysis.profiles import PROFILES
from abrd.formats.averages.tdt import TdtRecord, Variable, parts_of
from abrd.formats.export.averaged import ExportedLevel, csv_text, exported_levels, tone_hz
from abrd.formats.export.job import Job
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Parts, naming
from abrd.formats.text.delimited import (
    Document,
    Row,
    as_number,
    key_of,
    number_columns,
    parse_number,
)
from abrd.formats.text.labels import ear_in, filled, level_unit_in, stimulus_named
from abrd.formats.text.spreadsheet import as_text, from_text
from abrd.formats.text.units import MICROVOLTS, unit_named, unstated_unit
from abrd_drivers.errors import InputError
from abrd_protocol.results import Series

NOTES = ("Sub. Ref-1", "Sub. Ref-2", "Sub. Memo")
FIRST_SAMPLES = {0.0, 1.0, 2.0}
_LEVEL_TITLE = re.compile(r"leveldb\w*|atten\w*db")
_WITH_UNIT = re.compile(r"(?P<name>[^()]*?)\s*\((?P<unit>[^()]*)\)\.*")
_NO_VARIABLE = re.compile(r"[tv]\d+|data|\.*", re.IGNORECASE)  # cursors, samples, unused


def is_tdt_csv(head: Document) -> bool:
    return any(map(_is_header, head.rows[:20]))


def read_tdt_csv(document: Document, options: ReadOptions) -> Parts:
    path = document.path
    records = list(_records(path, document.rows, options))
    titles = next(filter(_is_header, document.rows)).cells
    data = next((title for title in titles if key_of(title).startswith("data")), "")
    stated = unit_named(key_of(data).removeprefix("data"))
    traces = [record.samples_uv for record in records]
    unit, notices = (
        (stated, ()) if stated else unstated_unit(path, traces, options, may_be_volts=True)
    )
    scaled = (replace(each, samples_uv=each.samples_uv * MICROVOLTS[unit]) for each in records)
    return parts_of(path, scaled, options, notices)


def export_tdt(job: Job) -> None:
    rows = [_tdt_row(job, level) for level in exported_levels(job)]
    text = csv_text([rows[0], *(row.values() for row in rows)])
    job.batch.write_text(f"{job.stem}-tdt.csv", text)


class _Columns:
    def __init__(self, path: Path, header: Row) -> None:
        self._path = path
        self._named = {key_of(title): at for at, title in enumerate(header.cells)}
        numbers = {at: n for at, t in enumerate(header.cells) if (n := as_number(t)) is not None}
        self._samples = sorted(numbers, key=numbers.__getitem__)
        if not numbers or sorted(numbers.values()) != list(range(len(numbers))):
            raise InputError(f"{path}, line {header.line}: the samples are not numbered one by one")
        self._variables = [
            (at, match["name"], match["unit"])
            for at, title in enumerate(header.cells)
            if (match := _WITH_UNIT.fullmatch(title)) and not _NO_VARIABLE.fullmatch(match["name"])
        ]

    def text(self, row: Row, title: str) -> str:
        at = self._named.get(key_of(title), len(row.cells))
        return from_text(row.cells[at]) if at < len(row.cells) else ""

    def number(self, row: Row, title: str) -> float | None:
        cell = self.text(row, title)
        return parse_number(cell, path=self._path, line=row.line) if cell else None

    def record(self, row: Row, group: int, options: ReadOptions) -> TdtRecord:
        return TdtRecord(
            group=group,
            series=self._series(row),
            notes=tuple(self.text(row, title) for title in NOTES),
            variables=[
                Variable(name, parse_number(row.cells[at], path=self._path, line=row.line), unit)
                for at, name, unit in self._variables
                if any(row.cells[at : at + 1])
            ],
            samples_uv=number_columns(self._path, [row], self._sample_columns(row))[0],
            period_us=self._period_us(row, options),
            delay_ms=self.number(row, "O.S. Time") or 0.0,
            averages=self.number(row, "No. Avgs"),
            artefacts=self.number(row, "No. Arts"),
        )

    def _sample_columns(self, row: Row) -> list[int]:
        """A record may be shorter or longer than the one that the titles were numbered for."""
        if (count := self.number(row, "No. Samps.")) is None:
            return self._samples
        if not 1 <= count <= len(row.cells):
            raise InputError(
                f"{self._path}, line {row.line}: claims {count:g} samples in {len(row.cells)} "
                "fields; is the file cut short?"
            )
        beyond = range(self._samples[-1] + 1, self._samples[-1] + int(count))
        return [*self._samples, *beyond][: int(count)]

    def _series(self, row: Row) -> Series:
        """All but the subject and channel come only from abrd's own export."""
        profile = PROFILES.get(self.text(row, "Profile"))
        labels = Series(
            subject=self.text(row, "Sub. ID") or None,
            channel=self.text(row, "Chan") or None,
            ear=ear_in(self.text(row, "Ear")),
            rate_hz=self.number(row, "Rate"),
            level_unit=level_unit_in(self.text(row, "Level unit")),
            profile=profile.name if profile else None,
        )
        with naming(self._path):
            return filled(labels, stimulus_named(self.text(row, "Stimulus")))

    def _period_us(self, row: Row, options: ReadOptions) -> float:
        if (period_us := self.number(row, "Samp. Per.")) is not None:
            return period_us
        if options.sample_rate_hz is None:
            raise InputError(
                f"{self._path}, line {row.line}: no 'Samp. Per.' says how far apart the samples "
                "are; give --sample-rate"
            )
        return 1e6 / options.sample_rate_hz


def _is_header(row: Row) -> bool:
    """Or what a script left of it: a level, and samples that are numbered and not timed."""
    keys = [key_of(cell) for cell in row.cells if not cell.lstrip("-")[:1].isdecimal()]
    if "sampper" in keys:
        return True
    if not any(_LEVEL_TITLE.fullmatch(key) for key in keys):
        return False
    numbers = {number for cell in row.cells if (number := as_number(cell)) is not None}
    return numbers >= FIRST_SAMPLES and all(number.is_integer() for number in numbers)


def _records(path: Path, rows: Sequence[Row], options: ReadOptions) -> Iterator[TdtRecord]:
    """A group ends where its texts change, or where the titles come again in joined files."""
    columns, group = None, 0
    texts: list[str] = []
    for row in rows:
        if _is_header(row):
            columns, group = _Columns(path, row), group + 1
        elif columns and sum(as_number(cell) is not None for cell in row.cells) > 1:
            before, texts = texts, [columns.text(row, title) for title in ("Sub. ID", *NOTES)]
            group += texts != before
            yield columns.record(row, group, options)


def _tdt_row(job: Job, level: ExportedLevel) -> dict[str, object]:
    """Its readers take the first sample for time 0, so those before the sound are left out."""
    run, (summary, traces) = job.settings.run, level
    kept = traces.times_ms > -1e-9
    return {
        "Sub. ID": as_text(run.subject),
        "Ear": run.ear,
        "Stimulus": run.stimulus,
        "Level unit": f"dB {run.unit}",
        "Transducer": run.transducer,
        "Freq(Hz)": tone_hz(run.stimulus),
        "Level(dB)": f"{summary.level_db:g}",
        "No. Avgs": summary.sweeps_used,
        "No. Arts": summary.sweeps_rejected,
        "Rate": f"{run.rate_hz:g}",
        "Profile": run.profile,
        "Samp. Per.": 1e6 / summary.sample_rate_hz,
        "No. Samps.": int(kept.sum()),
        "O.S. Time": f"{abs(traces.times_ms[kept][0]):.6f}",
        "Data(uv)...": "",
        **{str(at): f"{value_uv:.9g}" for at, value_uv in enumerate(traces.mean_uv[kept])},
    }
