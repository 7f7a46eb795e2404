"""What a run is asked to do, with every default filled in."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from abrd.analysis.profiles import PROFILES, Profile
from abrd_drivers.amplifiers import band
from abrd_protocol.model import Mode, Polarity, ProfileName, Rate, Route, Stimulus, StrictModel

Band = tuple[Annotated[float, Field(ge=1, le=500)], Annotated[float, Field(ge=1000, le=10_000)]]


class Plan(StrictModel):
    mode: Mode
    levels_db: tuple[float, ...]
    """A search's choice of levels, rising. In the other modes, the levels to play, in order."""
    profile: ProfileName = "adult"
    stimulus: Stimulus = "click"
    polarity: Polarity = "alternating"
    rate_hz: Rate = 45.1
    marks: bool = False
    """The sync pulses kept their own schedule, and the intervals varied widely."""
    wide_intervals: bool = False
    """The intervals varied widely even without marks."""
    band_hz: Band = (30.0, 1500.0)
    resolution_db: Annotated[float, Field(ge=1, le=20)] = 10.0
    advisory: bool = False
    time_budget_s: Annotated[float, Field(gt=0, le=86_400)] | None = None
    """Counted in stimuli played at `rate_hz`, so that pauses are free and a replay agrees."""
    max_sweeps: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """For each level, in place of the configured limit."""
    start_db: float | None = None
    """Where a search begins. By default the profile says."""
    normal_db: float | None = None
    """A search's lowest level, if a response there counts as normal."""
    stop_at_verdict: bool = True
    """False records `max_sweeps` at each level whatever the verdict. Not for a search."""

    route: Route = "air"
    amplifier_band: band.Band | None = None
    """What the EEG had passed before `band_hz`, where that is known."""

    @property
    def is_wide(self) -> bool:
        """True if the intervals varied so widely that no tone could lock to the stimuli."""
        return self.marks or self.wide_intervals

    @property
    def expectations(self) -> Profile:
        return replace(PROFILES[self.profile].for_stimulus(self.stimulus), route=self.route)
