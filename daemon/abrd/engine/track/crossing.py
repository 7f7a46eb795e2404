"""Whether a response could come from the other ear, by what is known of that ear."""

import math
from typing import NamedTuple

from abrd.engine.settings import TrackSettings
from abrd_drivers.sound.mix import Click
from abrd_drivers.sound.programme import Programme
from abrd_protocol.results import Threshold

KEENEST_COCHLEA_DB = 10.0
# Of the gap between air and bone: in an ear that is normal or untested, and in any.
USUAL_GAP_DB, WIDEST_GAP_DB = 20.0, 50.0
RAISED_DB = 20.0


class OtherEar(NamedTuple):
    """Its thresholds for the same stimulus.

    Only a level that it does not answer is used of the one by bone, since a response may be this
    ear's.
    """

    air: Threshold = Threshold()
    bone: Threshold | None = None
    """None until its search has ended."""
    is_settled: bool = False
    """Its track by air has reached its own end."""
    is_normal: bool = False
    stops_at_normal: bool = False
    """Its search goes no lower than normal, so a mild conductive loss there is never found."""

    @property
    def is_unknown(self) -> bool:
        """True if it was not tested far enough to say anything of its middle ear."""
        return self.air.level_db is None or not (self.is_settled or self.is_normal)

    def is_taken_on_trust(self, programme: Programme) -> bool:
        """True if its loss by air is taken for its cochlea's, with no test by bone."""
        is_raised = (self.air.lower_db or 0.0) >= RAISED_DB
        return is_raised and self.bone is None and programme.stimulus.route == "air"

    def unheard_db(self, programme: Programme) -> float:
        """The loudest level that its cochlea is taken not to hear."""
        known = self.air if programme.stimulus.route == "air" else Threshold()
        return max((self.bone or known).lower_db or 0.0, 0.0)

    def gap_db(self, programme: Programme) -> float:
        """The most that its middle ear is taken to remove from masking noise."""
        if self.bone is None and programme.stimulus.route == "air":
            return USUAL_GAP_DB if self.is_normal and self.stops_at_normal else 0.0
        if self.is_normal or self.air.level_db is None:
            return USUAL_GAP_DB
        air_db = math.inf if self.air.upper_db is None else self.air.upper_db
        cochlea_db = max(self.unheard_db(programme), KEENEST_COCHLEA_DB)
        return min(max(air_db - cochlea_db, 0.0), WIDEST_GAP_DB)

    def crosses_above_db(self, programme: Programme, masked_gap_db: float | None) -> float | None:
        """`masked_gap_db` is what the masking noise allows for; None is no noise."""
        safe_db, gap_db = self.unheard_db(programme), self.gap_db(programme)
        if self.is_unknown:  # the noise may never have reached its cochlea
            gap_db = WIDEST_GAP_DB
        if masked_gap_db is None or masked_gap_db < gap_db:
            return programme.attenuation_db + safe_db
        above_db = programme.attenuation_db + max(safe_db, programme.masking_reach_db - gap_db)
        return above_db if above_db < programme.cap_db else None


def lacks_noise(click: Click, settings: TrackSettings, gap_db: float | None) -> bool:
    """True if this stimulus had less masking than its track has by now. None is no masking."""
    if gap_db is None or click.level_db <= settings.programme.attenuation_db:
        return False
    return (settings.masks_as_needed and not click.masked) or click.gap_db < gap_db


def qualified(threshold: Threshold, crosses_above_db: float | None) -> Threshold:
    if crosses_above_db is None or threshold.upper_db is None:
        return threshold
    unproven = threshold.upper_db > crosses_above_db
    return threshold.model_copy(update={"unproven": True}) if unproven else threshold
