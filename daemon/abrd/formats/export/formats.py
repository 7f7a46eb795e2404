"""The formats by name, and what all their exports have in common."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from abrd.disk.batch import batch_in
from abrd.formats.average_table import export_averages
from abrd.formats.bdf import write_bdf
from abrd.formats.brainvision import write_brainvision
from abrd.formats.export.job import Job, notes_on
from abrd.formats.export.raw import export_raw
from abrd.formats.psi import export_psi
from abrd.formats.table_npz import export_sweeps
from abrd.formats.tdt_csv import export_tdt
from abrd.recording.reader import Recording

FORMATS: dict[str, Callable[[Job], None]] = {
    "brainvision": partial(export_raw, write=write_brainvision),
    "bdf": partial(export_raw, write=write_bdf),
    "psi": export_psi,
    "tdt": export_tdt,
    "averages": export_averages,
    "sweeps": export_sweeps,
}


class Exported(NamedTuple):
    paths: list[Path]
    notes: list[str]


def export_recording(path: Path, format_name: str, folder: Path) -> Exported:
    recording = Recording(path)
    with batch_in(folder) as batch:
        job = Job(recording, batch)
        FORMATS[format_name](job)
        job.notes.extend(notes_on(recording))
    return Exported(batch.paths, job.notes)
