"""Results as two tidy tables: a row a series, and a row a level."""

import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from abrd.analysis.waves.marking import WAVES as WAVE_NAMES
from abrd.disk.batch import Batch
from abrd.formats.export.job import notes_on
from abrd.formats.text.labels import level_unit_of
from abrd.formats.text.spreadsheet import as_text
from abrd.recording.reader import Recording
from abrd.recording.reviews import read_review
from abrd_protocol.marks import Wave
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult, Result

THRESHOLDS, WAVES = "thresholds.csv", "waves.csv"
WAVE_FIGURES = ("latency_ms", "amplitude_nv", "uncertainty_ms", "amplitude_uncertainty_nv")

Cells = dict[str, str | float | None]


class ResultTables:
    """Rows are written as they come."""

    def __init__(self, thresholds: BinaryIO, waves: BinaryIO) -> None:
        self._thresholds, self._waves = thresholds, waves
        self.count = 0

    def add(
        self, result: Result, automatic: Result | None = None, changes: Sequence[Change] = ()
    ) -> None:
        """Where the operator made `changes`, `result` has them applied and `automatic` has not."""
        self.count += 1
        automatic, by_level = automatic or result, {change.level_db: change for change in changes}
        series = {"series": self.count, **_series_cells(result)}
        source = {"source": _text(result.source or (result.run.recording if result.run else ""))}
        _write(self._thresholds, series | _threshold_cells(result, automatic, changes) | source)
        for level, before in zip(result.levels, automatic.levels, strict=True):
            cells = _level_cells(level, before, by_level.get(level.level_db))
            _write(self._waves, series | cells | {"route": result.series.route} | source)

    def add_recording(self, path: Path, *, source: str | None = None) -> list[str]:
        """As it was decided live, with its reviews. Gives what the user should know of it."""
        recording, notes = Recording(path), []
        for track in recording.tracks():
            outcome = track.outcome()
            reviewed, changes, notices = read_review(track, outcome)
            if reviewed.not_needed:
                continue
            known = {"source": source or str(path), "run": track.run_as_ended()}
            self.add(reviewed.model_copy(update=known), outcome.result, changes)
            notes += [notice.message for notice in notices]
        return [*notes_on(recording), *dict.fromkeys(notes)]


@contextmanager
def result_tables(batch: Batch) -> Iterator[ResultTables]:
    with batch.create(THRESHOLDS) as thresholds, batch.create(WAVES) as waves:
        yield ResultTables(thresholds, waves)


def _series_cells(result: Result) -> Cells:
    series = result.series
    return {
        "subject": _text(series.subject),
        "ear": series.ear,
        "stimulus": _text(series.stimulus),
        "frequency_hz": series.frequency_hz,
        "rate_hz": series.rate_hz,
        "channel": _text(series.channel),
        "detail": _text(series.detail),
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
        "reviewed": _flag(bool(changes)),
        "automatic_relation": automatic.threshold.relation,
        "automatic_threshold_db": automatic.threshold.level_db,
        "sweeps_total": result.sweeps_total,
        "profile": result.series.profile,
        "transducer": _text(run.transducer) if run else None,
        "started": _text(run.started) if run else None,
        "failed": _flag(result.failed),
        "warnings": _text(" ".join(notice.message for notice in result.warnings)),
        "unproven": _flag(threshold.unproven),
        "masked": _flag(run.masking) if run else None,
        "route": result.series.route,
        "threshold_ehl_db": result.threshold_ehl.level_db if result.threshold_ehl else None,
        "correction_db": correction.add_db if correction else None,
        "correction_verified": _flag(correction.verified) if correction else None,
        "cut_short": _flag(result.cut_short),
        "age_weeks": run.age_weeks if run else None,
        "tester": _text(run.tester) if run else None,
        "exam_note": _text(run.note) if run else None,
        "ending": result.ending,
    }


def _level_cells(level: LevelResult, automatic: LevelResult, change: Change | None) -> Cells:
    waves: dict[str, Wave | None] = {name: getattr(level, name) for name in WAVE_NAMES}
    return {
        "level_db": level.level_db,
        "verdict": level.verdict,
        "sweeps_used": level.sweeps_used,
        "sweeps_rejected": level.sweeps_rejected,
        "residual_noise_nv": level.residual_noise_nv,
        **{
            f"{name}_{figure}": getattr(wave, figure) if wave else None
            for name, wave in waves.items()
            for figure in WAVE_FIGURES
        },
        "reviewed": _flag(change is not None),
        "automatic_verdict": automatic.verdict,
        "reason": _text(level.reason),
        "note": _text(change.note) if change else None,
        **{f"{name}_doubt": _text(wave.doubt if wave else None) for name, wave in waves.items()},
    }


def _text(text: str | None) -> str:
    return as_text(text or "")


def _flag(value: bool) -> str:
    return "TRUE" if value else "FALSE"  # as spreadsheets, R and pandas all read it


def _write(file: BinaryIO, cells: Cells) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if file.tell() == 0:
        writer.writerow(cells)
    writer.writerow(f"{cell:.6g}" if isinstance(cell, float) else cell for cell in cells.values())
    file.write(text.getvalue().encode())
