"""All that can happen to the engine. A recording is a list of these."""

from dataclasses import dataclass

from abrd_drivers.amplifiers.base import Reading
from abrd_drivers.sound.mix import Played
from abrd_protocol.commands import RunCommand


@dataclass(frozen=True)
class AmplifierLost:
    """No samples come until the next `StreamInfo`."""

    reason: str


@dataclass(frozen=True)
class Abort:
    """A fault outside the engine ends the run."""

    reason: str
    tracks: tuple[int, ...] = ()
    """Those that it ends. Empty for all."""


@dataclass(frozen=True)
class Restarted:
    """An interrupted run goes on, with a new sound clock. A `StreamInfo` follows."""


Input = Reading | Played | RunCommand | AmplifierLost | Abort | Restarted
