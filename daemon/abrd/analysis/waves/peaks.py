"""Peaks, troughs and shoulders, timed finer than a sample."""

from dataclasses import dataclass

import numpy as np

from abrd_protocol.arrays import Floats

# An inflection is a shoulder if the fall slows to this share of the steepest fall after it.
SHOULDER_SLOPE_SHARE = 0.6


@dataclass(frozen=True)
class Feature:
    latency_ms: float
    height_uv: float
    index: int
    shoulder: bool = False


def maxima(values: Floats) -> list[int]:
    """Local maxima; the two ends never count."""
    middle = values[1:-1]
    return [int(i) + 1 for i in np.flatnonzero((middle > values[:-2]) & (middle >= values[2:]))]


def vertex(axis: Floats, values: Floats, index: int) -> float:
    """Where the parabola through a maximum and its neighbours has its top."""
    if not 0 < index < len(values) - 1:
        return float(axis[index])
    before, at, after = values[index - 1 : index + 2]
    bend = before - 2 * at + after
    fraction = min(max(0.5 * (before - after) / bend, -0.5), 0.5) if bend < 0 else 0.0
    return float(axis[index] + fraction * (axis[index + 1] - axis[index]))


def peaks(times_ms: Floats, trace_uv: Floats) -> list[Feature]:
    return [Feature(vertex(times_ms, trace_uv, i), float(trace_uv[i]), i) for i in maxima(trace_uv)]


def shoulders(times_ms: Floats, trace_uv: Floats) -> list[Feature]:
    """Places where a falling slope flattens without turning into a peak."""
    slope = np.gradient(trace_uv)
    steepest = np.array([*maxima(-slope), len(slope) - 1])
    return [
        Feature(vertex(times_ms, slope, i), float(trace_uv[i]), i, shoulder=True)
        for i in maxima(slope)
        if SHOULDER_SLOPE_SHARE * slope[steepest[np.searchsorted(steepest, i)]] < slope[i] < 0
    ]


def features(times_ms: Floats, trace_uv: Floats) -> list[Feature]:
    """Peaks and shoulders, in time order."""
    found = peaks(times_ms, trace_uv) + shoulders(times_ms, trace_uv)
    return sorted(found, key=lambda feature: feature.latency_ms)


def nearest(found: list[Feature], latency_ms: float, within_ms: float) -> Feature | None:
    close = [feature for feature in found if abs(feature.latency_ms - latency_ms) <= within_ms]
    return min(close, key=lambda feature: abs(feature.latency_ms - latency_ms), default=None)


def fall_uv(times_ms: Floats, trace_uv: Floats, latency_ms: float, within_ms: float) -> float:
    """From the trace at `latency_ms` to its lowest point in the time that follows."""
    top_uv = float(np.interp(latency_ms, times_ms, trace_uv))
    after_uv = trace_uv[(times_ms > latency_ms) & (times_ms <= latency_ms + within_ms)]
    return top_uv - float(after_uv.min(initial=top_uv))
