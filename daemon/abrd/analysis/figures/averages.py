"""Ways to average sweeps: the nine that Oliva Perez et al. (2019) compare, and one of our own.

Each takes sweeps in time order, one a row. Each measures noise about its own result, never about
zero, so whatever is common to all sweeps passes through at full size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from abrd_protocol.arrays import Floats

AverageName = Literal[
    "mean",
    "median",
    "weighted",
    "trimmed",
    "winsorized",
    "trimmed_l",
    "tanh",
    "within_3sd",
    "within_iqr",
    "adaptive",
]
DEFAULT_AVERAGE: AverageName = "adaptive"

TRIMMED_SHARE = 0.1  # at each end
TANH_SLOPE, TANH_SHIFT = 8.0, 0.2  # the paper gives none; weights halve 9% in from each end
KEEP_SD, KEEP_IQR = 3.0, 1.5  # Oliva Perez et al. 2019, section 2
NOISE_POINTS = 5
EDGE_SHARE = 0.2  # of the way from a limit to the middle: what counts as near the limit
WEIGHTING_STEPS = 3
ADAPTIVE_OWN_SHARE, ADAPTIVE_REACH_SWEEPS = 0.5, 5
# No sweep counts as quieter than this share of the median variance, or than a very quiet head.
QUIETEST_SHARE, QUIETEST_UV = 1 / 4, 0.75
# Under an amplifier's own noise the lead is dead, and the sweep counts as a very noisy one.
DEAD_UV, DEAD_COUNTS_AS_UV = 0.1, 10.0


@dataclass(frozen=True)
class Average:
    trace_uv: Floats
    noise_uv2: Floats
    """The variance of each sample of the trace; NaN from a single sweep."""
    weight: float
    """What it counts for when pooled with others made the same way."""


def mean(sweeps_uv: Floats) -> Average:
    trace_uv = sweeps_uv.mean(axis=0)
    return Average(trace_uv, _variance_of_mean(sweeps_uv - trace_uv), len(sweeps_uv))


def median(sweeps_uv: Floats) -> Average:
    return _by_rank(sweeps_uv, _depths(sweeps_uv) == (len(sweeps_uv) + 1) // 2)


def trimmed(sweeps_uv: Floats) -> Average:
    """At each sample, the mean without the highest and lowest values."""
    return _by_rank(sweeps_uv, _depths(sweeps_uv) > int(TRIMMED_SHARE * len(sweeps_uv)))


def winsorized(sweeps_uv: Floats) -> Average:
    """At each sample, the highest and lowest values are replaced by the last ones kept."""
    depths, cut = _depths(sweeps_uv), int(TRIMMED_SHARE * len(sweeps_uv))
    return _by_rank(sweeps_uv, np.select((depths == cut + 1, depths > cut), (cut + 1.0, 1.0)))


def trimmed_l(sweeps_uv: Floats) -> Average:
    """At each sample, the mean of the medians of all sets of three sweeps."""
    if len(sweeps_uv) < 3:
        return mean(sweeps_uv)
    below = np.arange(len(sweeps_uv), dtype=np.float64)
    return _by_rank(sweeps_uv, below * below[::-1])


def tanh(sweeps_uv: Floats) -> Average:
    """At each sample, weights that fade smoothly toward the highest and lowest values."""
    rise = np.tanh(TANH_SLOPE * (_depths(sweeps_uv) - 0.5) / len(sweeps_uv))
    return _by_rank(sweeps_uv, np.maximum(rise - TANH_SHIFT, 0))


def within_3sd(sweeps_uv: Floats) -> Average:
    """At each sample, the mean of the values within 3 noise SD of the median."""
    if len(sweeps_uv) < 3:
        return mean(sweeps_uv)
    noise_uv = np.sqrt(sweeps_uv[:, noise_points(sweeps_uv.shape[1])].var(axis=0, ddof=1).mean())
    ordered = np.sort(sweeps_uv, axis=0)
    # The lower median is one of the values, so at least one is always kept.
    middle, reach_uv = ordered[(len(ordered) - 1) // 2], KEEP_SD * noise_uv
    return _between(ordered, middle - reach_uv, middle + reach_uv)


def within_iqr(sweeps_uv: Floats) -> Average:
    """At each sample, the mean of the values within 1.5 IQR of the quartiles."""
    ordered = np.sort(sweeps_uv, axis=0)
    quarter = (len(ordered) - 1) // 4
    low, high = ordered[quarter], ordered[-1 - quarter]
    return _between(ordered, low - KEEP_IQR * (high - low), high + KEEP_IQR * (high - low))


def weighted(sweeps_uv: Floats) -> Average:
    """Each sweep counts by the inverse of its own noise variance."""
    return _by_noise(sweeps_uv, own_share=1.0)


def adaptive(sweeps_uv: Floats) -> Average:
    """As `weighted`, with each sweep's variance steadied by that of its neighbours in time.

    One short sweep tells its variance poorly, and weights that vary by chance add noise.
    """
    return _by_noise(sweeps_uv, own_share=ADAPTIVE_OWN_SHARE)


AVERAGES: dict[AverageName, Callable[[Floats], Average]] = {
    "mean": mean,
    "median": median,
    "weighted": weighted,
    "trimmed": trimmed,
    "winsorized": winsorized,
    "trimmed_l": trimmed_l,
    "tanh": tanh,
    "within_3sd": within_3sd,
    "within_iqr": within_iqr,
    "adaptive": adaptive,
}


def blend(parts: list[Average], shares: list[float]) -> Average:
    """The weighted mean of independent averages."""
    scaled = [(share / sum(shares), part) for share, part in zip(shares, parts, strict=True)]
    return Average(
        np.add.reduce([share * part.trace_uv for share, part in scaled]),
        np.add.reduce([share**2 * part.noise_uv2 for share, part in scaled]),
        1 / sum(share**2 / part.weight for share, part in scaled),
    )


def pool(parts: list[Average]) -> Average:
    """Independent averages of the same thing, each counting by its weight."""
    return parts[0] if len(parts) == 1 else blend(parts, [part.weight for part in parts])


def noise_points(size: int) -> NDArray[np.intp]:
    """The single points of Fmp, spread evenly over `size` samples."""
    return ((np.arange(NOISE_POINTS) + 0.5) * size / NOISE_POINTS).astype(np.intp)


def _variance_of_mean(residuals_uv: Floats) -> Floats:
    count = len(residuals_uv)
    if count < 2:
        return np.full(residuals_uv.shape[1], np.nan)
    squares: Floats = np.einsum("ij,ij->j", residuals_uv, residuals_uv)
    return squares / (count * (count - 1))


def _depths(sweeps_uv: Floats) -> NDArray[np.intp]:
    """For each rank, its place counted from the nearer end, from 1."""
    ranks = np.arange(1, len(sweeps_uv) + 1)
    return np.minimum(ranks, ranks[::-1])


def _by_rank(sweeps_uv: Floats, rank_weights: Floats | NDArray[np.bool_]) -> Average:
    """A weighted sum of each sample's sorted values, with its noise from their influence."""
    count = len(sweeps_uv)
    ordered, shares = np.sort(sweeps_uv, axis=0), rank_weights / rank_weights.sum()
    # A value's influence is the sum of the gaps below it, each times the weight that lies there.
    influence = np.zeros_like(ordered)
    gaps = np.diff(ordered, axis=0) * (_gap_weights(count) @ shares)[:, None]
    np.cumsum(gaps, axis=0, out=influence[1:])
    return Average(shares @ ordered, _variance_of_mean(influence - influence.mean(axis=0)), count)


