"""Whether a track that is played only if needed is needed. None is not yet known."""

from collections.abc import Sequence

from abrd.engine.track.track import Track

NOT_NEEDED = {
    "raised": "not needed, as hearing by air is normal",
    "no_response": "not needed, as this ear was not shown to lack a response",
}


def is_needed(track: Track, tracks: Sequence[Track]) -> bool | None:
    run = track.settings.run
    by_air = [
        other
        for other in tracks
        if (other.ear, other.settings.run.route) == (run.ear, "air")
        and other.settings.run.only_if is None
    ]
    if run.only_if == "no_response":
        return _nothing_responds(by_air)
    alike = [other for other in by_air if other.settings.run.stimulus == run.stimulus]
    if not all(other.finished for other in alike):
        return None
    return not all(other.is_normal for other in alike)


def _nothing_responds(tracks: Sequence[Track]) -> bool | None:
    """It does not wait for every loud level, since those may use up the allowance of sound."""
    finished = [track for track in tracks if track.finished]
    if any(t.threshold.upper_db is not None and not t.threshold.unproven for t in finished):
        return False
    silent = (
        track.threshold.upper_db is None
        and track.assessment.level_db == max(track.settings.plan.levels_db)
        for track in tracks
        if not track.finished
    )
    if any(track.threshold.level_db is not None for track in finished) and all(silent):
        return True
    # Where nothing could be measured, the loudest sound would be in vain too.
    return False if len(finished) == len(tracks) else None
