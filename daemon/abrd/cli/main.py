"""The `abrd` command."""

import importlib
import os
import sys
from typing import Annotated

import typer

from abrd.cli.plain_help import PlainCommand
from abrd_drivers.errors import AbrdError

# In the order in which a new user needs them, which is the order of --help.
COMMAND_MODULES = """
demo devices probe init calibrate check serve display start control examples report export
amend replay analyze simulate
"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Record auditory brainstem responses and find thresholds. "
        "Research software, not a certified medical device.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"terminal_width": 100},
    )
    for name in COMMAND_MODULES.split():
        importlib.import_module(f"abrd.cli.commands.{name}").register(app)
    for command in app.registered_commands:
        command.cls = PlainCommand
    app.callback()(_options)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"abrd {version('abrd')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Those that come before a command."""


def main() -> None:
    # The matrices are tiny: BLAS threads would only spin and compete with the audio callback.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="abrd")
    except AbrdError as error:
        print(f"abrd: {error}", file=sys.stderr)
        sys.exit(1)