@lru_cache(maxsize=8)
def _gap_weights(count: int) -> Floats:
    """Spreads each rank's weight over the gaps near it: one gap alone is too noisy a measure."""
    gaps, ranks = np.arange(1, count)[:, None] / count, (np.arange(count) + 0.5) / count
    near = np.exp(-0.5 * (gaps - ranks) ** 2 * count / (0.25 * gaps * (1 - gaps)))
    weights: Floats = count * near / near.sum(axis=1, keepdims=True)
    return weights


def _between(sweeps_uv: Floats, low_uv: Floats, high_uv: Floats) -> Average:
    """The mean of the values between two limits."""
    kept = (sweeps_uv >= low_uv) & (sweeps_uv <= high_uv)
    counts = kept.sum(axis=0)
    trace_uv = (kept * sweeps_uv).sum(axis=0) / counts
    # The limits move with the data, and the more values lie near them, the more noise that adds.
    reach_uv = (high_uv - low_uv) / 2
    near = np.abs(np.abs(sweeps_uv - (low_uv + reach_uv)) - reach_uv) < EDGE_SHARE * reach_uv
    pull = min(np.count_nonzero(near) / (2 * EDGE_SHARE * counts.sum()), 0.5)
    noise_uv2 = _variance_of_mean(kept * (sweeps_uv - trace_uv))
    return Average(trace_uv, noise_uv2 * (len(kept) / counts / (1 - pull)) ** 2, len(kept))


