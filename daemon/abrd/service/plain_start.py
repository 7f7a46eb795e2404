"""The one adapter between an exam and the clients of a plain `start`.

They know one track at a time: its events bare, and its figures in the state itself.
"""

from collections.abc import Iterable

from abrd.engine.settings import ExamSettings
from abrd_protocol.events import Event, ExamEvent, ExamFinished, Finished, State, TrackEvent


def published(settings: ExamSettings, events: Iterable[ExamEvent]) -> list[Event]:
    if not settings.is_plain:
        return list(events)
    bare: list[Event] = []
    for event in events:
        if isinstance(event, ExamFinished):
            bare += (Finished(result=result) for result in event.results)
        elif isinstance(event, TrackEvent) and event.track in (None, *settings.own):
            bare.append(event.event)
    return bare


def published_state(settings: ExamSettings, state: State) -> State:
    if not settings.is_plain:
        return state
    (track,) = state.tracks
    bare: dict[str, object] = {
        "exam": None,
        "tracks": [],
        "run": settings.run,
        "level_db": track.level_db if track.stage in ("sounding", "polishing") else None,
        "elapsed_s": track.counts.played / settings.run.rate_hz,
        "time_left_s": track.time_left_s,
    }
    return state.model_copy(update=bare)
