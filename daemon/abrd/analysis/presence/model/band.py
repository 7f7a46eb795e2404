"""The band that a recording holds, as its noise shows it.

A filter takes the same share from the noise and from a response. A band that it has emptied is
very quiet, but no response can be ruled out there.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from abrd.analysis.presence.interference.tones import Tones
from abrd.analysis.presence.model.space import Space, high_passed
from abrd_protocol.arrays import Floats, Floats32

KNEE_HZ, SLOPES = 200.0, np.arange(0.0, 4.6, 0.5)
"""Unfiltered noise falls as (1 + f / knee) ** -slope. Median human EEG has a slope of 2.7."""
MISFIT, LOG_FILTER_ODDS = 0.2, -4.0
"""The SD of a real spectrum's log about that law, and the prior odds on each edge of a filter."""
LEAST_VARIANCE_SHARE = 1e-3
"""No feature counts as quieter than this share of their mean."""


class Edge(NamedTuple):
    """One side of a Butterworth filter."""

    corner_hz: float
    order: int


class Passband(NamedTuple):
    """The high-pass is causal, as an amplifier's is. The low-pass delays nothing."""

    low: Edge | None = None
    high: Edge | None = None

    def powers(self, frequencies_hz: Floats) -> Floats:
        """The share of each frequency's power that passes."""
        powers = np.ones_like(frequencies_hz)
        for edge, sign in ((self.low, -2), (self.high, 2)):
            if edge:
                powers /= 1 + (frequencies_hz / edge.corner_hz) ** (sign * edge.order)
        return powers

    def matrix(self, space: Space) -> Floats:
        """`features @ matrix` has passed it, for a wave that begins within the window."""
        matrix = np.eye(space.size)
        if self.low:
            waves = space.waves_uv(matrix)
            matrix = space.of_window(high_passed(waves - waves[:, :1], space.times_ms, *self.low))
        return matrix * np.sqrt(Passband(high=self.high).powers(space.frequencies_hz))


class BandFinder:
    """Holds the variance that each feature has behind each usual filter."""

    def __init__(self, space: Space, tones: Tones, stated: Passband) -> None:
        frequencies_hz = tones.frequencies_hz
        powers = stated.powers(frequencies_hz)[:, None] * np.sum(tones.features**2, axis=0)
        self._features_hz, top_hz = space.frequencies_hz, space.frequencies_hz[-1]
        self._lows = _edges(np.geomspace(40, 500, 12), orders=(1, 2, 4))
        self._highs = _edges(top_hz * np.geomspace(0.3, 1.1, 13), orders=(2, 4, 12))
        lows = np.array([Passband(low=edge).powers(frequencies_hz) for edge in self._lows])
        highs = np.array([Passband(high=edge).powers(frequencies_hz) for edge in self._highs])
        spectra = (1 + frequencies_hz / KNEE_HZ) ** -SLOPES[:, None]
        variances = np.array([(high * lows) @ (spectra[..., None] * powers) for high in highs])
        self._logs = _logs(variances)
        """By low-pass, slope, high-pass and feature."""

    def likeliest(self, variances: Floats, count: float) -> Passband:
        """The filter beyond the stated one, from the variances over this many sweeps or traces."""
        logs = _logs(variances)
        precisions = np.full(len(logs), 1 / (MISFIT**2 + 2 / count), np.float32)
        high = _best(_misfits(self._logs - logs, precisions).min(axis=(1, 2)))
        # A steep low-pass never fits exactly, and must not bend the fit at the other edge.
        precisions *= Passband(high=self._highs[high]).powers(self._features_hz) ** 4
        low = _best(_misfits(self._logs[high] - logs, precisions).min(axis=0))
        return Passband(self._lows[low], self._highs[high])


def _edges(corners_hz: Floats, orders: tuple[int, ...]) -> list[Edge | None]:
    return [None, *(Edge(*each) for each in product(corners_hz.tolist(), orders))]


def _logs(variances: Floats) -> Floats32:
    shares = variances / variances.mean(axis=-1, keepdims=True)
    return np.asarray(np.log(shares + LEAST_VARIANCE_SHARE), np.float32)


def _misfits(errors: Floats32, precisions: Floats32) -> Floats32:
    """Less the log likelihood, at the best overall size of the noise."""
    squares = errors**2 @ precisions - (errors @ precisions) ** 2 / precisions.sum()
    return np.asarray(squares / 2)


def _best(misfits: Floats32) -> int:
    """The first is that of no filter."""
    return int(misfits.argmin()) if misfits.min() < misfits[0] + LOG_FILTER_ODDS else 0
