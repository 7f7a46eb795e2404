"""Reads a file of sweeps or of continuous EEG, by the format that its content shows."""

from pathlib import Path

from abrd.disk.text import open_input
from abrd.formats.averages.sources import RESULT_TABLES
from abrd.formats.eeg.bdf import is_bdf, read_bdf
from abrd.formats.eeg.brainvision import is_brainvision, read_brainvision
from abrd.formats.eeg.continuous import EEG_KEY, EegFile, EegOptions, read_npz_eeg, read_raw_eeg
from abrd.formats.npz import is_npz, open_arrays
from abrd.formats.options import ReadOptions
from abrd.formats.sweeps.tables import HEAD_BYTES, TableFile, read_table_file
from abrd.recording.reader import find_recordings
from abrd_drivers.errors import InputError

ENDINGS = (".npz", ".csv", ".bdf", ".vhdr")


def find_replayable(path: Path, *, but: Path | None) -> list[Path]:
    """A folder stands for its recordings, or if it has none, for its tables and EEG."""
    if recordings := find_recordings(path):
        return recordings
    files = (file for file in sorted(path.glob("[!.]*")) if file.suffix.lower() in ENDINGS)
    others = (file for file in files if file.name not in RESULT_TABLES)
    return [file for file in others if not but or file.resolve() != but.resolve()] or [path]


def read_replayable(path: Path, options: ReadOptions, given: EegOptions) -> TableFile | EegFile:
    with open_input(path) as file:
        head = file.read(HEAD_BYTES)
    if path.suffix.lower() in (".eeg", ".vmrk"):
        raise InputError(f"{path}: is part of a BrainVision recording; give its .vhdr file")
    if is_bdf(head):
        return read_raw_eeg(*read_bdf(path), options, given)
    if is_brainvision(head):
        return read_raw_eeg(*read_brainvision(path), options, given)
    if is_npz(path, head):
        with open_arrays(path) as arrays:
            if EEG_KEY in arrays.keys and "sweeps_uv" not in arrays.keys:
                return read_npz_eeg(path, arrays, options)
    return read_table_file(path, options)
