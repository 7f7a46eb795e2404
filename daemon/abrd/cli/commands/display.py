"""`abrd display`."""

from typing import Annotated

import typer

from abrd.cli.options import DEFAULT_ADDRESS, AddressOption, KeyOption, NoBrowserOption, PortOption

UNENCRYPTED = (
    "Warning: the page is open to the network without encryption. "
    "Whoever can read that traffic can see the results and start sound."
)


def display(
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    host: Annotated[str, typer.Option(help="The address to serve the page on.")] = "127.0.0.1",
    port: PortOption = 5572,
    no_browser: NoBrowserOption = False,
) -> None:
    """Show and control a running daemon in a browser. A run goes on when this ends."""
    import signal
    import time
    from contextlib import suppress

    from abrd.display.invitation import invite
    from abrd.display.server import running_display
    from abrd.display.tokens import default_token_file, load_token

    token_file = default_token_file()
    token = load_token(token_file)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        running_display(address, key_file=key, token=token, host=host, port=port) as server,
        suppress(KeyboardInterrupt),
    ):
        if not server.listens_on.is_loopback:
            typer.echo(UNENCRYPTED, err=True)
        invite(server.url, token, token_file, open_browser=not no_browser)
        while True:
            time.sleep(1)
    if server.board.run_in_progress:
        typer.echo("The run goes on, with its sound. `abrd stop` ends it.", err=True)


def register(app: typer.Typer) -> None:
    app.command()(display)
