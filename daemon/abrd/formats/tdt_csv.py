"""The CSV export of TDT BioSigRZ: one row a record."""

from abrd.formats.export.averaged import ExportedLevel, as_text, csv_text, exported_levels, tone_hz
from abrd.formats.export.job import Job


def export_tdt(job: Job) -> None:
    rows = [_tdt_row(job, level) for level in exported_levels(job)]
    job.batch.write_text(
        f"{job.stem}-tdt.csv", csv_text([rows[0], *(row.values() for row in rows)])
    )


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
        "Samp. Per.": 1e6 / summary.sample_rate_hz,
        "No. Samps.": int(kept.sum()),
        "O.S. Time": f"{abs(traces.times_ms[kept][0]):.6f}",
        "Data(uv)...": "",
        **{str(at): f"{value_uv:.9g}" for at, value_uv in enumerate(traces.mean_uv[kept])},
    }
