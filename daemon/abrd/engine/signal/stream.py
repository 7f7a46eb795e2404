"""The measured channel's recent past: raw, and filtered with the sync leak taken out first."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterable

import numpy as np
from scipy.signal import sosfilt

from abrd.engine.signal.sweeps import Fault
from abrd_protocol.arrays import Floats

KEEP_S = 8.0  # enough to find the lock at the slowest click rate
LATEST_TRIGGER_S = 0.5  # how long the filter waits for a trigger that lags its samples
LONGEST_FILLED_GAP_S = 2.0


class FilteredStream:
    """Positions are on the amplifier's sample counter. No value depends on the chunk sizes."""

    def __init__(
        self, sections: Floats, sample_rate_hz: float, blank_ms: tuple[float, float]
    ) -> None:
        self.sections = sections
        self._rate_hz = sample_rate_hz
        self._before, self._after = (edge * sample_rate_hz / 1000 for edge in blank_ms)
        self._blanks: list[tuple[int, int]] = []
        self._begin(0)

    def _begin(self, first_sample: int) -> None:
        self.start = self.filtered_end = self.end = first_sample
        self.raw_uv, self.filtered_uv = np.zeros(0), np.zeros(0)
        self.faults = np.zeros(0, dtype=np.int8)
        self._state = np.zeros((len(self.sections), 2))
        self._offset_uv: float | None = None

    def add_triggers(self, triggers: Iterable[float]) -> None:
        """Call after adding the samples that came with them."""
        horizon = self.end + 2 * LATEST_TRIGGER_S * self._rate_hz
        for trigger in triggers:
            first, last = math.floor(trigger + self._before), math.ceil(trigger + self._after)
            if self.filtered_end <= first < horizon:
                insort(self._blanks, (first, last))
            elif self.start <= first < horizon:  # too late: its leak has been through the filter
                self.faults[first - self.start : last - self.start + 1] = Fault.GAP

    def add_samples(self, first_sample: int, samples_uv: Floats) -> None:
        gap = first_sample - self.end
        if self.start == self.end or not 0 <= gap <= LONGEST_FILLED_GAP_S * self._rate_hz:
            self._begin(first_sample)
        elif gap:
            self._append(np.full(gap, np.nan), Fault.GAP)
        self._append(samples_uv, Fault.NOT_FINITE)

    @property
    def settled_end(self) -> int:
        """Up to here no trigger is still expected, so the samples can be filtered."""
        waited = self.end - round(LATEST_TRIGGER_S * self._rate_hz)
        newest = self._blanks[-1][0] if self._blanks else waited
        end = min(self.end, max(newest, waited))
        for first, last in reversed(self._blanks):
            if last < end:
                break
            end = min(end, first)
        return max(end, self.filtered_end)

    def filter_to(self, end: int) -> None:
        """`end` is a `settled_end`."""
        if end <= self.filtered_end:
            return
        if self._offset_uv is None:
            self._offset_uv = float(self.raw_uv[0])  # spares the filter an electrode's offset
        span = slice(self.filtered_end - self.start, end - self.start)
        samples_uv = self.raw_uv[span] - self._offset_uv
        due = bisect_left(self._blanks, (end,))
        for first, last in self._blanks[:due]:
            first, last = first - self.filtered_end, last - self.filtered_end
            if first >= 0:
                step = (samples_uv[last] - samples_uv[first]) / (last - first)
                samples_uv[first:last] = samples_uv[first] + step * np.arange(last - first)
        del self._blanks[:due]
        self.filtered_uv[span], self._state = sosfilt(self.sections, samples_uv, zi=self._state)
        self.filtered_end = end

    def forget(self) -> None:
        """Bound the memory, also when no sweep is being cut."""
        keep = round(KEEP_S * self._rate_hz)
        if self.end - self.start > 2 * keep:
            self.filter_to(self.settled_end)
            drop = min(self.end - keep, self.filtered_end) - self.start
            for array in (self.raw_uv, self.filtered_uv, self.faults):
                array[: len(array) - drop] = array[drop:]
            self.start += drop

    def _append(self, samples_uv: Floats, fault: Fault) -> None:
        used = self.end - self.start
        span = slice(used, used + len(samples_uv))
        if span.stop > len(self.raw_uv):
            self.raw_uv = np.resize(self.raw_uv, 2 * span.stop)
            self.filtered_uv = np.resize(self.filtered_uv, 2 * span.stop)
            self.faults = np.resize(self.faults, 2 * span.stop)
        self.end += len(samples_uv)
        finite = np.isfinite(samples_uv)
        self.raw_uv[span], self.faults[span] = samples_uv, Fault.NONE
        if not finite.all():
            # One NaN would stay in the filter for ever, so the last good value stands in.
            held_uv = np.concatenate((self.raw_uv[used - 1 : used] if used else [0.0], samples_uv))
            last_good = np.maximum.accumulate(np.arange(1, len(held_uv)) * finite)
            self.raw_uv[span], self.faults[span] = held_uv[last_good], fault * ~finite
