"""The options that give a simulated head its hearing."""

from collections.abc import Sequence
from typing import Annotated

import typer

from abrd.cli.options import parse_threshold
from abrd_drivers.errors import InputError

AUDIOGRAM_HZ = (500, 1000, 2000, 4000)
RightOption = Annotated[
    str | None,
    typer.Option(
        metavar="DB,DB,...|none",
        help="The right ear's thresholds, from the lowest frequency up. Default: --threshold.",
    ),
]
LeftOption = Annotated[
    str | None, typer.Option(metavar="DB,DB,...|none", help="The same for the left ear.")
]
HarshOption = Annotated[
    bool,
    typer.Option("--harsh", help="Sounds hide one another twice as much; chirps gain nothing."),
]
ConditionOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[EAR:]NAME[=0..1]",
        help="What else is wrong, and how badly (default 0.5): long-i-iii, long-iii-v, "
        "missing-waves, cold, premature, small-wave-i, vestibular, summating, microphonic or "
        "bowed. May be repeated.",
    ),
]


def conditions(given: Sequence[str] | None) -> dict[str, object]:
    """As keys of the `[simulation]` table. A condition with no ear is in both."""
    ears: dict[str, dict[str, float]] = {"right": {}, "left": {}}
    for text in given or ():
        ear, _, condition = text.lower().rpartition(":")
        name, has_severity, severity = condition.partition("=")
        try:
            for severities in [ears[ear]] if ear else ears.values():
                severities[name] = float(severity) if has_severity else 0.5
        except (KeyError, ValueError):
            raise InputError(
                f"--condition is {text!r}; write it as cold, cold=0.8 or left:cold=0.8"
            ) from None
    return {"conditions": ears["right"], "left_conditions": ears["left"]}


def conduction(ears: str | None) -> dict[str, object]:
    """As keys of the `[simulation]` table. A raised threshold in another ear is the cochlea's."""
    if ears is None:
        return {}
    if ears.lower() not in ("right", "left", "both"):
        raise InputError(f"--conductive is {ears!r}; it must be right, left or both")
    keys = {"right": "loss", "left": "left_loss"}
    return {
        key: "conductive" if ears.lower() in (ear, "both") else "cochlear"
        for ear, key in keys.items()
    }


def hearing(
    threshold: str,
    right: str | None,
    left: str | None,
    frequencies_hz: Sequence[int] = AUDIOGRAM_HZ,
) -> dict[str, object]:
    """As keys of the `[simulation]` table."""
    keys: dict[str, object] = {"threshold_db": parse_threshold(threshold)}
    if right is None and left is None:
        return keys
    for key, option, text in (
        ("audiogram_db", "--right", right),
        ("left_audiogram_db", "--left", left),
    ):
        levels = [
            parse_threshold(each, option)
            for each in (threshold if text is None else text).split(",")
        ]
        if len(levels) not in (1, len(frequencies_hz)):
            listed = ", ".join(f"{hz / 1000:g}" for hz in frequencies_hz)
            raise InputError(
                f"{option} takes one threshold, or {len(frequencies_hz)} for {listed} kHz; "
                f"it has {len(levels)}"
            )
        keys[key] = dict(zip(frequencies_hz, levels, strict=False))
    return keys
