"""Which filtered sweeps are accepted, and what to tell the operator about the others."""

import numpy as np
from numpy.typing import NDArray

from abrd.engine.signal.sweeps import Fault
from abrd_protocol.arrays import Floats

# Peaks, not RMS: a maximum is the same to the last bit however the sweeps are batched.
PEAK_OVER_RMS = 2.5
DEAD_SHARE_OF_QUIET = 0.1
SUDDENLY_QUIET_SHARE = 0.2

ADVICE = {
    Fault.GAP: "samples were missing; check the amplifier's link",
    Fault.NOT_FINITE: "samples were not numbers; check the amplifier",
    Fault.FLAT: "the input was flat; check the leads and the channel",
    Fault.RAILED: "the input was at its limit; check the electrodes or lower the gain",
    Fault.TOO_LARGE: "the input was too large; check the electrodes and let the subject settle",
}


class Gate:
    """Limits on a sweep's peak, either sign. They change only when told of the run's noise."""

    def __init__(self, window: slice, reject_uv: float, quiet_uv: float) -> None:
        self._window = window
        self._reject_uv = reject_uv
        self._quiet_uv = quiet_uv
        self._least_uv = PEAK_OVER_RMS * DEAD_SHARE_OF_QUIET * quiet_uv

    def expect(self, noise_uv: float) -> None:
        """A lead that dies mid-run leaves amplifier noise, which would outweigh the real EEG."""
        least_uv = max(SUDDENLY_QUIET_SHARE * noise_uv, DEAD_SHARE_OF_QUIET * self._quiet_uv)
        self._least_uv = PEAK_OVER_RMS * min(least_uv, self._quiet_uv)

    def faults(self, samples_uv: Floats, known: NDArray[np.int8]) -> NDArray[np.int8]:
        peaks_uv = np.abs(samples_uv[:, self._window]).max(axis=1)
        good = (peaks_uv >= self._least_uv) & (peaks_uv <= self._reject_uv)
        if good.all():
            return known
        found = np.where(peaks_uv < self._least_uv, Fault.FLAT.value, Fault.TOO_LARGE.value)
        found[np.isnan(peaks_uv)] = Fault.NOT_FINITE.value
        return np.where(good | (known != 0), known, found).astype(np.int8)


def commonest_advice(fault_counts: NDArray[np.int64]) -> str:
    """`fault_counts` is indexed by Fault."""
    return ADVICE[max(ADVICE, key=lambda fault: fault_counts[fault])]
