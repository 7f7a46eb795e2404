"""A run's progress in the terminal."""

import math
from collections.abc import Iterable

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from abrd.cli.exam_output import live_grid, print_exam, standby
from abrd.cli.output import VERDICT_STYLES, figure, plain, print_result
from abrd_protocol import events
from abrd_protocol.events import Averages, Event, State
from abrd_protocol.results import ExamInfo, Result
from abrd_protocol.words import (
    describe_exam,
    describe_exposure,
    describe_progress,
    describe_run,
    describe_track,
)

SILENT_BECAUSE = {
    "paused": "silent until `abrd resume`",
    "long_break": "silent for over a minute, so it goes on only with `abrd resume`",
    "no_amplifier": "waiting for the amplifier",
    "no_level": "waiting for `abrd level`",
    "change_sides": "waiting for `abrd resume` to confirm this",
    "saving": "saving the recording",
}


def show_progress(stream: Iterable[Event], *, as_json: bool) -> list[Result]:
    """Progress goes to standard error, so that standard output holds the results alone."""
    console = Console(stderr=True, highlight=False, quiet=as_json)
    results = []
    verdicts: dict[object, str] = {}
    track_verdicts: dict[object, str] = {}
    state, averages = State(phase="starting"), dict[float, Averages]()
    exam: ExamInfo | None = None
    with Live(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:
        for event in stream:
            if isinstance(event, events.Finished):
                live.update("", refresh=True)
                print_result(event.result, as_json=as_json)
                results.append(event.result)
                averages.clear()
                verdicts.clear()
            elif isinstance(event, events.ExamFinished):
                live.update("", refresh=True)
                print_exam(event.results, as_json=as_json)
                results += event.results
            elif isinstance(event, events.ExamStarted):
                exam, track_verdicts = event.exam, {}
                console.print(plain(describe_exam(exam), "bold"))
            elif isinstance(event, events.TrackEvent):
                line = _track_line(event, exam)
                if line and _is_news(event.event, track_verdicts, event.track):
                    console.print(plain(*line))
            elif isinstance(event, Averages):
                averages[event.level_db] = event
            elif isinstance(event, State):
                if event.detail and event.detail != state.detail:
                    console.print(plain(f"Rig: {event.detail}", "yellow"))
                state, exam = event, event.exam or exam
                live.update(_status(state, averages), refresh=True)
            elif isinstance(event, events.VerdictReached):
                if _is_news(event, verdicts):
                    text = f"{event.level_db:g} dB: {event.verdict}, {event.sweeps_used:,} sweeps"
                    console.print(text, style=VERDICT_STYLES[event.verdict])
            elif line := _line(event):
                console.print(plain(*line))
    return results


def describe_state(state: State) -> str:
    words = [state.phase.capitalize()]
    if (state.run or state.exam) and state.phase != "idle":
        counts = state.counts
        words += [
            _subject_of(state),
            f"{counts.accepted:,} accepted, {counts.rejected:,} rejected, {counts.lost:,} lost",
        ]
        if state.time_left_s is not None:
            words.append(f"about {state.time_left_s:.0f} s left")
    words += [SILENT_BECAUSE.get(reason, reason) for reason in state.silent_because]
    return " | ".join(filter(None, (*words, state.detail)))


def _subject_of(state: State) -> str:
    if state.run is None:
        runs = state.exam.tracks if state.exam else []
        tracks = zip(runs, state.tracks, strict=False)
        return describe_progress(track.ending for run, track in tracks if not standby(run, track))
    level = "" if state.level_db is None else f" at {state.level_db:g} dB {state.run.unit}"
    return f"{state.run.ear} ear{level}"


def exposure_lines(state: State) -> list[str]:
    busy = state.phase != "idle"
    return [f"Exposure: {describe_exposure(state.exposure)}"] if busy and state.exposure else []


def _line(event: Event) -> tuple[str, str] | None:
    match event:
        case events.RunStarted():
            return describe_run(event.run), "bold"
        case events.LevelChanged():
            return f"{event.level_db:g} dB: {event.reason}", "dim"
        case events.Recommendation():
            advice = "stop" if event.level_db is None else f"{event.level_db:g} dB"
            return f"Recommended: {advice} ({event.reason})", "bold"
        case events.WarningRaised():
            return f"Warning: {event.message}", "yellow"
    return None


def _track_line(told: events.TrackEvent, exam: ExamInfo | None) -> tuple[str, str] | None:
    """Eight tracks' changes of level would bury the verdicts, so the table shows those."""
    event, line = told.event, None
    if isinstance(event, events.VerdictReached) and event.verdict != "inconclusive":
        line = f"{event.level_db:g} dB: {event.verdict}", VERDICT_STYLES[event.verdict]
    elif isinstance(event, events.Recommendation | events.WarningRaised):
        line = _line(event)
    if line is None or told.track is None or exam is None:
        return line
    return f"{describe_track(exam.tracks[told.track])}, {line[0]}", line[1]


def _is_news(event: Event, verdicts: dict[object, str], track: int | None = None) -> bool:
    """A verdict is published again with each new count of sweeps."""
    if not isinstance(event, events.VerdictReached):
        return True
    key = track, event.level_db
    before, verdicts[key] = verdicts.get(key), event.verdict
    return before != event.verdict


def _status(state: State, averages: dict[float, Averages]) -> Group:
    level = None if state.level_db is None else averages.get(state.level_db)
    bars = live_grid(state) if state.exam else Table.grid(padding=(0, 1))
    if level and (evidence := level.evidence):
        for name, value, limit in (
            ("present", evidence.for_present, evidence.present_limit),
            ("absent", evidence.for_absent, evidence.absent_limit),
        ):
            share = math.log(max(value, 1)) / math.log(limit)
            bars.add_row(name, ProgressBar(total=1, completed=share, width=30))
        bars.add_row("noise", f"{figure(level.residual_noise_nv)} nV")
    return Group(plain(describe_state(state), "bold"), *map(plain, exposure_lines(state)), bars)
