"""A plain rule for thresholds from averages, and how far a threshold lies from its label."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

CORRELATION_LIMIT = 0.5


def correlations(levels, profile, lag_ms=0.0):
    """Of each band-passed trace with the next louder one, at the best lag up to `lag_ms`."""
    grid = levels[0].grid
    sections = butter(1, profile.band_hz, "bandpass", fs=grid.sample_rate_hz, output="sos")
    window = grid.window(*profile.response_ms)
    traces_uv = np.array([sosfiltfilt(sections, level.mean_uv)[window] for level in levels])
    size, found = traces_uv.shape[1], []
    for lag in range(round(lag_ms * grid.sample_rate_hz / 1000) + 1):
        both = np.corrcoef(traces_uv[:-1, : size - lag], traces_uv[1:, lag:])
        found.append(both.diagonal(len(levels) - 1))
    return np.max(found, axis=0)


def count_over(found, limit):
    """How many levels respond, from the loudest down, while the correlations exceed the limit."""
    pairs = int(np.cumprod(found > limit).sum())
    return pairs and pairs + 1


def correlation_rule(levels, profile):
    """The threshold, or None for no response."""
    count = count_over(correlations(levels, profile), CORRELATION_LIMIT)
    return levels[count - 1].level_db if count else None


def error_db(found_db, label_db):
    """No response is right only where the label has none."""
    if found_db is None or label_db is None:
        return 0.0 if found_db is label_db else np.inf
    return found_db - label_db
