"""The band that a recording holds, as its noise shows it.

A filter takes the same share from the noise and from a response. A band that it has emptied is
very quiet, but no response can be ruled out there.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import polygamma

from abrd.analysis.presence.interference.mains import MAINS_HZ
from abrd.analysis.presence.interference.tones import Tones
from abrd.analysis.presence.model.space import Space, high_passed
from abrd_protocol.arrays import Floats, Floats32

KNEE_HZ, SLOPES = 200.0, np.arange(0.0, 4.6, 0.5)
"""Unfiltered noise falls as (1 + f / knee) ** -slope. Median human EEG has a slope of 2.7."""
MISFIT, LOG_FILTER_ODDS = 0.2, -4.0
"""The SD of a real spectrum's log about that law, and the prior odds on each edge of a filter."""
CORNER_STEP = 1.25
HUM_SHARES = np.array((0.0, 0.03, 0.1, 0.3, 1.0, 3.0))
"""Of mains hum against the other noise. It would otherwise hide what a high-pass has taken."""
LEAST_VARIANCE_SHARE = 1e-3
"""No feature counts as quieter than this share of their mean."""


class Edge(NamedTuple):
    """One side of a Butterworth filter."""

    corner_hz: float
    order: int
    passes: int = 1


class Passband(NamedTuple):
    """A high-pass and a low-pass, of which either may be missing."""

    low: Edge | None = None
    high: Edge | None = None

    def powers(self, frequencies_hz: Floats) -> Floats:
        """The share of each frequency's power that passes."""
        powers = np.ones_like(frequencies_hz)
        for edge, sign in ((self.low, -2), (self.high, 2)):
            if edge:
                ratios = frequencies_hz / edge.corner_hz
                powers /= (1 + ratios ** (sign * edge.order)) ** edge.passes
        return powers

    def matrices(self, space: Space) -> list[Floats]:
        """`features @ matrix` has passed it, for a wave that begins within the window.

        The noise cannot tell an amplifier's high-pass, which comes first, from one run both ways.
        """
        both_ways = np.diag(np.sqrt(self.powers(space.frequencies_hz)))
        if self.low is None:
            return [both_ways]
        waves = space.waves_uv(np.eye(space.size))
        for _ in range(self.low.passes):
            waves = high_passed(waves - waves[:, :1], space.times_ms, *self.low[:2])
        return [space.of_window(waves) @ Passband(high=self.high).matrices(space)[0], both_ways]


class BandFinder:
    """Holds the variance that each feature has behind each usual filter."""

    def __init__(self, space: Space, tones: Tones, stated: Passband) -> None:
        frequencies_hz = tones.frequencies_hz
        powers = stated.powers(frequencies_hz)[:, None] * np.sum(tones.features**2, axis=0)
        self._features_hz, top_hz = space.frequencies_hz, space.frequencies_hz[-1]
        self._lows = _edges(
            40 * CORNER_STEP ** np.arange(12.0), ((1, 1), (1, 2), (2, 1), (2, 2), (4, 1))
        )
        self._highs = _edges(
            1.1 * top_hz / CORNER_STEP ** np.arange(0, 6.1, 0.5), ((2, 1), (4, 1), (12, 1))
        )
        lows = np.array([Passband(low=edge).powers(frequencies_hz) for edge in self._lows])
        highs = np.array([Passband(high=edge).powers(frequencies_hz) for edge in self._highs])
        spectra = (1 + frequencies_hz / KNEE_HZ) ** -SLOPES[:, None]
        variances = np.array([(high * lows) @ (spectra[..., None] * powers) for high in highs])
        self._variances = variances / variances.mean(axis=-1, keepdims=True)
        """By low-pass, slope, high-pass and feature."""
        self._logs = _logs(variances)
        hums = powers[np.searchsorted(frequencies_hz, MAINS_HZ)]
        hums /= hums.mean(axis=1, keepdims=True)
        self._hums = np.concatenate(HUM_SHARES[:, None, None] * hums)[:, None, None]

    def likeliest(self, variances: Floats, count: float) -> Passband:
        """The filter beyond the stated one, from the variances over this many sweeps or traces."""
        logs = _logs(variances)
        precisions = np.full(len(logs), 1 / (MISFIT**2 + polygamma(1, count / 2)), np.float32)
        high = _best(_misfits(self._logs - logs, precisions).min(axis=(1, 2)))
        # A steep low-pass never fits exactly, and must not bend the fit at the other edge.
        precisions *= Passband(high=self._highs[high]).powers(self._features_hz) ** 4
        with_hum = _logs(self._variances[high] + self._hums)
        low = self._lows[_best(_misfits(with_hum - logs, precisions).min(axis=(0, 1)))]
        # Too wide a band would call a response absent, so the corners are rounded inward.
        return Passband(_moved(low, CORNER_STEP**0.5), _moved(self._highs[high], CORNER_STEP**-0.5))


def _edges(corners_hz: Floats, designs: tuple[tuple[int, int], ...]) -> list[Edge | None]:
    return [None, *(Edge(hz, *design) for hz in corners_hz.tolist() for design in designs)]


def _moved(edge: Edge | None, factor: float) -> Edge | None:
    return edge and edge._replace(corner_hz=factor * edge.corner_hz)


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
