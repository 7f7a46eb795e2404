"""Finds sync pulses on an analogue channel, and times them finer than a sample.

It looks at steps, not levels: the change over 0.3 ms. Offset, drift, hum and the droop of AC
coupling hardly show in that. The stream is examined in hops at fixed sample positions, so the
triggers do not depend on how the samples were chunked.
"""

import math
from typing import Literal

import numpy as np

from abrd_protocol.arrays import Floats, Floats32

EDGE_MS = 0.3
"""Longer than a pulse's rise, shorter than its width."""
LOOK_AHEAD_MS = 1.5
HOP_MS = 10.0
WARM_UP_MS = 20.0
MEMORY_MS = 120.0
"""Holds the previous pulse at the slowest click rate, 10 a second."""
HOLD_OFF_MS = 4.0
"""Covers the trailing edge and early ringing; jittered clicks are at least 6 ms apart."""
WIDEST_PULSE_MS = 30.0
BLIND_MS = 1.0
"""An edge this soon after a start or a gap may be the end of a pulse that began before it."""
NOISE_MARGIN_SD = 8.0
MEDIAN_TO_SD = 1.4826  # of the magnitude of Gaussian noise
SHARE_OF_TALLEST = 0.4
"""Steps under this share of the tallest recent one are its ringing."""
_SIGNS = {"auto": 0, "positive": 1, "negative": -1}


class SyncDetector:
    """A trigger is the half height of a pulse's leading edge, reported up to 22 ms later."""

    def __init__(
        self,
        sample_rate_hz: float,
        *,
        floor_uv: float,
        threshold_uv: float | None = None,
        polarity: Literal["auto", "positive", "negative"] = "auto",
    ) -> None:
        self._samples_per_ms = sample_rate_hz / 1000
        self._floor_uv = floor_uv
        self._threshold_uv = threshold_uv
        self._sign = _SIGNS[polarity]
        self._edge = self._samples(EDGE_MS)
        self._ahead = self._samples(LOOK_AHEAD_MS)
        self._restart(0)

    def _restart(self, first_sample: int) -> None:
        self._trace_uv: Floats = np.empty(0)
        self._start = first_sample
        self._examined = first_sample
        self._hop_end = first_sample + self._samples(WARM_UP_MS)
        self._ready_at = first_sample
        self._blind_until = first_sample + self._samples(BLIND_MS)
        self._last_pulse: tuple[int, float, float] | None = None

    def find(self, first_sample: int, samples_uv: Floats32) -> list[float]:
        """The triggers that these samples settle, on the sample counter's axis."""
        if not len(samples_uv):
            return []
        triggers = []
        if first_sample != self._end:
            if len(self._trace_uv) >= self._samples(WARM_UP_MS):
                triggers = self._examine(self._end - self._ahead)
            self._restart(first_sample)
        finite_uv = np.where(np.isfinite(samples_uv), samples_uv, np.float32("nan"))
        self._trace_uv = np.concatenate((self._trace_uv, finite_uv))
        while self._hop_end + self._ahead <= self._end:
            triggers += self._examine(self._hop_end)
            self._hop_end += self._samples(HOP_MS)
        surplus = max(0, self._examined - self._samples(MEMORY_MS) - self._start)
        self._trace_uv = self._trace_uv[surplus:]
        self._start += surplus
        return triggers

    @property
    def _end(self) -> int:
        return self._start + len(self._trace_uv)

    def _samples(self, duration_ms: float) -> int:
        return math.ceil(duration_ms * self._samples_per_ms)

    def _examine(self, until: int) -> list[float]:
        """Triggers whose edges begin between the last position examined and `until`."""
        origin = max(self._start, self._examined - self._samples(MEMORY_MS))
        trace_uv = self._trace_uv[origin - self._start : until + self._ahead - self._start]
        steps_uv = np.zeros_like(trace_uv)
        steps_uv[self._edge :] = trace_uv[self._edge :] - trace_uv[: -self._edge]
        heights_uv = self._sign * steps_uv if self._sign else np.abs(steps_uv)
        first = self._examined - origin
        over = heights_uv[first : until - origin] > self._threshold(steps_uv)
        self._examined = max(self._examined, until)
        triggers = []
        for index in (first + np.flatnonzero(over)).tolist():
            if origin + index < self._ready_at:
                continue
            self._ready_at = origin + index + self._samples(HOLD_OFF_MS)
            if origin + index >= self._blind_until:
                top = self._top_of_first_edge(heights_uv, index)
                triggers += self._time_edge(trace_uv, top, origin)
        return triggers

    def _threshold(self, steps_uv: Floats) -> float:
        if self._threshold_uv is not None:
            return self._threshold_uv
        sizes_uv = np.abs(steps_uv[~np.isnan(steps_uv)])
        middle = len(sizes_uv) // 2
        noise_uv = MEDIAN_TO_SD * float(np.partition(sizes_uv, middle)[middle])
        ringing_uv = SHARE_OF_TALLEST * float(sizes_uv.max())
        return max(self._floor_uv, NOISE_MARGIN_SD * noise_uv, ringing_uv)

    def _top_of_first_edge(self, heights_uv: Floats, index: int) -> int:
        """Where the first large step is complete. The trailing edge may be as tall, or taller."""
        ahead_uv = np.nan_to_num(heights_uv[index : index + self._ahead])
        onset = int(np.argmax(ahead_uv >= SHARE_OF_TALLEST * ahead_uv.max()))
        falls = np.flatnonzero(np.diff(ahead_uv[onset : onset + self._edge]) <= 0)
        rise = int(falls[0]) if len(falls) else min(self._edge, len(ahead_uv) - onset) - 1
        return index + onset + rise

    def _time_edge(self, trace_uv: Floats, top: int, origin: int) -> list[float]:
        foot = top - self._edge
        sign = math.copysign(1.0, trace_uv[top] - trace_uv[foot])
        first = max(0, foot - self._edge)
        edge_uv = sign * trace_uv[first : top + self._edge + 1]
        if np.isnan(edge_uv).any() or self._ends_wide_pulse(trace_uv[:foot], sign, origin):
            return []
        base_uv = np.median(edge_uv[: max(1, foot - first)])
        peak = top - first + int(np.argmax(edge_uv[top - first :]))
        half_uv = (base_uv + edge_uv[peak]) / 2
        below = np.flatnonzero(edge_uv[:peak] < half_uv)
        if not len(below) or edge_uv[peak] <= half_uv:
            return []
        last = int(below[-1])
        fraction = (half_uv - edge_uv[last]) / (edge_uv[last + 1] - edge_uv[last])
        self._last_pulse = (origin + first + peak, sign, float(half_uv))
        return [origin + first + last + float(fraction)]

    def _ends_wide_pulse(self, before_uv: Floats, sign: float, origin: int) -> bool:
        if self._last_pulse is None:
            return False
        peak, last_sign, half_uv = self._last_pulse
        if sign == last_sign or origin + len(before_uv) - peak > self._samples(WIDEST_PULSE_MS):
            return False
        levels_uv = last_sign * before_uv
        left_rest = np.count_nonzero(levels_uv < half_uv) > 0.25 * len(levels_uv)
        return bool(left_rest and np.all(levels_uv[peak - origin :] > half_uv))
