"""The exponential latency-level curve of Trzaskowski et al."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from abrd.analysis.norms import wave_v_norm
from abrd.analysis.profiles import Profile

MIN_POINTS = 4
GOOD_R2 = 0.97
MAX_PAST_NORM_MS = 3.0
# From nearly straight to sharply bent.
DECAYS_PER_DB = np.geomspace(0.002, 0.1, 20)

Points = Mapping[float, float]
"""Latency in ms by level."""


@dataclass(frozen=True, kw_only=True)
class Curve:
    floor_ms: float
    height_ms: float
    decay_per_db: float
    origin_db: float
    r2: float

    def latency_ms(self, level_db: float) -> float:
        exponent = min(-self.decay_per_db * (level_db - self.origin_db), 20.0)
        return self.floor_ms + self.height_ms * float(np.exp(exponent))


def fit_curve(points: Points) -> Curve:
    """Least squares; for a given decay the rest is linear."""
    levels_db, latencies_ms = np.array(list(points.items())).T
    decays = np.exp(-DECAYS_PER_DB[:, None] * (levels_db - levels_db.min()))
    centred = decays - decays.mean(axis=1, keepdims=True)
    spread_ms = latencies_ms - latencies_ms.mean()
    products = np.maximum(centred @ spread_ms, 0)  # latency never shortens as level falls
    heights_ms = products / np.maximum(np.sum(centred**2, axis=1), 1e-12)
    best = int(np.argmax(heights_ms * products))
    return Curve(
        floor_ms=float(latencies_ms.mean() - heights_ms[best] * decays[best].mean()),
        height_ms=float(heights_ms[best]),
        decay_per_db=float(DECAYS_PER_DB[best]),
        origin_db=float(levels_db.min()),
        r2=float(heights_ms[best] * products[best] / max(spread_ms @ spread_ms, 1e-12)),
    )


def leave_out(points: Points, level_db: float) -> dict[float, float]:
    return {level: latency_ms for level, latency_ms in points.items() if level != level_db}


def worst_level_db(points: Points) -> float:
    """The point without which the others fit best."""
    return max(points, key=lambda level_db: fit_curve(leave_out(points, level_db)).r2)


def predict_ms(points: Points, level_db: float, profile: Profile) -> float:
    """From the other levels, guarded against one wrong point and against a runaway curve."""
    curve = fit_curve(points)
    if curve.r2 < GOOD_R2 and len(points) >= MIN_POINTS:
        points = leave_out(points, worst_level_db(points))
        curve = fit_curve(points)
    norm_ms = wave_v_norm(profile, level_db)[0]
    if curve.latency_ms(level_db) > norm_ms + MAX_PAST_NORM_MS:
        curve = fit_curve({**points, level_db: norm_ms})
    return curve.latency_ms(level_db)
