"""All that can happen to the engine. A recording is a list of these."""

from dataclasses import dataclass
from typing import Literal

from abrd_drivers.amplifiers.base import Reading
from abrd_drivers.sound.mix import Played
from abrd_protocol.commands import RunCommand


@dataclass(frozen=True)
class AmplifierLost:
    """No samples come until the next `StreamInfo`."""

    reason: str


@dataclass(frozen=True)
class Abort:
    """A fault or a limit outside the engine ends the exam, or some of its tracks."""

    reason: str
    tracks: tuple[int, ...] = ()
    """Those that it ends. Empty for all."""
    ending: Literal["failed", "out_of_time"] = "failed"
    """Tracks that are out of time for loud sound may first finish their quiet levels."""


@dataclass(frozen=True)
class Restarted:
    """An exam goes on in a new recording, with a new sound clock. A `StreamInfo` follows."""

    tracks: tuple[int, ...] | None = None
    """Those that are taken up again. Before format 5 it is None, for those that had failed."""


Input = Reading | Played | RunCommand | AmplifierLost | Abort | Restarted
