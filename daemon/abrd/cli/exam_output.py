"""An exam in the terminal: a row a stimulus, and a column an ear."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from abrd.cli.output import plain
from abrd_protocol.events import State, TrackState
from abrd_protocol.results import Result, RunInfo
from abrd_protocol.words import (
    ENDINGS,
    describe_exposure,
    describe_progress,
    describe_sound,
    describe_track,
)


def print_exam(results: Sequence[Result], *, as_json: bool) -> None:
    if as_json:
        print("\n".join(result.model_dump_json() for result in results), flush=True)
        return
    console = Console(highlight=False)
    tracks = [(result.run, result) for result in results if result.run and not result.not_needed]
    console.print(_grid(((run, _outcome(run, result)) for run, result in tracks), ended=True))
    notes: dict[tuple[str, str], list[RunInfo]] = {}
    for run, result in tracks:
        if result.cut_short or not (
            result.screening or result.threshold.relation == "=" or result.is_normal
        ):
            notes.setdefault((result.reason, "red" if result.failed else "dim"), []).append(run)
        for notice in result.warnings:
            notes.setdefault((f"Warning: {notice.message}", "yellow"), []).append(run)
    for (text, style), runs in notes.items():
        whose = "all tracks" if len(runs) == len(tracks) else "; ".join(map(describe_track, runs))
        console.print(plain(f"{text[:1].upper()}{text[1:]} ({whose})", style))
    corrections = (
        run.correction for run, result in tracks if result.threshold.level_db is not None
    )
    if unverified := dict.fromkeys(c.name for c in corrections if c and not c.verified):
        console.print(plain(f"Unverified corrections to dB eHL: {'; '.join(unverified)}", "dim"))
    if exposure := results[0].exposure:
        console.print(f"Exposure: {describe_exposure(exposure)}", style="dim")
    progress = describe_progress(result.ending for result in results)
    if took_s := max(result.finished_s or 0.0 for result in results):
        progress += f" ({took_s / 60:.1f} minutes)" if took_s > 90 else f" ({took_s:.0f} s)"
    console.print(progress, style="bold")
    if any(result.cut_short for result in results):
        console.print("`abrd resume last` goes on with what is unfinished.")


def standby(run: RunInfo, track: TrackState) -> str:
    """Empty unless the track is played only if needed, and has not been."""
    if track.not_needed:
        return "not needed"
    return "if needed" if run.only_if and track.stage == "queued" and track.level_db is None else ""


def live_grid(state: State) -> Table:
    runs = state.exam.tracks if state.exam else []
    tracks = zip(runs, state.tracks, strict=False)
    return _grid((run, _activity(track)) for run, track in tracks if not standby(run, track))


def _outcome(run: RunInfo, result: Result) -> Text:
    cut = ENDINGS[result.ending] if result.ending and result.cut_short else ""
    if not any(level.sweeps_used for level in result.levels):
        return Text(", ".join(filter(None, ("not tested", cut))), "yellow")
    if run.mode == "screen":
        return Text(result.screening or "no result", "bold")
    doubtful = cut or result.threshold.unproven or result.threshold.level_db is None
    words = _both_units(result), "masked" if run.masking else "", cut
    return Text(", ".join(filter(None, words)), "yellow" if doubtful else "bold")


def _both_units(result: Result) -> str:
    if (estimate := result.threshold_ehl) is None or estimate.level_db is None:
        return result.threshold.notation()
    return f"{result.threshold.span()} / {estimate.notation()}"


def _activity(track: TrackState) -> Text:
    known = "" if track.threshold.level_db is None else track.threshold.notation()
    if track.ending not in (None, "complete"):
        return Text(", ".join(filter(None, (known, ENDINGS[track.ending]))), "yellow")
    if track.stage in ("finished", "polishing"):
        return Text(known or "unknown", "bold")
    level = "" if track.level_db is None else f" at {track.level_db:g}"
    so_far = f", so far {known}" if known else ""
    return Text(f"{track.stage}{level}{', masked' * track.masked}{so_far}", "dim")


def _grid(cells: Iterable[tuple[RunInfo, Text]], *, ended: bool = False) -> Table:
    rows: dict[str, dict[str, Text]] = {}
    unit = ""
    for run, cell in cells:
        rows.setdefault(describe_sound(run), {})[run.ear] = cell
        unit = max(unit, f"dB {run.unit}" + " / eHL" * bool(ended and run.correction))
    ears = [ear for ear in ("right", "left") if any(ear in row for row in rows.values())]
    table = Table(unit, *(f"{ear.capitalize()} ear" for ear in ears), box=None, padding=(0, 1))
    for name, row in rows.items():
        table.add_row(name, *(row.get(ear, "") for ear in ears))
    return table
