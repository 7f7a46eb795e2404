"""The converter of HackEEG and OpenSABR (TI data sheet SBAS499)."""

import math
from typing import Literal

import numpy as np

from abrd_drivers.amplifiers.band import Band
from abrd_protocol.arrays import Floats32

Gain = Literal[1, 2, 4, 6, 8, 12, 24]
REFERENCE_UV = 4.5e6
FILTER_DELAY_SAMPLES = 1.5
"""The group delay of its sinc3 filter."""
FILTER_CORNER = 0.262
"""Of the sample rate."""
# The only values ever given to the LOFF register. Its bit 3 would drive microamperes.
LEAD_OFF_6_NA_DC, LEAD_OFF_6_NA_AC = 0x00, 0x02
LEAD_OFF_NA, LEAD_OFF_HZ = 6.0, 31.25
SETTLING_S, IMPEDANCE_S = 0.1, 0.6
"""The first is a part of the second."""
RAIL_SHARE = 0.99


def band(nominal_rate_hz: float) -> Band:
    return Band(0.0, round(FILTER_CORNER * nominal_rate_hz))


def impedance_kohm(trace_uv: Floats32, nominal_rate_hz: float, range_uv: float) -> float:
    """From the square wave that the current raises. One clock times it and the samples."""
    settled_uv = trace_uv[round(SETTLING_S * nominal_rate_hz) :].astype(np.float64)
    if np.abs(settled_uv).max() >= RAIL_SHARE * range_uv:
        return math.inf
    window = np.blackman(len(settled_uv))  # keeps hum and an electrode's drift out
    turns = LEAD_OFF_HZ * np.arange(len(settled_uv)) / nominal_rate_hz
    waves_uv = window * (settled_uv - settled_uv.mean()) * np.exp(2j * np.pi * turns)
    fundamental_uv = 2 * abs(waves_uv.sum()) / window.sum()
    return float(fundamental_uv * np.pi / 4 / LEAD_OFF_NA)
