"""What is published by the clock, not by the engine: averages, the EEG and wave marks."""

import logging
import time
from collections import deque
from concurrent.futures import Executor, Future

import numpy as np

from abrd.analysis.series import Examined, examine_series
from abrd.engine.engine import Engine
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.arrays import Floats
from abrd_protocol.events import Eeg, Event, WarningRaised, WavesMarked
from abrd_protocol.results import Notice

MARK_EVERY_S = 1.0
WARN_AFTER = 4  # markings in a row
EEG_RATE_HZ, EEG_S = 1000, 1.0

log = logging.getLogger(__name__)


class LevelSnapshots:
    """For one run. Marking is slow, so it works on a copy, on another thread."""

    def __init__(self, engine: Engine, executor: Executor) -> None:
        self._engine = engine
        self._executor = executor
        self._recent_db = set(engine.assessment.levels_db)
        self._marking: Future[Examined] | None = None
        self._marked_at = 0.0
        self._marked_sweeps = 0
        self._seen: dict[str, int] = {}

    def touch(self, level_db: float) -> None:
        self._recent_db.add(level_db)

    def take(self) -> list[Event]:
        assessment = self._engine.assessment
        levels_db = self._recent_db | {assessment.level_db}
        snapshots = [
            assessment.averages(level) for level in assessment.levels_db if level in levels_db
        ]
        # Sweeps of the level just left may still be on their way.
        self._recent_db = {assessment.level_db} if assessment.level_db is not None else set()
        return [*filter(None, snapshots), *self._marks()]

    def _marks(self) -> list[Event]:
        events: list[Event] = []
        if self._marking and self._marking.done():
            if error := self._marking.exception():
                log.error("wave marking failed", exc_info=error)
            else:
                examined = self._marking.result()
                events += [WavesMarked(marks=each) for each in examined.marks]
                events += self._lasting_warnings(examined.warnings)
            self._marking = None
        assessment, now = self._engine.assessment, time.monotonic()
        due = now - self._marked_at >= MARK_EVERY_S and assessment.accepted != self._marked_sweeps
        if due and not self._marking:
            self._marked_at, self._marked_sweeps = now, assessment.accepted
            profile = self._engine.settings.plan.expectations
            self._marking = self._executor.submit(examine_series, assessment.traces(), profile)
        return events

    def _lasting_warnings(self, notices: list[Notice]) -> list[Event]:
        """A warning cannot be taken back, and a young average looks like anything for a moment."""
        self._seen = {notice.code: self._seen.get(notice.code, 0) + 1 for notice in notices}
        return [WarningRaised(**dict(n)) for n in notices if self._seen[n.code] >= WARN_AFTER]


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
