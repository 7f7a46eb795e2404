"""`abrd report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Recordings, or folders of them.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .pdf or .png.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE if it exists.")
    ] = False,
) -> None:
    """Draw a report, one page for each recording."""
    from abrd.report.document import write_report

    write_report(recordings, out, overwrite=overwrite)
    typer.echo(out)


def register(app: typer.Typer) -> None:
    app.command()(report)
