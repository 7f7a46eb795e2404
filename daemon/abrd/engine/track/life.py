"""A track's life: its one stage, its one ending, and the table of what can follow what."""

from enum import Enum, auto

from abrd_protocol.model import Ending


class Stage(Enum):
    STANDBY = auto()
    """It has not begun, or it waits to learn whether it is needed."""
    UNNEEDED = auto()
    """Its condition is not met, as things stand."""
    TESTING = auto()
    CLEARING = auto()
    """It has its answer, and its rule demands clearer traces."""
    SETTLED = auto()
    """It has its answer. Spare sweeps or news of the other ear may still reopen it."""
    OVER = auto()
    """It sounds no more, unless the operator asks for it."""


class Cue(Enum):
    # From the track's own plan and from the other tracks.
    BEGIN = auto()
    WAIT = auto()
    SPARE = auto()
    SETTLE = auto()
    CLEAR = auto()
    REOPEN = auto()
    # From the operator.
    STEER = auto()
    TAKE_UP = auto()
    STOP = auto()
    END = auto()
    SKIP = auto()
    # From the limits and the rig.
    RUN_OUT = auto()
    FAIL = auto()


STANDBY, UNNEEDED, TESTING, CLEARING, SETTLED, OVER = Stage
UNFINISHED = (STANDBY, TESTING, CLEARING)
CUTS: dict[Ending, Cue] = {
    "stopped": Cue.STOP,
    "ended": Cue.END,
    "skipped": Cue.SKIP,
    "out_of_time": Cue.RUN_OUT,
    "failed": Cue.FAIL,
}
"""The cue that cuts a track short, by the ending that it gives."""

# The reasons behind the rows:
#
# - Only SETTLE leads to "complete", and only the track's own plan gives that cue.
# - A cut takes nothing from a track that had nothing left to do. It only silences it.
# - Only the operator brings a track back from OVER.
# - A track that is taken up goes through STANDBY, so that its condition still holds for it.
#
# A pair that is missing changes nothing.
TRANSITIONS: list[tuple[Cue, tuple[Stage, ...], Stage, Ending | None]] = [
    (Cue.BEGIN, (STANDBY, UNNEEDED), TESTING, None),
    (Cue.WAIT, (UNNEEDED,), STANDBY, None),
    (Cue.SPARE, (STANDBY,), UNNEEDED, "not_needed"),
    (Cue.SETTLE, (TESTING, CLEARING), SETTLED, "complete"),
    (Cue.CLEAR, (SETTLED,), CLEARING, None),
    (Cue.REOPEN, (CLEARING, SETTLED), TESTING, None),
    (Cue.STEER, tuple(Stage), TESTING, None),
    (Cue.TAKE_UP, (OVER,), STANDBY, None),
    *((cue, UNFINISHED, OVER, ending) for ending, cue in CUTS.items()),
    *((cue, (SETTLED,), OVER, "complete") for cue in CUTS.values()),
    *((cue, (UNNEEDED,), OVER, "not_needed") for cue in CUTS.values()),
]
_NEXT = {(cue, stage): (to, ending) for cue, stages, to, ending in TRANSITIONS for stage in stages}


class TrackLife:
    """Nothing but `fire` changes the stage, the ending or the reason."""

    def __init__(self) -> None:
        self.stage = STANDBY
        self.ending: Ending | None = None
        self.reason = ""
        """Why it last ended, in words. Nothing is decided by it."""

    def fire(self, cue: Cue, reason: str = "") -> bool:
        """Returns whether the cue applies in the present stage."""
        if (found := _NEXT.get((cue, self.stage))) is None:
            return False
        stage, ending = found
        if stage in (STANDBY, TESTING) or (reason and ending != self.ending):
            self.reason = reason
        self.stage, self.ending = stage, ending
        return True
