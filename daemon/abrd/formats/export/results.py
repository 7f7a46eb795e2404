"""Results as two tidy tables: a row a series, and a row a level."""

import csv
import io
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from abrd.analysis.waves.marking import WAVES as WAVE_NAMES
from abrd.disk.batch import Batch
from abrd.formats.export.job import notes_on
from abrd.formats.export.workbook import Cell, workbook
from abrd.formats.text.labels import level_unit_of
from abrd.formats.text.spreadsheet import as_text
from abrd.recording.changes import NUMERAL_OF, Marker, corrected_waves
from abrd.recording.reader import Recording
from abrd.recording.reviews import read_review
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult, Result, Threshold

THRESHOLDS, WAVES, WORKBOOK = "thresholds.csv", "waves.csv", "results.xlsx"
WAVE_FIGURES = ("latency_ms", "amplitude_nv", "uncertainty_ms", "amplitude_uncertainty_nv")

Cells = dict[str, Cell]
Row = Sequence[Cell]
SeriesRows = tuple[Row, Sequence[Row]]
"""A series' row of thresholds and its rows of waves, without the number that joins them."""


class RecordingRows(NamedTuple):
    series: list[SeriesRows]
    damage: list[str]
    """What is missing from the rows, or is out of date in them."""


class ResultTables:
    """Rows are written as they come."""

    def __init__(self) -> None:
        self.writers: dict[str, list[Callable[[Row], None]]] = {"thresholds": [], "waves": []}
        self.count = 0

    def add(self, result: Result) -> None:
        self.add_rows(_rows(result, result, ()))

    def add_rows(self, series: SeriesRows) -> None:
        self.count += 1
        for table, rows in (("thresholds", series[:1]), ("waves", series[1])):
            for write in self.writers[table]:
                for row in rows:
                    write((self.count, *row))

    def add_recording(self, path: Path) -> list[str]:
        """Gives what the user should know of it."""
        recording = Recording(path)
        rows = rows_of(recording, source=str(path))
        for series in rows.series:
            self.add_rows(series)
        return list(dict.fromkeys((*notes_on(recording), *rows.damage)))


@contextmanager
def result_tables(
    batch: Batch, files: Collection[str] = (THRESHOLDS, WAVES, WORKBOOK)
) -> Iterator[ResultTables]:
    tables, columns = ResultTables(), _columns()
    with ExitStack() as stack:
        for name in files:
            file = stack.enter_context(batch.create(name))
            if name == WORKBOOK:
                for table, sheet in stack.enter_context(workbook(file, columns)).items():
                    tables.writers[table].append(sheet.write)
            else:
                write = partial(_write_csv, file, columns[table := Path(name).stem])
                write(columns[table])
                tables.writers[table].append(write)
        yield tables


def rows_of(recording: Recording, *, source: str) -> RecordingRows:
    """As it was decided live, with its review."""
    series, damage = [], []
    for track in recording.tracks():
        outcome = track.outcome()
        reviewed, changes, notices = read_review(track, outcome)
        notices += [each for each in outcome.result.warnings if each.code.endswith("damaged")]
        damage += [notice.message for notice in notices]
        if not reviewed.not_needed:
            marker = Marker(outcome, track.settings.plan.expectations)
            levels = [marker.with_plain_sizes(level) for level in reviewed.levels]
            known = {"source": source, "run": track.run_as_ended(), "levels": levels}
            series.append(_rows(reviewed.model_copy(update=known), outcome.result, changes))
    return RecordingRows(series, list(dict.fromkeys(damage)))


def _rows(result: Result, automatic: Result, changes: Sequence[Change]) -> SeriesRows:
    threshold, levels = _cells(result, automatic, changes)
    return list(threshold.values()), [list(level.values()) for level in levels]


def _columns() -> dict[str, list[str]]:
    level = LevelResult(level_db=0, verdict="absent")
    blank = Result(threshold=Threshold(), sweeps_total=None, levels=[level])
    threshold, (cells,) = _cells(blank, blank, ())
    return {"thresholds": ["series", *threshold], "waves": ["series", *cells]}


