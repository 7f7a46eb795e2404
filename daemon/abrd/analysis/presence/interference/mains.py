"""Mains hum in continuous EEG."""

import numpy as np

from abrd_protocol.arrays import Floats

MAINS_HZ = (50, 60)


def strongest_hum(samples_uv: Floats, sample_rate_hz: float) -> tuple[float, float]:
    """The mains frequency with more hum, and its peak height in microvolts."""
    window = np.hanning(len(samples_uv))
    weighted_uv = (samples_uv - samples_uv.mean()) * window
    phases = -2j * np.pi * np.arange(len(samples_uv)) / sample_rate_hz
    heights_uv = [2 * abs(weighted_uv @ np.exp(hz * phases)) / window.sum() for hz in MAINS_HZ]
    return float(MAINS_HZ[int(np.argmax(heights_uv))]), float(max(heights_uv))
