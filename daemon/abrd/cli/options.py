"""Options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from abrd_drivers.errors import InputError


class ProfileChoice(StrEnum):
    adult = "adult"
    infant = "infant"
    mouse = "mouse"


ProfileOption = Annotated[ProfileChoice, typer.Option(help="Species and age.")]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object a result, and nothing else.")
]
ConfigOption = Annotated[Path, typer.Option(metavar="FILE", help="The TOML configuration.")]
AddressOption = Annotated[
    str, typer.Option(metavar="HOST:PORT", envvar="ABRD_ADDRESS", help="The daemon's command port.")
]
KeyOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="ABRD_KEY", help="This client's key, from `abrd keys`."),
]
ThresholdOption = Annotated[
    str, typer.Option(metavar="DB|none", help="The simulated ear's threshold; none is a deaf ear.")
]
BatteryOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="Several tracks at once: a name from `abrd batteries`, or a file.",
    ),
]
AgeOption = Annotated[
    str | None,
    typer.Option(metavar="6w|3m|40y", help="The subject's. A baby's counts from the due date."),
]
BornOption = Annotated[
    str | None, typer.Option(metavar="2026-11-30", help="The date of birth, in place of --age.")
]
GestationOption = Annotated[
    float | None, typer.Option(metavar="WEEKS", help="At birth, with --born. Default: 40.")
]
PortOption = Annotated[
    int, typer.Option(min=0, max=65535, help="The page's port; 0 takes a free one.")
]
NoBrowserOption = Annotated[bool, typer.Option("--no-browser", help="Do not open the page.")]
ResultsOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="At the end, write the report and tables here.")
]
InTurnOption = Annotated[
    bool, typer.Option("--one-at-a-time", help="Play a battery's tracks in turn.")
]
TrackOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of an exam, such as left-pip4000.")
]
SeedOption = Annotated[int, typer.Option(min=0, help="Picks the ear's shape and its noise.")]

DEFAULT_ADDRESS = "127.0.0.1:5570"  # as the client's, whose import would slow --help


def parse_threshold(text: str, option: str = "--threshold") -> float | str:
    try:
        return "none" if text.strip().lower() == "none" else float(text)
    except ValueError:
        raise InputError(f"{option} must be a level in dB or none, not {text!r}") from None


@contextmanager
def checked_options() -> Iterator[None]:
    """Turns a model's complaint about the values of options into a plain message."""
    from pydantic import ValidationError

    from abrd_protocol.wire import describe

    try:
        yield
    except ValidationError as error:
        raise InputError(describe(error)) from None
