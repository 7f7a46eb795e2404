"""Which event replaces which. Internal: the daemon and the display must agree on it."""

from abrd_protocol.events import (
    Averages,
    Event,
    ExamStarted,
    LevelChanged,
    RunStarted,
    TrackEvent,
    VerdictReached,
    WarningRaised,
    WavesMarked,
)

Key = tuple[str, object]


def key_of(event: Event) -> Key:
    """An event replaces the last one with the same key."""
    match event:
        case TrackEvent():
            return event.type, (event.track, key_of(event.event))
        case Averages() | VerdictReached():
            return event.type, event.level_db
        case WavesMarked():
            return event.type, event.marks.level_db
        case WarningRaised():
            return event.type, event.code
    return event.type, None


def replaces_all(event: Event) -> bool:
    return isinstance(event, RunStarted | ExamStarted)


def answered_by(event: Event) -> Key | None:
    """A change of level answers the last recommendation."""
    if isinstance(event, TrackEvent):
        return (inner := answered_by(event.event)) and (event.type, (event.track, inner))
    return ("recommendation", None) if isinstance(event, LevelChanged) else None


def unwrapped(event: Event) -> Event:
    return event.event if isinstance(event, TrackEvent) else event
