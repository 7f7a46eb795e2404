"""All that decides how a run goes. A recording stores it, so a replay needs nothing else."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.sound.dose import Dose
from abrd_drivers.sound.programme import Programme
from abrd_protocol.model import StrictModel
from abrd_protocol.results import Notice, RunInfo


class RunSettings(StrictModel):
    run: RunInfo
    plan: Plan
    criteria: Criteria
    amplifier: AmplifierSettings
    programme: Programme
    blank_ms: Annotated[float, Field(gt=0, le=10)]
    """How long after each trigger the EEG is replaced by a straight line."""
    notices: tuple[Notice, ...] = ()
    """What was already worth a warning when the run was planned."""
    earlier_dose: Dose = Dose()
    """What the subject's other runs played in the day before this one."""
    max_exposure_percent: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _plan_is_playable(self) -> Self:
        """A table's plan may hold any levels; one that sounds may not."""
        if not all(-30 <= level_db <= self.programme.cap_db for level_db in self.plan.levels_db):
            raise ValueError("the plan has a level above the cap")
        return self
