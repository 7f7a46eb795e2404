"""The simulated earphone: how loud the samples are."""

import datetime
import math

import numpy as np

from abrd_drivers.sound.calibration import MASKING, Calibration, CalibrationEntry
from abrd_drivers.sound.settings import SoundSettings
from abrd_drivers.sound.stimuli import waveform
from abrd_protocol.arrays import Floats32
from abrd_protocol.model import EARS, Route

# More sensitive than real earphones, so that one plugged in by mistake plays too quietly.
FULL_SCALE_SINE_DB_SPL = 142.0
NHL_REFERENCE_DB_PESPL = 35.5
TUBE_DELAY_MS = 0.9
VIBRATOR_GAIN_DB = -48.0
"""Against an earphone. So it ends near 55 dB nHL, and its electrical artefact is large."""
PIPS_HZ = (
    500,
    1000,
    2000,
    4000,
    5600,
    8000,
    11_300,
    16_000,
    22_600,
    24_000,
    32_000,
    45_000,
    48_000,
)
SIMULATED_SOUND = SoundSettings(
    transducer="simulated", bits=32, left_channel=1, right_channel=2, sync_channel=3
)


def sound_reaching(top_hz: float) -> SoundSettings:
    """The simulated card, at the lowest usual rate that plays this frequency."""
    rate_hz = next((hz for hz in (48_000, 96_000) if top_hz <= 0.45 * hz), 192_000)
    return SIMULATED_SOUND.model_copy(update={"sample_rate_hz": rate_hz})


def with_vibrators(sound: SoundSettings) -> SoundSettings:
    """One behind each ear, as nobody is there to move one."""
    first = sound.channels + 1
    return sound.model_copy(update={"bone_channel": first, "left_bone_channel": first + 1})


def level_db_pespl(samples: Floats32) -> float:
    span = max(float(samples.max()), 0) - min(float(samples.min()), 0)
    return FULL_SCALE_SINE_DB_SPL + 20 * math.log10(span / 2)


def level_db_spl(rms: float) -> float:
    return FULL_SCALE_SINE_DB_SPL + 10 * math.log10(2 * rms**2)


def exact_calibration(sound: SoundSettings, device: str) -> Calibration:
    """What a perfect meter would find on this earphone."""
    rate_hz = sound.sample_rate_hz
    pips = [f"pip{hz}" for hz in PIPS_HZ if hz <= 0.45 * rate_hz]
    chirps = [f"chirp{hz}" for hz in PIPS_HZ[:4]]
    levels = {
        name: FULL_SCALE_SINE_DB_SPL
        + 20 * np.log10(np.ptp(np.append(waveform(name, rate_hz), 0)) / 2)
        for name in ("click", "chirp", *chirps, *pips)
    }
    levels[MASKING] = FULL_SCALE_SINE_DB_SPL + 10 * np.log10(2 / 3)  # uniform noise
    routes: list[Route] = ["air", "bone"] if sound.bone_channel else ["air"]
    entries = [
        CalibrationEntry(
            transducer="simulated" if route == "air" else "simulated-bone",
            ear=ear,
            stimulus=name,
            device=device,
            channel=sound.channel(ear, route),
            sample_rate_hz=rate_hz,
            full_scale_db_pespl=round(float(level_db) + VIBRATOR_GAIN_DB * (route == "bone"), 3),
            nhl_reference_db_pespl=None if name == MASKING else NHL_REFERENCE_DB_PESPL,
            delay_ms=TUBE_DELAY_MS * (route == "air"),
            date=datetime.date(2026, 1, 1),
        )
        for route in routes
        for ear in EARS
        for name, level_db in levels.items()
        if route == "air" or name != MASKING
    ]
    return Calibration(format_version=1, entry=entries)
