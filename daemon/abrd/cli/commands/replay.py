"""`abrd replay`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from abrd.cli.options import JsonOption, ProfileChoice, ProfileOption


def replay(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="Sweep tables, recordings, or their folders."),
    ],
    profile: ProfileOption = ProfileChoice.adult,
    search: Annotated[
        bool, typer.Option("--search", help="Let the engine choose among a table's levels.")
    ] = False,
    unit: Annotated[
        Literal["uV", "mV", "V", "nV"] | None,
        typer.Option(case_sensitive=False, help="Of a CSV table's samples."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Judge tables by this configuration's [decision]."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Stream sweep tables or recordings through the live engine."""
    from rich.console import Console
    from rich.progress import Progress

    from abrd.cli.output import print_result
    from abrd.recording.reader import find_recordings
    from abrd.service.config import load_config
    from abrd.service.replay import Replayer
    from abrd_drivers.errors import AbrdError

    paths = [found for path in paths for found in find_recordings(path) or [path]]
    criteria = load_config(config).decision if config else None
    replayer = Replayer(profile=profile.value, search=search, unit=unit, criteria=criteria)
    console, faults = Console(stderr=True), 0
    hidden = len(paths) < 2 or not console.is_terminal
    with Progress(console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task("Replaying", total=len(paths))
        for outcome in replayer.replay_all(paths):
            bar.update(task, advance=1, visible=False, refresh=True)
            if isinstance(outcome, AbrdError):
                typer.echo(f"abrd: {outcome}", err=True)
                faults += 1
            else:
                print_result(outcome, as_json=as_json)
            bar.update(task, visible=True, refresh=True)
    if faults:
        raise typer.Exit(1)


def register(app: typer.Typer) -> None:
    app.command()(replay)
