"""What the commands that talk to a daemon share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from abrd.cli.output import printable
from abrd.cli.progress import describe_state, exposure_lines, show_progress
from abrd_drivers.errors import AbrdError
from abrd_protocol import Client, ClientError, ProtocolError
from abrd_protocol.events import Event, Finished, State, WarningRaised
from abrd_protocol.replies import Snapshot
from abrd_protocol.results import Result, RunInfo
from abrd_protocol.words import describe_rig, describe_run


@contextmanager
def connected(address: str, key: Path | None) -> Iterator[Client]:
    try:
        with Client(address, key_file=key) as client:
            yield client
    except (ClientError, ProtocolError) as error:
        raise AbrdError(str(error)) from None


def describe_daemon(state: State, snapshot: Snapshot) -> list[str]:
    """Whose run it is and how loud it may get; with no run, how loud the next one may."""
    who = describe_run(state.run) if state.run and state.phase != "idle" else None
    lines = [describe_state(state), who or describe_rig(snapshot.rig), *exposure_lines(state)]
    if snapshot.rig.notice:
        lines.append(f"Warning: {snapshot.rig.notice}")
    return lines


def opening_lines(state: State, snapshot: Snapshot) -> list[str]:
    """What whoever began a run must see, also where its progress is not shown."""
    warnings = [event for event in snapshot.events if isinstance(event, WarningRaised)]
    who = [describe_run(state.run)] if state.run else []
    return who + [f"Warning: {warning.message}" for warning in warnings]


def say(lines: list[str], *, err: bool = False) -> None:
    for line in lines:
        typer.echo(printable(line), err=err)


def follow_own_run(client: Client, *, as_json: bool) -> None:
    """Whoever started the sound stops it with Ctrl-C, and still gets the result."""
    results: dict[RunInfo | None, Result] = {}

    def followed() -> Iterator[Event]:
        for event in client.follow():
            if isinstance(event, Finished):
                results[event.result.run] = event.result
            yield event

    try:
        show_progress(followed(), as_json=as_json)
    except KeyboardInterrupt:
        client.stop()
        show_progress(followed(), as_json=as_json)
    if shortfalls := _shortfalls(list(results.values()), client):
        say([f"abrd: {shortfall}" for shortfall in shortfalls], err=True)
        raise typer.Exit(1)


def _shortfalls(results: list[Result], client: Client) -> list[str]:
    """A test that did not happen is a failure."""
    if not results:
        return ["the daemon was restarted during the run; `abrd resume last` goes on with it"]
    found = []
    for result in results:
        if result.failed:
            found.append(result.reason)
        elif (run := result.run) and run.mode == "screen" and not result.screening:
            found.append(f"the {run.ear} ear's screening has no result")
    if (last := results[-1].run) and last.next_ears:
        warnings = (e for e in client.snapshot().events if isinstance(e, WarningRaised))
        untested = f"The {' and '.join(last.next_ears)} ear was not tested."
        found.append(next((w.message for w in warnings if w.code == "second_ear"), untested))
    return found
