"""A report or a table of results, made for a client that cannot read the recordings."""

import tempfile
from pathlib import Path

from abrd.disk.batch import batch_in
from abrd.formats.export.results import result_tables, rows_of
from abrd.recording.folder import superseded
from abrd.recording.reader import Recording
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import GetFile
from abrd_protocol.replies import File

MAX_REPORTED = 20


def make_file(command: GetFile, folder: Path, closed: list[Path]) -> File:
    """`closed` are the folder's recordings, newest first, less the one that is being written."""
    paths = [folder / name for name in dict.fromkeys(command.recordings)] or closed[::-1]
    if not paths:
        raise RefusedError("there are no recordings yet")
    stem = paths[0].stem if len(paths) == 1 else "abrd"
    replaced = superseded(paths)
    paths = [path for path in paths if path not in replaced]
    with tempfile.TemporaryDirectory(prefix="abrd-") as scratch:
        name = "report.pdf" if command.kind == "report" else f"{command.kind}.csv"
        out = Path(scratch) / name
        notes = _write_report(paths, out) if command.kind == "report" else _write_tables(paths, out)
        return File(name=f"{stem}-{name}", content=out.read_bytes(), notes=notes)


def _write_report(paths: list[Path], out: Path) -> list[str]:
    from abrd.report.document import write_report  # matplotlib is large, and seldom needed

    if len(paths) > MAX_REPORTED:
        raise RefusedError(f"one report holds up to {MAX_REPORTED} recordings, not {len(paths)}")
    reported = write_report(paths, out)
    return [*reported.warnings, *reported.errors]


def _write_tables(paths: list[Path], out: Path) -> list[str]:
    faults = []
    with batch_in(out.parent) as batch, result_tables(batch, [out.name]) as tables:
        for path in paths:
            try:
                rows = rows_of(Recording(path), source=path.name)
                faults += rows.damage
                for series in rows.series:
                    tables.add_rows(series)
            except InputError as error:
                faults.append(f"left out {error}")
        if not tables.count:
            raise RefusedError("; ".join(faults))
    return faults
