"""One ear's row of places, each with its threshold, and what recent sound has left of each."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from abrd_drivers.simulation.ear import GROWTH_DB, NORMAL_THRESHOLD_DB, Loss, likely_loss
from abrd_drivers.simulation.settings import Audiogram
from abrd_drivers.simulation.sounds import Sound
from abrd_protocol.arrays import Floats

PLACES_PER_OCTAVE = 12
OCTAVES = np.arange(-3 * PLACES_PER_OCTAVE, 7 * PLACES_PER_OCTAVE) / PLACES_PER_OCTAVE  # re 1 kHz
DEAF_DB = 200.0  # stands for "none" between two frequencies of an audiogram
HIGHEST_THRESHOLD_DB = 130.0
PIP_OCTAVES = 0.22  # a pip's energy lies this near its frequency, and it counts as that frequency

# Tuning, a round guess: how fast a sound's effect falls at places above and below its own. Cochlear
# loss makes the bands up to twice as wide.
TUNING_DB_PER_OCTAVE = 50.0
WIDENING_THRESHOLD_DB, WIDENING = (20.0, 70.0), (1.0, 2.0)

# Masking between bands, fitted to the summed nerve response to four pips at 40/s each in the
# model of Zilany, Bruce and Carney (2014).
MASKING_PER_MS = 0.1
MASKING_HALF_DB, MASKING_WIDTH_DB = -10.0, 9.0  # the effect at a place, against its threshold
OWN_OCTAVES = 0.35  # places this near a sound adapt to it, and those beyond are masked
RECOVERY_MS = 50.0
SHARING_DB = 50.0  # a sound this far above silence has spread to all that its neighbours use
# From the same model: long pips at a high rate leave their place no rest. The log of the size falls
# by so much for the share of time that is filled, beyond what a plain run fills.
CROWDING, RESTFUL_SHARE = 2.0, 0.36

# An adult's wave V against the rate of clicks, from memory.
RATES_HZ = (10, 50, 90, 200, 500, 1000)
RATE_SIZES = (1.0, 0.9, 0.75, 0.5, 0.2, 0.08)
RATE_DELAYS_MS = (0.0, 0.3, 0.6, 0.9, 1.3, 1.5)
USUAL_RATE_HZ = 43.0  # `SimulatedEar` holds at abrd's default rates, which lie about this

NOISE_OFFSET_DB = 10.5  # white noise in dB SPL hides a sound this much higher in dB peSPL
NOISE_RELEASE_DB = 10.0  # which is whole again this far above that

WIDEST_GAP_DB = 60.0  # beyond it, sound from an earphone reaches the cochlea by bone
HARSH_SEVERITY = 2.0  # multiplies every delay, and every loss of size in dB

_LOG_RATES, _LOG_SIZES = np.log(RATES_HZ), np.log(RATE_SIZES)
_USUAL_LOG_SIZE = float(np.interp(math.log(USUAL_RATE_HZ), _LOG_RATES, _LOG_SIZES))
_USUAL_DELAY_MS = float(np.interp(math.log(USUAL_RATE_HZ), _LOG_RATES, RATE_DELAYS_MS))


class Stirred(NamedTuple):
    """The place that a sound stirs most, and how it answers against an undisturbed ear."""

    threshold_db: float
    level_db: float
    """Of a sound at the place's own frequency that would do as much."""
    size: float
    delay_ms: float


class _Pattern(NamedTuple):
    best: int
    off_db: float
    """What the sound loses on the way to its best place."""
    above_db: Floats
    """At each place against its threshold, for a sound of 0 dB."""
    own: Floats
    others: Floats