def _by_noise(sweeps_uv: Floats, own_share: float) -> Average:
    """Inverse-variance weights, refined in steps from the plain mean."""
    count, size = sweeps_uv.shape
    if count < 3:
        return mean(sweeps_uv)
    centre_uv = sweeps_uv.mean(axis=0)
    residuals_uv = sweeps_uv - centre_uv
    # With the products of all pairs of sweeps, the steps need not touch the samples again.
    products = residuals_uv @ residuals_uv.T / size
    dead = _is_dead(sweeps_uv)
    shares = np.full(count, 1 / count)
    for _ in range(WEIGHTING_STEPS):
        pull = products @ shares
        own_uv2 = products.diagonal() - 2 * pull + pull @ shares
        weights, slopes = _noise_weights(own_uv2, dead, own_share)
        shares = weights / weights.sum()
    shift_uv = shares @ residuals_uv
    pull = products @ shares
    products += pull @ shares - pull - pull[:, None]
    # A sweep moves the trace directly, and again at each later step through the others' weights.
    np.fill_diagonal(products, 0)
    feedback = products * (2 * slopes / weights.sum())
    influence = shares[:, None] * (np.eye(count) + feedback + feedback @ feedback)
    moves_uv = influence @ (residuals_uv - shift_uv)
    noise_uv2 = np.einsum("ij,ij->j", moves_uv, moves_uv) / (1 - shares @ shares)
    return Average(centre_uv + shift_uv, noise_uv2, float(weights.sum()))


def _is_dead(sweeps_uv: Floats) -> NDArray[np.bool_]:
    power_uv2 = np.einsum("ij,ij->i", sweeps_uv, sweeps_uv) / sweeps_uv.shape[1]
    dead: NDArray[np.bool_] = power_uv2 - sweeps_uv.mean(axis=1) ** 2 < DEAD_UV**2
    return dead


def _noise_weights(
    own_uv2: Floats, dead: NDArray[np.bool_], own_share: float
) -> tuple[Floats, Floats]:
    """Each sweep's weight, and how fast it falls as the sweep's own variance grows."""
    floor_uv2 = max(QUIETEST_SHARE * np.sort(own_uv2)[len(own_uv2) // 2], QUIETEST_UV**2)
    bounded_uv2 = np.maximum(own_uv2, floor_uv2)
    around_uv2 = np.exp(_neighbourhoods(len(own_uv2)) @ np.log(bounded_uv2))
    variance_uv2 = own_share * bounded_uv2 + (1 - own_share) * around_uv2
    weights = 1 / np.where(dead, np.maximum(variance_uv2, DEAD_COUNTS_AS_UV**2), variance_uv2)
    return weights, own_share * weights**2 * ((own_uv2 > floor_uv2) & ~dead)


@lru_cache(maxsize=8)
def _neighbourhoods(count: int) -> Floats:
    near = np.abs(np.arange(count) - np.arange(count)[:, None]) <= ADAPTIVE_REACH_SWEEPS
    shares: Floats = near / near.sum(axis=1, keepdims=True)
    return shares
