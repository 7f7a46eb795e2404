"""What one sound is like, from its samples: how loud, how high, and when it stirs the cochlea."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from abrd_drivers.simulation.bands import LOWEST_HZ
from abrd_drivers.simulation.earphone import level_db_pespl
from abrd_protocol.arrays import Floats, Floats32

# A human cochlea's travel time at 1 kHz, which falls as the root of the frequency, and that of the
# place that answers a click. From memory, and on purpose not the law that abrd's chirp is made by.
TRAVEL_MS, CLICK_TRAVEL_MS = 4.6, 2.5
HALF_LENGTH_SD = 3.0  # a pip begins this many SDs of its energy before its middle
SPREAD_CYCLES = 0.7
ENERGY_SHARES = (0.2, 0.5, 0.8)
FIRST_WAVE_SHARE = 0.05


class Sound(NamedTuple):
    onset_ms: float
    """Of a chirp: when a pip or click of its bands would have to begin, to act as it does."""
    level_db_pespl: float
    polarity: int
    low_hz: float
    middle_hz: float
    high_hz: float
    """Most of its energy lies between low and high."""
    length_ms: float
    delay_ms: float
    """How much later than a click it stirs a human cochlea."""
    spread_ms: float
    """The SD over which its cycles spread the response, into one slow wave for a low pip."""
    alignment: float
    """The share of its bands' scatter in travel time that it makes up for: 1 for a true chirp."""


def describe(samples: Floats32, start_ms: float, sample_rate_hz: float) -> Sound:
    size = max(512, 1 << (3 * len(samples) // 2).bit_length())
    times_ms, edges_hz, weights = _axes(size, sample_rate_hz)
    both = np.zeros((2, size))
    both[:, : len(samples)] = samples
    both[1] *= times_ms
    spectrum, timed = fft.rfft(both, overwrite_x=True)
    power = np.abs(spectrum) ** 2
    # Each frequency's own time of arrival, which is the same for all in a click or a pip.
    arrival_ms = (timed * spectrum.conj()).real / (power + 1e-30)
    below = power.cumsum()
    total = float(below[-1])
    power /= total
    weighted_ms = power * arrival_ms
    _, travel, travel_square, hz_square = (weights @ power).tolist()
    middle_ms, arrival_travel = (weights[:2] @ weighted_ms).tolist()
    arrival_square = float(weighted_ms @ arrival_ms)
    time_square = float(np.vdot(timed, timed).real) / total

    scatter = travel_square - travel**2
    sweep = arrival_square - middle_ms**2
    left_over = scatter + sweep + 2 * (arrival_travel - middle_ms * travel)
    unswept_sd_ms = math.sqrt(max(0.0, time_square - arrival_square))
    low_hz, middle_hz, high_hz = np.interp(ENERGY_SHARES, below / total, edges_hz).tolist()
    sizes = np.abs(samples)
    first = (sizes > FIRST_WAVE_SHARE * sizes.max()).argmax()
    return Sound(
        onset_ms=start_ms + max(0.0, middle_ms - HALF_LENGTH_SD * unswept_sd_ms),
        level_db_pespl=level_db_pespl(samples),
        polarity=1 if samples[first] > 0 else -1,
        low_hz=low_hz,
        middle_hz=middle_hz,
        high_hz=high_hz,
        length_ms=2 * HALF_LENGTH_SD * unswept_sd_ms,
        delay_ms=max(0.0, _travel_ms(math.sqrt(hz_square)) - CLICK_TRAVEL_MS),
        spread_ms=min(SPREAD_CYCLES * 1000 / middle_hz, unswept_sd_ms),
        alignment=max(0.0, 1 - left_over / scatter) if scatter > 1e-6 else 0.0,
    )


def _travel_ms(frequency_hz: float) -> float:
    return TRAVEL_MS * math.sqrt(1000 / max(frequency_hz, LOWEST_HZ))


@lru_cache(maxsize=32)
def _axes(size: int, sample_rate_hz: float) -> tuple[Floats, Floats, Floats]:
    """Each sample's time, each bin's upper edge, and the quantities to average over the bins."""
    hz = np.arange(size // 2 + 1, dtype=np.float64) * sample_rate_hz / size
    travel_ms = np.array([_travel_ms(each) for each in hz.tolist()])
    times_ms = (np.arange(size, dtype=np.float64) + 0.5) * 1000 / sample_rate_hz
    return times_ms, hz + hz[1] / 2, np.array([np.ones_like(hz), travel_ms, travel_ms**2, hz**2])
