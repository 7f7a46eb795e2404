"""Collects the events that are to go out, and adds those that go by the clock."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from abrd.engine.engine import Engine
from abrd.engine.inputs import AmplifierLost
from abrd.service.amplifier_link import Arrival
from abrd.service.board import EventBoard, opening_events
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
        self._snapshots: Snapshots | None = None
        self._published_at = 0.0
        self._summary: object = None

    def begin_run(self, engine: Engine) -> None:
        self._snapshots = Snapshots(engine, self._marker)
        self.emit(opening_events(engine))

    def end_run(self, events: Iterable[Event]) -> None:
        self._snapshots = None
        self.emit_news(events)

    def emit(self, events: list[Event]) -> None:
        self.board.post(events)
        self.outbox += events
        for event in events:
            if isinstance(own := unwrapped(event), VerdictReached) and self._snapshots:
                track = event.track if isinstance(event, TrackEvent) else 0
                self._snapshots.touch(track or 0, own.level_db)
            elif isinstance(own, WarningRaised):
                log.info("warning: %s", own.message)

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
            self.emit_news(self._snapshots.take() if self._snapshots else [])
            self.emit(self._eeg.take() if self._eeg else [])
        if due or summary != self._summary:
            self._summary = summary
            self.emit([state()])

    def take(self) -> list[Event]:
        events, self.outbox = self.outbox, []
        return events

    def close(self) -> None:
        self._marker.shutdown(wait=False, cancel_futures=True)
