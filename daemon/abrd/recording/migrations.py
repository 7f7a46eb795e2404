"""Brings the records of earlier formats up to the present one, as they are read."""

from typing import Any


def settings_of(header: dict[str, Any]) -> Any:
    """Up to format 4, a plain start's second ear was an exam of its own, in a queue."""
    exams = [header["settings"], *header.get("queue", ())]
    first, *queue = exams if header["format_version"] >= 3 else map(_one_track, exams)
    later = [track for exam in queue for track in exam["tracks"]]
    return first | {"later": later} if later else first


def _one_track(fields: Any) -> dict[str, Any]:
    """Formats 1 and 2 hold one track's settings, with those of the whole run among them."""
    track = dict(fields)
    whole = {
        key: track.pop(key) for key in ("earlier_dose", "max_exposure_percent") if key in track
    }
    return {"tracks": [track], **whole}
