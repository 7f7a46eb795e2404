"""What lies between the electrodes and a converter."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from abrd_protocol.arrays import Floats

LEAD_OFF_NA = (6, 24, 6_000, 24_000)
LEAD_OFF_HZ = (0.0, 7.8125, 31.25, 4000.0)
SYNC_GAIN = 350.0
"""The rig's 2 mV stand for the 0.7 V that come straight from a sound card."""


class AnalogueFilter:
    """A Butterworth band-pass on each channel. A corner of 0 or None is left out."""

    def __init__(
        self, low_hz: float, high_hz: float | None, sample_rate_hz: float, order: int = 1
    ) -> None:
        corners = {"highpass": low_hz, "lowpass": high_hz}
        self._sections = np.vstack(
            [
                signal.butter(order, hz, kind, fs=sample_rate_hz, output="sos")
                for kind, hz in corners.items()
                if hz
            ]
        )
        self._state: Floats | None = None

    def apply(self, samples: NDArray[np.floating]) -> Floats:
        """Samples x channels."""
        if not len(samples):
            return samples.astype(np.float64)
        if self._state is None:
            self._state = np.zeros((len(self._sections), 2, samples.shape[1]))
        filtered, self._state = signal.sosfilt(self._sections, samples, axis=0, zi=self._state)
        return np.asarray(filtered)


def lead_off_uv(register: int, kohm: float, times_s: Floats) -> Floats:
    """What an ADS1299's current raises across a channel's electrodes, by its LOFF register."""
    signs = np.where((times_s * LEAD_OFF_HZ[register & 3]) % 1 < 0.5, 1.0, -1.0)
    return np.asarray(signs * LEAD_OFF_NA[register >> 2 & 3] * kohm)
