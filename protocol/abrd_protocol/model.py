"""What every message has in common."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

PROTOCOL_VERSION = 1

Ear = Literal["left", "right"]
EARS: tuple[Ear, Ear] = ("right", "left")
Verdict = Literal["present", "absent", "inconclusive"]
Mode = Literal["search", "series", "level", "screen"]
Polarity = Literal["alternating", "condensation", "rarefaction"]
ProfileName = Literal["adult", "infant", "mouse"]
Route = Literal["air", "bone"]
Rule = Literal["sequential", "uk-deciding", "uk"]
Condition = Literal["raised", "no_response"]
Ending = Literal["complete", "stopped", "ended", "skipped", "not_needed", "out_of_time", "failed"]
"""How a track ended. The operator `stopped` the whole test, or `ended` or `skipped` this track."""
FULFILLED: tuple[Ending, ...] = ("complete", "not_needed")
"""The endings that leave nothing to do. Nothing is concluded from a track with any other."""
EarlyWave = Literal["wave_i", "wave_ii", "wave_iii", "wave_iv"]
LevelUnit = Literal["nHL", "peSPL"]
Stimulus = Annotated[
    str, Field(pattern=r"^(click|chirp|chirp(500|1000|2000|4000)|pip[1-9][0-9]{2,4})$")
]
Rate = Annotated[float, Field(ge=5, le=100)]
Level = Annotated[float, Field(ge=-30, le=130)]
MAX_TRACKS = 32
TrackNumber = Annotated[int, Field(ge=0, lt=MAX_TRACKS)]
"""An index into an exam's tracks."""


def other_ear(ear: Ear) -> Ear:
    return "left" if ear == "right" else "right"


def centre_frequency_hz(stimulus: str) -> float | None:
    """Of a tone pip or an octave-wide chirp. None for a broadband stimulus."""
    digits = stimulus.removeprefix("pip").removeprefix("chirp")
    return float(digits) if digits.isdecimal() else None


class Model(BaseModel):
    """Data the daemon sends. Unknown keys are dropped, so an old client reads a newer daemon."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)


class StrictModel(BaseModel):
    """Data a person or client writes. An unknown key is an error: it may be a misspelt limit."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
