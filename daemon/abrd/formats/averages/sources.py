"""Finds files of averages, and reads each by the format that its content shows."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from abrd.disk.text import decode_text, open_input, read_rest
from abrd.formats.averages import epl, psi, smartep, tdt_arf, tdt_csv, tdt_text
from abrd.formats.averages import table as average_table
from abrd.formats.export import results
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part, Parts, corrected
from abrd.formats.text.delimited import Document, key_of
from abrd.recording.journal import SUFFIX as RECORDING_ENDING
from abrd_drivers.errors import InputError

Reader = Callable[[Document, ReadOptions], Parts]

# The first that knows a file's beginning reads it. A plain table asks least, so it comes last.
TEXT_FORMATS: tuple[tuple[Callable[[Document], bool], Reader], ...] = (
    (epl.is_classic, epl.read_classic),
    (epl.is_version_3, epl.read_version_3),
    (tdt_text.is_tdt_text, tdt_text.read_tdt_text),
    (tdt_csv.is_tdt_csv, tdt_csv.read_tdt_csv),
    (smartep.is_smartep, smartep.read_smartep),
    (psi.is_psi, psi.read_psi),
    (average_table.is_average_table, average_table.read_average_table),
)
HEAD_BYTES = 1 << 18
# In a folder, an unknown file with one of these endings is a fault. Any other is passed over.
DATA_ENDINGS = (".arf", ".csv", ".tsv")
REPLAYED_ENDINGS = (RECORDING_ENDING, ".npz", ".bdf", ".vhdr")
RESULT_TABLES = (results.THRESHOLDS, results.WAVES)


@dataclass(frozen=True)
class Source:
    path: Path
    folders: tuple[str, ...] = ()
    """Those between it and the folder that all the paths share, outermost first."""
    in_folder: bool = False
    """It was found, and not named by the user."""


@dataclass(frozen=True)
class Contents:
    """With neither parts nor faults, the file holds something else and was passed over."""

    parts: list[Part] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)


class _OtherFileError(InputError):
    """The file holds no averages in any known format."""


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """Each file once, with those in folders at any depth."""
    if not paths:
        raise InputError("no files were given")
    starts = [os.path.normpath((p if os.path.isdir(p) else p.parent).absolute()) for p in paths]  # noqa: PTH112
    root = os.path.commonpath(starts)
    sources: dict[str, Source] = {}
    for path in paths:
        for file in files_in(path) or [path]:
            folders = Path(os.path.relpath(file.parent, root)).parts
            sources.setdefault(os.path.realpath(file), Source(file, folders, file != path))
    return list(sources.values())


def files_in(folder: Path) -> list[Path]:
    """At any depth, but for hidden ones. A folder that cannot be listed stands for its files."""
    files, seen = [], set()
    walk = os.walk(folder, onerror=lambda e: files.append(Path(e.filename)), followlinks=True)
    for parent, folders, names in walk:
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        found = (Path(parent, name) for name in sorted(names) if not name.startswith((".", "~$")))
        files += [file for file in found if not (file.is_fifo() or file.is_char_device())]
    return files


def read_source(source: Source, options: ReadOptions) -> Contents:
    path, contents = source.path, Contents()
    try:
        # An absurd value overflows on its way to the check that refuses it.
        with np.errstate(all="ignore"):
            for part in _read(path, options):
                try:
                    if isinstance(part, InputError):
                        raise part
                    contents.parts.append(corrected(path, part, options))
                except InputError as error:
                    if str(error) not in map(str, contents.faults):
                        contents.faults.append(error)
    except _OtherFileError as error:
        passed_over = source.in_folder and not _should_hold_averages(path)
        return Contents(faults=[] if passed_over else [InputError(str(error))])
    except InputError as error:
        return Contents(faults=[error])
    return contents


def _read(path: Path, options: ReadOptions) -> Iterator[Part | InputError]:
    if path.suffix.lower() in REPLAYED_ENDINGS:
        raise _OtherFileError(f"{path}: holds sweeps or EEG, not averages; `abrd replay` reads it")
    if os.path.isdir(path) and os.access(path, os.R_OK):  # noqa: PTH112
        raise InputError(f"{path}: the folder holds no files")
    with open_input(path) as file:
        head = file.read(HEAD_BYTES)
        if tdt_arf.is_arf(head):
            return tdt_arf.read_arf(path, read_rest(file, path, head), options)
        try:
            document = Document(path, decode_text(head, path))
            read = next((read for knows, read in TEXT_FORMATS if knows(document)), None)
        except InputError as error:
            if path.suffix.lower() == ".arf":  # its reader can say what is wrong with it
                return tdt_arf.read_arf(path, read_rest(file, path, head), options)
            raise _OtherFileError(str(error)) from None
        if read is None:
            raise _OtherFileError(f"{path}: {_what_else(document)}")
        if len(head) == HEAD_BYTES:
            document = Document(path, decode_text(read_rest(file, path, head), path))
    return read(document, options)


def _what_else(head: Document) -> str:
    if not head.rows:
        return "is empty"
    if any(key_of(cell).startswith("level") for row in head.rows[:5] for cell in row.cells[:5]):
        return "has a `level` and no time column; if it is a sweep table, `abrd replay` reads it"
    return "no time_ms column, and no header of TDT BioSigRZ, EPL CFTS, psiexperiment or SmartEP"


def _should_hold_averages(path: Path) -> bool:
    """psiexperiment keeps many other tables beside its averages."""
    beside_psi = "abr_io" in path.absolute().parent.name and not path.name.endswith(psi.WAVEFORMS)
    return path.suffix.lower() in DATA_ENDINGS and path.name not in RESULT_TABLES and not beside_psi
