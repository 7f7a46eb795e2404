"""Messages that the daemon publishes."""

from typing import Annotated, Literal

from pydantic import Field

from abrd_protocol.marks import Marks
from abrd_protocol.model import Ear, Ending, Model, Verdict
from abrd_protocol.results import (
    Counts,
    Evidence,
    ExamInfo,
    Exposure,
    Impedance,
    Notice,
    Result,
    RunInfo,
    Statistics,
    Threshold,
)

Phase = Literal["idle", "starting", "running", "paused", "waiting"]
TrackStage = Literal["sounding", "queued", "waiting", "polishing", "finished"]


class TrackState(Model):
    """One track of an exam, as it stands."""

    stage: TrackStage
    """`waiting` wants a level. `polishing` has its threshold, and sounds to clean its traces."""
    level_db: float | None = None
    masked: bool = False
    threshold: Threshold = Threshold()
    counts: Counts = Counts()
    time_left_s: float | None = None
    not_needed: bool = False
    ending: Ending | None = None
    """None while there is more to do in it."""


class Request(Model):
    """What the operator must do before the sound goes on, and then confirm with `resume`."""

    what: str
    """`side`: move things to this ear. `vibrator`: place it. `earphone`: check its fit."""
    ear: Ear
    message: str


class State(Model):
    """Sent on every change, and five times a second as a heartbeat."""

    type: Literal["state"] = "state"
    phase: Phase
    """Only `running` makes sound. `waiting` is an advisory run that wants a level."""
    silent_because: tuple[str, ...] = ()
    """`paused`, `no_amplifier`, `long_break`, `no_level`, `change_sides`, `impedance`, `saving`."""
    test: str | None = None
    """Names the test in progress, from its start until the daemon is idle. See `Stop`."""
    request: Request | None = None
    """What the test waits for, while it is silent because of `change_sides`."""
    detail: str = ""
    """What is wrong with the rig now, if anything."""
    amplifier_connected: bool = False
    run: RunInfo | None = None
    level_db: float | None = None
    counts: Counts = Counts()
    elapsed_s: float = 0.0
    time_left_s: float | None = None
    exposure: Exposure | None = None
    exam: ExamInfo | None = None
    """With an exam, `run` and `level_db` are None, and `counts` are of all tracks."""
    tracks: list[TrackState] = []
    vibrator_wanted: Ear | None = None
    """Bone conduction is on offer. `resume` says that the vibrator is behind this ear."""
    measures_impedance: bool = False
    impedances: list[Impedance] = []
    """As last measured, at `impedances_at` (ISO 8601)."""
    impedances_at: str | None = None
    edits: int = 0
    """Counts reviews and amendments. When it changes, what is shown of a recording may be old."""


class NormPoint(Model):
    """Wave V's normal latency at one level."""

    level_db: float
    mean_ms: float
    sd_ms: float


class RunStarted(Model):
    """All that follows belongs to this run."""

    type: Literal["started"] = "started"
    run: RunInfo
    norm: list[NormPoint] = []
    """Empty where there is no norm for the stimulus."""


class Averages(Model):
    """One level as it stands. Sample i lies at start_ms + 1000 i / sample_rate_hz."""

    type: Literal["averages"] = "averages"
    level_db: float
    start_ms: float
    sample_rate_hz: float
    a_uv: list[float]
    b_uv: list[float]
    polarity_difference_uv: list[float] | None = None
    """Half of condensation less rarefaction; None with one polarity."""
    sweeps_used: int
    sweeps_rejected: int
    residual_noise_nv: float | None = None
    statistics: Statistics = Statistics()
    evidence: Evidence | None = None
    verdict: Verdict | None = None
    """None while the level is open."""


class VerdictReached(Model):
    """A level was decided, or left undecided. A later one for the same level replaces it."""

    type: Literal["verdict"] = "verdict"
    level_db: float
    verdict: Verdict
    reason: str
    sweeps_used: int
    on_purpose: bool = False


class WavesMarked(Model):
    """A level's marks. `revision` counts the earlier marks of this level that it replaces."""

    type: Literal["waves"] = "waves"
    marks: Marks
    revision: int = 0


class LevelChanged(Model):
    """The level now being played, and why."""

    type: Literal["level"] = "level"
    level_db: float
    reason: str


class Recommendation(Model):
    """Advisory runs only: the level the daemon would play next, or None if it would stop."""

    type: Literal["recommendation"] = "recommendation"
    level_db: float | None
    reason: str


class ThresholdUpdated(Model):
    """The threshold by the evidence so far."""

    type: Literal["threshold"] = "threshold"
    threshold: Threshold


class WarningRaised(Notice):
    """A notice, as it arises."""

    type: Literal["warning"] = "warning"


class Eeg(Model):
    """The latest stretch of the measured channel, thinned for a display."""

    type: Literal["eeg"] = "eeg"
    sample_rate_hz: float
    samples_uv: list[float]


class Finished(Model):
    """The run is over and its recording is closed."""

    type: Literal["finished"] = "finished"
    result: Result


RunEvent = (
    RunStarted
    | Averages
    | VerdictReached
    | WavesMarked
    | LevelChanged
    | Recommendation
    | ThresholdUpdated
    | WarningRaised
    | Finished
)


class ExamStarted(Model):
    """All that follows belongs to this exam."""

    type: Literal["exam_started"] = "exam_started"
    exam: ExamInfo


class TrackEvent(Model):
    """What a plain run would publish, wrapped, so that no client takes it for a plain run's."""

    type: Literal["track"] = "track"
    track: int | None
    """None for a warning about the whole exam."""
    event: Annotated[RunEvent, Field(discriminator="type")]


class ExamFinished(Model):
    """The exam is over and its recording is closed."""

    type: Literal["exam_finished"] = "exam_finished"
    results: list[Result]
    """One a track, in their order."""


ExamEvent = ExamStarted | TrackEvent | ExamFinished
Event = Annotated[State | Eeg | RunEvent | ExamEvent, Field(discriminator="type")]
