"""All that the test keeps of a level's sweeps."""

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.presence.model.likelihood import NoiseCovariance
from abrd.analysis.presence.sweep_noise import NoiseModel, first_colour, sweep_weights
from abrd_protocol.arrays import Floats

MIN_BLOCK_SWEEPS, MAX_WAITING_SWEEPS = 4, 64


class Sums:
    """Weighted sums in which the two polarities weigh exactly the same."""

    def __init__(self, size: int, quiet_uv: float) -> None:
        self._quiet_uv2 = quiet_uv**2
        self.count = 0
        self.one_polarity = False
        """Some sweeps had no opposite, so a microphonic may be left."""
        self._weight = self._quiet_weight = 0.0
        self._total = np.zeros(size)
        self._scatter = np.zeros((size, size))
        self._waiting: tuple[Floats, NDArray[np.int8]] = (np.empty((0, size)), np.empty(0, np.int8))

    @property
    def average(self) -> Floats:
        return self._total / self._weight

    @property
    def quiet_share(self) -> float:
        """How much of the average comes from implausibly quiet sweeps."""
        return self._quiet_weight / self._weight

    @property
    def noise_uv(self) -> float:
        """The RMS noise left in the average."""
        return float(np.sqrt(self._scatter.trace()) / self._weight)

    def variance(self, colour: NoiseCovariance, dimensions: float) -> float:
        """The average's noise covariance is this many times the colour's."""
        whitened = float(np.vdot(self._scatter @ colour.whitener, colour.whitener))
        return whitened / dimensions / self._weight**2

    def add(
        self, features: Floats, polarity: NDArray[np.int8], noise: NoiseModel, *, paired: bool
    ) -> Floats:
        """Returns the exact test's terms: each sweep over the noise covariance known before it.

        With `paired`, sweeps wait until some of the other polarity have been accepted.
        """
        if len(self._waiting[1]):
            features = np.vstack((self._waiting[0], features))
            polarity = np.concatenate((self._waiting[1], polarity))
        groups = np.array((polarity > 0, polarity <= 0) if paired else (polarity < 2,), np.float64)
        if len(polarity) < MIN_BLOCK_SWEEPS or not groups.any(axis=1).all():
            self._waiting = features[-MAX_WAITING_SWEEPS:], polarity[-MAX_WAITING_SWEEPS:]
            return features[:0]
        self._waiting = features[:0], polarity[:0]
        self.one_polarity |= not paired
        colour = noise.colour or first_colour(features)
        white = features @ colour.whitener
        weights = sweep_weights(white)
        group_weights = groups @ weights
        # The harmonic mean is what a balanced average of unequal groups is worth.
        weights *= (len(groups) / np.sum(1 / group_weights) / group_weights) @ groups
        self._add_to_average(features, weights, groups, noise)
        return (weights[:, None] * white) @ colour.whitener.T

    def _add_to_average(
        self, features: Floats, weights: Floats, groups: Floats, noise: NoiseModel
    ) -> None:
        weight = float(weights.sum())
        totals = (groups * weights) @ features
        # Each polarity's own mean goes, so neither a response nor a microphonic counts as noise.
        residuals = features - groups.T @ totals * (len(groups) / weight)
        variances_uv2 = np.einsum("ij,ij->i", residuals, residuals)
        residuals *= weights[:, None]
        freedom = len(weights) - len(groups)
        self._total += totals.sum(axis=0)
        self._scatter += residuals.T @ residuals * (len(weights) / freedom)
        self._weight += weight
        self.count += len(weights)
        variance_uv2 = float(weights @ variances_uv2) / weight * len(weights) / freedom
        if variance_uv2 < self._quiet_uv2:
            self._quiet_weight += weight
        noise.learn(residuals, freedom, variance_uv2)
