"""What a client may ask. Each command gets one reply."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from abrd_protocol.model import (
    MAX_TRACKS,
    Condition,
    Ear,
    EarlyWave,
    Level,
    Mode,
    Polarity,
    ProfileName,
    Rate,
    Route,
    Rule,
    Stimulus,
    StrictModel,
    TrackNumber,
    Verdict,
)

MAX_LISTED = 500
MAX_NAMES_BYTES = 262_144
"""The size of a `get_file`, which may name thousands of recordings."""
RecordingName = Annotated[str, Field(pattern=r"^[^/\\\x00]{1,200}\.abrd$")]


LatencyMs = Annotated[float, Field(ge=0, le=50)]


MIN_AGE_WEEKS, MAX_AGE_WEEKS = -20, 6300


def _iso_date(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise ValueError("must be a date such as 2026-11-30") from None


Label = Annotated[str, Field(max_length=200)]


def check_mode(mode: Mode, levels: int, *, stop_at_verdict: bool) -> None:
    """Raises ValueError unless this number of levels fits the mode."""
    fits, wanted = {
        "search": (levels == 0, "no levels"),
        "series": (levels >= 1, "at least one level"),
        "level": (levels == 1, "exactly one level"),
        "screen": (levels <= 1, "at most one level"),
    }[mode]
    if not fits:
        raise ValueError(f"mode {mode} takes {wanted} in levels_db, not {levels}")
    if mode == "search" and not stop_at_verdict:
        raise ValueError("a search always stops each level at its verdict")


class _Particulars(StrictModel):
    age_weeks: Annotated[float, Field(ge=MIN_AGE_WEEKS, le=MAX_AGE_WEEKS)] | None = None
    """A baby's counts from the due date, so it can be negative."""
    born: Annotated[str, AfterValidator(_iso_date)] | None = None
    """The date of birth. With it, the age is worked out for the day of the test."""
    gestation_weeks: Annotated[float, Field(ge=20, le=45)] | None = None
    """The length of the pregnancy. It is taken for 40 weeks if it is not given."""
    tester: Label | None = None
    note: Annotated[str, Field(max_length=1000)] | None = None


class Particulars(_Particulars):
    """Who is tested, and by whom. They are stored with the recording."""

    subject: Label = ""


class Start(Particulars):
    """Begin a run. What is left None comes from the daemon's configuration."""

    type: Literal["start"] = "start"
    mode: Mode = "search"
    levels_db: Annotated[list[Level], Field(max_length=64)] = []
    """One for `level`, any number for `series`, at most one for `screen`, none for `search`."""
    ear: Literal["left", "right", "both"] = "right"
    """`both` makes two runs, right then left."""
    profile: ProfileName | None = None
    stimulus: Stimulus | None = None
    rate_hz: Rate | None = None
    polarity: Polarity | None = None
    masking: bool | None = None
    advisory: bool = False
    """The daemon recommends, and plays only what `set_level` asks for."""
    resolution_db: Literal[5, 10] = 10
    max_level_db: Level | None = None
    """Lowers the cap for this run. It cannot lift it."""
    time_budget_s: Annotated[float, Field(ge=1, le=86_400)] | None = None
    max_sweeps: Annotated[int, Field(ge=50, le=10_000_000)] | None = None
    stop_at_verdict: bool = True
    rule: Rule | None = None

    @model_validator(mode="after")
    def _fits_mode(self) -> Self:
        check_mode(self.mode, len(self.levels_db), stop_at_verdict=self.stop_at_verdict)
        return self


class TrackOptions(StrictModel):
    """As in `Start`. What a track leaves None comes from its exam, then from the battery."""

    ear: Literal["left", "right", "both"] | None = None
    """`both`, the default, makes a track for each ear."""
    mode: Mode | None = None
    levels_db: Annotated[list[Level], Field(max_length=64)] | None = None
    rate_hz: Rate | None = None
    polarity: Polarity | None = None
    advisory: bool | None = None
    resolution_db: Literal[5, 10] | None = None
    normal_db: Level | None = None
    """A search goes no lower: a response here counts as normal."""
    normal_ehl_db: Level | None = None
    """The same in dB eHL, where `normal_db` is not given."""
    max_sweeps: Annotated[int, Field(ge=50, le=10_000_000)] | None = None
    stop_at_verdict: bool | None = None
    rule: Rule | None = None
    route: Route | None = None


class TrackRequest(TrackOptions):
    """One stimulus of an exam."""

    stimulus: Stimulus
    priority: Annotated[int, Field(ge=0, le=100)] | None = None
    """Where tracks cannot sound together, the lowest number goes first. By default it is 1."""
    only_if: Condition | None = None
    """`raised`: the same stimulus by air is not normal. `no_response`: the ear shows none."""
    at_cap: bool | None = None
    """One level, the loudest that is allowed."""


class StartExam(TrackOptions, Particulars):
    """Begin several tracks at once, in one recording."""

    type: Literal["start_exam"] = "start_exam"
    battery: Annotated[str, Field(max_length=100)] = ""
    """One that abrd ships. With `tracks`, only their label."""
    tracks: Annotated[list[TrackRequest], Field(max_length=MAX_TRACKS)] = []
    profile: ProfileName | None = None
    masking: bool | None = None
    """None masks where a response could come from the other ear, and only there."""
    one_at_a_time: bool = False
    max_level_db: Level | None = None
    time_budget_s: Annotated[float, Field(ge=1, le=86_400)] | None = None
    """Seconds of sound for the whole exam."""

    @model_validator(mode="after")
    def _names_tracks(self) -> Self:
        if not (self.battery or self.tracks):
            raise ValueError("an exam needs a battery or tracks")
        return self


