"""Whether a track that is played only under a condition is needed.

Only a track that reached its own answer says anything about the ear. One that was cut short
leaves the question open.
"""

import math
from collections.abc import Sequence

from abrd.engine.track.track import Track

NOT_NEEDED = {
    "raised": "not needed, as hearing by air was not shown to be raised",
    "no_response": "not needed, as this ear was not shown to lack a response",
}
UNANSWERED = "not played, as it depends on a track by air that was not finished"


def deciders(track: Track, tracks: Sequence[Track]) -> list[Track]:
    """The tracks by air, in the same ear, that this track's condition is about."""
    run = track.run
    return [
        other
        for other in tracks
        if (other.ear, other.run.route, other.run.only_if) == (run.ear, "air", None)
        and (run.only_if == "no_response" or other.run.stimulus == run.stimulus)
    ]


def is_needed(track: Track, tracks: Sequence[Track]) -> bool | None:
    """None means that it is not known."""
    by_air = deciders(track, tracks)
    if track.run.only_if == "no_response":
        return _nothing_responds(by_air)
    if not all(other.settled for other in by_air):
        return None
    return any(other.threshold.level_db is not None and not other.is_normal for other in by_air)


def _nothing_responds(tracks: Sequence[Track]) -> bool | None:
    """It does not wait for every loud level, since those may use up the allowance of sound."""
    if any(
        t.settled and t.threshold.upper_db is not None and not t.threshold.unproven for t in tracks
    ):
        return False
    if any(map(_is_silent_at_the_top, tracks)) and all(map(_has_gone_as_far_as_it_may, tracks)):
        return True
    return False if all(track.settled for track in tracks) else None


def _is_silent_at_the_top(track: Track) -> bool:
    """The range ends at the cap, or where the exposure limit's reserve kept the search quiet.

    The top level may itself stay inconclusive, as a large microphonic can leave it.
    """
    reached_top = max(track.recheck.played_at, default=-math.inf) >= track.settings.top_db
    is_at_its_end = (track.settled and reached_top) or track.life.ending == "out_of_time"
    return bool(is_at_its_end) and track.threshold.relation == ">"


def _has_gone_as_far_as_it_may(track: Track) -> bool:
    at_the_top = track.assessment.level_db == track.settings.top_db
    is_spent = track.life.ending == "out_of_time"
    return bool(track.settled) or (track.threshold.upper_db is None and (at_the_top or is_spent))
