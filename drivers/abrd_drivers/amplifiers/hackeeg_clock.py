"""Places HackEEG's frames on a sample axis. No I/O.

The firmware's counter counts the samples it read, not those the chip converted. When a slow host
blocks it, only the timestamps show the loss. A timestamp can also be merely late, so a loss is a
delay that the following frames do not make up.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from abrd_drivers.amplifiers.hackeeg_frames import Payloads, counters, microseconds

LOOK_AHEAD_FRAMES = 8
MAX_PAUSE_US = 60_000_000


@dataclass(frozen=True)
class SampleRun:
    """Consecutive samples."""

    first_sample: int
    payloads: Payloads
    restarts: bool
    """The board's counter or clock jumped, and the sample axis begins anew."""


def measure_period_us(payloads: Payloads) -> float | None:
    """The time between samples by the board's clock, or None if the timestamps stand still."""
    steps_us = _steps(microseconds(payloads))
    rough_us = float(np.median(steps_us))
    if rough_us <= 0:
        return None
    regular = _lost_samples(steps_us, rough_us) == 0
    regular &= np.abs(steps_us[: len(regular)] - rough_us) < 2 * rough_us
    return float(steps_us[: len(regular)][regular].mean()) if regular.any() else rough_us


class SampleClock:
    """Without a period it goes by the counter alone. Holds back the last few frames."""

    def __init__(self, period_us: float | None) -> None:
        self._period_us = period_us
        self._held: Payloads | None = None
        self._last_sample = -1

    def place(self, payloads: Payloads) -> list[SampleRun]:
        """The very first frame serves only as a reference for the second."""
        if not len(payloads):
            return []
        frames = payloads if self._held is None else np.concatenate((self._held, payloads))
        frames = _without_strays(frames, self._period_us)
        # The newest frame may yet prove a stray, so it has no say.
        ready = len(frames) - 2 - LOOK_AHEAD_FRAMES
        self._held = frames[max(0, ready) :]
        if ready <= 0:
            return []
        lost, restarts = self._breaks(frames[:-1])
        cuts = sorted({0, ready, *np.flatnonzero((lost > 0) | restarts).tolist()})
        runs = []
        for start, end in pairwise(cuts):
            first = 0 if restarts[start] else self._last_sample + 1 + int(lost[start])
            runs.append(SampleRun(first, frames[1 + start : 1 + end], bool(restarts[start])))
            self._last_sample = first + end - start - 1
        return runs

    def _breaks(self, frames: Payloads) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """For each step that has its look-ahead: samples lost, and whether it is a restart."""
        counted = _steps(counters(frames))
        lost = counted[:-LOOK_AHEAD_FRAMES] - 1
        restarts = counted <= 0
        if self._period_us is not None:
            steps_us = _steps(microseconds(frames))
            restarts |= (steps_us < -self._period_us) | (steps_us > MAX_PAUSE_US)
            steps_us[restarts] = round(self._period_us)
            lost = np.maximum(lost, _lost_samples(steps_us, self._period_us))
        return lost, restarts[:-LOOK_AHEAD_FRAMES]


def _steps(values: NDArray[np.uint32]) -> NDArray[np.int64]:
    """Differences that are right across the wrap at 2**32."""
    return np.diff(values).view(np.int32).astype(np.int64)


def _lost_samples(steps_us: NDArray[np.int64], period_us: float) -> NDArray[np.int64]:
    delay = np.concatenate(([0.0], np.cumsum(steps_us / period_us - 1)))
    lasting = sliding_window_view(delay, LOOK_AHEAD_FRAMES + 1).min(axis=1)
    return np.asarray(np.rint(np.diff(lasting)).clip(min=0), dtype=np.int64)


def _without_strays(frames: Payloads, period_us: float | None) -> Payloads:
    """Drops repeats, and frames whose counter or time is not between those of its neighbours."""
    counted = _steps(counters(frames))
    if not counted.all():
        frames = frames[np.concatenate(([True], counted != 0))]
    strays = _strays(_steps(counters(frames)), 1)
    if period_us is not None:
        strays += _strays(_steps(microseconds(frames)), period_us)
    return np.delete(frames, strays, axis=0) if strays else frames


def _strays(steps: NDArray[np.int64], usual_step: float) -> list[int]:
    """Of the two frames at each step that is not forward, the one whose neighbours agree best."""
    strays = []
    for step in np.flatnonzero(steps[:-1] <= 0).tolist():
        spans = {
            frame: int((steps[frame - 1] + steps[frame]).astype(np.int32))
            for frame in (step, step + 1)
            if frame > 0
        }
        misfits = [(abs(span - 2 * usual_step), frame) for frame, span in spans.items() if span > 0]
        if misfits:
            strays.append(min(misfits)[1])
    return strays
