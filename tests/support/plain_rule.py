"""A plain rule for thresholds from averages, and how far a threshold lies from its label."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

CORRELATION_LIMIT = 0.5


def correlation_rule(levels, profile):
    """From the loudest down, while each trace correlates with the next louder one."""
    grid = levels[0].grid
    sections = butter(1, profile.band_hz, "bandpass", fs=grid.sample_rate_hz, output="sos")
    window = grid.window(*profile.response_ms)
    traces_uv = [sosfiltfilt(sections, level.mean_uv)[window] for level in levels]
    threshold_db = None
    for level, louder_uv, own_uv in zip(levels[1:], traces_uv, traces_uv[1:], strict=False):
        if np.corrcoef(louder_uv, own_uv)[0, 1] <= CORRELATION_LIMIT:
            break
        threshold_db = level.level_db
    return threshold_db


def error_db(found_db, label_db):
    """No response is right only where the label has none."""
    if found_db is None or label_db is None:
        return 0.0 if found_db is label_db else np.inf
    return found_db - label_db
