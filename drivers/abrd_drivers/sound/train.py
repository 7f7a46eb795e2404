"""The samples that go to the sound card, and the record of each stimulus and mark in them."""

from collections import deque
from typing import NamedTuple

import numpy as np

from abrd_drivers.errors import SoundError
from abrd_drivers.sound.calibration import MASKING
from abrd_drivers.sound.dose import Dose, Dosimeter
from abrd_drivers.sound.mix import Click, Mix, Played, Voice
from abrd_drivers.sound.programme import Programme
from abrd_drivers.sound.schedule import SYNC_S, Schedule
from abrd_drivers.sound.stimuli import waveform
from abrd_protocol.arrays import Floats, Floats32
from abrd_protocol.model import centre_frequency_hz

AHEAD_S = 0.25
ROUNDING = 1 + 1e-6


class _Period(NamedTuple):
    """One bar of the schedule. Its times count in frames from its start."""

    samples: Floats32
    clicks: list[Click]
    marks: list[int]
    noise_channel: int | None


class _Part(NamedTuple):
    """A voice, ready to be played."""

    level_db: float
    wave: Floats
    channel: int
    dose: Dose
    noise_height: float
    gap_db: float


class ClickTrain:
    """One thread calls `want`; the audio callback calls `fill`. An empty queue is silence."""

    def __init__(self, *programmes: Programme) -> None:
        """One for each track, all for one sound card."""
        self._programmes, self._sound = programmes, programmes[0].sound
        self._rate_hz = self._sound.sample_rate_hz
        names = [programme.stimulus.stimulus for programme in programmes]
        self._waves = [np.empty(0) if n == MASKING else waveform(n, self._rate_hz) for n in names]
        self._dosimeters = [Dosimeter(programme) for programme in programmes]
        self._rng = np.random.default_rng(programmes[0].seed)
        self._schedule = Schedule(programmes, [len(wave) for wave in self._waves], self._rng)
        self._polarities = [-1 if p.polarity == "rarefaction" else 1 for p in programmes]
        self._steady_frames = 0
        self._mix: Mix = ()
        self._parts: dict[int, _Part] = {}
        self._ceilings = np.zeros(self._sound.channels, np.float32)
        self._queue: deque[tuple[int, _Period]] = deque()
        """With the frames that had been rendered before each."""
        self._rendered = 0
        self._playing: Floats32 = np.zeros((0, self._sound.channels), dtype=np.float32)
        self._noise_channel: int | None = None
        self._begun: deque[tuple[int, _Period]] = deque()
        self.frames = 0

    def want(self, mix: Mix) -> None:
        """Keep the queue full of this. A change drops all that has not begun to sound."""
        if mix != self._mix:
            self._queue.clear()
            self._mix, self._parts = mix, {voice.track: self._part(voice) for voice in mix}
            self._ceilings = self._ceilings_of(mix)
        while mix and self._queued_frames() < AHEAD_S * self._rate_hz:
            period = self._capped(self._render())
            self._queue.append((self._rendered, period))
            self._rendered += len(period.samples)

    def fill(self, out: Floats32) -> None:
        """Only copies."""
        position = 0
        while position < len(out):
            if not len(self._playing):
                try:
                    _, period = self._queue.popleft()
                except IndexError:
                    out[position:] = 0
                    break
                self._playing, self._noise_channel = period.samples, period.noise_channel
                self._begun.append((self.frames + position, period))
            count = min(len(self._playing), len(out) - position)
            out[position : position + count] = self._playing[:count]
            self._playing = self._playing[count:]
            position += count
        if not self._mix and self._noise_channel is not None:
            out[:, self._noise_channel] = 0  # or the noise would last out its period, up to 260 ms
        self.frames += len(out)

    def take_played(self) -> Played:
        clicks: list[Click] = []
        marks_s: list[float] = []
        for _ in range(len(self._begun)):
            start, period = self._begun.popleft()
            clicks += [Click((start + c.time_s) / self._rate_hz, *c[1:]) for c in period.clicks]
            marks_s += [(start + at) / self._rate_hz for at in period.marks]
        return Played(tuple(clicks), tuple(marks_s))

    def _queued_frames(self) -> int:
        try:
            return self._rendered - self._queue[0][0]
        except IndexError:  # the callback may take the last at any moment
            return 0

    def _part(self, voice: Voice) -> _Part:
        programme, level_db = self._programmes[voice.track], voice.level_db
        heard = not programme.muted
        return _Part(
            level_db=level_db,
            wave=heard * programme.height(level_db) * self._waves[voice.track],
            channel=programme.stimulus.channel - 1,
            dose=self._dosimeters[voice.track].stimulus(level_db) if heard else Dose(),
            noise_height=(heard and voice.masked)
            * programme.masking_height(level_db, voice.gap_db),
            gap_db=voice.gap_db,
        )

    def _render(self) -> _Period:
        first, sound = self._programmes[0], self._sound
        bar = self._schedule.next_bar(self._parts)
        samples = np.zeros((bar.frames, sound.channels), dtype=np.float32)
        for at in bar.pulses if first.has_pulses else ():
            pulse = slice(at, at + round(SYNC_S * self._rate_hz))
            samples[pulse, sound.sync_channel - 1] = sound.sync_height
        clicks = []
        for at, track in bar.onsets:
            part, polarity = self._parts[track], self._polarities[track]
            if self._programmes[track].polarity == "alternating":
                self._polarities[track] = -polarity
            wave = polarity * part.wave
            if first.calibrating == "steady":
                wave = first.height(part.level_db) * self._steady_wave(bar.frames)
            samples[at : at + len(wave), part.channel] += wave
            masking = part.noise_height > 0, part.gap_db
            clicks.append(Click(at, part.level_db, polarity, part.dose, track, *masking))
        noise_channel = self._add_noise(samples, clicks)
        return _Period(samples, clicks, bar.pulses if first.marks else [], noise_channel)

    def _add_noise(self, samples: Floats32, clicks: list[Click]) -> int | None:
        """What the loudest masked track needs serves the others too."""
        track, part = max(self._parts.items(), key=lambda item: item[1].noise_height)
        if not (part.noise_height and (masker := self._programmes[track].masker)):
            return None
        noise = part.noise_height * self._rng.uniform(-1, 1, len(samples))
        samples[:, masker.channel - 1] += noise
        dose = self._dosimeters[track].noise(noise).plus(clicks[0].dose or Dose())
        clicks[0] = clicks[0]._replace(dose=dose)
        return masker.channel - 1

    def _steady_wave(self, frames: int) -> Floats:
        """The next stretch of the tone at a stimulus's centre, or of the masking noise."""
        frequency_hz = centre_frequency_hz(self._programmes[0].stimulus.stimulus)
        if frequency_hz is None:
            return self._rng.uniform(-1, 1, frames)
        times_s = (self._steady_frames + np.arange(frames)) / self._rate_hz
        self._steady_frames += frames
        wave: Floats = np.sin(2 * np.pi * frequency_hz * times_s)
        return wave

    def _ceilings_of(self, mix: Mix) -> Floats32:
        """No stimulus may borrow a higher cap from another: a mix that could gets none at all."""
        shares, ceilings = np.zeros((2, self._sound.channels))
        for track, level_db, masked, _ in mix:
            programme = self._programmes[track]
            shares[programme.stimulus.channel - 1] += programme.share_of_cap(level_db)
            ceilings = np.maximum(ceilings, programme.ceilings(masked=masked))
        return np.where(shares <= ROUNDING, ceilings, 0).astype(np.float32)

    def _capped(self, period: _Period) -> _Period:
        """The one gate between any request and an ear. It judges the final samples."""
        if not (np.abs(period.samples) <= self._ceilings).all():  # NaN fails too
            levels = " + ".join(f"{voice.level_db:g}" for voice in self._mix)
            self.want(())
            raise SoundError(f"{levels} dB is above the cap; nothing was played")
        return period
