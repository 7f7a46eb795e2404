"""Lets whoever started an exam answer its requests in the same terminal."""

import os
import select
import sys
import termios
from contextlib import suppress

import typer

from abrd_protocol import Client, CommandRefusedError
from abrd_protocol.events import Request, State


class Keyboard:
    """It never waits, so the page or another terminal may answer first."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._asked: Request | None = None

    def answer(self, state: State) -> None:
        request = state.request
        if not (request and _is_at_the_terminal()):
            self._asked = None
        elif request != self._asked:
            self._asked = request
            termios.tcflush(sys.stdin, termios.TCIFLUSH)  # no earlier keystroke may start sound
            typer.echo(
                f"Type resume{' or skip' * bool(state.vibrator_wanted)}, and Enter.", err=True
            )
        elif select.select([sys.stdin], [], [], 0)[0]:
            word = sys.stdin.readline().strip().lower()
            with suppress(CommandRefusedError):  # the next state says what is in the way
                if word == "resume":
                    self._client.resume(request.what, request.ear)
                elif word == "skip" and state.vibrator_wanted:
                    self._client.skip_level()


def _is_at_the_terminal() -> bool:
    """A job in the background would be stopped for touching it."""
    try:
        return sys.stdin.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return False