class Cochlea:
    """Sounds must come in the order of their onsets."""

    def __init__(self, audiogram: Audiogram, loss: Loss | None, *, harsh: bool) -> None:
        given = sorted(audiogram.items())
        self._thresholds_db: Floats = np.interp(
            OCTAVES,
            [math.log2(hz / 1000) for hz, _ in given],
            [DEAF_DB if isinstance(db, str) else db for _, db in given],
        )
        if loss in ("total", "neuropathy"):
            self._thresholds_db[:] = DEAF_DB
        self._thresholds_db[self._thresholds_db > HIGHEST_THRESHOLD_DB] = np.inf
        damaged = [(loss or likely_loss(db)) == "cochlear" for db in self._thresholds_db]
        widening = np.interp(self._thresholds_db, WIDENING_THRESHOLD_DB, WIDENING)
        self._widening = np.where(damaged, widening, 1.0)
        self._conductive = loss == "conductive"
        self._lowest_db = float(self._thresholds_db.min())
        self._severity = HARSH_SEVERITY if harsh else 1.0
        # The bank's hiding of quiet sounds cannot be doubled, so a harsh ear masks them in full.
        self._least_shared = 1.0 if harsh else 0.0
        self._now_ms = -math.inf
        self._recent = np.zeros((3, len(OCTAVES)))
        """Fading sums at each place: drive, masking by other places' sounds, and time filled."""
        self._adapted, self._masked, self._filled = self._recent
        self._pattern = lru_cache(maxsize=1024)(self._make_pattern)

    def gap_db(self, sound: Sound) -> float:
        """What the middle ear takes from this sound, if it comes by air."""
        if not self._conductive:
            return 0.0
        threshold_db = float(self._thresholds_db[self._pattern(*_places(sound)).best])
        return min(max(threshold_db - NORMAL_THRESHOLD_DB, 0.0), WIDEST_GAP_DB)

    def stir(self, sound: Sound, level_db: float, noise_db_spl: float | None) -> Stirred | None:
        """None if no place answers. The level is in the unit of the thresholds."""
        if level_db - self._lowest_db <= GROWTH_DB[0] - 4 * MASKING_WIDTH_DB:
            return None
        pattern = self._pattern(*_places(sound))
        recovery = math.exp(min(0.0, self._now_ms - sound.onset_ms) / RECOVERY_MS)
        self._now_ms = sound.onset_ms
        self._recent *= recovery
        adapted, masked, filled = self._recent[:, pattern.best].tolist()
        effect = expit((pattern.above_db + (level_db - MASKING_HALF_DB)) / MASKING_WIDTH_DB)
        self._masked += MASKING_PER_MS * sound.length_ms * effect * pattern.others

        threshold_db = float(self._thresholds_db[pattern.best])
        drive = level_db - pattern.off_db - threshold_db - GROWTH_DB[0]
        if drive <= 0:
            return None
        self._adapted += drive * pattern.own
        self._filled += sound.length_ms / RECOVERY_MS * pattern.own
        # A louder sound at the same place counts as several of this one.
        log_size, delay_ms = _adaptation(adapted / drive)
        log_size -= masked * min(1.0, max(self._least_shared, drive / SHARING_DB))
        log_size -= CROWDING * max(0.0, filled - RESTFUL_SHARE)
        size = math.exp(self._severity * log_size)
        if noise_db_spl is not None:
            clear_db = sound.level_db_pespl - noise_db_spl - NOISE_OFFSET_DB
            size *= min(1.0, max(0.0, clear_db / NOISE_RELEASE_DB)) ** self._severity
        return Stirred(threshold_db, level_db - pattern.off_db, size, self._severity * delay_ms)

    def _make_pattern(self, low: int, middle: int, high: int) -> _Pattern:
        away = np.abs(OCTAVES - np.clip(OCTAVES, OCTAVES[low], OCTAVES[high]))
        off_db = TUNING_DB_PER_OCTAVE * away / self._widening
        above_db = -off_db - self._thresholds_db
        # Of equally good places, the one nearest the sound's middle.
        best = int(np.argmax(above_db - 1e-6 * np.abs(OCTAVES - OCTAVES[middle])))
        own = (away < OWN_OCTAVES) | (np.abs(OCTAVES - OCTAVES[best]) < OWN_OCTAVES)
        return _Pattern(best, float(off_db[best]), above_db, 1.0 * own, 1.0 * ~own)


def _places(sound: Sound) -> tuple[int, int, int]:
    """The lowest, middle and highest place that a sound reaches in full."""
    middle = math.log2(sound.middle_hz / 1000)
    low = min(middle, math.log2(sound.low_hz / 1000) + PIP_OCTAVES)
    high = max(middle, math.log2(sound.high_hz / 1000) - PIP_OCTAVES)
    return _place(low), _place(middle), _place(high)


def _place(octaves: float) -> int:
    place = round((octaves - float(OCTAVES[0])) * PLACES_PER_OCTAVE)
    return min(max(place, 0), len(OCTAVES) - 1)


def _adaptation(recent: float) -> tuple[float, float]:
    """The log of the size, and the delay, at the even rate that leaves as many recent sounds."""
    rate_hz = 1000 / RECOVERY_MS / math.log1p(1 / max(recent, 1e-9))
    log_rate = math.log(rate_hz)
    return (
        float(np.interp(log_rate, _LOG_RATES, _LOG_SIZES)) - _USUAL_LOG_SIZE,
        float(np.interp(log_rate, _LOG_RATES, RATE_DELAYS_MS)) - _USUAL_DELAY_MS,
    )
