"""`abrd export`."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

from abrd_drivers.errors import AbrdError


def export(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Recordings, or folders of them.")
    ],
    format_name: Annotated[
        Literal["brainvision", "bdf", "psi", "tdt", "averages", "sweeps", "results", "xlsx"],
        typer.Option(
            "--format",
            case_sensitive=False,
            help="Raw EEG: brainvision, bdf. Averages: psi, tdt, averages. Single sweeps: sweeps. "
            "Tables of all thresholds and waves: results (CSV), xlsx (Excel).",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Nothing in it is overwritten.")],
) -> None:
    """Write recordings in a format that other tools read, and print the files' paths."""
    from abrd.cli.output import printable
    from abrd.disk.batch import batch_in
    from abrd.formats.averages.sources import files_in
    from abrd.formats.export.formats import export_recording
    from abrd.formats.export.results import THRESHOLDS, WAVES, WORKBOOK, result_tables
    from abrd.recording.folder import superseded
    from abrd.recording.journal import SUFFIX
    from abrd.recording.reader import find_recordings

    def export_one(path: Path) -> list[str]:
        exported = export_recording(path, format_name, out)
        for written in exported.paths:
            typer.echo(written)
        return exported.notes

    if format_name in ("results", "xlsx"):
        # A cohort often has a folder for each subject, and no recording may count twice.
        found = {
            path.resolve(): path
            for given in recordings
            for path in [file for file in files_in(given) if file.suffix == SUFFIX] or [given]
        }
        for path, other in superseded(found).items():
            note = f"{found.pop(path).name}: It was continued in {other}, which takes its place."
            typer.echo(printable(note), err=True)
        files = [WORKBOOK] if format_name == "xlsx" else [THRESHOLDS, WAVES]
        with batch_in(out) as batch, result_tables(batch, files) as tables:
            faults = _each(found.values(), tables.add_recording)
            if not tables.count:
                raise typer.Exit(1)
        typer.echo("\n".join(map(str, batch.paths)))
    else:
        paths = [path for given in recordings for path in find_recordings(given) or [given]]
        faults = _each(paths, export_one)
    if faults:
        raise typer.Exit(1)


def _each(paths: Iterable[Path], export_one: Callable[[Path], list[str]]) -> int:
    """Prints each recording's notes or its fault, and counts the faults."""
    from abrd.cli.output import printable

    faults = 0
    for path in paths:
        try:
            notes = [f"{path.name}: {note}" for note in export_one(path)]
        except AbrdError as error:
            notes = [f"abrd: {error}"]
            faults += 1
        for note in notes:
            typer.echo(printable(note), err=True)
    return faults


def register(app: typer.Typer) -> None:
    app.command()(export)
