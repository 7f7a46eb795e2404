"""Faults of single sweeps, and the filter for sweeps that arrive ready-cut."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from abrd.analysis.traces import Grid
from abrd.engine.signal.filters import usable_band_hz
from abrd.engine.signal.sweeps import Fault
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats

# A coarse converter repeats a value for a while even on live EEG; it then moves by one step.
FLAT_MS, COARSE_FLAT_MS, COARSE_STEPS = 2.0, 8.0, 4
RAILED_MS, RAILED_MIN_SAMPLES, RAILED_STEPS = 0.5, 4, 32
RAILED_SHARE_OF_RANGE = 0.99
BEYOND_NUMBERS_UV = 1e15  # counts as not finite, since its square might overflow
ARTEFACT_END_MS = 0.6
MIN_KEPT_SAMPLES = 8
# Two passes of a second-order Butterworth are 3 dB down at this share of its corner.
TWO_PASS_CORNER = (np.sqrt(2) - 1) ** 0.25


def raw_faults(raw_uv: Floats, sample_rate_hz: float, range_uv: float | None) -> NDArray[np.int8]:
    """The fault of each unfiltered sweep. `range_uv` is the largest value either side of zero."""
    faults = np.zeros(len(raw_uv), dtype=np.int8)
    if raw_uv.size == 0:
        return faults
    peaks_uv = np.abs(raw_uv).max(axis=1)
    repeats = raw_uv[:, 1:] == raw_uv[:, :-1]
    shortest = _samples(RAILED_MS, sample_rate_hz)
    finite = peaks_uv < BEYOND_NUMBERS_UV
    for row in np.flatnonzero(finite & (repeats.sum(axis=1) >= shortest - 1)):
        faults[row] = _stuck(raw_uv[row], repeats[row], sample_rate_hz)
    if range_uv is not None:
        faults[peaks_uv >= RAILED_SHARE_OF_RANGE * range_uv] = Fault.RAILED
    faults[~finite] = Fault.NOT_FINITE
    return faults


def _samples(duration_ms: float, sample_rate_hz: float) -> int:
    return max(RAILED_MIN_SAMPLES, round(duration_ms * sample_rate_hz / 1000))


def _stuck(sweep_uv: Floats, repeats: NDArray[np.bool_], sample_rate_hz: float) -> Fault:
    """Judges the stretches of equal samples in one sweep."""
    starts = np.flatnonzero(np.concatenate(((True,), ~repeats, (True,))))
    lengths, values_uv = np.diff(starts), sweep_uv[starts[:-1]]
    longest = int(lengths.argmax())
    if len(lengths) == 1 or lengths[longest] >= _samples(COARSE_FLAT_MS, sample_rate_hz):
        return Fault.FLAT
    if lengths[longest] < _samples(RAILED_MS, sample_rate_hz):
        return Fault.NONE
    jumps_uv = np.abs(np.diff(values_uv))
    step_uv = jumps_uv.min()
    if lengths[longest] >= _samples(FLAT_MS, sample_rate_hz):
        edges_uv = jumps_uv[max(longest - 1, 0) : longest + 1]
        if edges_uv.max() > COARSE_STEPS * step_uv:
            return Fault.FLAT
    lowest_uv, highest_uv = values_uv.min(), values_uv.max()
    at_extreme = values_uv[longest] in (lowest_uv, highest_uv)
    # A rounded top also repeats, but then so do its flanks.
    alone = lengths[longest] >= 4 * np.median(lengths)
    if at_extreme and alone and highest_uv - lowest_uv > RAILED_STEPS * step_uv:
        return Fault.RAILED
    return Fault.NONE


def condition_sweeps(raw_uv: Floats, grid: Grid, band_hz: tuple[float, float]) -> Floats:
    """Band-passes each sweep by itself, with no delay. Samples that are not finite count as zero.

    The stimulus artefact is cut off first, so that the filter cannot smear it; the result is
    zero there.
    """
    first = grid.window(-np.inf, ARTEFACT_END_MS).stop
    size = grid.size - first
    if size < MIN_KEPT_SAMPLES:
        raise InputError(
            f"the sweeps hold {size} samples later than {ARTEFACT_END_MS} ms after the sound; "
            "check their start time and sample rate"
        )
    conditioned_uv = np.zeros((len(raw_uv), grid.size))
    if len(raw_uv) == 0:
        return conditioned_uv
    kept_uv = np.asarray(raw_uv[:, first:], dtype=np.float64)
    kept_uv = np.ascontiguousarray(np.where(np.abs(kept_uv) < BEYOND_NUMBERS_UV, kept_uv, 0.0))
    kept_uv -= kept_uv.mean(axis=1, keepdims=True)
    mirrored_uv = np.hstack((kept_uv[:, ::-1], kept_uv, kept_uv[:, ::-1]))
    sections = _two_pass_sections(band_hz, grid.sample_rate_hz)
    forward_uv = signal.sosfilt(sections, mirrored_uv)[:, size:]
    conditioned_uv[:, first:] = signal.sosfilt(sections, forward_uv[:, ::-1])[:, ::-1][:, :size]
    return conditioned_uv


@lru_cache(maxsize=8)
def _two_pass_sections(band_hz: tuple[float, float], sample_rate_hz: float) -> Floats:
    widened_hz = (band_hz[0] * TWO_PASS_CORNER, band_hz[1] / TWO_PASS_CORNER)
    low_hz, high_hz = usable_band_hz(widened_hz, sample_rate_hz)
    if low_hz >= high_hz:
        raise InputError(f"sweeps at {sample_rate_hz:g} Hz hold nothing above {band_hz[0]:g} Hz")
    high_pass = signal.butter(2, low_hz, "highpass", fs=sample_rate_hz, output="sos")
    low_pass = signal.butter(2, high_hz, "lowpass", fs=sample_rate_hz, output="sos")
    return np.vstack((high_pass, low_pass))
