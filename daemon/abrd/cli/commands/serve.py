"""`abrd serve` and `abrd keys`."""

from pathlib import Path
from typing import Annotated

import typer

from abrd.cli.options import ConfigOption


def serve(config: ConfigOption) -> None:
    """Run the daemon. It is silent until a client starts a run."""
    import gc
    import logging

    from abrd.config.configuration import load_config
    from abrd.service import daemon

    stop = daemon.stop_on_signals()
    logging.basicConfig(level=logging.INFO, format="abrd: %(message)s")
    # A full collection would walk all that was imported, and hold a verdict up for 0.1 s.
    daemon.serve(load_config(config), stop, lambda _: gc.freeze(), config_path=config)


def keys(
    folder: Annotated[Path, typer.Argument(help="The folder that server.keys names.")],
    client: Annotated[str, typer.Option(help="A name for the client to admit.")] = "client",
) -> None:
    """Make the CURVE keys that a daemon needs to listen beyond loopback."""
    from abrd.config.keys import admit_client

    path = admit_client(folder, client)
    typer.echo(
        f'Set keys = "{folder.absolute()}" under [server].\n'
        f"Move {path} to the client's computer, and pass it with --key."
    )


def register(app: typer.Typer) -> None:
    app.command()(serve)
    app.command()(keys)
