"""Where the things are that serve one ear at a time, and when the operator must move one."""

from collections.abc import Sequence
from typing import NamedTuple

from abrd.engine.settings import Sides
from abrd.engine.track.track import Track
from abrd_protocol.model import Ear


class Move(NamedTuple):
    ear: Ear
    is_vibrator: bool
    request: str


class Placement:
    def __init__(self, sides: Sides | None) -> None:
        self._sides = sides
        self.side: Ear | None = sides.first if sides else None
        """The only ear that can be tested now, if they cannot both be."""
        self.vibrator: Ear | None = None

    def reaches(self, track: Track) -> bool:
        by_air = track.settings.run.route == "air"
        return self.side in (None, track.ear) and (by_air or self.vibrator == track.ear)

    def wanted(self, tracks: Sequence[Track]) -> Move | None:
        """Nothing is moved while it is of use where it is."""
        busy = [track for track in tracks if track.has_work]
        if not busy or any(map(self.reaches, busy)):
            return None
        ear = min(busy, key=lambda t: (self.side not in (None, t.ear), t.settings.priority)).ear
        if self._sides and self.side != ear:
            return Move(ear, False, f"Move {self._sides.moved} to the {ear} ear, and then resume.")
        request = (
            f"Bone conduction is next. Place the vibrator behind the {ear} ear, leave the "
            "earphones in, and resume. Or skip it."
        )
        return Move(ear, True, request)

    def make(self, move: Move) -> None:
        if move.is_vibrator:
            self.vibrator = move.ear
        else:
            self.side = move.ear
