"""Where the things are that serve one ear at a time, and when the operator must move one."""

from collections.abc import Sequence

from abrd.engine.settings import Sides
from abrd.engine.track.track import Track
from abrd_protocol.events import Request
from abrd_protocol.model import Ear


class Placement:
    """It knows only what the operator has confirmed."""

    def __init__(self, sides: Sides | None) -> None:
        self._sides = sides
        self._side: Ear | None = sides.first if sides else None
        self._side_is_known = True
        self._vibrator: Ear | None = None

    def forget(self) -> None:
        """After an interruption, anything may have been moved."""
        self._side_is_known, self._vibrator = False, None

    def serves(self, ear: Ear) -> bool:
        return self._sides is None or (self._side_is_known and self._side == ear)

    def reaches(self, track: Track) -> bool:
        return self.serves(track.ear) and (track.run.route == "air" or self._vibrator == track.ear)

    def request(self, tracks: Sequence[Track]) -> Request | None:
        """Nothing is moved while it is of use where it is."""
        busy = [track for track in tracks if track.has_work]
        if not busy or any(map(self.reaches, busy)):
            return None
        ear = min(busy, key=lambda t: (self._side not in (None, t.ear), t.settings.priority)).ear
        if self._sides and not self.serves(ear):
            message = f"Move {self._sides.moved} to the {ear} ear, and then resume."
            return Request(what="side", ear=ear, message=message)
        message = (
            f"Bone conduction is next. Place the vibrator behind the {ear} ear, leave the "
            "earphones in, and resume. Or skip it."
        )
        return Request(what="vibrator", ear=ear, message=message)

    def confirm(self, request: Request) -> None:
        if request.what == "vibrator":
            self._vibrator = request.ear
        else:
            self._side, self._side_is_known = request.ear, True
