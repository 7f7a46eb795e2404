"""Where the threshold probably lies, by the evidence of every level, decided or not.

It chooses levels and settles contradictions. It never makes a verdict.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache

import numpy as np

from abrd.analysis.presence.sweeps import SIZES
from abrd_protocol.arrays import Floats

EDGES_DB = np.arange(-31.25, 140, 2.5)
"""Candidates for the level at which the response becomes large enough to be found."""
FOUND_SIZE = 0.6
# A response grows in a line for its first 10 dB, to a gain, and then as a power of the level.
GAINS, POWERS = np.array((0.55, 0.72, 0.95, 1.25, 1.7, 2.4)), np.array((0.55, 0.85, 1.2))
GAIN_SHARES, POWER_SHARES = (0.08, 0.22, 0.36, 0.22, 0.09, 0.03), (0.3, 0.5, 0.2)
NORMAL_EDGE_DB, NORMAL_SD_DB, NORMAL_WEIGHT = 12.0, 12.0, 1.5
SIZE_SCATTER = 0.2
MISLEADING_SHARE = 0.002
"""Any level may mislead outright, as when an earphone slips."""
UNLIKELY = 0.15
NEIGHBOUR_SD_DB, ALIKE_SHARE = 10.0, 0.8
"""How often, and how nearly, a threshold is like that at the next frequency or in the other ear."""

_SIZES = np.concatenate(((0.0,), SIZES))
_BLUR = np.exp(-0.5 * ((_SIZES - _SIZES[:, None]) / (SIZE_SCATTER * _SIZES[:, None] + 0.01)) ** 2)
_BLUR /= _BLUR.sum(axis=1, keepdims=True)
_EDGE_WEIGHTS = 1 + NORMAL_WEIGHT * np.exp(-0.5 * ((EDGES_DB - NORMAL_EDGE_DB) / NORMAL_SD_DB) ** 2)
_EDGE_WEIGHTS[EDGES_DB < -10] = 0.1
_LOG_PRIOR = np.log(np.outer(_EDGE_WEIGHTS, np.outer(GAIN_SHARES, POWER_SHARES)))
_ALIKE = np.exp(-0.5 * ((EDGES_DB - EDGES_DB[:, None]) / NEIGHBOUR_SD_DB) ** 2)
_ALIKE = ALIKE_SHARE * _ALIKE / _ALIKE.sum(axis=0) + (1 - ALIKE_SHARE) / len(EDGES_DB)


class Belief:
    def __init__(self, weights: Floats) -> None:
        """Of each of EDGES_DB."""
        self._shares = weights / weights.sum()
        self._below = np.cumsum(self._shares)

    @classmethod
    def of_levels(cls, log_by_size: Mapping[float, Floats]) -> "Belief":
        """From each level's likelihood of each of SIZES against no response."""
        logs = _LOG_PRIOR.copy()
        for level_db, log_ratios in log_by_size.items():
            with_none = np.concatenate(((0.0,), log_ratios))
            blurred = _BLUR @ np.exp(np.maximum(with_none - with_none.max(), -50))
            logs += np.interp(_sizes_at(level_db), _SIZES, np.log(blurred + MISLEADING_SHARE))
        return cls(np.exp(logs - logs.max()).sum(axis=1))

    def guided_by(self, neighbours: Iterable["Belief"]) -> "Belief":
        """For choosing levels only: other tracks say nothing of this one's verdicts."""
        weights = self._shares
        for neighbour in neighbours:
            weights = weights * (_ALIKE @ neighbour._shares)
        return Belief(weights)

    def audible(self, level_db: float) -> float:
        """The probability that this level would be found present."""
        return float(np.interp(level_db, EDGES_DB + 1.25, self._below))

    @cached_property
    def span_db(self) -> tuple[float, float]:
        """The lowest and the highest edge that the evidence has not made unlikely."""
        possible_db = EDGES_DB[self._shares > UNLIKELY * self._shares.max()]
        return float(possible_db[0]), float(possible_db[-1])

    def edge_db(self, share: float = 0.5) -> float:
        """The level that is audible with this probability."""
        return float(np.interp(share, self._below, EDGES_DB + 1.25))


@lru_cache(maxsize=64)
def _sizes_at(level_db: float) -> Floats:
    """By edge (rows) and growth (columns)."""
    gains, powers = np.repeat(GAINS, len(POWERS)), np.tile(POWERS, len(GAINS))
    at_edge = FOUND_SIZE / gains
    at_edge = np.where(at_edge < 1, at_edge, at_edge ** (1 / powers))
    tens = np.maximum(at_edge + (level_db - EDGES_DB[:, None]) / 10, 0)
    sizes: Floats = gains * np.where(tens < 1, tens, tens**powers)
    return sizes
