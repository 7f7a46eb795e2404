"""The user's say in how verdicts are reached."""

from typing import Annotated

from pydantic import Field

from abrd.analysis.figures.averages import DEFAULT_AVERAGE, AverageName
from abrd.analysis.profiles import Profile
from abrd_protocol.model import Rule, StrictModel


class Criteria(StrictModel):
    """The `[decision]` table of the configuration. Every recording stores it."""

    rule: Rule = "sequential"
    """`uk` also demands the UK clear-response and response-absent criteria.

    `uk-deciding` records on at the levels beside the threshold until they meet those.
    """
    false_present_rate: Annotated[float, Field(ge=1e-6, le=0.05)] = 0.01
    """The most that a silent level, or the whole search of a deaf ear, is called present."""
    absent_size_nv: Annotated[float, Field(ge=40, le=5000)] | None = None
    """Absent means that a response this large, peak to peak, would have been seen.

    None takes the profile's.
    """
    average: AverageName = DEFAULT_AVERAGE
    """How the published A and B are averaged. The presence test keeps its own sums."""
    reject_uv: Annotated[float, Field(ge=1, le=10_000)] | None = None
    """A filtered sweep that goes beyond this, either way, is rejected. None takes the profile's."""
    max_sweeps: Annotated[int, Field(ge=100, le=1_000_000)] = 12_000
    """A level still undecided after this many sweeps, rejected ones too, is inconclusive."""

    def ruled_out_nv(self, profile: Profile) -> float:
        """The most that absent rules out, at the head."""
        return self.absent_size_nv or profile.gain * profile.absent_size_nv
