"""What keeps its timing from level to level, and so is no response.

A response comes later as it shrinks. A ripple from the rig is the same at every level, and an
artefact grows like the sound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abrd.analysis.presence.model.likelihood import Features
from abrd.analysis.presence.model.priors import Response
from abrd.analysis.presence.model.weighing import Setting
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Notice

SAME, LIKE_THE_SOUND = 0.0, 1.0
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
    growth: float

    @property
    def reason(self) -> str:
        if self.growth == SAME:
            return "one wave is the same at every level"
        return "a wave keeps its timing while it grows like the sound"

    @property
    def notice(self) -> Notice:
        if self.growth == SAME:
            code, advice = "same_at_every_level", "It may come from the rig, or from another sound."
        else:
            code, advice = (
                "grows_like_sound",
                "Repeat with the sound's path blocked.",
            )
        return Notice(
            code=code, message=f"{self.reason.capitalize()}, so it is no response. {advice}"
        )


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
            if wider := self._steady(slice(first, None), SAME):
                found = wider
            elif found or span_db > FIRST_SEEN_DB:
                break
        return found

    def like_the_sound(self, loudest: Response) -> Steady | None:
        """A wave that passed for the loudest level's response, and only shrinks with the sound."""
        average = self._averages[0]
        # Beside a large artefact, a true response would go unnoticed here.
        is_impostor = average.energy(loudest.features) < average.energy(
            average.features - loudest.features
        ) - len(average.features)
        if len(self._levels_db) < 2 or is_impostor:
            return None
        return self._steady(slice(None), LIKE_THE_SOUND)

    def _steady(self, rows: slice, growth: float) -> Steady | None:
        below_db = self._levels_db[rows][0] - self._levels_db[rows]
        features, weights = self._features[rows], self._weights[rows]
        (wave,), (energy,) = self._stack(features[:, None], weights, below_db, growth)
        count = self._averages[0].dimensions or features.shape[1]
        if energy < count or (energy - count - count * np.log(energy / count)) / 2 < LOG_VISIBLE:
            return None
        # The worse this account fits, the less its lead over the others proves.
        whole = float(weights @ np.sum((features @ self._whitener) ** 2, axis=1))
        misfit = max((whole - energy) / (count * (len(features) - 1)), 1.0)
        if misfit > MOST_MISFIT:
            return None
        middle_db = below_db - np.average(below_db, weights=weights * _gains(below_db, growth) ** 2)
        delays = np.outer(middle_db, (0, *RESPONSE_DELAYS)) * self._later_ms_per_db
        moved = np.array(
            [self._space.shifted(own, -ms) for own, ms in zip(features, delays, strict=True)]
        )
        # What a shift pushes out of the window or the band must not count against it.
        norms = np.linalg.norm(moved @ self._whitener, axis=2, keepdims=True) + 1e-300
        moved *= norms[:, :1] / norms
        for other in RESPONSE_GROWTHS:
            energies = self._stack(moved, weights, below_db, other)[1]
            moving = energies[1:][0.6 * other <= RESPONSE_DELAYS].max()
            # It must beat every response that moves, and lose clearly to no other growth.
            leads = (energy - np.array((moving, energies[0]))) / (2 * misfit)
            if leads[0] < LOG_LEAD or leads[1] < -LOG_SHORTFALL:
                return None
        return Steady(tuple(self._levels_db[rows].tolist()), wave, growth)

    def _stack(
        self, features: Floats, weights: Floats, below_db: Floats, growth: float
    ) -> tuple[Floats, Floats]:
        """The one wave that fits levels x variants x features best, and the energy it explains."""
        gains = _gains(below_db, growth)
        waves = np.tensordot(weights * gains, features, 1) / (weights @ gains**2)
        return waves, np.sum((waves @ self._whitener) ** 2, axis=1) * (weights @ gains**2)


def _gains(below_db: Floats, growth: float) -> Floats:
    return np.asarray(10 ** (-growth * below_db / 20))
