"""`abrd batteries` and `abrd corrections`: files to read, or to copy and edit."""

from typing import Annotated

import typer


def batteries(
    name: Annotated[
        str | None,
        typer.Argument(metavar="NAME", help="Print this one's file, to copy and edit."),
    ] = None,
) -> None:
    """List the batteries that come with abrd, or print one."""
    from abrd.planning.battery import battery_file, list_batteries

    if name is not None:
        typer.echo(battery_file(name).read_text(encoding="utf-8"), nl=False)
        return
    for battery in list_batteries():
        typer.echo(f"{battery.name:<12}{battery.description}")


def corrections() -> None:
    """Print the table that turns dB nHL into dB eHL, to check, or to copy and edit."""
    from abrd.planning.corrections import SHIPPED

    typer.echo(SHIPPED.read_text(encoding="utf-8"), nl=False)


def register(app: typer.Typer) -> None:
    app.command()(batteries)
    app.command()(corrections)
