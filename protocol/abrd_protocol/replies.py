"""The daemon's answers to commands."""

from typing import Annotated, Literal

from pydantic import Field

from abrd_protocol.events import Event, State
from abrd_protocol.model import Ear, EarlyWave, Ending, LevelUnit, Model, ProfileName, Verdict
from abrd_protocol.results import ExamInfo, Notice, Result, RunInfo, Threshold


class Ok(Model):
    """The command was carried out; `state` is the state after it."""

    type: Literal["ok"] = "ok"
    state: State


class Refused(Model):
    """Nothing changed."""

    type: Literal["refused"] = "refused"
    message: str
    code: str = ""
    """`marks` if a review was refused for where it puts a mark, so that to try again is no use."""


class RigInfo(Model):
    """What this daemon's rig offers."""

    profile: ProfileName
    unit: LevelUnit
    max_level_db: float
    two_earphones: bool
    """Both ears in turn, and masking, need this."""
    simulated: bool
    max_exposure_percent: float | None = None
    notice: str = ""
    """Says so, if the configuration file has changed since the daemon read it."""


class Snapshot(Model):
    """The whole present state."""

    type: Literal["snapshot"] = "snapshot"
    state: State
    events: list[Event]
    """The events of the present or last run that still hold, in order."""
    exam_events: list[Event] = []
    """The same for an exam. They stand apart, as a client that knows no exams rejects them."""
    rig: RigInfo
    event_port: int = 0


class RecordingSummary(Model):
    """A plain run, or one track of an exam. `run` is None where the file cannot be read."""

    recording: str
    run: RunInfo | None = None
    threshold: Threshold | None = None
    """None until the run has finished."""
    screening: Literal["pass", "refer"] | None = None
    interrupted: bool = False
    """`resume_recording` can go on with it."""
    continued_in: str | None = None
    """The recording that went on with this interrupted run."""
    untested_ears: tuple[Ear, ...] = ()
    """Asked for by the same start, and found in no recording."""
    problem: str = ""
    battery: str | None = None
    """Of the exam that it is a track of."""
    reviewed_threshold: Threshold | None = None
    """With the operator's changes. None where there are none."""
    reviewed_screening: Literal["pass", "refer"] | None = None
    not_needed: bool = False
    ending: Ending | None = None
    """None where the recording was never closed."""
    so_far: Threshold | None = None
    """What a recording that was never closed had found."""
    reviewed_ending: Ending | None = None
    """A review may show that a track was needed after all."""
    review_notices: list[Notice] = []
    was_interrupted: bool = False
    """It continues an earlier recording of the same tracks."""


class Recordings(Model):
    """Newest first."""

    type: Literal["recordings"] = "recordings"
    recordings: list[RecordingSummary]
    total: int | None = None
    """The number of recordings found, on all pages."""
    unread: int = 0
    """Recordings that there was no time to read. Until it is 0, the list may lack some."""


class Change(Model):
    """An operator's change to one level."""

    level_db: float
    verdict: Verdict | None = None
    wave_v_ms: float | None = None
    remove_wave_v: bool = False
    waves_ms: dict[EarlyWave, float | None] | None = None
    note: str = ""
    track: int | None = None
    sweeps_used: int | None = None
    """What the level held when it was reviewed. A continuation may have added more."""
    time: str
    """ISO 8601."""


class RecordingView(Model):
    """A past run, or one track of a past exam."""

    type: Literal["recording"] = "recording"
    events: list[Event]
    """As in a snapshot."""
    automatic: Result
    reviewed: Result
    """`automatic` with the changes applied."""
    changes: list[Change]
    """Those in force."""
    summary: RecordingSummary | None = None
    exam: ExamInfo | None = None


class BatteryInfo(Model):
    """A battery that `start_exam` can name."""

    name: str
    description: str = ""
    profile: ProfileName | None = None
    ear: Literal["left", "right", "both"] | None = None
    problem: str = ""
    """Why its file cannot be read."""


class Choices(Model):
    """What can be started on this rig."""

    type: Literal["choices"] = "choices"
    batteries: list[BatteryInfo]
    stimuli: list[str]
    """Those that are calibrated, by air."""
    bone_stimuli: list[str]


class File(Model):
    """A report or a table."""

    type: Literal["file"] = "file"
    name: str
    content: bytes
    notes: list[str] = []
    """Of recordings that are damaged, or left out."""


class Reading(Model):
    """The answer to a `get_file` whose `within_s` ran out. The same command goes on from here."""

    type: Literal["reading"] = "reading"
    unread: int


Reply = Annotated[
    Ok | Refused | Snapshot | Recordings | RecordingView | Choices | File | Reading,
    Field(discriminator="type"),
]
