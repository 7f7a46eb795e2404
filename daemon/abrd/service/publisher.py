"""Collects the events that are to go out, and adds those that go by the clock."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from abrd.engine.engine import Engine
from abrd.engine.inputs import AmplifierLost
from abrd.engine.outcome import Outcome
from abrd.service.amplifier_link import Arrival
from abrd.service.board import EventBoard, exam_closing, exam_opening
from abrd.service.plain_start import published
from abrd.service.snapshots import EegWindow, Snapshots
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_protocol.events import Event, State, TrackEvent, VerdictReached, WarningRaised
from abrd_protocol.replacing import unwrapped

PUBLISH_S = 0.2

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, amplifier: AmplifierSettings, *, live: bool) -> None:
        """Without `live` nobody is watching, and nothing goes by the clock."""
        self._amplifier, self._live = amplifier, live
        self._marker = ThreadPoolExecutor(1)
        self.board = EventBoard()
        self.outbox: list[Event] = []
        self._eeg: EegWindow | None = None
        self._live_run: tuple[Engine, Snapshots] | None = None
        self._published_at = 0.0
        self._summary: object = None

    def begin_run(self, engine: Engine) -> None:
        self._live_run = engine, Snapshots(engine, self._marker)
        self.emit(published(engine.settings, exam_opening(engine)))

    def tell(self, events: list[TrackEvent]) -> None:
        """Publishes the events of the run that has begun."""
        assert self._live_run
        engine, snapshots = self._live_run
        for told in events:
            if isinstance(told.event, VerdictReached) and told.track is not None:
                snapshots.touch(told.track, told.event.level_db)
        self.emit(published(engine.settings, events))

    def leave_run(self) -> None:
        """Its engine is looked at no more, as another thread has it now."""
        self._live_run = None

    def end_run(self, engine: Engine, outcomes: list[Outcome]) -> None:
        self.emit_news(published(engine.settings, exam_closing(engine, outcomes)))

    def emit(self, events: list[Event]) -> None:
        self.board.post(events)
        self.outbox += events
        for event in map(unwrapped, events):
            if isinstance(event, WarningRaised):
                log.info("warning: %s", event.message)

    def emit_news(self, events: Iterable[Event]) -> None:
        for event in events:
            if fresh := self.board.news(event):
                self.emit([fresh])

    def see(self, arrival: Arrival) -> None:
        if isinstance(arrival, AmplifierLost):
            self._eeg = None
        elif isinstance(arrival, StreamInfo):
            self._eeg = EegWindow(self._amplifier, arrival.sample_rate_hz)
        elif self._eeg and self._live:
            self._eeg.add(arrival)

    def beat(self, state: Callable[[], State], summary: object) -> None:
        """The state goes out five times a second, and at once when its `summary` has changed."""
        if not self._live:
            return
        now = time.monotonic()
        if due := now - self._published_at >= PUBLISH_S:
            self._published_at = now
            if self._live_run:
                engine, snapshots = self._live_run
                self.emit_news(published(engine.settings, snapshots.take()))
            self.emit(self._eeg.take() if self._eeg else [])
        if due or summary != self._summary:
            self._summary = summary
            self.emit([state()])

    def take(self) -> list[Event]:
        events, self.outbox = self.outbox, []
        return events

    def close(self) -> None:
        self._marker.shutdown(wait=False, cancel_futures=True)
