"""What the commands that talk to a daemon share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from abrd.cli.exam_output import standby
from abrd.cli.keyboard import Keyboard
from abrd.cli.output import printable
from abrd.cli.progress import describe_state, exposure_lines, show_progress
from abrd.cli.results_folder import save_results
from abrd_drivers.errors import AbrdError
from abrd_protocol import Client, ClientError, ProtocolError
from abrd_protocol.events import Event, ExamFinished, Finished, State, TrackState, WarningRaised
from abrd_protocol.replacing import unwrapped
from abrd_protocol.replies import Snapshot
from abrd_protocol.results import Result, RunInfo
from abrd_protocol.words import ENDINGS, describe_exam, describe_rig, describe_run, describe_track


@contextmanager
def connected(address: str, key: Path | None) -> Iterator[Client]:
    try:
        with Client(address, key_file=key) as client:
            yield client
    except (ClientError, ProtocolError) as error:
        raise AbrdError(str(error)) from None


def describe_daemon(state: State, snapshot: Snapshot) -> list[str]:
    """Whose run it is and how loud it may get; with no run, how loud the next one may."""
    busy = state.phase != "idle"
    who = (busy and _who(state)) or [describe_rig(snapshot.rig)]
    lines = [describe_state(state), *who, *exposure_lines(state)]
    if busy and state.exam:
        lines += map(_describe_track, state.exam.tracks, state.tracks)
    if snapshot.rig.notice:
        lines.append(f"Warning: {snapshot.rig.notice}")
    return lines


def opening_lines(state: State, snapshot: Snapshot) -> list[str]:
    """What whoever began a run must see, also where its progress is not shown."""
    events = map(unwrapped, (*snapshot.events, *snapshot.exam_events))
    warnings = (f"Warning: {event.message}" for event in events if isinstance(event, WarningRaised))
    return [*_who(state), *dict.fromkeys(warnings)]


def _who(state: State) -> list[str]:
    if state.exam:
        return [describe_exam(state.exam)]
    return [describe_run(state.run)] if state.run else []


def _describe_track(run: RunInfo, track: TrackState) -> str:
    if waits := standby(run, track):
        return f"  {run.name}: {waits}"
    level = "" if track.level_db is None else f" at {track.level_db:g} dB"
    stage = ENDINGS[track.ending] if track.ending and track.stage == "finished" else track.stage
    return f"  {run.name}: {stage}{level}, threshold {track.threshold.notation()}"


def track_number(client: Client, name: str | None) -> int | None:
    """None where no name is given, or needed."""
    state = client.snapshot().state
    names = [run.name for run in state.exam.tracks] if state.exam and state.phase != "idle" else []
    if name is None and (len(names) <= 1 or state.vibrator_wanted):
        return None
    if not names:
        raise AbrdError("no exam is in progress, so there are no tracks")
    if name is None or name.lower() not in names:
        raise AbrdError(f"name one of the exam's tracks: {', '.join(names)}")
    return names.index(name.lower())


def say(lines: list[str], *, err: bool = False) -> None:
    for line in lines:
        typer.echo(printable(line), err=err)


def follow_own_run(client: Client, *, as_json: bool, results_folder: Path | None = None) -> None:
    """Whoever started the sound stops it with Ctrl-C, and still gets the result."""
    results: dict[RunInfo | None, Result] = {}
    keyboard = Keyboard(client)

    def followed() -> Iterator[Event]:
        for event in client.follow():
            if isinstance(event, Finished):
                results[event.result.run] = event.result
            elif isinstance(event, ExamFinished):
                results.update({result.run: result for result in event.results})
            yield event
            if isinstance(event, State):
                keyboard.answer(event)

    try:
        show_progress(followed(), as_json=as_json)
    except KeyboardInterrupt:
        client.stop()
        show_progress(followed(), as_json=as_json)
    if results_folder:
        save_results(
            results_folder, [*results.values()], lambda kind, names: client.file(kind, *names)
        )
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
    unplayed = [r.run for r in results if r.run and r.run.mode != "screen" and _was_not_reached(r)]
    if unplayed:
        found.append(f"not tested: {'; '.join(map(describe_track, unplayed))}")
    if (last := results[-1].run) and last.next_ears:
        warnings = (e for e in client.snapshot().events if isinstance(e, WarningRaised))
        untested = f"The {' and '.join(last.next_ears)} ear was not tested."
        found.append(next((w.message for w in warnings if w.code == "second_ear"), untested))
    return list(dict.fromkeys(found))


def _was_not_reached(result: Result) -> bool:
    """True for a track that was due, and that a stop or a budget left with nothing at all."""
    is_due = result.run is not None and (result.run.only_if is None or bool(result.levels))
    has_sweeps = any(level.sweeps_used for level in result.levels)
    return is_due and result.ending in ("stopped", "out_of_time") and not has_sweeps
