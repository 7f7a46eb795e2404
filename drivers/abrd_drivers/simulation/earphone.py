"""The simulated earphone: what a sound in the samples is, and how loud."""

import datetime
from typing import NamedTuple

import numpy as np

from abrd_drivers.arrays import Floats32
from abrd_drivers.sound.calibration import MASKING, Calibration, CalibrationEntry
from abrd_drivers.sound.settings import SoundSettings
from abrd_drivers.sound.stimuli import waveform
from abrd_protocol.model import Ear

# More sensitive than real earphones, so that one plugged in by mistake plays too quietly.
FULL_SCALE_SINE_DB_SPL = 142.0
NHL_REFERENCE_DB_PESPL = 35.5
TUBE_DELAY_MS = 0.9
SPREAD_CYCLES = 0.7
LONGEST_CLICK_S = 0.3e-3
EARS: tuple[Ear, Ear] = ("right", "left")
STIMULI = ("click", "chirp", "pip500", "pip1000", "pip2000", "pip4000", "pip8000", "pip16000")
SIMULATED_SOUND = SoundSettings(
    transducer="simulated", bits=32, left_channel=1, right_channel=2, sync_channel=3
)


class Heard(NamedTuple):
    level_db_pespl: float
    polarity: int
    delay_ms: float
    """How much later than a click it stirs a human cochlea."""
    spread_ms: float = 0.0
    """The SD over which its cycles spread the response, into one slow wave for a low pip."""


def hear_stimulus(samples: Floats32, sample_rate_hz: float) -> Heard:
    span = max(float(samples.max()), 0) - min(float(samples.min()), 0)
    level_db = FULL_SCALE_SINE_DB_SPL + 20 * float(np.log10(span / 2))
    polarity = 1 if samples[0] > 0 else -1
    if len(samples) <= LONGEST_CLICK_S * sample_rate_hz:
        return Heard(level_db, polarity, 0.0)
    # The sound's first half-wave is its lowest, and so the one that travels longest.
    half_wave = int(np.argmax(polarity * samples < 0)) or len(samples)
    frequency_hz = sample_rate_hz / (2 * half_wave)
    delay_ms = max(0.0, float(4.6 * (frequency_hz / 1000) ** -0.5 - 2.5))
    # A chirp ends far higher than it begins, so that the whole cochlea answers at once.
    mean_hz = np.count_nonzero(np.diff(samples > 0)) / 2 * sample_rate_hz / len(samples)
    return Heard(level_db, polarity, delay_ms, SPREAD_CYCLES * 1000 / max(mean_hz, frequency_hz))


def noise_db_spl(samples: Floats32) -> float:
    return FULL_SCALE_SINE_DB_SPL + 10 * float(
        np.log10(2 * np.mean(np.square(samples, dtype=float)))
    )


def exact_calibration(sound: SoundSettings, device: str) -> Calibration:
    """What a perfect meter would find on this earphone."""
    rate_hz = sound.sample_rate_hz
    levels = {
        name: FULL_SCALE_SINE_DB_SPL
        + 20 * np.log10(np.ptp(np.append(waveform(name, rate_hz), 0)) / 2)
        for name in STIMULI
        if rate_hz >= 44_100 or name != "pip16000"
    }
    levels[MASKING] = FULL_SCALE_SINE_DB_SPL + 10 * np.log10(2 / 3)  # uniform noise
    entries = [
        CalibrationEntry(
            transducer="simulated",
            ear=ear,
            stimulus=name,
            device=device,
            channel=sound.channel(ear),
            sample_rate_hz=rate_hz,
            full_scale_db_pespl=round(float(level_db), 3),
            nhl_reference_db_pespl=None if name == MASKING else NHL_REFERENCE_DB_PESPL,
            delay_ms=TUBE_DELAY_MS,
            date=datetime.date(2026, 1, 1),
        )
        for ear in EARS
        for name, level_db in levels.items()
    ]
    return Calibration(format_version=1, entry=entries)
