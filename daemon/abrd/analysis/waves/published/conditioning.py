"""Smoothed traces on one fine time step, as the published pickers take them."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces, low_pass
from abrd_protocol.arrays import Floats

STEP_MS = 0.05
RATE_HZ = 1000 / STEP_MS


@dataclass(frozen=True, kw_only=True)
class Trace:
    level_db: float
    times_ms: Floats
    mean_uv: Floats
    noise_uv: Floats | None
    """Half of A - B, which has the noise of their mean. None for a single trace."""

    @property
    def halves_uv(self) -> tuple[Floats, Floats]:
        """A and B; a single trace stands for both."""
        if self.noise_uv is None:
            return self.mean_uv, self.mean_uv
        return self.mean_uv + self.noise_uv, self.mean_uv - self.noise_uv

    def between(self, start_ms: float, end_ms: float) -> slice:
        first, last = np.searchsorted(self.times_ms, (start_ms - 1e-9, end_ms + 1e-9))
        return slice(int(first), int(last))


def condition(level: LevelTraces, profile: Profile) -> Trace:
    """For a level that `presence.stored` found usable."""
    grid = level.grid
    window = grid.window(*profile.window_ms)
    times_ms, halves_uv = grid.times_ms[window], level.halves_uv[:, window]
    first, last = np.ceil(times_ms[0] / STEP_MS - 1e-6), np.floor(times_ms[-1] / STEP_MS + 1e-6)
    fine_ms = np.arange(first, last + 1) * STEP_MS
    smooth_uv = low_pass(halves_uv, profile.band_hz[1], grid.sample_rate_hz)
    fine_uv = CubicSpline(times_ms, smooth_uv, axis=1)(fine_ms)
    return Trace(
        level_db=level.level_db,
        times_ms=fine_ms,
        mean_uv=fine_uv.mean(axis=0),
        noise_uv=(fine_uv[0] - fine_uv[1]) / 2 if level.paired else None,
    )
