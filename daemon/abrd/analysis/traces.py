"""Averaged traces and their time axis."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from abrd_protocol.arrays import Floats
from abrd_protocol.model import Verdict

SMOOTHING_ORDER = 8  # Trzaskowski et al.: Butterworth, run forward and back


@dataclass(frozen=True, kw_only=True)
class Grid:
    """A time axis, counted from the sound's arrival at the ear."""

    start_ms: float
    sample_rate_hz: float
    size: int

    @property
    def times_ms(self) -> Floats:
        return self.start_ms + np.arange(self.size, dtype=np.float64) * 1000 / self.sample_rate_hz

    def window(self, start_ms: float, end_ms: float) -> slice:
        """The samples from `start_ms` up to `end_ms`; empty where the axis has none."""
        first, last = np.searchsorted(self.times_ms, (start_ms - 1e-9, end_ms - 1e-9))
        return slice(int(first), int(last))


@dataclass(frozen=True, kw_only=True)
class LevelTraces:
    """One level's averages: what the wave analysis takes."""

    level_db: float
    grid: Grid
    a_uv: Floats
    b_uv: Floats | None
    """None where a file holds a single trace."""
    polarity_difference_uv: Floats | None = None
    one_polarity: bool | None = None
    """True if the polarity did not alternate, so that a microphonic stays. None if unknown."""
    residual_noise_nv: float | None = None
    """RMS noise of the mean of A and B, where the sweeps told it."""
    verdict: Verdict | None = None
    """From the sweeps. None where only the traces are known."""

    @property
    def mean_uv(self) -> Floats:
        return self.a_uv if self.b_uv is None else (self.a_uv + self.b_uv) / 2

    @property
    def halves_uv(self) -> Floats:
        """A and B as rows; a single trace stands for both."""
        return np.array((self.a_uv, self.a_uv if self.b_uv is None else self.b_uv), np.float64)

    @property
    def paired(self) -> bool:
        """B as a copy of A is no replication."""
        return self.b_uv is not None and not np.array_equal(self.a_uv, self.b_uv)


def low_pass(traces_uv: Floats, cutoff_hz: float, sample_rate_hz: float) -> Floats:
    """A Butterworth filter run forward and back along the last axis, with mirrored ends."""
    if cutoff_hz >= 0.45 * sample_rate_hz:
        return traces_uv
    size = traces_uv.shape[-1]
    ratios = np.tan(np.pi / 2 * np.arange(size) / size) / np.tan(np.pi * cutoff_hz / sample_rate_hz)
    # The cosine transform mirrors the ends, and needs no filter to be designed or settled.
    return np.asarray(fft.idct(fft.dct(traces_uv) / (1 + ratios ** (2 * SMOOTHING_ORDER))))
