"""The options that `analyze` and `replay` share, for what a file does not say."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from abrd.cli.options import ProfileChoice


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("must be a number")
    return value


def nonzero(value: float | None) -> float | None:
    if finite(value) == 0:
        raise typer.BadParameter("must not be 0")
    return value


def _stimulus(value: str | None) -> str | None:
    if value is None:
        return None
    from abrd.formats.text.labels import judged_stimulus, stimulus_named
    from abrd_drivers.errors import InputError

    try:
        series = stimulus_named(value)
        if series.stimulus == judged_stimulus(series):
            return value
    except InputError:
        pass
    raise InputError(f"--stimulus {value}: give click, chirp, or a tone such as 8k or pip8000")


Profile = Annotated[
    ProfileChoice | None,
    typer.Option(help="Species and age. The default is adult, or that of abrd's own export."),
]
Subject = Annotated[str | None, typer.Option(metavar="LABEL", help="Only this subject.")]
Ear = Annotated[Literal["left", "right"] | None, typer.Option(help="Only this ear.")]
Stimulus = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        callback=_stimulus,
        help="Only this stimulus: click, chirp, or a tone such as 8k or pip8000.",
    ),
]
Unit = Annotated[
    Literal["uV", "mV", "V", "nV"] | None,
    typer.Option(
        metavar="uV|mV|V|nV",
        case_sensitive=False,
        help="Of the values in a table that does not state it.",
    ),
]
LevelUnit = Annotated[
    Literal["nHL", "peSPL", "SPL"] | None,
    typer.Option(
        metavar="nHL|peSPL|SPL",
        case_sensitive=False,
        help="Of levels that a file gives only in dB.",
    ),
]
TimeZero = Annotated[
    float | None,
    typer.Option(
        metavar="MS",
        callback=finite,
        help="The sound reaches the ear this long after the file's time 0, or after each event.",
    ),
]
Scale = Annotated[
    float,
    typer.Option(
        metavar="FACTOR", callback=nonzero, help="Multiplies every value; -1 turns the traces over."
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write thresholds.csv and waves.csv here.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files written earlier.")]