def _cells(
    result: Result, automatic: Result, changes: Sequence[Change]
) -> tuple[Cells, list[Cells]]:
    """Where the operator made `changes`, `result` has them applied and `automatic` has not."""
    series, by_level = _series_cells(result), {change.level_db: change for change in changes}
    source: Cells = {"source": result.source or (result.run.recording if result.run else None)}
    levels = [
        series
        | _level_cells(level, before, by_level.get(level.level_db))
        | {"route": result.series.route}
        | source
        | _mark_cells(level, before)
        for level, before in zip(result.levels, automatic.levels, strict=True)
    ]
    return series | _threshold_cells(result, automatic, changes) | source, levels


def _series_cells(result: Result) -> Cells:
    series = result.series
    return {
        "subject": series.subject,
        "ear": series.ear,
        "stimulus": series.stimulus,
        "frequency_hz": series.frequency_hz,
        "rate_hz": series.rate_hz,
        "channel": series.channel,
        "detail": series.detail,
        "unit": level_unit_of(result),
    }


def _threshold_cells(result: Result, automatic: Result, changes: Sequence[Change]) -> Cells:
    threshold, run = result.threshold, result.run
    correction = run.correction if run else None
    return {
        "relation": threshold.relation,
        "threshold_db": threshold.level_db,
        "lower_db": threshold.lower_db,
        "upper_db": threshold.upper_db,
        "screening": result.screening,
        "reviewed": bool(changes),
        "automatic_relation": automatic.threshold.relation,
        "automatic_threshold_db": automatic.threshold.level_db,
        "sweeps_total": result.sweeps_total,
        "profile": result.series.profile,
        "transducer": run.transducer if run else None,
        "started": run.started if run else None,
        "failed": result.failed,
        "warnings": " ".join(notice.message for notice in result.warnings),
        "unproven": threshold.unproven,
        "masked": run.masking if run else None,
        "route": result.series.route,
        "threshold_ehl_db": result.threshold_ehl.level_db if result.threshold_ehl else None,
        "correction_db": correction.add_db if correction else None,
        "correction_verified": correction.verified if correction else None,
        "cut_short": result.cut_short,
        "age_weeks": run.age_weeks if run else None,
        "tester": run.tester if run else None,
        "exam_note": run.note if run else None,
        "ending": result.ending,
    }


def _level_cells(level: LevelResult, automatic: LevelResult, change: Change | None) -> Cells:
    return {
        "level_db": level.level_db,
        "verdict": level.verdict,
        "sweeps_used": level.sweeps_used,
        "sweeps_rejected": level.sweeps_rejected,
        "residual_noise_nv": level.residual_noise_nv,
        **_figures(level, WAVE_FIGURES),
        "reviewed": change is not None,
        "automatic_verdict": automatic.verdict,
        "reason": level.reason,
        "note": change.note if change else None,
        **_figures(level, ["doubt"]),
    }


def _mark_cells(level: LevelResult, automatic: LevelResult) -> Cells:
    corrected = " ".join(NUMERAL_OF[name] for name in corrected_waves(automatic, level))
    return (
        _figures(level, ["peak_to_trough_nv"])
        | {"corrected_waves": corrected}
        | _figures(automatic, WAVE_FIGURES[:2], "automatic_")
    )


def _figures(level: LevelResult, figures: Sequence[str], prefix: str = "") -> Cells:
    return {
        f"{prefix}{name}_{figure}": getattr(getattr(level, name), figure, None)
        for name in WAVE_NAMES
        for figure in figures
    }


def _write_csv(file: BinaryIO, columns: Sequence[str], row: Row) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(
        cell if cell is None or column.endswith("relation") else _csv_cell(cell)
        for column, cell in zip(columns, row, strict=True)
    )
    file.write(text.getvalue().encode())


@lru_cache(maxsize=1000, typed=True)
def _csv_cell(cell: str | float) -> str:
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"  # as spreadsheets, R and pandas all read it
    if isinstance(cell, str):
        return as_text(cell)
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)
