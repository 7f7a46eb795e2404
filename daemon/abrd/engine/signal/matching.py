"""Which sync pulse is each trigger?

The sound card and the amplifier have their own clocks, so the answer comes from the pattern of
the jittered intervals. Once locked, each trigger predicts the next. A match counts only after
later ones agree with it: after an underflow, a trigger can fall on another pulse's time by chance.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from abrd_protocol.arrays import Floats

BOUNCE_S = 2e-3
MAX_RATE_ERROR = 0.012
COAST_S = 1.0  # without a match for this long, the prediction is not trusted
COAST_ERROR = 3e-4  # of the measured ratio of the clocks
CONFIRMATIONS_AFTER_SKIP = 4
WINDOW = 32  # triggers kept for finding the lock
LOCK_MATCHES = 12  # by chance, under once in a million tries at 16 kHz
LOCK_ANCHORS = 6
LOCK_EVERY = 4


class PulseMatch(NamedTuple):
    pulse_s: float
    """On the sound card's clock."""
    trigger_s: float
    clock_ratio: float
    """Amplifier seconds in a sound card second."""
    joined: bool
    """Neither clock has jumped since the match before."""


class _Candidate(NamedTuple):
    number: int
    pulse_s: float
    trigger_s: float
    skipped: bool


class PulseMatcher:
    def __init__(self, sample_rate_hz: float) -> None:
        self._played = 0
        self._times_s: list[float] = []
        self.restart(sample_rate_hz)

    def restart(self, sample_rate_hz: float) -> None:
        """A clock began anew: what is unmatched now never will be."""
        self._times_s.clear()
        # Two triggers, each rounded to a sample, and a margin.
        self._tolerance_s = 0.05e-3 + max(1.5 / sample_rate_hz, 0.1e-3)
        self._ratio = 1.0
        self._origin: _Candidate | None = None
        self._last: _Candidate | None = None
        self._tentative: deque[_Candidate] = deque()
        self._inbox: deque[float] = deque()
        self._strays: deque[float] = deque(maxlen=WINDOW)
        self._strays_since_try = 0
        self._last_trigger_s = -np.inf
        self._joined = False

    @property
    def _settled(self) -> int:
        return self._played - len(self._times_s)

    def add_pulses(self, times_s: Sequence[float]) -> list[PulseMatch]:
        self._times_s += times_s
        self._played += len(times_s)
        return self._advance()

    def add_triggers(self, times_s: Iterable[float]) -> list[PulseMatch]:
        for time_s in times_s:
            if abs(time_s - self._last_trigger_s) > BOUNCE_S:
                self._inbox.append(time_s)
                self._last_trigger_s = time_s
        return self._advance()

    def _advance(self) -> list[PulseMatch]:
        matches: list[PulseMatch] = []
        while self._inbox and not self._awaits_pulse(self._inbox[0]):
            trigger_s = self._inbox.popleft()
            if candidate := self._track(trigger_s):
                if candidate.skipped and self._strays_since_last() > 1:
                    self._tentative.clear()  # triggers came, but not when due: a clock has jumped
                self._last = candidate
                self._tentative.append(candidate)
                while self._first_is_confirmed():
                    matches.append(self._commit(self._tentative.popleft()))
            else:
                self._strays.append(trigger_s)
                self._strays_since_try += 1
                if len(self._strays) >= LOCK_MATCHES and self._strays_since_try >= LOCK_EVERY:
                    self._relock()
        return matches

    def _strays_since_last(self) -> int:
        assert self._last is not None
        return sum(stray_s > self._last.trigger_s for stray_s in self._strays)

    def _predict_s(self, trigger_s: float) -> float | None:
        if self._last is None or not 0 < trigger_s - self._last.trigger_s < COAST_S:
            return None
        return self._last.pulse_s + (trigger_s - self._last.trigger_s) / self._ratio

    def _awaits_pulse(self, trigger_s: float) -> bool:
        """The sound card's report may come after the trigger."""
        predicted_s = self._predict_s(trigger_s)
        if predicted_s is None or len(self._inbox) > WINDOW:
            return False
        return not self._times_s or predicted_s > self._times_s[-1] + BOUNCE_S

    def _track(self, trigger_s: float) -> _Candidate | None:
        predicted_s = self._predict_s(trigger_s)
        if predicted_s is None or self._last is None:
            return None
        tolerance_s = self._tolerance_s + COAST_ERROR * (trigger_s - self._last.trigger_s)
        index = bisect_left(self._times_s, predicted_s - tolerance_s)
        number = self._settled + index
        if index == len(self._times_s) or self._times_s[index] > predicted_s + tolerance_s:
            return None
        if number <= self._last.number:
            return None
        return _Candidate(number, self._times_s[index], trigger_s, number > self._last.number + 1)

    def _first_is_confirmed(self) -> bool:
        chain = self._tentative
        if len(chain) > CONFIRMATIONS_AFTER_SKIP:
            return True
        return len(chain) > 1 and not (chain[0].skipped or chain[1].skipped)

    def _commit(self, candidate: _Candidate) -> PulseMatch:
        index = candidate.number - self._settled
        del self._times_s[: index + 1]
        while self._strays and self._strays[0] < candidate.trigger_s:
            self._strays.popleft()
        if self._origin and (span_s := candidate.pulse_s - self._origin.pulse_s) > COAST_S:
            self._ratio = (candidate.trigger_s - self._origin.trigger_s) / span_s
        joined, self._joined = self._joined, True
        return PulseMatch(candidate.pulse_s, candidate.trigger_s, self._ratio, joined)

    def _relock(self) -> None:
        self._strays_since_try = 0
        triggers_s = np.asarray(self._strays)
        lock = find_lock(np.asarray(self._times_s), triggers_s, self._tolerance_s)
        if lock is None:
            return
        number = self._settled + lock.pulse
        trigger_s = float(triggers_s[lock.trigger])
        # The first match has nothing before it to vouch for it, so it counts as a skip.
        self._origin = self._last = _Candidate(number, self._times_s[lock.pulse], trigger_s, True)
        self._ratio, self._joined = lock.ratio, False
        self._tentative = deque([self._last] if lock.first_is_sure else [])
        self._inbox.extendleft(reversed(triggers_s[lock.trigger + 1 :].tolist()))
        self._strays.clear()


