"""What is published by the clock, not by the engine: averages, the EEG and wave marks."""

import logging
import time
from collections import deque
from concurrent.futures import Executor, Future

import numpy as np

from abrd.analysis.series import Examined, examine_series
from abrd.engine.engine import Engine, of_track
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_protocol.arrays import Floats
from abrd_protocol.events import Eeg, Event, TrackEvent, WarningRaised, WavesMarked
from abrd_protocol.results import Notice

MARK_EVERY_S = 1.0
TRACKS_A_BEAT = 2
WARN_AFTER = 4  # markings in a row
EEG_RATE_HZ, EEG_S = 1000, 1.0

log = logging.getLogger(__name__)


class Snapshots:
    """For one run. An exam's tracks take turns, so that no verdict waits behind all eight.

    Marking is slow, so it works on a copy, on another thread.
    """

    def __init__(self, engine: Engine, executor: Executor) -> None:
        self._engine = engine
        self._executor = executor
        self._recent_db = [set(track.assessment.levels_db) for track in engine.tracks]
        self._turns = deque(engine.settings.own)
        self._marking: tuple[int, Future[Examined]] | None = None
        self._marked_at = 0.0
        self._marked = dict.fromkeys(self._turns, 0)
        """Each track's sweeps when it was last marked, the longest ago first."""
        self._seen: list[dict[str, int]] = [{} for _ in engine.tracks]

    def touch(self, track: int, level_db: float) -> None:
        self._recent_db[track].add(level_db)

    def take(self) -> list[TrackEvent]:
        sounding = {voice.track: {voice.level_db} for voice in self._engine.mix}
        for number, levels_db in sounding.items():
            self._recent_db[number] |= levels_db
        events: list[TrackEvent] = []
        for number in [number for number in self._turns if self._recent_db[number]][:TRACKS_A_BEAT]:
            self._turns.remove(number)
            self._turns.append(number)
            assessment, recent_db = self._engine.tracks[number].assessment, self._recent_db[number]
            snapshots = (assessment.averages(db) for db in assessment.levels_db if db in recent_db)
            events += of_track(number, list(filter(None, snapshots)))
            # Sweeps of the level just left may still be on their way.
            self._recent_db[number] = sounding.get(number, set())
        return events + self._marks()

    def _marks(self) -> list[TrackEvent]:
        events: list[TrackEvent] = []
        if self._marking and self._marking[1].done():
            (number, marking), self._marking = self._marking, None
            if error := marking.exception():
                log.error("wave marking failed", exc_info=error)
            else:
                own: list[Event] = [WavesMarked(marks=each) for each in marking.result().marks]
                own += self._lasting_warnings(number, marking.result().warnings)
                events = of_track(number, own)
        tracks, now = self._engine.tracks, time.monotonic()
        grown = [n for n, sweeps in self._marked.items() if tracks[n].assessment.accepted != sweeps]
        if grown and now - self._marked_at >= MARK_EVERY_S and not self._marking:
            track, self._marked_at = tracks[grown[0]], now
            del self._marked[track.number]
            self._marked[track.number] = track.assessment.accepted
            traces, profile = track.assessment.traces(), track.settings.plan.expectations
            self._marking = track.number, self._executor.submit(examine_series, traces, profile)
        return events

    def _lasting_warnings(self, track: int, notices: list[Notice]) -> list[Event]:
        """A warning cannot be taken back, and a young average looks like anything for a moment."""
        seen = {notice.code: self._seen[track].get(notice.code, 0) + 1 for notice in notices}
        self._seen[track] = seen
        return [WarningRaised(**dict(n)) for n in notices if seen[n.code] >= WARN_AFTER]


class EegWindow:
    """The last second of the measured channel."""

    def __init__(self, settings: AmplifierSettings, sample_rate_hz: float) -> None:
        self._settings = settings
        self._rate_hz = sample_rate_hz
        self._size = round(EEG_S * sample_rate_hz)
        self._pieces: deque[Floats] = deque()
        self._held = 0

    def add(self, reading: Block | CutSweep) -> None:
        if len(reading.samples_uv):
            self._pieces.append(measured_uv(reading.samples_uv[-self._size :], self._settings))
            self._held += len(self._pieces[-1])
            while self._held - len(self._pieces[0]) >= self._size:
                self._held -= len(self._pieces.popleft())

    def take(self) -> list[Event]:
        step = max(1, round(self._rate_hz / EEG_RATE_HZ))
        count = min(self._held, self._size) // step * step
        if not count:
            return []
        samples_uv = np.concatenate(self._pieces)[-count:]
        finite = np.isfinite(samples_uv)
        centre_uv = samples_uv[finite].mean() if finite.any() else 0.0
        thinned_uv = np.where(finite, samples_uv - centre_uv, 0).reshape(-1, step).mean(axis=1)
        return [Eeg(sample_rate_hz=self._rate_hz / step, samples_uv=thinned_uv.round(2).tolist())]
