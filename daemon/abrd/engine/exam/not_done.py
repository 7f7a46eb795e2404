"""What was asked for and not done, as warnings: every client and every report shows those."""

from collections.abc import Sequence

from abrd.engine.settings import TrackSettings
from abrd_protocol.model import Ear
from abrd_protocol.results import Notice

UNTESTED_EARS = "second_ear"


def untested_ears(ears: Sequence[Ear], why: str = "") -> list[Notice]:
    message = f"The {' and '.join(ears)} ear was not tested{f': {why}' if why else '.'}"
    return [Notice(code=UNTESTED_EARS, message=message)] if ears else []


def unplayed_levels(settings: TrackSettings, played_db: Sequence[float]) -> list[Notice]:
    """A search is asked for a threshold, not for its levels."""
    asked_db = () if settings.plan.mode == "search" else settings.plan.levels_db
    missing = [f"{level_db:g}" for level_db in asked_db if level_db not in played_db]
    message = f"Asked for, but not played: {', '.join(missing)} dB {settings.run.unit}."
    return [Notice(code="not_played", message=message)] if missing else []
