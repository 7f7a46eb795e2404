"""A report or a table of results, made for a client that cannot read the recordings."""

import tempfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import msgpack

from abrd.disk.batch import batch_in
from abrd.formats.export.results import THRESHOLDS, WAVES, WORKBOOK, result_tables, rows_of
from abrd.recording.folder import Folder
from abrd.recording.index import Index, open_index
from abrd.recording.reader import Recording
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import FileKind
from abrd_protocol.replies import File

MAX_REPORTED, MAX_NOTES = 20, 10
NAMES = {"report": "report.pdf", "thresholds": THRESHOLDS, "waves": WAVES, "workbook": WORKBOOK}


def make_file(kind: FileKind, folder: Folder, names: Sequence[str]) -> File:
    stem = Path(names[0]).stem if len(set(names)) == 1 else "abrd"
    with tempfile.TemporaryDirectory(prefix="abrd-") as scratch:
        out, names = Path(scratch) / NAMES[kind], _current(folder, names)
        if kind == "report":
            notes = _write_report([folder.path / name for name in names], out)
        else:
            with open_index(folder.path, "rows") as index:
                notes = _write_tables(folder, names, index, out)
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES:] = [f"There are {len(notes) - MAX_NOTES} more warnings like these."]
        return File(name=f"{stem}-{out.name}", content=out.read_bytes(), notes=notes)


def read_ahead(folder: Folder, names: Sequence[str], within_s: float) -> int:
    """Brings the recordings' rows into the index. Gives the number that there was no time for."""
    with open_index(folder.path, "rows") as index:
        missing = [n for n in _current(folder, names) if not index.get(n, folder.stamp_of(n))]
        for done, name in enumerate(missing if index.keeps else ()):
            if index.may_pause(within_s):
                return len(missing) - done
            with suppress(InputError):  # it is told of when the tables are written
                _packed_rows(folder, name, index)
    return 0


def _current(folder: Folder, names: Sequence[str]) -> list[str]:
    """Each once, and none whose continuation is among them."""
    replaced = folder.superseded(names)
    return [name for name in dict.fromkeys(names) if name not in replaced]


def _write_report(paths: list[Path], out: Path) -> list[str]:
    from abrd.report.document import write_report  # matplotlib is large, and seldom needed

    if len(paths) > MAX_REPORTED:
        raise RefusedError(f"one report holds up to {MAX_REPORTED} recordings, not {len(paths)}")
    reported = write_report(paths, out)
    return [*reported.warnings, *reported.errors]


def _write_tables(folder: Folder, names: list[str], index: Index, out: Path) -> list[str]:
    notes = []
    with batch_in(out.parent) as batch, result_tables(batch, [out.name]) as tables:
        for name in names:
            try:
                series, damage = msgpack.unpackb(zlib.decompress(_packed_rows(folder, name, index)))
            except InputError as error:
                series, damage = [], [f"left out {error}"]
            notes += [each if Path(name).stem in each else f"{name}: {each}" for each in damage]
            for each in series:
                tables.add_rows(each)
        if not tables.count:
            raise RefusedError("; ".join(notes[:MAX_NOTES]))
    return notes


def _packed_rows(folder: Folder, name: str, index: Index) -> bytes:
    if not (packed := index.get(name, stamp := folder.stamp_of(name))):
        packed = zlib.compress(msgpack.packb(rows_of(Recording(folder.path / name), source=name)))
        index.put(name, stamp, packed)
    return packed
