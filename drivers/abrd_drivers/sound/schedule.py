"""When each stimulus and each clock mark begins.

Every track keeps its own random intervals and never gives way to another. If it did, the other's
response would be locked to its stimuli, and could pass for its own.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from abrd_drivers.sound.programme import Programme, jitter_s

SYNC_S = 0.5e-3  # over two samples of the slowest amplifier
MARK_RATE_HZ = 20.0
SHORTEST_BAR_S = 6e-3  # shorter ones only cost time
LONGEST_BAR_S = 0.08  # a stop waits for the bar that has begun
MARK = -1


class Bar(NamedTuple):
    """From one stimulus to a later one that finds nothing sounding. It holds only whole sounds."""

    frames: int
    onsets: list[tuple[int, int]]
    """Each stimulus's frame and track."""
    pulses: list[int]


class Schedule:
    def __init__(
        self, programmes: Sequence[Programme], lengths: Sequence[int], rng: np.random.Generator
    ) -> None:
        """`lengths` are the stimuli's, in frames."""
        self._marks, self._rng = programmes[0].marks, rng
        self._is_wide = self._marks or programmes[0].wide_intervals
        self._is_even = programmes[0].calibrating == "timed"
        self._rate_hz = programmes[0].sound.sample_rate_hz
        self._rates_hz = {MARK: MARK_RATE_HZ} | dict(enumerate(p.rate_hz for p in programmes))
        self._lengths = {MARK: round(SYNC_S * self._rate_hz)} | dict(enumerate(lengths))
        self._due: dict[int, int] = {}
        """Frames from the next bar's start."""

    def next_bar(self, tracks: Collection[int]) -> Bar:
        due = self._take_up(tracks)
        onsets: list[tuple[int, int]] = []
        marks, sounds_until = [], 0
        while True:
            track = min(due, key=due.__getitem__)
            at = due[track]
            is_quiet = at >= max(sounds_until, SHORTEST_BAR_S * self._rate_hz)
            if onsets and track != MARK and (is_quiet or at > LONGEST_BAR_S * self._rate_hz):
                break
            if track == MARK:
                marks.append(at)
            else:
                onsets.append((at, track))
            sounds_until = max(sounds_until, at + self._lengths[track])
            due[track] += self._interval(track)
        self._due = {track: frame - at for track, frame in due.items()}
        pulses = marks if self._marks else [frame for frame, _ in onsets]
        return Bar(max(at, sounds_until), onsets, pulses)

    def _take_up(self, tracks: Collection[int]) -> dict[int, int]:
        """A track that joins others does so at a random moment."""
        due = {track: self._due.get(track, -1) for track in (*tracks, *[MARK] * self._marks)}
        for track, frame in due.items():
            if frame < 0:
                due[track] = int(self._rng.integers(self._interval(track))) if self._marks else 0
        first = min(due.values())
        return {track: frame - first for track, frame in due.items()}

    def _interval(self, track: int) -> int:
        rate_hz = self._rates_hz[track]
        stray_s = 0.0 if self._is_even else jitter_s(rate_hz, wide=self._is_wide)
        return round((1 / rate_hz + self._rng.uniform(-stray_s, stray_s)) * self._rate_hz)
