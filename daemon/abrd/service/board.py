"""The events that still hold, for a client that comes late or has lost some."""

from collections.abc import Iterable

import numpy as np

from abrd.analysis.norms import wave_v_norm
from abrd.analysis.profiles import PROFILES
from abrd.engine.engine import Engine, of_track
from abrd.engine.outcome import Outcome
from abrd_protocol.events import (
    Eeg,
    Event,
    ExamEvent,
    ExamFinished,
    ExamStarted,
    Finished,
    NormPoint,
    RunStarted,
    State,
    ThresholdUpdated,
    TrackEvent,
    VerdictReached,
    WarningRaised,
    WavesMarked,
)
from abrd_protocol.marks import Marks
from abrd_protocol.replacing import Key, answered_by, key_of, replaces_all, unwrapped
from abrd_protocol.results import RunInfo


class EventBoard:
    def __init__(self) -> None:
        self._latest: dict[Key, Event] = {}

    def post(self, events: Iterable[Event]) -> None:
        for event in events:
            if replaces_all(event):
                self._latest.clear()
            elif answered := answered_by(event):
                self._latest.pop(answered, None)
            if not isinstance(event, State | Eeg):
                key = key_of(event)
                self._latest.pop(key, None)
                self._latest[key] = event

    def events(self) -> list[Event]:
        return list(self._latest.values())

    def news(self, event: Event) -> Event | None:
        """None if it says nothing new. Changed marks are numbered as revisions."""
        old = self._latest.get(key_of(event))
        fresh = _news(unwrapped(event), old and unwrapped(old))
        if fresh and isinstance(event, TrackEvent):
            return event.model_copy(update={"event": fresh})
        return fresh


def _news(event: Event, old: Event | None) -> Event | None:
    if isinstance(event, WavesMarked) and isinstance(old, WavesMarked):
        event = event.model_copy(update={"revision": old.revision + (old.marks != event.marks)})
    elif isinstance(event, WavesMarked) and event.marks == Marks(level_db=event.marks.level_db):
        return None
    return None if event == old or (old and isinstance(event, WarningRaised)) else event


def exam_opening(engine: Engine) -> list[ExamEvent]:
    events: list[ExamEvent] = [ExamStarted(exam=exam)] if (exam := engine.settings.info) else []
    for track in engine.tracks:
        events += of_track(track.number, [opening_event(track.run)])
    return events


def exam_closing(engine: Engine, outcomes: list[Outcome]) -> list[ExamEvent]:
    events: list[ExamEvent] = []
    for number, outcome in zip(engine.settings.own, outcomes, strict=True):
        for event in closing_events(outcome)[:-1]:
            is_shared = isinstance(event, WarningRaised) and event.code in engine.shared_codes
            events += of_track(None if is_shared else number, [event])
    return [*events, ExamFinished(results=[outcome.result for outcome in outcomes])]


def opening_event(run: RunInfo) -> RunStarted:
    profile = PROFILES[run.profile]
    levels_db = np.arange(10.0, profile.cap_db + 1, 5).tolist() if run.stimulus == "click" else []
    norms = {level_db: wave_v_norm(profile, level_db) for level_db in levels_db}
    points = [NormPoint(level_db=at, mean_ms=mean, sd_ms=sd) for at, (mean, sd) in norms.items()]
    return RunStarted(run=run, norm=points)


def closing_events(outcome: Outcome) -> list[Event]:
    """All that a display needs of a finished run, after its opening event."""
    result = outcome.result
    events: list[Event] = list(outcome.averages)
    for level in result.levels:
        verdict = level.model_dump(include={"level_db", "verdict", "reason", "on_purpose"})
        events.append(VerdictReached(**verdict, sweeps_used=level.sweeps_used or 0))
        events.append(WavesMarked(marks=Marks(**dict(level))))
    events += [WarningRaised(**dict(notice)) for notice in result.warnings]
    return [*events, ThresholdUpdated(threshold=result.threshold), Finished(result=result)]
