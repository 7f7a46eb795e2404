"""The run's noise: its colour, and the weight that each sweep deserves."""

import numpy as np

from abrd.analysis.presence.model.band import LEAST_VARIANCE_SHARE
from abrd.analysis.presence.model.likelihood import NoiseCovariance
from abrd_protocol.arrays import Floats

MEMORY_SWEEPS = 4000
REFIT_GROWTH = 0.3
NEIGHBOURS = np.ones(7)
NEIGHBOURS_SHARE = 0.45
LEAST_VARIANCE_UV2 = 1e-12


class NoiseModel:
    """Learns from every level of the run, and slowly forgets."""

    def __init__(self, size: int) -> None:
        self._scatter = np.zeros((size, size))
        self.count = 0.0
        self._unfitted = 0
        self._log_variance = 0.0
        self.colour: NoiseCovariance | None = None
        self.dimensions = float(size)
        """How many of the features hold noise. A filter may have emptied the others."""

    @property
    def typical_uv(self) -> float:
        """The RMS noise of a sweep, as a geometric mean over time."""
        return float(np.exp(0.5 * self._log_variance / self.count)) if self.count else 0.0

    @property
    def variances(self) -> Floats:
        """Of the features, on any scale."""
        return self._scatter.diagonal()

    def learn(self, weighted_residuals: Floats, freedom: int, variance_uv2: float) -> None:
        """Every block counts by its length, however noisy it was."""
        scatter = weighted_residuals.T @ weighted_residuals
        if freedom < 1 or not (total := scatter.trace()) > 0:
            return
        kept = 1 - freedom / MEMORY_SWEEPS
        self._scatter = kept * self._scatter + scatter * (freedom / total)
        self.count = kept * self.count + freedom
        self._log_variance *= kept
        self._log_variance += freedom * np.log(max(variance_uv2, LEAST_VARIANCE_UV2))
        self._unfitted += freedom
        if self._unfitted >= REFIT_GROWTH * self.count:
            self.colour = NoiseCovariance(_shrunk(self._scatter / self.count, self.count))
            whitener = self.colour.whitener
            self.dimensions = float(np.vdot(self._scatter @ whitener, whitener)) / self.count
            self._unfitted = 0


def first_colour(features: Floats) -> NoiseCovariance:
    """For the run's first block, from its own squares, which no sweep's sign changes."""
    squares = features**2
    shares = squares / (squares.sum(axis=1, keepdims=True) + LEAST_VARIANCE_UV2)
    variances = shares.mean(axis=0)
    return NoiseCovariance(np.diag(variances + LEAST_VARIANCE_SHARE / len(variances)))


def sweep_weights(white: Floats) -> Floats:
    """Inverse variances, each steadied by its neighbours in time. They ignore a sweep's sign."""
    own = np.einsum("ij,ij->i", white, white) / white.shape[1] + LEAST_VARIANCE_UV2
    inner = slice(len(NEIGHBOURS) // 2, len(NEIGHBOURS) // 2 + len(own))
    # A harmonic mean, so that a spike does not discredit the sweeps around it.
    around = np.convolve(np.ones(len(own)), NEIGHBOURS) / np.convolve(1 / own, NEIGHBOURS)
    weights: Floats = 1 / (NEIGHBOURS_SHARE * around[inner] + (1 - NEIGHBOURS_SHARE) * own)
    return weights


def _shrunk(covariance: Floats, count: float) -> Floats:
    """Correlations fade by the share of them that chance would explain."""
    size = len(covariance)
    variances = covariance.diagonal() + LEAST_VARIANCE_SHARE / size
    between = covariance - np.diag(covariance.diagonal())
    observed = float(np.sum(between**2 / np.outer(variances, variances)))
    by_chance = size * (size - 1) / count
    kept = 1 - by_chance / max(observed, by_chance)
    shrunk: Floats = kept * between + np.diag(variances)
    return shrunk