class Pause(StrictModel):
    """Fall silent until a resume or a new start, and keep the averages. Never refused."""

    type: Literal["pause"] = "pause"


class Resume(StrictModel):
    """Go on after a pause, or confirm that the state's `request` has been carried out."""

    type: Literal["resume"] = "resume"
    confirms: Literal["pause", "side", "vibrator", "earphone"] | None = None
    """None lifts the pause while there is one, and otherwise confirms the request."""
    ear: Ear | None = None
    """The request's ear. If it is given, a request about the other ear is not confirmed."""


class Stop(StrictModel):
    """Fall silent and end the run with the best honest answer. Never refused."""

    type: Literal["stop"] = "stop"
    test: Annotated[str, Field(max_length=100)] | None = None
    """A stop that may arrive late names the state's `test`, and then stops no other."""


class SetLevel(StrictModel):
    """Play this level next."""

    type: Literal["set_level"] = "set_level"
    level_db: Level
    track: TrackNumber | None = None
    """Needed in an exam of several tracks."""


class SkipLevel(StrictModel):
    """Leave the present level as it stands. With no track, decline bone conduction on offer."""

    type: Literal["skip_level"] = "skip_level"
    track: TrackNumber | None = None


class EndTrack(StrictModel):
    """End one track with its best honest answer. The others go on."""

    type: Literal["end_track"] = "end_track"
    track: TrackNumber


class MeasureImpedance(StrictModel):
    """Measure the electrodes. Refused during sound; there is none until it is done."""

    type: Literal["measure_impedance"] = "measure_impedance"


class GetState(StrictModel):
    """Ask for a `Snapshot`."""

    type: Literal["get_state"] = "get_state"


class ResumeRecording(StrictModel):
    """Go on with an interrupted run, in a new recording that holds the old one too."""

    type: Literal["resume_recording"] = "resume_recording"
    recording: RecordingName | None = None
    """None takes the one that was begun last."""


class Selection(StrictModel):
    """Recordings that meet all of these. One that was continued gives way to its continuation."""

    label: Label = ""
    """A part of the subject's label. Case, spaces and accents make no difference."""
    subject: Label | None = None
    """A whole label: the tests of this one subject."""
    test: Label = ""
    """A part of the profile and the battery, or of a plain run's profile, mode and stimulus."""
    since: Annotated[str, AfterValidator(_iso_date)] | None = None
    until: Annotated[str, AfterValidator(_iso_date)] | None = None
    """The first and the last day on which the test may have begun."""


class _AboutMany(StrictModel):
    matching: Selection | None = None
    within_s: Annotated[float, Field(gt=0)] | None = None
    """Stop reading new recordings after about this long. The reply says how many are `unread`."""


class ListRecordings(_AboutMany):
    """Ask for `Recordings`."""

    type: Literal["list_recordings"] = "list_recordings"
    offset: Annotated[int, Field(ge=0)] | None = None
    """How many of the newest recordings to pass over."""
    limit: Annotated[int, Field(ge=1, le=MAX_LISTED)] | None = None
    """How many recordings to list. The default is the most."""


class GetRecording(StrictModel):
    """Ask for a `RecordingView`."""

    type: Literal["get_recording"] = "get_recording"
    recording: RecordingName
    track: TrackNumber | None = None
    """Needed for an exam of several tracks."""


class Review(StrictModel):
    """The operator's view of one level. It replaces earlier ones; an empty one undoes them."""

    type: Literal["review"] = "review"
    recording: RecordingName
    level_db: Level
    verdict: Verdict | None = None
    wave_v_ms: LatencyMs | None = None
    remove_wave_v: bool = False
    waves_ms: dict[EarlyWave, LatencyMs | None] | None = None
    """Where the earlier waves lie. None for a wave removes its mark."""
    note: Annotated[str, Field(max_length=1000)] = ""
    track: TrackNumber | None = None
    only: list[Literal["verdict", "note", "wave_v", EarlyWave]] | None = None
    """Replaces just these parts, and keeps the others as they were last saved by anyone."""


class NewParticulars(_Particulars):
    """Particulars that take the place of a test's own. What is None stays as it is."""

    subject: Label | None = None
    forget_age: bool = False


class Amend(NewParticulars):
    """Correct the particulars of a test, in all its recordings."""

    type: Literal["amend"] = "amend"
    recording: RecordingName


class ListChoices(StrictModel):
    """Ask for `Choices`."""

    type: Literal["list_choices"] = "list_choices"


FileKind = Literal["report", "thresholds", "waves", "workbook"]


class GetFile(_AboutMany):
    """Ask for a `File`: the report as a PDF, a table of results, or a workbook of both."""

    type: Literal["get_file"] = "get_file"
    kind: FileKind
    recordings: list[RecordingName] = []
    """None named means all, or all that are `matching`."""


TrackCommand = SetLevel | SkipLevel | EndTrack
RunCommand = Pause | Resume | Stop | TrackCommand
StartCommand = Start | StartExam | ResumeRecording
ArchiveCommand = ListRecordings | GetRecording | Review | Amend | ListChoices | GetFile
Command = Annotated[
    StartCommand | RunCommand | GetState | MeasureImpedance | ArchiveCommand,
    Field(discriminator="type"),
]
