"""The few numbers that the test keeps of a sweep, and how a known wave looks in them."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from abrd.analysis.traces import Grid
from abrd.engine.signal.filters import peak_delay_ms, stream_sections, usable_band_hz
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS, condition_sweeps
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import InputError

MIN_TESTED_MS = 4.0
MIN_FEATURES = 6
LEAD_IN_MS = 2.0

Waves = Callable[[Floats], Floats]
"""From times in ms to one wave a row."""


class Space:
    """Cosine coefficients of the tested window, in which EEG is nearly uncorrelated.

    Their squares sum to the window's variance. The mean is left out: it tells little, and
    lopsided noise such as a heartbeat biases it once sweeps are weighted.
    """

    def __init__(
        self,
        grid: Grid,
        tested_ms: tuple[float, float],
        band_hz: tuple[float, float],
        *,
        top_hz: float,
        cut: bool,
    ) -> None:
        self.grid, self.cut, self._band_hz = grid, cut, band_hz
        self.window = grid.window(max(tested_ms[0], ARTEFACT_END_MS), tested_ms[1])
        self.times_ms = grid.times_ms[self.window]
        count = len(self.times_ms)
        duration_ms = 1000 * count / grid.sample_rate_hz
        top_hz = min(top_hz, usable_band_hz(band_hz, grid.sample_rate_hz)[1])
        self.size = int(2 * top_hz * duration_ms / 1000)
        if duration_ms < MIN_TESTED_MS or self.size < MIN_FEATURES:
            raise InputError(
                f"the sweeps cover {duration_ms:.1f} ms of the {tested_ms[0]:g}-{tested_ms[1]:g} ms"
                f" where a response is sought, up to {top_hz:g} Hz, which is too little;"
                " check the profile, the band, and the sweeps' start time and sample rate"
            )
        phases = np.outer(np.arange(count) + 0.5, np.arange(1, self.size + 1)) * np.pi / count
        self._basis: Floats = np.cos(phases) * np.sqrt(2) / count

    def features(self, sweeps_uv: Floats) -> Floats:
        return sweeps_uv[:, self.window] @ self._basis

    def recorded(self, waves: Waves) -> Floats:
        """The waves as sweeps: through the same filter as the EEG, with its delay taken off."""
        grid = self.grid
        if self.cut:
            return condition_sweeps(waves(grid.times_ms), grid, self._band_hz)
        sections = stream_sections(self._band_hz, grid.sample_rate_hz)
        lead_in = max(0, round((grid.start_ms + LEAD_IN_MS) * grid.sample_rate_hz / 1000))
        times_ms = grid.start_ms + np.arange(-lead_in, grid.size) * 1000 / grid.sample_rate_hz
        early = waves(times_ms + peak_delay_ms(sections, grid.sample_rate_hz))
        filtered: Floats = signal.sosfilt(sections, early)[:, lead_in:]
        return filtered

    def shifted(self, features: Floats, shifts_ms: Floats) -> Floats:
        """One wave, made later by each shift."""
        wave = self._basis @ features * len(self.times_ms)
        copies = [np.interp(self.times_ms - shift, self.times_ms, wave) for shift in shifts_ms]
        shifted: Floats = np.array(copies) @ self._basis
        return shifted

    def peak_to_peak(self, features: Floats) -> Floats:
        heights: Floats = np.ptp(features @ self._basis.T, axis=-1) * len(self.times_ms)
        return heights


def bumps(times_ms: Floats, centres_ms: Floats, width_ms: float) -> Floats:
    """Gaussians of height 1, one a row."""
    rows: Floats = np.exp(-0.5 * np.minimum(((times_ms - centres_ms[:, None]) / width_ms) ** 2, 99))
    return rows


def high_passed(waves: Floats, times_ms: Floats, corner_hz: float, order: int) -> Floats:
    """As an amplifier's own filter leaves them."""
    rate_hz = 1000 / (times_ms[1] - times_ms[0])
    sections = signal.butter(order, corner_hz, "highpass", fs=rate_hz, output="sos")
    filtered: Floats = signal.sosfilt(sections, waves)
    return filtered
