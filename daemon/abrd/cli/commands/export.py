"""`abrd export`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from abrd_drivers.errors import AbrdError


def export(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Recordings, or folders of them.")
    ],
    format_name: Annotated[
        Literal["brainvision", "bdf", "psi", "tdt", "averages", "sweeps"],
        typer.Option(
            "--format",
            case_sensitive=False,
            help="Raw EEG: brainvision, bdf. Averages: psi, tdt, averages. Single sweeps: sweeps.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Nothing in it is overwritten.")],
) -> None:
    """Write recordings in a format that other tools read, and print the files' paths."""
    from abrd.cli.output import printable
    from abrd.formats.export.formats import export_recording
    from abrd.recording.reader import find_recordings

    faults = 0
    for path in [found for given in recordings for found in find_recordings(given) or [given]]:
        try:
            exported = export_recording(path, format_name, out)
        except AbrdError as error:
            typer.echo(printable(f"abrd: {error}"), err=True)
            faults += 1
            continue
        for written in exported.paths:
            typer.echo(written)
        for note in exported.notes:
            typer.echo(printable(f"{path.name}: {note}"), err=True)
    if faults:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(export)
