"""An exam in the terminal: a row a stimulus, and a column an ear."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from abrd.cli.output import plain
from abrd_protocol.events import State, TrackState
from abrd_protocol.results import Result, RunInfo
from abrd_protocol.words import describe_exposure, describe_sound, describe_track


def print_exam(results: Sequence[Result], *, as_json: bool) -> None:
    if as_json:
        print("\n".join(result.model_dump_json() for result in results), flush=True)
        return
    console = Console(highlight=False)
    tracks = [(result.run, result) for result in results if result.run]
    console.print(_grid((run, _outcome(run, result)) for run, result in tracks))
    notes: dict[tuple[str, str], list[RunInfo]] = {}
    for run, result in tracks:
        if result.failed or not (result.screening or result.threshold.relation == "="):
            notes.setdefault((result.reason, "red" if result.failed else "dim"), []).append(run)
        for notice in result.warnings:
            notes.setdefault((f"Warning: {notice.message}", "yellow"), []).append(run)
    for (text, style), runs in notes.items():
        whose = "all tracks" if len(runs) == len(tracks) else "; ".join(map(describe_track, runs))
        console.print(plain(f"{text[:1].upper()}{text[1:]} ({whose})", style))
    if exposure := results[0].exposure:
        console.print(f"Exposure: {describe_exposure(exposure)}", style="dim")
    settled_s = [result.finished_s for result in results if result.finished_s is not None]
    if settled_s:
        took = (
            f"{max(settled_s) / 60:.1f} minutes"
            if max(settled_s) > 90
            else f"{max(settled_s):.0f} s"
        )
        console.print(f"Finished {len(settled_s)} of {len(results)} tracks in {took}", style="bold")


def live_grid(state: State) -> Table:
    runs = state.exam.tracks if state.exam else []
    return _grid(zip(runs, map(_activity, state.tracks), strict=False))


def _outcome(run: RunInfo, result: Result) -> Text:
    if run.mode == "screen":
        return Text(result.screening or "no result", "bold")
    doubtful = result.threshold.unproven or result.threshold.level_db is None
    return Text(
        result.threshold.notation() + ", masked" * run.masking, "yellow" if doubtful else "bold"
    )


def _activity(track: TrackState) -> Text:
    known = "" if track.threshold.level_db is None else track.threshold.notation()
    if track.stage in ("finished", "polishing"):
        return Text(known or "unknown", "bold")
    level = "" if track.level_db is None else f" at {track.level_db:g}"
    so_far = f", so far {known}" if known else ""
    return Text(f"{track.stage}{level}{', masked' * track.masked}{so_far}", "dim")


def _grid(cells: Iterable[tuple[RunInfo, Text]]) -> Table:
    rows: dict[str, dict[str, Text]] = {}
    unit = ""
    for run, cell in cells:
        rows.setdefault(describe_sound(run), {})[run.ear] = cell
        unit = f"dB {run.unit}"
    ears = [ear for ear in ("right", "left") if any(ear in row for row in rows.values())]
    table = Table(unit, *(f"{ear.capitalize()} ear" for ear in ears), box=None, padding=(0, 2))
    for name, row in rows.items():
        table.add_row(name, *(row.get(ear, "") for ear in ears))
    return table
