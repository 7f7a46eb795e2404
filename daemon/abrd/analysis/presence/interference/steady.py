"""A wave that is the same at every level, such as a ripple from the rig, and so is no response."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abrd.analysis.presence.model.likelihood import Features
from abrd.analysis.presence.model.weighing import Setting
from abrd_protocol.arrays import Floats

RESPONSE_GROWTHS = np.array((0.08, 0.2, 0.35, 0.5, 0.7, 1.0, 1.5))
"""In dB of size for each dB of sound."""
RESPONSE_DELAYS = np.array((0.2, 0.35, 0.5, 0.75, 1.0, 1.4, 2.0))
"""Against the species' typical delay for each dB. One that grows fast also moves fast."""
LEAST_LEVELS, LEAST_SPAN_DB = 3, 20.0
LOG_LEAD, LOG_SHORTFALL = 1.0, 3.0
MOST_MISFIT = 2.0
"""What it leaves must be little more than noise."""
LOG_VISIBLE = 8.0
FIRST_SEEN_DB = 45.0
"""A constant wave shows within this span of the quietest levels, if at all."""


@dataclass(frozen=True)
class Steady:
    levels_db: tuple[float, ...]
    """Those that hold this and nothing else."""
    features: Floats


class Levels:
    """Averages in one colour of noise, loudest first."""

    def __init__(
        self,
        levels_db: Sequence[float],
        averages: Sequence[Features],
        setting: Setting,
    ) -> None:
        self._levels_db, self._averages = np.array(levels_db), averages
        self._features = np.array([average.features for average in averages])
        self._weights = np.array([1 / average.variance for average in averages])
        self._whitener = averages[0].colour.whitener
        self._space, self._later_ms_per_db = setting.space, setting.bank.repertoire.later_ms_per_db

    def constant(self) -> Steady | None:
        """A wave that the quietest levels share, unchanged."""
        found = None
        for first in reversed(range(len(self._levels_db) - LEAST_LEVELS + 1)):
            span_db = self._levels_db[first] - self._levels_db[-1]
            if span_db < LEAST_SPAN_DB:
                continue
            if wider := self._steady(slice(first, None)):
                found = wider
            elif found or span_db > FIRST_SEEN_DB:
                break
        return found

    def _steady(self, rows: slice) -> Steady | None:
        below_db = self._levels_db[rows][0] - self._levels_db[rows]
        features, weights = self._features[rows], self._weights[rows]
        (energy,) = self._energies(features[:, None], weights, below_db, 0.0)
        count = self._averages[0].dimensions or features.shape[1]
        if energy < count or (energy - count - count * np.log(energy / count)) / 2 < LOG_VISIBLE:
            return None
        # The worse this account fits, the less its lead over the others proves.
        whole = float(weights @ np.sum((features @ self._whitener) ** 2, axis=1))
        misfit = max((whole - energy) / (count * (len(features) - 1)), 1.0)
        if misfit > MOST_MISFIT:
            return None
        middle_db = below_db - np.average(below_db, weights=weights)
        delays = np.outer(middle_db, (0, *RESPONSE_DELAYS)) * self._later_ms_per_db
        moved = np.array(
            [self._space.shifted(own, -ms) for own, ms in zip(features, delays, strict=True)]
        )
        # What a shift pushes out of the window or the band must not count against it.
        norms = np.linalg.norm(moved @ self._whitener, axis=2, keepdims=True) + 1e-300
        moved *= norms[:, :1] / norms
        for other in RESPONSE_GROWTHS:
            energies = self._energies(moved, weights, below_db, other)
            moving = energies[1:][0.6 * other <= RESPONSE_DELAYS].max()
            # It must beat every response that moves, and lose clearly to no other growth.
            leads = (energy - np.array((moving, energies[0]))) / (2 * misfit)
            if leads[0] < LOG_LEAD or leads[1] < -LOG_SHORTFALL:
                return None
        # Under a large wave, the louder of these levels may still hold a small response.
        quiet = slice(-max(len(features) // 2, LEAST_LEVELS), None)
        wave = np.average(features[quiet], axis=0, weights=weights[quiet])
        return Steady(tuple(self._levels_db[rows].tolist()), wave)

    def _energies(
        self, features: Floats, weights: Floats, below_db: Floats, growth: float
    ) -> Floats:
        """What one wave that grows like this explains of levels x variants x features."""
        gains = 10 ** (-growth * below_db / 20)
        waves = np.tensordot(weights * gains, features, 1) / (weights @ gains**2)
        return np.asarray(np.sum((waves @ self._whitener) ** 2, axis=1) * (weights @ gains**2))
