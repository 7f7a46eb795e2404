"""The averaged waveforms of psiexperiment."""

import json

from abrd.formats.export.averaged import csv_text, exported_levels, sample_rows, tone_hz
from abrd.formats.export.job import Job
from abrd_protocol.events import Averages

VOLTS_PER_UV = 1e-6


def export_psi(job: Job) -> None:
    """The `abr` program looks only in folders whose names end in `abr_io`."""
    levels, stimulus = exported_levels(job), job.settings.run.stimulus
    frequency = tone_hz(stimulus) or "click"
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
    rows = sample_rows(levels[0].traces.times_ms / 1000, columns)
    name = f"{job.stem} abr_io"
    job.batch.write_text(f"{name}/{name} ABR average waveforms.csv", csv_text([*header, *rows]))
    settings = {
        "actual_fs": levels[0].summary.sample_rate_hz,
        "band_hz": job.settings.plan.band_hz,
        "run": job.settings.run.model_dump(),
    }
    text = json.dumps(settings, indent=1) + "\n"
    job.batch.write_text(f"{name}/ABR processing settings.json", text)


def _rejected_share(level: Averages) -> float:
    return level.sweeps_rejected / (level.sweeps_used + level.sweeps_rejected)
