"""The sound energy that samples put into each ear, in percent of a day's allowance."""

from typing import NamedTuple

import numpy as np

from abrd_drivers.sound.calibration import MASKING, CalibrationEntry
from abrd_drivers.sound.programme import Programme
from abrd_drivers.sound.references import HIGHEST_REFERENCE_DB_PESPL
from abrd_drivers.sound.stimuli import swing_db, waveform
from abrd_protocol.arrays import Floats
from abrd_protocol.model import Ear, centre_frequency_hz

# NIOSH's limit for adults at work: 85 dB(A) for 8 hours, or the same energy in less time.
ALLOWANCE_DB_A, ALLOWANCE_S = 85.0, 8 * 3600
A_WEIGHTING_POLES_HZ = (20.6, 20.6, 107.7, 737.9, 12_194.0, 12_194.0)  # IEC 61672-1
NOISE_MEAN_SQUARE = 1 / 3  # of uniform noise whose highest sample is 1


class Dose(NamedTuple):
    right: float = 0.0
    left: float = 0.0

    def of(self, ear: Ear) -> float:
        return self.right if ear == "right" else self.left

    def plus(self, other: "Dose", times: float = 1.0) -> "Dose":
        return Dose(self.right + times * other.right, self.left + times * other.left)


class Dosimeter:
    """Takes the earphone for flat: its pressure has the shape of the samples.

    Tracks that overlap are independent in time and sign, so their energies add.
    """

    def __init__(self, programme: Programme) -> None:
        self._programme = programme
        rate_hz, name = programme.sound.sample_rate_hz, programme.stimulus.stimulus
        self._wave_energy = NOISE_MEAN_SQUARE * rate_hz / programme.rate_hz
        if name != MASKING:
            self._wave_energy = float(np.square(waveform(name, rate_hz)).sum())
        self._per_energy = self._sample_dose(programme.stimulus)
        self._per_noise = self._sample_dose(programme.masker) if programme.masker else Dose()

    def stimulus(self, level_db: float) -> Dose:
        energy = self._programme.height(level_db) ** 2 * self._wave_energy
        return Dose().plus(self._per_energy, energy)

    def noise(self, samples: Floats) -> Dose:
        return Dose().plus(self._per_noise, float(samples @ samples))

    def expected(self, level_db: float, *, masked: bool = True, gap_db: float = 0.0) -> Dose:
        """Of one stimulus, with any masking noise until the next."""
        programme = self._programme
        frames = masked * programme.sound.sample_rate_hz / programme.rate_hz
        energy = programme.masking_height(level_db, gap_db) ** 2 * NOISE_MEAN_SQUARE * frames
        return self.stimulus(level_db).plus(self._per_noise, energy)

    def _sample_dose(self, entry: CalibrationEntry) -> Dose:
        """Of one full-scale sample."""
        sound = self._programme.sound
        dose = _sample_dose(entry, sound.sample_rate_hz)
        if entry.route == "bone":  # as the sound by air that is as loud
            dose *= 10 ** ((HIGHEST_REFERENCE_DB_PESPL - entry.pespl(0, "nHL")) / 10)
        both = sound.transducer == "speaker" or entry.route == "bone"
        return Dose(*(dose * (both or ear == entry.ear) for ear in Dose._fields))


def a_weighting_db(frequency_hz: float) -> float:
    def gain(at_hz: float) -> float:
        return float(at_hz**4 / np.hypot(at_hz, A_WEIGHTING_POLES_HZ).prod())

    return float(20 * np.log10(gain(frequency_hz) / gain(1000.0)))


def _sample_dose(entry: CalibrationEntry, rate_hz: int) -> float:
    if entry.stimulus == MASKING:
        mean_square = NOISE_MEAN_SQUARE
    else:  # of the sine with the same peak-to-peak, which is what dB peSPL names
        mean_square = 10 ** (swing_db(entry.stimulus, rate_hz) / 10) / 2
    # Broadband sound stays unweighted: an earphone passes the band where the weighting is near 0.
    frequency_hz = centre_frequency_hz(entry.stimulus)
    level_db_a = entry.full_scale_db_pespl + (a_weighting_db(frequency_hz) if frequency_hz else 0)
    return 100 * 10 ** ((level_db_a - ALLOWANCE_DB_A) / 10) / mean_square / rate_hz / ALLOWANCE_S
