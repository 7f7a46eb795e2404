"""What the exports of averaged traces share."""

import csv
import io
from collections.abc import Iterable
from typing import NamedTuple

from abrd.formats.export.job import Job
from abrd.recording.arrays import AverageArrays, average_arrays
from abrd_protocol.arrays import Floats
from abrd_protocol.events import Averages
from abrd_protocol.model import centre_frequency_hz


class ExportedLevel(NamedTuple):
    summary: Averages
    traces: AverageArrays


def exported_levels(job: Job) -> list[ExportedLevel]:
    outcome = job.recording.outcome()
    if not outcome.averages:
        raise job.refusal(
            f"holds no averages; the run ended with: {outcome.result.reason.rstrip('.')}"
        )
    traces = average_arrays(outcome)
    for level in outcome.result.levels:
        if level.level_db not in traces:
            job.notes.append(f"{level.level_db:g} dB has too few sweeps, and is left out.")
    summaries = {summary.level_db: summary for summary in outcome.averages}
    return [ExportedLevel(summaries[level_db], each) for level_db, each in traces.items()]


def tone_hz(stimulus: str) -> int:
    """0 for a broadband stimulus."""
    return int(centre_frequency_hz(stimulus) or 0)


def sample_rows(times: Floats, columns: list[Floats]) -> list[list[str]]:
    return [[f"{value:.10g}" for value in row] for row in zip(times, *columns, strict=True)]


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
