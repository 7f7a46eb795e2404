"""Results in the terminal."""

from collections.abc import Iterable
from pathlib import PurePath

from rich.console import Console
from rich.table import Table
from rich.text import Text

from abrd.formats.text.labels import describe, describe_test, level_unit_of
from abrd_protocol.marks import doubts_of
from abrd_protocol.results import Result
from abrd_protocol.words import describe_exposure, describe_threshold

VERDICT_STYLES = {"present": "green", "absent": "cyan", "inconclusive": "yellow"}


def figure(value: float | None, digits: int = 0) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def plain(text: str, style: str = "") -> Text:
    """Users' text without markup or control characters."""
    return Text(printable(text), style=style)


def print_result(result: Result, *, as_json: bool) -> None:
    if as_json:
        print(result.model_dump_json(), flush=True)
        return
    console = Console(highlight=False)
    unit = level_unit_of(result)
    if result.source:
        console.print(plain(result.source, "bold"))
    if run := result.run:
        words = (run.subject, f"{run.ear} ear", run.stimulus, f"{run.rate_hz:g}/s", run.transducer)
        cap = f"{run.profile} profile, cap {run.max_level_db:g} {unit}"
        console.print(plain(", ".join(filter(None, (*words, cap)))))
    elif words_known := describe(result.series):
        console.print(plain(words_known))
    console.print(_level_table(result, unit))
    for level in result.levels:
        if level.verdict == "inconclusive" and level.reason:
            console.print(plain(f"{level.level_db:g} {unit}: {level.reason}", "dim"))
    for doubt in doubts_of(result.levels):
        console.print(plain(doubt, "yellow"))
    for notice in result.warnings:
        console.print(plain(f"Warning: {notice.message}", "yellow"))
    if result.exposure:
        console.print(f"Exposure: {describe_exposure(result.exposure)}", style="dim")
    if result.reason:
        console.print(plain(f"Ended: {result.reason}", "red" if result.failed else "dim"))
    if result.screening or (run and run.mode == "screen"):
        console.print(f"Screening: {result.screening or 'no result'}", style="bold")
    else:
        line = f"Threshold: {describe_threshold(result, unit)}"
        if result.sweeps_total is not None:
            line += f" ({result.sweeps_total:,} sweeps)"
        console.print(line, style="bold")


def summary_row(result: Result) -> tuple[str, ...]:
    series = result.series
    name = series.subject or PurePath(result.source or "").name
    found = result.threshold.notation(level_unit_of(result))
    return name, describe_test(series), result.screening or found, "yes" * bool(result.warnings)


def print_summary(rows: Iterable[tuple[str, ...]]) -> None:
    table = Table("Subject", "Series", "Threshold", "Warnings", box=None)
    for row in rows:
        table.add_row(*map(plain, row))
    Console(highlight=False).print("", table)


def _level_table(result: Result, unit: str) -> Table:
    """A mouse is read by its wave I, and a person by wave V."""
    table, mouse = Table(box=None), result.series.profile == "mouse"
    name = "I" if mouse else "V"
    for title in (unit, "Verdict", "Sweeps", "Rejected", "Noise nV", f"{name} ms", f"{name} nV"):
        table.add_column(title, justify="left" if title == "Verdict" else "right")
    for level in result.levels:
        wave = level.waves.get(name)
        query = "?" if wave and wave.doubt else ""
        table.add_row(
            f"{level.level_db:g}",
            Text(level.verdict, style=VERDICT_STYLES[level.verdict]),
            figure(level.sweeps_used),
            figure(level.sweeps_rejected),
            figure(level.residual_noise_nv),
            figure(wave.latency_ms if wave else None, 2) + query,
            figure(wave.amplitude_nv if wave else None) + query,
        )
    return table
