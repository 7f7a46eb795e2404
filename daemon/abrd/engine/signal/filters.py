"""The streaming filter's design, and what the amplifier's own does."""

import numpy as np
from scipy import signal

from abrd.analysis.norms import NORMS
from abrd.analysis.presence.interference.mains import MAINS_HZ
from abrd_drivers.amplifiers.band import Band
from abrd_protocol.arrays import Floats
from abrd_protocol.model import ProfileName

HIGH_PASS_ORDER, LOW_PASS_ORDER = 2, 4
# Jitter alone leaves hum correlated from sweep to sweep. Notches this narrow leave the response.
MAINS_HARMONICS, NOTCH_WIDTH_HZ = (1, 2, 3, 5), 2.0
FINE_RATE_HZ = 100_000.0


def usable_band_hz(band_hz: tuple[float, float], sample_rate_hz: float) -> tuple[float, float]:
    return band_hz[0], min(band_hz[1], 0.45 * sample_rate_hz)


def band_sections(band_hz: tuple[float, float], sample_rate_hz: float) -> Floats:
    """A causal Butterworth band-pass as second-order sections."""
    low_hz, high_hz = usable_band_hz(band_hz, sample_rate_hz)
    return np.vstack(
        (
            signal.butter(HIGH_PASS_ORDER, low_hz, "highpass", fs=sample_rate_hz, output="sos"),
            signal.butter(LOW_PASS_ORDER, high_hz, "lowpass", fs=sample_rate_hz, output="sos"),
        )
    )


def notch_frequencies_hz() -> list[int]:
    return sorted({mains * order for mains in MAINS_HZ for order in MAINS_HARMONICS})


def stream_sections(band_hz: tuple[float, float], sample_rate_hz: float) -> Floats:
    """The band-pass, then the mains notches."""
    notches = [
        np.concatenate(signal.iirnotch(hz, hz / NOTCH_WIDTH_HZ, fs=sample_rate_hz))
        for hz in notch_frequencies_hz()
    ]
    return np.vstack((band_sections(band_hz, sample_rate_hz), *notches))


def peak_delay_ms(sections: Floats, sample_rate_hz: float, profile: ProfileName) -> float:
    """How far the filter moves the top of this species' waves. A high-pass advances broad ones."""
    times_ms = np.arange(-5, 5, 1000 / sample_rate_hz)
    wave = signal.sosfilt(sections, np.exp(-0.5 * (times_ms / NORMS[profile].wave_width_ms) ** 2))
    top = int(np.argmax(wave))
    before, at, after = wave[top - 1 : top + 2]
    fraction = 0.5 * (before - after) / (before - 2 * at + after)
    return float(times_ms[top] + fraction * 1000 / sample_rate_hz)


def amplifier_sections(band: Band, sample_rate_hz: float) -> Floats:
    """Without a corner that the samples cannot show."""
    corners_hz = {"highpass": band.low_hz, "lowpass": band.high_hz}
    sections = [
        signal.butter(band.order, hz, kind, fs=sample_rate_hz, output="sos")
        for kind, hz in corners_hz.items()
        if 0 < hz < 0.45 * sample_rate_hz
    ]
    return np.vstack(((1, 0, 0, 1, 0, 0), *sections))


def amplifier_shift_ms(band: Band | None, profile: ProfileName) -> float:
    """How far its high-pass moves a wave's top. Its low-pass counts in the stream's delay."""
    if band is None or not band.low_hz:
        return 0.0
    sections = amplifier_sections(Band(band.low_hz, FINE_RATE_HZ, band.order), FINE_RATE_HZ)
    return peak_delay_ms(sections, FINE_RATE_HZ, profile)
