"""The formats by name, and what all their exports have in common."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from abrd.disk.batch import batch_in
from abrd.formats.averages.psi import export_psi
from abrd.formats.averages.table import export_averages
from abrd.formats.averages.tdt_csv import export_tdt
from abrd.formats.eeg.bdf import write_bdf
from abrd.formats.eeg.brainvision import write_brainvision
from abrd.formats.export.job import Job, notes_on
from abrd.formats.export.raw import export_raw
from abrd.formats.sweeps.table_npz import export_sweeps
from abrd.recording.reader import Recording


def _each_track(export: Callable[[Job], None], job: Job) -> None:
    """A track of an exam that holds nothing does not cost the others their files."""
    if job.recording.exam.is_plain:
        return export(job)
    empty = []
    for track in job.recording.tracks():
        own = Job(track, job.batch, track_name=track.settings.run.name)
        if track.outcome().averages:
            export(own)
        else:
            empty.append(own.track_name)
        job.notes.extend(f"{own.track_name}: {note}" for note in own.notes)
    if not job.batch.paths:
        raise job.refusal("none of its tracks holds averages")
    job.notes.extend(f"{name} holds no averages, and is left out." for name in empty)
    return None


FORMATS: dict[str, Callable[[Job], None]] = {
    "brainvision": partial(export_raw, write=write_brainvision),
    "bdf": partial(export_raw, write=write_bdf),
    "psi": partial(_each_track, export_psi),
    "tdt": partial(_each_track, export_tdt),
    "averages": partial(_each_track, export_averages),
    "sweeps": partial(_each_track, export_sweeps),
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
