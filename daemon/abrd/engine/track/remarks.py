"""The warnings that a track's result carries about its own limits."""

from collections.abc import Sequence

from abrd.engine.settings import TrackSettings
from abrd.engine.track.crossing import OtherEar
from abrd.engine.track.level import Shortfall
from abrd_protocol.results import Notice, Threshold


def crossing(
    settings: TrackSettings,
    threshold: Threshold,
    crosses_above_db: float | None,
    other_ear: OtherEar,
    *,
    masked: bool,
) -> list[Notice]:
    upper_db, programme = threshold.upper_db, settings.programme
    if upper_db is None or settings.run.unit != "nHL":
        return []
    if crosses_above_db is not None and upper_db > crosses_above_db:
        cause, remedy = "was not masked", " Test it again with masking."
        if masked:
            cause = "may hear too little of the masking noise"
            remedy = " Test both ears by air in the same exam." if other_ear.is_unknown else ""
        message = (
            f"The response at {upper_db:g} dB nHL may come from the other ear, which {cause}. "
            f"This ear may be worse, or deaf.{remedy}"
        )
        return [Notice(code="masking", message=message, level_db=upper_db)]
    if upper_db > programme.attenuation_db and other_ear.is_taken_on_trust(programme):
        message = (
            "This threshold holds only if the other ear has no conductive loss, "
            "which was not tested."
        )
        return [Notice(code="other_ear_conductive", message=message)]
    return []


def unclear_traces(settings: TrackSettings, shortfalls: Sequence[Shortfall]) -> list[Notice]:
    message = " ".join(
        f"At {each.level_db:g} dB {settings.run.unit} the gap between A and B is "
        f"{each.gap_nv:.0f} nV, and the UK criteria allow {each.allowed_nv:.0f}."
        for each in shortfalls
    )
    return [Notice(code="uk_unmet", message=message)] if shortfalls else []


def unplayed_levels(settings: TrackSettings, played_db: Sequence[float]) -> list[Notice]:
    """A search is asked for a threshold, not for its levels."""
    asked_db = () if settings.plan.mode == "search" else settings.plan.levels_db
    missing = [f"{level_db:g}" for level_db in asked_db if level_db not in played_db]
    message = f"Asked for, but not played: {', '.join(missing)} dB {settings.run.unit}."
    return [Notice(code="not_played", message=message)] if missing else []
