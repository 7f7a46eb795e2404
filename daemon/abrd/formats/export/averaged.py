"""The three formats of averaged traces: our own, psiexperiment's and TDT's."""

import csv
import io
import json
import re
from collections.abc import Iterable
from typing import NamedTuple

from abrd.formats.export.job import Job
from abrd.recording.arrays import AverageArrays, average_arrays
from abrd_drivers.arrays import Floats
from abrd_protocol.events import Averages

FORMULA_STARTS = ("=", "+", "-", "@")
VOLTS_PER_UV = 1e-6


class _Level(NamedTuple):
    summary: Averages
    traces: AverageArrays


def export_averages(job: Job) -> None:
    levels = _levels(job)
    # A title that began with a hyphen would be a formula to a spreadsheet.
    names = [f"{level.summary.level_db:g}".replace("-", "\N{MINUS SIGN}") for level in levels]
    titles = ["time_ms", *(f"{name} {half}" for name in names for half in "AB")]
    columns = [half_uv for _, traces in levels for half_uv in (traces.a_uv, traces.b_uv)]
    rows = _rows(levels[0].traces.times_ms, columns)
    job.batch.write_text(f"{job.stem}-averages.csv", _csv([titles, *rows]))


def export_psi(job: Job) -> None:
    """The `abr` program looks only in folders whose names end in `abr_io`."""
    levels, stimulus = _levels(job), job.settings.run.stimulus
    frequency = _frequency_hz(stimulus) or "click"
    if stimulus == "chirp":
        job.notes.append("The format knows only tones and clicks, so the chirp is called a click.")
    header: list[list[object]] = [
        ["frequency", *(frequency for _ in levels)],
        ["level", *(level.summary.level_db for level in levels)],
        ["epoch_n", *(level.summary.sweeps_used for level in levels)],
        ["epoch_reject_ratio", *(_rejected_share(level.summary) for level in levels)],
        ["time", *("" for _ in levels)],
    ]
    columns = [level.traces.mean_uv * VOLTS_PER_UV for level in levels]
    rows = _rows(levels[0].traces.times_ms / 1000, columns)
    name = f"{job.stem} abr_io"
    job.batch.write_text(f"{name}/{name} ABR average waveforms.csv", _csv([*header, *rows]))
    settings = {
        "actual_fs": levels[0].summary.sample_rate_hz,
        "band_hz": job.settings.plan.band_hz,
        "run": job.settings.run.model_dump(),
    }
    text = json.dumps(settings, indent=1) + "\n"
    job.batch.write_text(f"{name}/ABR processing settings.json", text)


def export_tdt(job: Job) -> None:
    rows = [_tdt_row(job, level) for level in _levels(job)]
    job.batch.write_text(f"{job.stem}-tdt.csv", _csv([rows[0], *(row.values() for row in rows)]))


def _tdt_row(job: Job, level: _Level) -> dict[str, object]:
    """Its readers take the first sample for time 0, so those before the sound are left out."""
    run, (summary, traces) = job.settings.run, level
    kept = traces.times_ms > -1e-9
    return {
        "Sub. ID": as_text(run.subject),
        "Ear": run.ear,
        "Stimulus": run.stimulus,
        "Level unit": f"dB {run.unit}",
        "Transducer": run.transducer,
        "Freq(Hz)": _frequency_hz(run.stimulus),
        "Level(dB)": f"{summary.level_db:g}",
        "No. Avgs": summary.sweeps_used,
        "Samp. Per.": 1e6 / summary.sample_rate_hz,
        "No. Samps.": int(kept.sum()),
        "O.S. Time": f"{abs(traces.times_ms[kept][0]):.6f}",
        "Data(uv)...": "",
        **{str(at): f"{value_uv:.9g}" for at, value_uv in enumerate(traces.mean_uv[kept])},
    }


def as_text(text: str) -> str:
    """No spreadsheet reads this as a formula, not even one that splits cells at semicolons."""
    text = "".join(c if c.isprintable() and c != ";" else " " for c in text).strip()
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def _levels(job: Job) -> list[_Level]:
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
    return [_Level(summaries[level_db], each) for level_db, each in traces.items()]


def _rejected_share(level: Averages) -> float:
    return level.sweeps_rejected / (level.sweeps_used + level.sweeps_rejected)


def _frequency_hz(stimulus: str) -> int:
    """0 for a broadband stimulus."""
    tone = re.fullmatch(r"pip(\d+)", stimulus)
    return int(tone[1]) if tone else 0


def _rows(times: Floats, columns: list[Floats]) -> list[list[str]]:
    return [[f"{value:.10g}" for value in row] for row in zip(times, *columns, strict=True)]


def _csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
