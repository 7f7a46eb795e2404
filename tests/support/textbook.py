"""Tests as their papers give them, to compare with."""

import numpy as np
from scipy import stats

from abrd.analysis.figures import q_sample
from abrd_protocol.arrays import Floats


def textbook_p(sweeps_uv: Floats) -> dict[str, float]:
    """Two of the tests with the null distributions that assume uniform phases."""
    phases = np.angle(np.fft.rfft(sweeps_uv)[:, 1 : 1 + q_sample.FREQUENCIES])
    turns = np.exp(2j * np.pi * stats.rankdata(phases).reshape(phases.shape) / phases.size)
    harmonics, degrees = np.arange(1, 13), 2 * (q_sample.FREQUENCIES - 1)
    scores = [2 / len(turns) * np.sum(np.abs((turns**h).sum(axis=0)) ** 2) for h in harmonics]
    first, second, third = (degrees * np.sum(harmonics ** (-2.0 * power)) for power in (1, 2, 3))
    watson = stats.pearson3(8**0.5 * third / second**1.5, loc=first, scale=np.sqrt(2 * second))
    return {
        "uniform, textbook null": stats.chi2.sf(scores[0], degrees),
        "watson, textbook null": watson.sf(np.sum(scores / harmonics**2)),
    }
