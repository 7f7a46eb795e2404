"""A sound card's input, as the daemon sees it. `recorder` is the child process behind it."""

from typing import NamedTuple

from abrd_drivers.errors import SoundError
from abrd_drivers.sound.child import GONE, OPEN_TIMEOUT_S, Child
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats32


class Request(NamedTuple):
    device: str | None
    channels: int
    """At least. One more is opened where that makes a pair."""
    sample_rate_hz: int | None = None
    """By default that of `output` if it is the same card, which has one clock; else the card's."""
    output: SoundSettings | None = None


class Opened(NamedTuple):
    name: str
    sample_rate_hz: float
    channels: int


class Captured(NamedTuple):
    first_frame: int
    audio: Floats32
    """Frames x channels, with 1 at full scale."""
    after_overflow: bool
    """The card has dropped an unknown number of frames, which `first_frame` does not show."""


class SoundInput:
    def __init__(self, request: Request) -> None:
        self._child = Child("recorder")
        try:
            self._child.link.send(request)
            if not self._child.link.poll(OPEN_TIMEOUT_S):
                raise SoundError(f"the sound input did not open within {OPEN_TIMEOUT_S:g} s")
            opened: Opened | str = self._child.link.recv()
            if isinstance(opened, str):
                raise SoundError(opened)
            self.opened = opened
        except BaseException as error:
            self.close()
            if isinstance(error, EOFError | OSError):
                raise SoundError(GONE) from None
            raise

    def read(self, timeout_s: float) -> list[Captured]:
        found: list[Captured] = []
        try:
            while self._child.link.poll(0 if found else timeout_s):
                found.append(self._child.link.recv())
        except (EOFError, OSError):
            raise SoundError(GONE) from None
        return found

    def close(self) -> None:
        self._child.dismiss()
