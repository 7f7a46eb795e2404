"""Stimulus waveforms, each with its highest sample at full scale.

The figures here are from memory and unverified: no standard or paper was at hand to check them.
"""

from functools import lru_cache

import numpy as np

from abrd_drivers.errors import RefusedError
from abrd_protocol.arrays import Floats
from abrd_protocol.model import centre_frequency_hz

CLICK_S = 100e-6  # the customary click
PIP_CYCLES = (2, 1, 2)  # rise, plateau, fall: the customary tone burst
MIN_PIP_S = 2e-3  # five cycles of a mouse's frequencies would splatter like a click
CHIRP_BAND_HZ = (350.0, 11300.0)
# A human cochlea's travel time to the place of f Hz is k * f^-d.
TRAVEL_K_S, TRAVEL_D = 0.0920, 0.4356
# An octave-wide chirp is 3 dB down half an octave either side of its centre.
OCTAVE_FLAT, OCTAVE_EDGE = 0.3, 0.7
OCTAVE_RINGING_CYCLES, OCTAVE_RAMP_SHARE = 5.0, 0.3
CLICK_PLACE_HZ = 3000.0  # a click's wave V comes mostly from this part of the cochlea


def pip_frequency_hz(stimulus: str) -> float | None:
    return float(stimulus.removeprefix("pip")) if stimulus.startswith("pip") else None


@lru_cache(maxsize=128)
def waveform(stimulus: str, sample_rate_hz: float) -> Floats:
    """The condensation form: its first half-wave is positive. Shared, so never to be changed."""
    if stimulus == "click":
        return np.ones(max(1, round(CLICK_S * sample_rate_hz)))
    frequency_hz = centre_frequency_hz(stimulus)
    top_hz = frequency_hz or CHIRP_BAND_HZ[1]
    if top_hz > 0.45 * sample_rate_hz:
        raise RefusedError(
            f"{stimulus} reaches {top_hz:g} Hz, but a sound card at {sample_rate_hz:g} Hz "
            f"plays only up to {0.45 * sample_rate_hz:g} Hz"
        )
    narrow = _pip if pip_frequency_hz(stimulus) else _octave_chirp
    wave = narrow(frequency_hz, sample_rate_hz) if frequency_hz else _chirp(sample_rate_hz)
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
    frequency_hz = centre_frequency_hz(stimulus)
    if frequency_hz is None:
        return 1000 * (_travel_s(CHIRP_BAND_HZ[0]) - _travel_s(CLICK_PLACE_HZ))
    onset_s = 0.1 * _pip_duration_s(frequency_hz)
    if not pip_frequency_hz(stimulus):  # each of its frequencies rises in about one cycle
        onset_s = _octave_times_s(frequency_hz)[0] - 1 / frequency_hz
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


def _octave_times_s(centre_hz: float) -> tuple[float, float]:
    """When an octave-wide chirp reaches its centre frequency, and when it ends."""
    early_s, late_s = (
        abs(_travel_s(centre_hz * 2**half) - _travel_s(centre_hz)) for half in (-0.5, 0.5)
    )
    ringing_s = OCTAVE_RINGING_CYCLES / centre_hz
    return early_s + ringing_s / 2, early_s + late_s + ringing_s


def _octave_chirp(centre_hz: float, sample_rate_hz: float) -> Floats:
    """One octave of the rising sweep, as a sum of cosines."""
    middle_s, length_s = _octave_times_s(centre_hz)
    times_s = _times_s(length_s, sample_rate_hz)
    hz = centre_hz * np.linspace(2**-OCTAVE_EDGE, 2**OCTAVE_EDGE, 64)
    inside = (OCTAVE_EDGE - np.abs(np.log2(hz / centre_hz))) / (OCTAVE_EDGE - OCTAVE_FLAT)
    gains = np.sin(np.pi / 2 * np.clip(inside, 0, 1))
    # The phase is the integral of each frequency's time of arrival.
    turns = hz * (middle_s + _travel_s(centre_hz) - TRAVEL_K_S * hz**-TRAVEL_D / (1 - TRAVEL_D))
    wave: Floats = np.cos(2 * np.pi * (np.outer(times_s, hz) - turns)) @ gains
    ramps = np.minimum(times_s, length_s - times_s) / (OCTAVE_RAMP_SHARE * length_s)
    wave *= np.sin(np.pi / 2 * np.minimum(ramps, 1)) ** 2
    first = wave[np.argmax(np.abs(wave) > 0.05 * np.abs(wave).max())]
    return wave if first > 0 else -wave


def _chirp(sample_rate_hz: float) -> Floats:
    """A rising sweep that sends each frequency early by its travel time."""
    slowest_s, fastest_s = (_travel_s(edge) for edge in CHIRP_BAND_HZ)
    times_s = _times_s(slowest_s - fastest_s, sample_rate_hz)
    frequency_hz = ((slowest_s - times_s) / TRAVEL_K_S) ** (-1 / TRAVEL_D)
    # The root of the sweep's speed keeps the spectrum flat.
    envelope = np.sqrt(np.gradient(frequency_hz)) * np.minimum(1, times_s[::-1] / 1e-4)
    wave: Floats = envelope * np.sin(2 * np.pi * np.cumsum(frequency_hz) / sample_rate_hz)
    return wave
