"""The daemon's life cycle: what may happen when, and whether there is sound.

It does no I/O. The controller tells it what has happened, and does as it then says.
"""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from abrd_drivers.errors import RefusedError
from abrd_protocol.events import Phase


class Stage(Enum):
    IDLE = auto()
    OPENING = auto()
    """A run is being opened, on another thread."""
    CANCELLING = auto()
    """It still is, and will be thrown away."""
    RECORDING = auto()
    SAVING = auto()
    """The run has finished, and is being closed on another thread."""
    STOPPING = auto()
    """The same after a stop, so nothing may follow it."""


class Hold(StrEnum):
    """A reason for silence. The values are published."""

    PAUSED = "paused"
    LONG_BREAK = "long_break"
    NO_AMPLIFIER = "no_amplifier"
    NO_LEVEL = "no_level"
    CHANGE_SIDES = "change_sides"
    IMPEDANCE = "impedance"
    SAVING = "saving"


class Cue(Enum):
    # From a client.
    START = auto()
    PAUSE = auto()
    RESUME = auto()
    STEER = auto()
    STOP = auto()
    MEASURE = auto()
    # From the run.
    OPENED = auto()
    NOT_OPENED = auto()
    LEVEL_WANTED = auto()
    NO_LEVEL_WANTED = auto()
    OTHER_SIDE_WANTED = auto()
    FINISHED = auto()
    CLOSED = auto()
    NEXT_EAR = auto()
    # From the rig and the clock.
    AMPLIFIER_LOST = auto()
    AMPLIFIER_BACK = auto()
    MEASURED = auto()
    LONG_BREAK = auto()


@dataclass(frozen=True)
class Transition:
    to: Stage | None = None
    """None stays."""
    sets: Hold | None = None
    lifts: tuple[Hold, ...] = ()
    needs_amplifier: bool = False
    needs_silence: bool = False


class MisuseError(Exception):
    """A cue that cannot come in this stage: a fault of abrd's, where a refusal is a client's."""


IDLE, OPENING, CANCELLING, RECORDING, SAVING, STOPPING = Stage
ANY = tuple(Stage)
UNTIL_SOMEONE_ASKS = (Hold.PAUSED, Hold.LONG_BREAK)
THE_RUNS_OWN = (Hold.NO_LEVEL, Hold.CHANGE_SIDES, Hold.SAVING)

