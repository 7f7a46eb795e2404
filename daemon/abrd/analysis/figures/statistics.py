"""One-look figures that clinicians know. Each takes the response window only.

None may be watched until it passes a limit: that multiplies its false rate.
"""

import numpy as np
from scipy.special import fdtrc

from abrd.analysis.figures.averages import Average, noise_points
from abrd_protocol.arrays import Floats

T2_BINS = 25
# Noise under this is rounding error, and a ratio to it would be a response made of nothing.
NO_NOISE_UV2 = 1e-18


def fsp(average: Average) -> float | None:
    """The trace's variance over time, against its noise variance at the middle sample."""
    middle = len(average.trace_uv) // 2
    return _variance_ratio(average.trace_uv, average.noise_uv2[middle : middle + 1])


def fmp(average: Average) -> float | None:
    """As Fsp, with the noise variance averaged over five points."""
    if len(average.trace_uv) == 0:
        return None
    return _variance_ratio(average.trace_uv, average.noise_uv2[noise_points(len(average.trace_uv))])


def residual_noise_nv(average: Average) -> float | None:
    """The RMS noise left in the trace."""
    if len(average.noise_uv2) == 0:
        return None
    noise_nv = 1000 * float(np.sqrt(average.noise_uv2.mean()))
    return noise_nv if np.isfinite(noise_nv) else None


def snr_db(average: Average) -> float | None:
    """The trace's power beyond its noise, against that noise. None where there is no excess."""
    if len(average.trace_uv) < 2 or not (noise_uv2 := average.noise_uv2.mean()) > NO_NOISE_UV2:
        return None
    excess = np.mean(average.trace_uv**2) / noise_uv2 - 1
    return float(10 * np.log10(excess)) if excess > 0 else None


def correlation(a_uv: Floats, b_uv: Floats) -> float | None:
    """Pearson's r. None where either trace is flat."""
    if len(a_uv) < 3:
        return None
    a_uv, b_uv = a_uv - a_uv.mean(), b_uv - b_uv.mean()
    if not min(a_uv @ a_uv, b_uv @ b_uv) > NO_NOISE_UV2 * len(a_uv):
        return None
    return float(np.clip(a_uv @ b_uv / np.sqrt((a_uv @ a_uv) * (b_uv @ b_uv)), -1, 1))


def hotelling_p(sweeps_uv: Floats, bins: int = T2_BINS) -> float | None:
    """Hotelling's T2 test that the mean voltage is zero in each of `bins` stretches of time."""
    count, size = sweeps_uv.shape
    bins = min(bins, size)
    if bins == 0 or count <= bins:
        return None
    sums_uv = np.add.reduceat(sweeps_uv, np.arange(bins) * size // bins, axis=1)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(sums_uv, rowvar=False)))
    # A narrow band leaves some directions without noise, and so without information.
    used = variances > max(1e-10 * variances[-1], NO_NOISE_UV2)
    if not (rank := int(used.sum())):
        return None
    t2 = count * np.sum((sums_uv.mean(axis=0) @ axes[:, used]) ** 2 / variances[used])
    return float(fdtrc(rank, count - rank, t2 * (count - rank) / (rank * (count - 1))))


def _variance_ratio(trace_uv: Floats, noise_uv2: Floats) -> float | None:
    if len(trace_uv) < 2 or not noise_uv2.mean() > NO_NOISE_UV2:
        return None
    return float(trace_uv.var(ddof=1) / noise_uv2.mean())
