"""Stimulus waveforms, each with its highest sample at full scale.

The figures here are from memory and unverified: no standard or paper was at hand to check them.
"""

import numpy as np

from abrd_drivers.arrays import Floats
from abrd_drivers.errors import RefusedError

CLICK_S = 100e-6  # the customary click
PIP_CYCLES = (2, 1, 2)  # rise, plateau, fall: the customary tone burst
MIN_PIP_S = 2e-3  # five cycles of a mouse's frequencies would splatter like a click
CHIRP_BAND_HZ = (350.0, 11300.0)
# A human cochlea's travel time to the place of f Hz is k * f^-d.
TRAVEL_K_S, TRAVEL_D = 0.0920, 0.4356
CLICK_PLACE_HZ = 3000.0  # a click's wave V comes mostly from this part of the cochlea


def pip_frequency_hz(stimulus: str) -> float | None:
    return float(stimulus.removeprefix("pip")) if stimulus.startswith("pip") else None


def waveform(stimulus: str, sample_rate_hz: float) -> Floats:
    """The condensation form: its first half-wave is positive."""
    if stimulus == "click":
        return np.ones(max(1, round(CLICK_S * sample_rate_hz)))
    frequency_hz = pip_frequency_hz(stimulus)
    top_hz = frequency_hz or CHIRP_BAND_HZ[1]
    if top_hz > 0.45 * sample_rate_hz:
        raise RefusedError(
            f"{stimulus} reaches {top_hz:g} Hz, but a sound card at {sample_rate_hz:g} Hz "
            f"plays only up to {0.45 * sample_rate_hz:g} Hz"
        )
    wave = _pip(frequency_hz, sample_rate_hz) if frequency_hz else _chirp(sample_rate_hz)
    return wave / float(np.abs(wave).max())


def duration_s(stimulus: str, sample_rate_hz: float) -> float:
    """As played, in whole samples: a click is 104 us at 48 kHz and 91 us at 44.1 kHz."""
    return len(waveform(stimulus, sample_rate_hz)) / sample_rate_hz


def length_ms(stimulus: str) -> float:
    """On any sound card, to within a sample."""
    return 1000 * duration_s(stimulus, 1e6)


def swing_db(stimulus: str, sample_rate_hz: float) -> float:
    """Its peak-to-peak against that of a sine with the same highest sample: -6 for a click."""
    return float(20 * np.log10(np.ptp(np.append(waveform(stimulus, sample_rate_hz), 0)) / 2))


def expected_delay_ms(stimulus: str) -> float:
    """How much later than a click's a human response comes, both counted from the onset."""
    if stimulus == "click":
        return 0.0
    frequency_hz = pip_frequency_hz(stimulus)
    if frequency_hz is None:
        return 1000 * (_travel_s(CHIRP_BAND_HZ[0]) - _travel_s(CLICK_PLACE_HZ))
    onset_s = 0.1 * _pip_duration_s(frequency_hz)
    return 1000 * max(0.0, _travel_s(frequency_hz) - _travel_s(CLICK_PLACE_HZ) + onset_s)


def _travel_s(frequency_hz: float) -> float:
    return float(TRAVEL_K_S * frequency_hz**-TRAVEL_D)


def _pip_duration_s(frequency_hz: float) -> float:
    return max(sum(PIP_CYCLES) / frequency_hz, MIN_PIP_S)


def _times_s(length_s: float, sample_rate_hz: float) -> Floats:
    return (np.arange(round(length_s * sample_rate_hz), dtype=np.float64) + 0.5) / sample_rate_hz


def _pip(frequency_hz: float, sample_rate_hz: float) -> Floats:
    length_s = _pip_duration_s(frequency_hz)
    times_s = _times_s(length_s, sample_rate_hz)
    corners_s = np.cumsum((0, *PIP_CYCLES)) / sum(PIP_CYCLES) * length_s
    envelope: Floats = np.interp(times_s, corners_s, (0, 1, 1, 0))
    return envelope * np.sin(2 * np.pi * frequency_hz * times_s)


def _chirp(sample_rate_hz: float) -> Floats:
    """A rising sweep that sends each frequency early by its travel time."""
    slowest_s, fastest_s = (_travel_s(edge) for edge in CHIRP_BAND_HZ)
    times_s = _times_s(slowest_s - fastest_s, sample_rate_hz)
    frequency_hz = ((slowest_s - times_s) / TRAVEL_K_S) ** (-1 / TRAVEL_D)
    # The root of the sweep's speed keeps the spectrum flat.
    envelope = np.sqrt(np.gradient(frequency_hz)) * np.minimum(1, times_s[::-1] / 1e-4)
    wave: Floats = envelope * np.sin(2 * np.pi * np.cumsum(frequency_hz) / sample_rate_hz)
    return wave
