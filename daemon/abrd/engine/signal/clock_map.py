"""From the sound card's clock to the amplifier's: when each stimulus began, in the EEG."""

from collections import Counter, deque
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from abrd.engine.signal.matching import PulseMatch, PulseMatcher
from abrd_drivers.sound.mix import Click, Played

STEADYING_MARKS = 8  # their mean takes out most of a trigger's rounding to a sample
LONGEST_INTERVAL_S = 0.3
"""Between two stimuli of a running train. A longer gap is a pause."""


class Onset(NamedTuple):
    click: Click
    number: int
    """Among all stimuli, from 0."""
    sound_s: float
    """How long there had been sound."""
    trigger_s: float
    """On the amplifier's clock."""
    clock_ratio: float
    """Amplifier seconds in a sound card second."""


class ClockMap:
    """A stimulus has an onset if it lies on a matched pulse, or between two with no jump.

    Every other one is lost. Without `marks` each has a pulse of its own, and needs it: where that
    pulse was missed, its leak into the EEG was not blanked.
    """

    def __init__(self, sample_rate_hz: float, *, marks: bool) -> None:
        self._marks = marks
        self._matcher = PulseMatcher(sample_rate_hz)
        self._unplaced: deque[tuple[Click, int, float]] = deque()
        self._recent: deque[PulseMatch] = deque(maxlen=STEADYING_MARKS)
        self._last_s: float | None = None
        self.sound_s = 0.0
        self.played = Counter[int]()
        """By track, like `lost`."""
        self.lost = Counter[int]()

    def restart(self, sample_rate_hz: float) -> None:
        """A clock began anew: what has no onset now never will."""
        self._matcher.restart(sample_rate_hz)
        self.lost.update(click.track for click, _, _ in self._unplaced)
        self._unplaced.clear()

    def unplaced(self, track: int) -> int:
        return sum(click.track == track for click, _, _ in self._unplaced)

    def add_played(self, played: Played) -> list[Onset]:
        for number, click in enumerate(played.clicks, self.played.total()):
            if self._last_s is not None and 0 < click.time_s - self._last_s < LONGEST_INTERVAL_S:
                self.sound_s += click.time_s - self._last_s
            self._last_s = click.time_s
            self._unplaced.append((click, number, self.sound_s))
            self.played[click.track] += 1
        pulses_s = played.marks_s if self._marks else [click.time_s for click in played.clicks]
        return self._place(self._matcher.add_pulses(pulses_s))

    def add_triggers(self, times_s: Iterable[float]) -> list[Onset]:
        return self._place(self._matcher.add_triggers(times_s))

    def _place(self, matches: list[PulseMatch]) -> list[Onset]:
        onsets = []
        for match in matches:
            pulse_s, trigger_s, ratio, joined = match
            if self._marks:
                trigger_s = self._steadied_s(match)
            while self._unplaced and self._unplaced[0][0].time_s <= pulse_s:
                click, number, sound_s = self._unplaced.popleft()
                if click.time_s == pulse_s or (joined and self._marks):
                    at_s = trigger_s - ratio * (pulse_s - click.time_s)
                    onsets.append(Onset(click, number, sound_s, at_s, ratio))
                else:
                    self.lost[click.track] += 1
        return onsets

    def _steadied_s(self, match: PulseMatch) -> float:
        if not match.joined:
            self._recent.clear()
        self._recent.append(match)
        ratio = match.clock_ratio
        return fmean([m.trigger_s + ratio * (match.pulse_s - m.pulse_s) for m in self._recent])
