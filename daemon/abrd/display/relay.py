"""Passes the page's commands to the daemon."""

import json
import threading
from contextlib import suppress
from typing import get_args

from pydantic import ValidationError

from abrd.display.refusals import in_plain_words
from abrd_drivers.errors import InputError
from abrd_protocol import Client, ClientError, commands
from abrd_protocol.commands import Command
from abrd_protocol.replies import Ok, Refused, Reply

# A browser opens six connections to a host, over all its tabs. Some must stay free for a stop.
MAX_WAITING = 3
NO_TEST = "none"  # what the page's stop names when it knows of no test
_KINDS: dict[str, type[Command]] = {
    kind.model_fields["type"].default: kind for kind in get_args(get_args(Command)[0])
}


def parse_command(body: bytes) -> Command:
    try:
        kind = _KINDS[json.loads(body)["type"]]
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError("a command is a JSON object with a known type") from None
    try:
        return kind.model_validate_json(body)
    except ValidationError as error:
        raise InputError(in_plain_words(error)) from None


class Relay:
    """Any thread may send. A stop or a pause waits for no other command."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._places = threading.Semaphore(MAX_WAITING)
        self._last_stop = object()

    def send(self, command: Command) -> Reply:
        if isinstance(command, commands.Stop) and command.test in (None, NO_TEST):
            self._last_stop = object()
        if isinstance(command, commands.Stop | commands.Pause):
            return self._client.request(command)
        if not self._places.acquire(blocking=False):
            return Refused(message="the daemon is still busy with earlier requests; try again")
        last_stop = self._last_stop
        try:
            reply = self._client.request(command)
        finally:
            self._places.release()
        overtaken = isinstance(command, commands.StartCommand) and self._last_stop is not last_stop
        if overtaken and isinstance(reply, Ok) and reply.state.phase != "idle":
            with suppress(ClientError):  # the stop came later, but may have arrived first
                self._client.stop(reply.state.test)
        return reply
