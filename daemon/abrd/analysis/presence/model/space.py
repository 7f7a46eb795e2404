"""The few numbers that the test keeps of a trace, and how a known wave looks in them."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from abrd.analysis.traces import Grid
from abrd_protocol.arrays import Floats

Waves = Callable[[Floats], Floats]
"""From times in ms to one wave a row."""
Recorder = Callable[[Waves], Floats]
"""The waves on a grid, as the recording's filter leaves them."""
POINTS_PER_CYCLE = 48
"""For shifting. With few, a moved wave loses energy, and seems to fit worse than an unmoved one."""


class Space:
    """Cosine coefficients of a window, in which EEG is nearly uncorrelated.

    Their squares sum to the window's variance. The mean is left out: it tells little, and
    lopsided noise such as a heartbeat biases it once sweeps are weighted.
    """

    def __init__(
        self,
        grid: Grid,
        window_ms: tuple[float, float],
        top_hz: float,
        recorder: Recorder | None = None,
    ) -> None:
        self.grid, self.window = grid, grid.window(*window_ms)
        self.times_ms = grid.times_ms[self.window]
        self._recorder = recorder
        count = len(self.times_ms)
        self.duration_ms = 1000 * count / grid.sample_rate_hz
        self.size = int(2 * top_hz * self.duration_ms / 1000)
        self._cosines = self._cosines_at(np.arange(count, dtype=np.float64))
        steps = int(np.ceil(POINTS_PER_CYCLE * top_hz / grid.sample_rate_hz))
        self._fine_samples = np.arange((count - 1) * steps + 1) / steps
        self._fine_cosines = self._cosines_at(self._fine_samples)

    def _cosines_at(self, samples: Floats) -> Floats:
        phases = np.outer(np.arange(1, self.size + 1), samples + 0.5) * np.pi
        return np.asarray(np.cos(phases / max(len(self.times_ms), 1)) * np.sqrt(2))

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(1.0, self.size + 1) * 500 / self.duration_ms

    def features(self, traces_uv: Floats) -> Floats:
        """Of traces on the whole grid."""
        return self.of_window(traces_uv[..., self.window])

    def of_window(self, waves_uv: Floats) -> Floats:
        return waves_uv @ self._cosines.T / len(self.times_ms)

    def waves_uv(self, features: Floats) -> Floats:
        """Back on the window's times."""
        return features @ self._cosines

    def at(self, sample: int) -> Floats:
        """`features @ this` is the wave at that sample of the window."""
        return self._cosines[:, sample]

    def recorded(self, waves: Waves) -> Floats:
        """On the whole grid."""
        return self._recorder(waves) if self._recorder else waves(self.grid.times_ms)

    def covariance(self, waves: Waves) -> Floats:
        """Of the waves' sum with standard normal weights, scaled to a variance of 1."""
        rows = self.features(self.recorded(waves))
        covariance: Floats = rows.T @ rows / max(float(np.sum(rows**2)), 1e-300)
        return covariance

    def shifted(self, features: Floats, shifts_ms: Floats) -> Floats:
        """One wave, made later by each shift."""
        at = np.arange(len(self.times_ms)) - shifts_ms[:, None] * self.grid.sample_rate_hz / 1000
        return self.of_window(np.interp(at, self._fine_samples, features @ self._fine_cosines))

    def shift_matrix(self, shift_ms: float) -> Floats:
        """`features @ matrix` is later by this much, to the nearest sample."""
        count = len(self.times_ms)
        later = np.arange(count) - round(shift_ms * self.grid.sample_rate_hz / 1000)
        return self.of_window(self._cosines[:, np.clip(later, 0, count - 1)])


def gaussian(offsets: Floats, sd: float | Floats) -> Floats:
    """Of height 1."""
    return np.asarray(np.exp(-0.5 * np.minimum((offsets / sd) ** 2, 100)))


def bumps(times_ms: Floats, centres_ms: Floats, width_ms: float) -> Floats:
    """Gaussians, one a row."""
    return gaussian(times_ms - centres_ms[:, None], width_ms)


def high_passed(waves: Floats, times_ms: Floats, corner_hz: float, order: int) -> Floats:
    """As an amplifier's own filter leaves them."""
    rate_hz = 1000 / (times_ms[1] - times_ms[0])
    sections = signal.butter(order, corner_hz, "highpass", fs=rate_hz, output="sos")
    filtered: Floats = signal.sosfilt(sections, waves)
    return filtered
