"""The samples that go to the sound card, and the record of each click in them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from abrd_drivers.arrays import Floats, Floats32
from abrd_drivers.errors import SoundError
from abrd_drivers.sound.calibration import MASKING
from abrd_drivers.sound.dose import Dose, Dosimeter
from abrd_drivers.sound.programme import Programme
from abrd_drivers.sound.stimuli import pip_frequency_hz, waveform

JITTER_S = 2e-3  # each way. The pattern of intervals tells which click a trigger is
SYNC_S = 0.5e-3  # over two samples of the slowest amplifier
AHEAD_S = 0.25


class Click(NamedTuple):
    """One stimulus that the sound card took."""

    time_s: float
    """On the card's own clock: frames since it opened, over its nominal rate."""
    level_db: float
    polarity: int
    dose: Dose | None = None
    """Of its samples and the masking noise until the next. Version 1 recordings lack it."""


class _Period(NamedTuple):
    samples: Floats32
    level_db: float
    polarity: int
    dose: Dose


class ClickTrain:
    """One thread calls `want`; the audio callback calls `fill`. An empty queue is silence."""

    def __init__(self, programme: Programme) -> None:
        self._programme = programme
        self._rate_hz = programme.sound.sample_rate_hz
        name = programme.stimulus.stimulus
        self._wave = np.empty(0) if name == MASKING else waveform(name, self._rate_hz)
        self._steady_frames = 0
        self._ceilings = np.asarray(programme.ceilings(), dtype=np.float32)
        self._dosimeter = Dosimeter(programme)
        self._rng = np.random.default_rng(programme.seed)
        self._polarity = -1 if programme.polarity == "rarefaction" else 1
        self._level_db: float | None = None
        self._queue: deque[_Period] = deque()
        self._playing: Floats32 = np.zeros((0, programme.sound.channels), dtype=np.float32)
        self._played: deque[Click] = deque()
        self.frames = 0

    def want(self, level_db: float | None) -> None:
        """Keep the queue full of this level. A change drops all that has not begun to sound."""
        if level_db != self._level_db:
            self._queue.clear()
            self._level_db = level_db
        while level_db is not None and len(self._queue) < 1 + AHEAD_S * self._programme.rate_hz:
            self._queue.append(self._capped(self._render(level_db)))

    def fill(self, out: Floats32) -> None:
        """Only copies."""
        position = 0
        while position < len(out):
            if not len(self._playing):
                try:
                    self._playing, level_db, polarity, dose = self._queue.popleft()
                except IndexError:
                    out[position:] = 0
                    break
                time_s = (self.frames + position) / self._rate_hz
                self._played.append(Click(time_s, level_db, polarity, dose))
            count = min(len(self._playing), len(out) - position)
            out[position : position + count] = self._playing[:count]
            self._playing = self._playing[count:]
            position += count
        if self._level_db is None and (masker := self._programme.masker):
            out[:, masker.channel - 1] = 0  # or the noise would last out its period, up to 200 ms
        self.frames += len(out)

    def take_played(self) -> list[Click]:
        return [self._played.popleft() for _ in range(len(self._played))]

    def _render(self, level_db: float) -> _Period:
        programme, sound = self._programme, self._programme.sound
        interval_s = 1 / programme.rate_hz + self._rng.uniform(-JITTER_S, JITTER_S)
        samples = np.zeros((round(interval_s * self._rate_hz), sound.channels), dtype=np.float32)
        if not programme.calibrating:
            samples[: round(SYNC_S * self._rate_hz), sound.sync_channel - 1] = sound.sync_height
        polarity = self._polarity
        if programme.polarity == "alternating":
            self._polarity = -polarity
        if not programme.muted:
            steady = programme.calibrating == "steady"
            wave = self._steady_wave(len(samples)) if steady else polarity * self._wave
            stimulus = programme.height(level_db) * wave
            samples[: len(stimulus), programme.stimulus.channel - 1] = stimulus
            if programme.masker and (height := programme.masking_height(level_db)):
                noise = height * self._rng.uniform(-1, 1, len(samples))
                samples[:, programme.masker.channel - 1] = noise
        return _Period(samples, level_db, polarity, self._dosimeter.measure(samples))

    def _steady_wave(self, frames: int) -> Floats:
        """The next stretch of a pip's tone, or of the masking noise."""
        frequency_hz = pip_frequency_hz(self._programme.stimulus.stimulus)
        if frequency_hz is None:
            return self._rng.uniform(-1, 1, frames)
        times_s = (self._steady_frames + np.arange(frames)) / self._rate_hz
        self._steady_frames += frames
        wave: Floats = np.sin(2 * np.pi * frequency_hz * times_s)
        return wave

    def _capped(self, period: _Period) -> _Period:
        """The one gate between any request and an ear. It judges the final samples."""
        if not np.all(np.abs(period.samples) <= self._ceilings):  # NaN fails too
            self.want(None)
            raise SoundError(f"{period.level_db:g} dB is above the cap; nothing was played")
        return period
