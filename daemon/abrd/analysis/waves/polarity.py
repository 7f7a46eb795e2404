"""Whether a response is upside down, as swapped leads leave it."""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit, ndtr

from abrd.analysis.norms import NORMS
from abrd.analysis.presence.model.likelihood import log_sum
from abrd.analysis.presence.stored.series import Reading
from abrd.analysis.profiles import Profile
from abrd.analysis.waves.peaks import maxima
from abrd.analysis.waves.stack import Stack

LOG_SWAPPED_ODDS = -3.5
"""Before the traces are seen."""
LEAST_P1 = 0.07
"""The least height of an animal's first peak, against the depth of the trough that follows."""


def swapped_share(stack: Stack, readings: Iterable[Reading], profile: Profile) -> float:
    """The probability that the leads were swapped."""
    if NORMS[profile.name].counted_from == "V":
        return float(expit(LOG_SWAPPED_ODDS + _by_wave_v(readings)))
    return float(expit(LOG_SWAPPED_ODDS + _by_wave_i(stack, profile)))


def _by_wave_v(readings: Iterable[Reading]) -> float:
    """The log of how much better a wave V fits upside down than upright, or than any shape does."""
    gain = 0.0
    for reading in readings:
        weighing = reading.weighing
        shares = weighing.setting.bank.latency_shares(reading.response.level_db)
        upright, inverted = (log_sum(weighing.log_by_latency(sign), shares) for sign in (1, -1))
        average, any_shape = weighing.best.account.average, weighing.prior.candidates[1].family
        logs = average.colour.lens(any_shape).log_densities(average, weighing.prior.sizes_uv)
        gain += inverted - max(upright, log_sum(logs))
    return gain


def _by_wave_i(stack: Stack, profile: Profile) -> float:
    """A train of waves opens with a peak, however small. Upside down it opens with a trough."""
    wave_uv, dips_uv = stack.wave_uv, -stack.bumps_uv
    width = round(NORMS[profile.name].wave_width_ms / (stack.times_ms[1] - stack.times_ms[0]))
    at = next((at for at in maxima(dips_uv) if dips_uv[at] > 0.2 * np.abs(dips_uv).max()), 0)
    if at <= 5 * width:
        return 0.0
    base_uv = np.median(wave_uv[max(at - 12 * width, 0) : at - 5 * width])
    depth_uv = base_uv - wave_uv[at : at + width].min()
    if depth_uv < 0.15 * np.ptp(wave_uv):
        return 0.0
    height = max(wave_uv[at - 5 * width : at].max() - base_uv, 0) / depth_uv
    error = np.hypot(1.5 * stack.noise_uv / depth_uv, 0.02)
    inverted = np.exp(-0.5 * (height / error) ** 2) / (error * np.sqrt(2 * np.pi))
    return float(np.log(inverted + 1e-9) - np.log(0.5 * ndtr((height - LEAST_P1) / error)))
