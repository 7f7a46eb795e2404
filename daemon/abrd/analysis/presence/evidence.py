"""The exact test, on which the rate of false "present" rests. docs/evidence/guarantee.md proves it.

Let each sweep give a term z whose sign is a fair coin. For any wave w, the product over the sweeps
of exp(w.z - (w.z)^2 / 2) cannot grow on average, because cosh(t) <= exp(t^2 / 2). Nor can its mean
over a prior of waves. By Ville's inequality, its chance of ever reaching k is at most 1 / k.
"""

import numpy as np

from abrd.analysis.presence.model.likelihood import Family, log_sum
from abrd.analysis.presence.model.priors import Prior
from abrd_protocol.arrays import Floats

SPARE_SHARE = 0.1
"""Of the false rate, this much is kept for levels that were not planned."""


class Evidence:
    """One level's evidence for a response. It may be read after every block of sweeps."""

    def __init__(self, size: int, prior: Prior) -> None:
        self.prior = prior
        self._total, self._squares = np.zeros(size), np.zeros((size, size))
        self._log_carried = 0.0

    def add(self, terms: Floats) -> None:
        """Takes a row for each sweep. Turning a sweep over must only turn its own row over."""
        self._total += terms.sum(axis=0)
        self._squares += terms.T @ terms

    def expect(self, prior: Prior) -> None:
        """Changes the prior for the sweeps to come. The evidence so far stays what it was."""
        before, self.prior = self.log_ratio(), prior
        self._log_carried += before - self.log_ratio()

    def log_ratio(self) -> float:
        prior = self.prior
        if not self._squares.any():
            return 0.0
        logs = np.hstack([self._log_products(each.family) for each in prior.candidates])
        shares = np.concatenate([each.shares for each in prior.candidates])
        return self._log_carried + log_sum(logs, np.outer(prior.size_shares, shares))

    def _log_products(self, family: Family) -> Floats:
        """The product for each size and shape, averaged over the family's Gaussian deviation."""
        sizes, shapes = self.prior.sizes_uv[:, None], family.shapes
        spreads, axes = np.linalg.eigh(family.root.T @ self._squares @ family.root)
        spreads, axes = sizes**2 * np.maximum(spreads, 0), family.root @ axes
        pulls = shapes @ self._squares
        plain = sizes * (shapes @ self._total) - sizes**2 * np.sum(pulls * shapes, axis=1) / 2
        seen, expected, gains = self._total @ axes, pulls @ axes, sizes**2 / (1 + spreads)
        left = (
            (gains @ seen**2)[:, None]
            - 2 * sizes * (gains * seen) @ expected.T
            + sizes**2 * gains @ (expected**2).T
        )
        return np.asarray(plain + (left - np.log1p(spreads).sum(axis=1, keepdims=True)) / 2)


def share_of_rate(number: int, planned: int) -> float:
    """The share of a run's false rate for its level of this number, from 1. All sum to 1."""
    if number <= planned:
        return (1 - SPARE_SHARE) / planned
    return SPARE_SHARE * planned / (number * (number - 1))
