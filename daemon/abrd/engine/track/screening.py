"""Pass, refer or neither: the one rule, for a run and for its review."""

from typing import Literal

from abrd_protocol.results import Threshold


def screening_of(
    threshold: Threshold, level_db: float, *, tested: bool
) -> Literal["pass", "refer"] | None:
    """`tested` says that the ear had its whole chance to answer, with sweeps that were of use."""
    if threshold.upper_db is not None and threshold.upper_db <= level_db:
        return None if threshold.unproven else "pass"
    absent = threshold.lower_db is not None and threshold.lower_db >= level_db
    return "refer" if absent or tested else None
