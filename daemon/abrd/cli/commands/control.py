"""The short commands to a running daemon."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from abrd.cli.options import (
    DEFAULT_ADDRESS,
    AddressOption,
    JsonOption,
    KeyOption,
    TrackOption,
    checked_options,
)
from abrd_drivers.errors import InputError

if TYPE_CHECKING:
    from abrd_protocol import Client
    from abrd_protocol.events import State


def stop(address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None) -> None:
    """Fall silent and end the run."""
    _send(address, key, lambda client: client.stop())


def pause(address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None) -> None:
    """Fall silent until `abrd resume`, and keep the averages."""
    _send(address, key, lambda client: client.pause())


def resume(
    recording: Annotated[
        str | None, typer.Argument(help="An unfinished recording's name, or `last`.")
    ] = None,
    confirm: Annotated[
        str | None,
        typer.Option(
            metavar="pause|side|vibrator|earphone",
            help="What this answers. Default: the pause while there is one, or else the request.",
        ),
    ] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
) -> None:
    """Go on after a pause or a request, or with an unfinished recording."""
    if recording is None:
        _send(address, key, lambda client: client.resume(confirm and confirm.lower()))
        return
    if confirm:
        raise InputError("--confirm answers the test in progress, so it takes no recording")
    from abrd.cli.progress import describe_state
    from abrd.cli.remote import connected, opening_lines, say

    with checked_options(), connected(address, key) as client:
        try:
            state = client.resume_recording(None if recording == "last" else Path(recording).name)
            say([describe_state(state), *opening_lines(state, client.snapshot())])
        except KeyboardInterrupt:  # or the sound would begin once the recording has been read
            client.stop()
            raise


def level(
    level_db: Annotated[float, typer.Argument(metavar="DB")],
    track: TrackOption = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
) -> None:
    """Play this level next."""
    from abrd.cli.remote import track_number

    _send(address, key, lambda client: client.set_level(level_db, track_number(client, track)))


def skip(
    track: TrackOption = None, address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None
) -> None:
    """Leave the present level, or decline bone conduction that is on offer."""
    from abrd.cli.remote import track_number

    _send(address, key, lambda client: client.skip_level(track_number(client, track)))


def end(
    track: Annotated[str, typer.Argument(metavar="TRACK", help="Such as left-pip4000.")],
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
) -> None:
    """End one track of an exam. The others go on."""
    from abrd.cli.remote import track_number

    _send(address, key, lambda client: client.end_track(track_number(client, track) or 0))


def impedance(address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None) -> None:
    """Measure the electrodes, on a HackEEG or an OpenSABR. Never during sound."""
    from abrd.cli.remote import connected, say

    with connected(address, key) as client:
        found = client.impedances()
    say([f"Impedance of {each.words}. {each.advice}".strip() for each in found])
    if not all(each.good for each in found):
        raise typer.Exit(1)


def status(
    address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None, as_json: JsonOption = False
) -> None:
    """Say what the daemon is doing, for whom, and under which cap."""
    import json

    from abrd.cli.remote import connected, describe_daemon, say

    with connected(address, key) as client:
        snapshot = client.snapshot()
    if as_json:
        fields = snapshot.state.model_dump(mode="json") | {"rig": snapshot.rig.model_dump()}
        typer.echo(json.dumps(fields, separators=(",", ":")))
    else:
        say(describe_daemon(snapshot.state, snapshot))


def watch(
    address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None, as_json: JsonOption = False
) -> None:
    """Follow the present run to its result. Ctrl-C leaves it running."""
    from abrd.cli.progress import describe_state, show_progress
    from abrd.cli.remote import connected, opening_lines, say

    with connected(address, key) as client:
        snapshot = client.subscribe()
        if snapshot.state.phase != "idle" and not as_json:
            say(opening_lines(snapshot.state, snapshot), err=True)
        if not show_progress(client.follow(), as_json=as_json):
            typer.echo(describe_state(client.snapshot().state), err=True)


def _send(address: str, key: Path | None, ask: "Callable[[Client], State]") -> None:
    from abrd.cli.remote import connected, describe_daemon, say

    with checked_options(), connected(address, key) as client:
        say(describe_daemon(ask(client), client.snapshot()))


def register(app: typer.Typer) -> None:
    for command in (stop, pause, resume, level, skip, end, impedance, status, watch):
        app.command()(command)
