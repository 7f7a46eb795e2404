"""The cochlear microphonic: early ringing that flips with the stimulus polarity."""

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.analysis.presence.stored.time_axis import MAX_UV
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces, low_pass
from abrd_drivers.sound.stimuli import length_ms

# From the stimulus's end. Its electrical artefact also flips, and until then only a run with the
# tube clamped tells the two apart. The brief window catches a healthy ear's microphonic, the long
# one the ringing of auditory neuropathy.
START_MS = 0.3
ENDS_MS = (2.0, 4.0)
# Later than this, the polarity difference is taken for noise.
NOISE_FROM_MS = 5.0
RINGING_FROM_HZ = 400.0
# RMS of the ringing over that of the noise.
MIN_RATIO = 2.8
MIN_ZERO_CROSSINGS, MIN_SAMPLES = 2, 16
ARTEFACT_SHARE = 0.05
"""A filter rings with up to this share of an artefact."""


def microphonic_nv(level: LevelTraces, profile: Profile) -> float | None:
    """Peak to peak, or None where the polarity difference shows no ringing."""
    grid, difference_uv = level.grid, level.polarity_difference_uv
    if difference_uv is None or np.shape(difference_uv) != (grid.size,):
        return None
    if profile.route == "bone":  # a vibrator's artefact rings too, and it has no tube to clamp
        return None
    over_ms = length_ms(profile.stimulus)
    window = grid.window(over_ms + START_MS, np.inf)
    artefact_uv = np.abs(difference_uv[: window.start]).max(initial=0)
    times_ms, difference_uv = grid.times_ms[window], difference_uv[window]
    late = times_ms >= NOISE_FROM_MS + over_ms
    if late.sum() < MIN_SAMPLES or not np.all(np.abs(difference_uv) < MAX_UV):
        return None
    smooth_uv = low_pass(difference_uv, 2 * profile.band_hz[1], grid.sample_rate_hz)
    ringing_uv = smooth_uv - low_pass(smooth_uv, RINGING_FROM_HZ, grid.sample_rate_hz)
    noise_uv = max(float(np.std(ringing_uv[late])), 0.03 * NORMS[profile.name].smallest_uv)
    for end_ms in ENDS_MS:
        early_uv = ringing_uv[times_ms < end_ms + over_ms]
        signs = np.sign(early_uv[np.abs(early_uv) > noise_uv])
        rings = np.count_nonzero(np.diff(signs)) >= MIN_ZERO_CROSSINGS
        if not rings or np.ptp(early_uv) < ARTEFACT_SHARE * artefact_uv:
            continue
        if np.std(early_uv) >= MIN_RATIO * noise_uv:
            return 1000 * float(np.ptp(early_uv))
    return None
