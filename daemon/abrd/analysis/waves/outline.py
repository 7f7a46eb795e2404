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

    @cached_property
    def clarity(self) -> float:
        return self.average.energy(self.response.features)

    def fall_uv(self, latency_ms: float, within_ms: float) -> tuple[float, float]:
        """To the lowest point in the time that follows, and the standard error of that."""
        top = self._index(latency_ms)
        trough = top + int(self.wave_uv[top : self._index(latency_ms + within_ms) + 1].argmin())
        return float(self.wave_uv[top] - self.wave_uv[trough]), self._error_uv(top, trough)

    def bumps_uv(self, width_ms: float) -> tuple[Floats, Floats, float]:
        """How far a bump this wide stands out at each time, whatever the baseline does.

        That is given for the outline, and for the trace itself with the SD of its noise.
        """
        phases = 2 * np.pi * self.space.frequencies_hz * width_ms / 1000
        gains, average = phases**2 * gaussian(phases, 1.0), self.average
        noise_uv = math.sqrt(average.variance * gains**2 @ average.colour.covariance.diagonal())
        own_uv, seen_uv = self.space.waves_uv(gains * (self.response.features, average.features))
        return own_uv, seen_uv, noise_uv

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