# There is sound only while RECORDING with no hold. The reasons behind the rows:
#
# - Holds belong to the daemon, not to a run, so a pause outlasts the change of ears.
# - Only START and RESUME lift a pause. They are how someone says that sound is meant.
# - PAUSE and STOP have no refusal, so silence never depends on good timing.
# - An amplifier that comes back lifts its own hold and no other. After a long break nobody expects
#   sound, so that is a hold of its own.
# - Impedance is measured only in silence, and holds the silence until it is done.
# - A stop passes through STOPPING or CANCELLING, which lead only to IDLE.
#
# A text is a refusal. A pair that is missing is a MisuseError.
TRANSITIONS: list[tuple[Cue, tuple[Stage, ...], Transition | str]] = [
    (Cue.START, (IDLE,), Transition(OPENING, lifts=UNTIL_SOMEONE_ASKS, needs_amplifier=True)),
    (Cue.START, (OPENING, RECORDING), "a run is in progress; stop it first"),
    (Cue.START, (CANCELLING, SAVING, STOPPING), "the last run is still being stopped; try again"),
    (Cue.PAUSE, ANY, Transition(sets=Hold.PAUSED)),
    (
        Cue.RESUME,
        (OPENING, RECORDING, SAVING),
        Transition(lifts=UNTIL_SOMEONE_ASKS, needs_amplifier=True),
    ),
    (Cue.RESUME, (IDLE, CANCELLING, STOPPING), "no run is in progress"),
    (Cue.STEER, (RECORDING,), Transition()),
    (Cue.STEER, (OPENING,), "the run is still starting"),
    (Cue.STEER, (IDLE, CANCELLING, SAVING, STOPPING), "no run is in progress"),
    (Cue.STOP, (OPENING,), Transition(CANCELLING)),
    (Cue.STOP, (RECORDING, SAVING), Transition(STOPPING)),
    (Cue.STOP, (IDLE, CANCELLING, STOPPING), Transition()),
    (Cue.MEASURE, ANY, Transition(sets=Hold.IMPEDANCE, needs_amplifier=True, needs_silence=True)),
    (Cue.MEASURED, ANY, Transition(lifts=(Hold.IMPEDANCE,))),
    (Cue.OPENED, (OPENING,), Transition(RECORDING, sets=Hold.NO_LEVEL)),
    (Cue.OPENED, (CANCELLING,), "the run was stopped before it began"),
    (Cue.NOT_OPENED, (OPENING, CANCELLING), Transition(IDLE)),
    (Cue.LEVEL_WANTED, (RECORDING, STOPPING), Transition(lifts=THE_RUNS_OWN)),
    (
        Cue.NO_LEVEL_WANTED,
        (RECORDING, STOPPING),
        Transition(sets=Hold.NO_LEVEL, lifts=THE_RUNS_OWN),
    ),
    (
        Cue.OTHER_SIDE_WANTED,
        (RECORDING, STOPPING),
        Transition(sets=Hold.CHANGE_SIDES, lifts=THE_RUNS_OWN),
    ),
    (Cue.FINISHED, (RECORDING,), Transition(SAVING, sets=Hold.SAVING)),
    (Cue.FINISHED, (STOPPING,), Transition(sets=Hold.SAVING)),
    (Cue.CLOSED, (SAVING, STOPPING), Transition(IDLE, lifts=THE_RUNS_OWN)),
    (Cue.NEXT_EAR, (SAVING,), Transition(OPENING, lifts=THE_RUNS_OWN)),
    (Cue.NEXT_EAR, (STOPPING,), Transition(IDLE, lifts=THE_RUNS_OWN)),
    (Cue.AMPLIFIER_LOST, ANY, Transition(sets=Hold.NO_AMPLIFIER)),
    (Cue.AMPLIFIER_BACK, ANY, Transition(lifts=(Hold.NO_AMPLIFIER,))),
    (Cue.LONG_BREAK, ANY, Transition(sets=Hold.LONG_BREAK)),
]
_MOVES = {(cue, stage): move for cue, stages, move in TRANSITIONS for stage in stages}


class LifeCycle:
    def __init__(self) -> None:
        self.stage = IDLE
        self._holds = {Hold.NO_AMPLIFIER: "the amplifier has not answered yet"}

    @property
    def sounds(self) -> bool:
        return self.stage is RECORDING and not self._holds

    @property
    def is_paused(self) -> bool:
        return any(hold in self._holds for hold in UNTIL_SOMEONE_ASKS)

    @property
    def holds(self) -> tuple[Hold, ...]:
        return () if self.stage is IDLE else tuple(hold for hold in Hold if hold in self._holds)

    @property
    def phase(self) -> Phase:
        """Clients reject a phase that is new to them, so it stays as it was during saving."""
        if self.stage in (OPENING, CANCELLING):
            return "starting"
        if self.stage is IDLE:
            return "idle"
        holds = self._holds.keys() - {Hold.SAVING}
        return "waiting" if holds == {Hold.NO_LEVEL} else "paused" if holds else "running"

    def why(self, hold: Hold) -> str | None:
        """None unless it holds."""
        return self._holds.get(hold)

    def fire(self, cue: Cue, *, why: str = "") -> None:
        """A refusal changes nothing. `why` explains the hold that the cue sets."""
        move = _MOVES.get((cue, self.stage))
        if move is None:
            raise MisuseError(f"{cue.name} while {self.stage.name}")
        if isinstance(move, str):
            raise RefusedError(move)
        if move.needs_amplifier and Hold.NO_AMPLIFIER in self._holds:
            raise RefusedError(f"no sound without an amplifier: {self.why(Hold.NO_AMPLIFIER)}")
        if move.needs_silence and self.sounds:
            raise RefusedError("impedance is never measured during sound; pause first")
        if move.needs_silence and move.sets in self._holds:
            raise RefusedError("the impedance is being measured")
        for hold in move.lifts:
            self._holds.pop(hold, None)
        if move.sets:
            self._holds[move.sets] = why
        self.stage = move.to or self.stage
