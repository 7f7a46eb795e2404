"""How likely an average is if it holds noise and a wave of some family."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from abrd_protocol.arrays import Floats

_LEAST_EXPONENT = -200.0  # far smaller powers are slow to compute, and count for nothing


@dataclass(frozen=True, eq=False)
class Family:
    """Waves of size 1: one of the shapes (rows), plus a Gaussian deviation from it."""

    shapes: Floats
    deviation: Floats

    @classmethod
    def shapeless(cls, covariance: Floats) -> "Family":
        return cls(np.zeros((1, len(covariance))), covariance)

    @cached_property
    def root(self) -> Floats:
        """`root @ root.T` is the deviation."""
        variances, axes = np.linalg.eigh(self.deviation)
        return np.asarray(axes * np.sqrt(np.maximum(variances, 0)))


class NoiseCovariance:
    """A noise covariance, of any scale, ready for use."""

    def __init__(self, covariance: Floats) -> None:
        self.covariance = covariance
        root = np.linalg.cholesky(covariance)
        self.whitener: Floats = lapack.dtrtri(root, lower=True)[0].T
        """`features @ whitener` has unit covariance."""
        self.log_determinant = 2 * float(np.log(root.diagonal()).sum())
        self._lenses: dict[Family, WhitenedFamily] = {}

    def lens(self, family: Family) -> "WhitenedFamily":
        if family not in self._lenses:
            self._lenses[family] = WhitenedFamily(family, self)
        return self._lenses[family]


@dataclass(frozen=True, kw_only=True)
class Features:
    """Features whose noise has `variance` times the colour's covariance."""

    features: Floats
    colour: NoiseCovariance
    variance: float
    freedom: float = math.inf
    """The degrees of freedom with which the variance is known."""
    dimensions: float | None = None
    """How many of the features hold noise, if a filter has emptied some."""

    def log_density(self, energies: Floats) -> Floats:
        """Of what a hypothesis leaves unexplained, in noise variances; but for a constant."""
        if math.isinf(self.freedom):
            return -0.5 * (energies + self.colour.log_determinant)
        # Student's form: a poor fit raises the estimate of the noise, and so proves less.
        count = self.freedom + (self.dimensions or len(self.features))
        spread: Floats = count * np.log1p(np.maximum(energies, 0) / self.freedom)
        return -0.5 * (spread + self.colour.log_determinant)

    def energy(self, features: Floats) -> float:
        """In noise variances."""
        return float(np.sum((features @ self.colour.whitener) ** 2)) / self.variance

    @property
    def log_noise(self) -> float:
        """The log density if it holds noise alone."""
        return float(self.log_density(np.array(self.energy(self.features))))


class WhitenedFamily:
    """A family along axes in which both the noise and its deviation are uncorrelated."""

    def __init__(self, family: Family, colour: NoiseCovariance) -> None:
        spreads, axes = np.linalg.eigh(colour.whitener.T @ family.deviation @ colour.whitener)
        self.spreads: Floats = np.maximum(spreads, 0)
        self.rotation: Floats = colour.whitener @ axes
        self.shapes: Floats = family.shapes @ self.rotation
        self._squares = self.shapes**2
        self._covariance = colour.covariance

    @property
    def energies(self) -> Floats:
        """Of each shape, in units of the colour."""
        energies: Floats = self._squares.sum(axis=1)
        return energies

    def log_densities(self, average: Features, sizes: Floats) -> Floats:
        """Sizes x shapes."""
        seen, sizes = average.features @ self.rotation, sizes[:, None]
        precisions = 1 / (average.variance + sizes**2 * self.spreads)
        energies = (
            (precisions @ seen**2)[:, None]
            - (2 * sizes * precisions * seen) @ self.shapes.T
            + (sizes**2 * precisions) @ self._squares.T
        )
        narrowing = np.log(precisions * average.variance).sum(axis=1, keepdims=True)
        return np.asarray(average.log_density(energies) + 0.5 * narrowing)

    def posterior(self, average: Features, sizes: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The wave's mean and second moment, summed over sizes x shapes with these shares."""
        rows, columns = np.nonzero(shares > 1e-3 * shares.max())
        shares = shares[rows, columns] * (shares.sum() / shares[rows, columns].sum())
        spreads = sizes[rows, None] ** 2 * self.spreads
        gains = spreads / (spreads + average.variance)
        expected = sizes[rows, None] * self.shapes[columns]
        means = expected + gains * (average.features @ self.rotation - expected)
        moment = (shares * means.T) @ means + np.diag(shares @ gains * average.variance)
        back = self._covariance @ self.rotation
        return back @ (shares @ means), back @ moment @ back.T


def log_sum(logs: Floats, shares: Floats | float = 1.0) -> float:
    top = float(logs.max())
    return top + math.log(float(np.sum(shares * ratios_to(top, logs))) + 1e-300)


def ratios_to(top: float | Floats, logs: Floats) -> Floats:
    ratios: Floats = np.exp(np.maximum(logs - top, _LEAST_EXPONENT))
    return ratios


def as_shares(weights: Floats) -> Floats:
    return weights / float(weights.sum())
