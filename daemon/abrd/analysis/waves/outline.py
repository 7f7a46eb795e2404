"""A level's response with its noise shrunk, and what can be measured on it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abrd.analysis.presence.model.likelihood import Features
from abrd.analysis.presence.model.priors import Response
from abrd.analysis.presence.model.space import Space, gaussian
from abrd.analysis.waves.peaks import Feature, features
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Wave

LEAST_UNCERTAINTY_MS = 0.02


@dataclass(frozen=True)
class Outline:
    """Sizes read from it are not inflated by noise, nor by stopping when the noise was lucky."""

    space: Space
    response: Response
    average: Features
    """The trace itself."""

    @property
    def times_ms(self) -> Floats:
        return self.space.times_ms

    @cached_property
    def wave_uv(self) -> Floats:
        return self.space.waves_uv(self.response.features)

    @cached_property
    def features(self) -> list[Feature]:
        return features(self.times_ms, self.wave_uv)

    @property
    def clarity(self) -> float:
        return self.average.energy(self.response.features)

    def fall_uv(self, latency_ms: float, within_ms: float) -> tuple[float, float]:
        """To the lowest point in the time that follows, and the standard error of that."""
        top = self._index(latency_ms)
        trough = top + int(self.wave_uv[top : self._index(latency_ms + within_ms) + 1].argmin())
        return float(self.wave_uv[top] - self.wave_uv[trough]), self._error_uv(top, trough)

    def rise_uv(self, latency_ms: float, within_ms: float) -> float:
        top = self._index(latency_ms)
        return float(
            self.wave_uv[top] - self.wave_uv[self._index(latency_ms - within_ms) : top + 1].min()
        )

    def prominence(self, latency_ms: float, width_ms: float) -> float:
        """How far a bump this wide stands out of the trace itself, in SDs of its noise."""
        offsets = (self.times_ms - latency_ms) / width_ms
        probe = self.space.of_window((1 - offsets**2) * gaussian(offsets, 1.0))
        average = self.average
        variance = average.variance * probe @ average.colour.covariance @ probe
        return float(probe @ average.features / np.sqrt(variance))

    def top_error_ms(self, latency_ms: float) -> float:
        """Noise moves a top by the noise's slope over the top's curvature."""
        top = min(max(self._index(latency_ms), 1), len(self.times_ms) - 2)
        bend_uv = max(-float(np.diff(self.wave_uv[top - 1 : top + 2], 2)[0]), 1e-12)
        step_ms = float(self.times_ms[1] - self.times_ms[0])
        error_ms = step_ms * self._error_uv(top - 1, top + 1) / 2 / bend_uv
        return math.hypot(error_ms, LEAST_UNCERTAINTY_MS)

    def wave(self, latency_ms: float, within_ms: float, most_error_ms: float) -> Wave:
        size_uv, error_uv = self.fall_uv(latency_ms, within_ms)
        return Wave(
            latency_ms=latency_ms,
            amplitude_nv=1000 * size_uv,
            amplitude_uncertainty_nv=1000 * error_uv,
            uncertainty_ms=min(self.top_error_ms(latency_ms), most_error_ms),
        )

    def _index(self, latency_ms: float) -> int:
        return int(np.abs(self.times_ms - latency_ms).argmin())

    def _error_uv(self, first: int, second: int) -> float:
        contrast = self.space.at(first) - self.space.at(second)
        return math.sqrt(max(float(contrast @ self.response.covariance @ contrast), 0.0))
