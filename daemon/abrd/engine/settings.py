"""All that decides how a run goes. A recording stores it, so a replay needs nothing else."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.sound.dose import Dose
from abrd_drivers.sound.programme import Programme
from abrd_protocol.model import MAX_TRACKS, Ear, StrictModel
from abrd_protocol.results import ExamInfo, Impedance, Notice, RunInfo


class TrackSettings(StrictModel):
    """One ear and one stimulus."""

    run: RunInfo
    plan: Plan
    criteria: Criteria
    amplifier: AmplifierSettings
    """With this ear's EEG alone."""
    programme: Programme
    blank_ms: Annotated[float, Field(gt=0, le=10)]
    """How long after each trigger the EEG is replaced by a straight line."""
    notices: tuple[Notice, ...] = ()
    """What was already worth a warning when the run was planned."""
    masks_as_needed: bool = False
    """The programme's masker stays off until a response could come from the other ear."""
    priority: int = 1

    @model_validator(mode="after")
    def _plan_is_playable(self) -> Self:
        """A table's plan may hold any levels; one that sounds may not."""
        if not all(-30 <= level_db <= self.programme.cap_db for level_db in self.plan.levels_db):
            raise ValueError("the plan has a level above the cap")
        return self

    @property
    def masks_from_the_start(self) -> bool:
        return self.programme.masker is not None and not self.masks_as_needed

    @property
    def max_sweeps(self) -> int:
        """The most sweeps that one visit to a level takes."""
        return self.plan.max_sweeps or self.criteria.max_sweeps

    @property
    def top_db(self) -> float:
        """The top of the range: the loudest level that a search could play with this sound."""
        return max(self.plan.levels_db) if self.plan.mode == "search" else self.programme.loudest_db


class Sides(StrictModel):
    """Something serves one ear at a time, and must be moved to the other."""

    first: Ear
    moved: str
    """Such as `the electrode`."""


class ExamSettings(StrictModel):
    """The tracks of one exam. A plain `start` is an exam with no `battery`, and a track an ear.

    Its clients know a recording for each ear. So its second ear waits in `later`, and is played
    when the exam is continued in a new recording.
    """

    tracks: Annotated[tuple[TrackSettings, ...], Field(min_length=1, max_length=MAX_TRACKS)]
    later: Annotated[tuple[TrackSettings, ...], Field(max_length=1)] = ()
    battery: str | None = None
    one_at_a_time: bool = False
    sides: Sides | None = None
    time_budget_s: Annotated[float, Field(gt=0, le=86_400)] | None = None
    notices: tuple[Notice, ...] = ()
    """What was worth a warning when it was opened."""
    impedances: tuple[Impedance, ...] = ()
    """As measured just before it, where the amplifier can."""
    earlier_dose: Dose = Dose()
    """What the subject's other runs played in the day before this one."""
    max_exposure_percent: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _share_a_rig(self) -> Self:
        rigs = {(t.programme.sound, t.programme.marks, t.plan.profile) for t in self.tracks}
        if len(rigs) > 1:
            raise ValueError("the tracks differ in their sound card or their profile")
        if len(self.tracks) > 1 and not (self.programmes[0].marks or self.one_at_a_time):
            raise ValueError("tracks that sound together need clock marks")
        return self

    @property
    def is_plain(self) -> bool:
        return self.battery is None

    @property
    def own(self) -> range:
        """The numbers of the tracks that this recording plays and reports."""
        return range(len(self.tracks) - 1 if self.is_plain else 0, len(self.tracks))

    @property
    def run(self) -> RunInfo:
        """Its first own track's, for what all have in common: the subject, time and file."""
        return self.tracks[self.own[0]].run

    def with_next_ear(self) -> Self:
        both = {"tracks": self.tracks + self.later, "later": (), "one_at_a_time": True}
        return self.model_copy(update=both)

    @property
    def programmes(self) -> list[Programme]:
        return [track.programme for track in self.tracks]

    @property
    def info(self) -> ExamInfo | None:
        if self.battery is None:
            return None
        runs = [track.run for track in self.tracks]
        return ExamInfo(battery=self.battery, tracks=runs, one_at_a_time=self.one_at_a_time)

    def stamped(self, **facts: str) -> Self:
        """With these in every track's `run`."""
        tracks = [t.model_copy(update={"run": t.run.model_copy(update=facts)}) for t in self.tracks]
        return self.model_copy(update={"tracks": tuple(tracks)})