class Lock(NamedTuple):
    pulse: int
    trigger: int
    ratio: float
    first_is_sure: bool
    matches: int


def find_lock(pulses_s: Floats, triggers_s: Floats, tolerance_s: float) -> Lock | None:
    """Try each pulse as the source of each early trigger, and follow the intervals from there."""
    if len(pulses_s) < LOCK_MATCHES:
        return None
    locks = []
    for anchor in range(min(LOCK_ANCHORS, len(triggers_s) - LOCK_MATCHES + 1)):
        chains = _follow(pulses_s, triggers_s[anchor:], tolerance_s)
        lengths = np.count_nonzero(chains >= 0, axis=0)
        for start in np.flatnonzero(lengths >= LOCK_MATCHES):
            found = np.flatnonzero(chains[:, start] >= 0)
            pairs = np.column_stack((chains[found, start], anchor + found))
            if lock := _verify(pulses_s, triggers_s, pairs, tolerance_s):
                locks.append(lock)
    if not locks:
        return None
    # An echo of every trigger fits as well as the triggers do, but later.
    most = max(lock.matches for lock in locks)
    locks = [lock for lock in locks if lock.matches >= most - LOCK_ANCHORS // 2]
    offsets_s = [triggers_s[lock.trigger] - pulses_s[lock.pulse] for lock in locks]
    return next(
        lock for lock, at in zip(locks, offsets_s, strict=True) if at < min(offsets_s) + BOUNCE_S
    )


def _follow(pulses_s: Floats, triggers_s: Floats, tolerance_s: float) -> np.ndarray:
    """Triggers x starting pulses: the pulse that each trigger falls on, or -1."""
    chains = np.full((len(triggers_s), len(pulses_s)), -1)
    chains[0] = np.arange(len(pulses_s))
    pulse_s, trigger_s = pulses_s, np.full(len(pulses_s), triggers_s[0])
    for row in range(1, len(triggers_s)):
        gap_s = triggers_s[row] - trigger_s
        slack_s = np.minimum(tolerance_s + MAX_RATE_ERROR * gap_s, BOUNCE_S)
        index = np.searchsorted(pulses_s, pulse_s + gap_s - slack_s).clip(max=len(pulses_s) - 1)
        hit = (np.abs(pulses_s[index] - pulse_s - gap_s) <= slack_s) & (gap_s > BOUNCE_S)
        chains[row, hit] = index[hit]
        pulse_s = np.where(hit, pulses_s[index], pulse_s)
        trigger_s = np.where(hit, triggers_s[row], trigger_s)
    return chains


def _verify(
    pulses_s: Floats, triggers_s: Floats, pairs: np.ndarray, tolerance_s: float
) -> Lock | None:
    """Enough of a true chain's (pulse, trigger) pairs lie on one straight line."""
    while len(pairs) >= LOCK_MATCHES:
        x_s, y_s = pulses_s[pairs[:, 0]], triggers_s[pairs[:, 1]]
        x_s, y_s = x_s - x_s.mean(), y_s - y_s.mean()
        ratio = float(x_s @ y_s / (x_s @ x_s))
        errors_s = np.abs(y_s - ratio * x_s)
        if errors_s.max() <= 0.7 * tolerance_s:
            if abs(ratio - 1) > MAX_RATE_ERROR:
                return None
            sure = bool(pairs[2, 0] - pairs[0, 0] == 2)
            return Lock(int(pairs[0, 0]), int(pairs[0, 1]), ratio, sure, len(pairs))
        pairs = np.delete(pairs, np.argmax(errors_s), axis=0)
    return None
