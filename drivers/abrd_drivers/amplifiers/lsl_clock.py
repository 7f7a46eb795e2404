"""Places LSL samples on a sample axis. No I/O.

LSL has timestamps and no counter. Some senders stamp by the device's clock, and then one lost
sample shows. Most stamp each chunk as they send it, and then only a long pause does.
"""

import numpy as np
from numpy.typing import NDArray

from abrd_protocol.arrays import Floats

JUDGING_S = 0.3
"""How much of a new stream is seen before its timestamps are judged."""
UNEVEN_STEPS = 3
"""So many uneven steps in that time are jitter, not loss."""
LONG_PAUSE_S = 0.5


class StampClock:
    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._last: tuple[float, int] | None = None
        self._is_exact = True

    def place(self, stamps_s: Floats) -> NDArray[np.int64]:
        """A sample number for each stamp, from 0 again where the sender's clock jumps back.

        The first call should span `JUDGING_S`.
        """
        last_s, last_sample = self._last or (stamps_s[0] - 1 / self._sample_rate_hz, -1)
        with np.errstate(invalid="ignore", over="ignore"):
            missing = np.rint(np.diff(stamps_s, prepend=last_s) * self._sample_rate_hz) - 1
        missing = np.nan_to_num(missing).clip(-(2**32), 2**32)
        is_jittered = self._last is None and np.count_nonzero(missing) >= UNEVEN_STEPS
        is_long = np.abs(missing) >= LONG_PAUSE_S * self._sample_rate_hz
        if is_jittered or np.any(missing[~is_long] < 0):
            self._is_exact = False
        if not self._is_exact:
            missing[~is_long] = 0
        samples: NDArray[np.int64] = last_sample + np.cumsum(missing.astype(np.int64) + 1)
        for step_back in np.flatnonzero(missing < 0):
            samples[step_back:] -= samples[step_back]
        self._last = (float(stamps_s[-1]), int(samples[-1]))
        return samples
