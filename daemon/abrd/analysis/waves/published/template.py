"""Wave V by correlation with one template, stretched for lower levels.

Zajac, Kochanek, Pietraszek, Pilka and Skarzynski (1999).
"""

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_range_ms
from abrd.analysis.presence.model.space import gaussian
from abrd.analysis.profiles import Profile
from abrd.analysis.waves.peaks import maxima, vertex
from abrd.analysis.waves.published.conditioning import STEP_MS, Trace
from abrd_protocol.arrays import Floats

STRETCH_LEVELS_DB, STRETCHES = (30.0, 90.0), (1.2, 1.0)
RISE_SHARE, RISE_MS = 0.75, 1.0
# The paper's height limit belongs to its template's scale; ours is in SDs of the correlated noise.
HEIGHT_SD = 3.0
# From before the peak to after its trough, in widths of the wave.
SPAN_WIDTHS = (-4.0, 7.0)
LOBES = ((0, 1, 0.45), (3.3, 1.5, -0.28), (-2, 4, 0.22), (8.7, 4.7, -0.22))
"""Wave V, its trough and the slow wave beneath: place and SD in widths of the wave, and height."""


def pick_by_template(trace: Trace, profile: Profile) -> float | None:
    """The latency of the correlation's highest peak, if that is high and steep enough."""
    template, lead = _template(trace.level_db, profile)
    correlation = _correlate(trace.mean_uv, template, lead)
    window = trace.between(*wave_v_range_ms(profile, trace.level_db))
    last = min(window.stop, len(correlation) - lead)
    tops = [index for index in maxima(correlation) if window.start <= index < last]
    if not tops:
        return None
    top = max(tops, key=lambda index: correlation[index])
    if trace.noise_uv is None:  # the median sees little of a brief response
        noise = 1.4826 * float(np.median(np.abs(correlation - np.median(correlation))))
    else:
        noise = float(np.std(_correlate(trace.noise_uv, template, lead)))
    rise = correlation[max(0, top - round(RISE_MS / STEP_MS)) : top + 1]
    steep = rise.min() <= (1 - RISE_SHARE) * correlation[top]
    if correlation[top] < HEIGHT_SD * noise or not steep:
        return None
    return vertex(trace.times_ms, correlation, top)


def _template(level_db: float, profile: Profile) -> tuple[Floats, int]:
    """Wave V with its trough, and the index of its top. A copy correlates to its own size."""
    stretch = float(np.interp(level_db, STRETCH_LEVELS_DB, STRETCHES))
    per_width = stretch * NORMS[profile.name].wave_width_ms / STEP_MS
    first, last = (round(widths * per_width) for widths in SPAN_WIDTHS)
    offsets = np.arange(first, last + 1.0) / per_width
    shape = np.sum([height * gaussian(offsets - at, sd) for at, sd, height in LOBES], axis=0)
    shape -= shape.mean()
    return shape * np.ptp(shape) / (shape @ shape), int(np.argmax(shape))


def _correlate(trace_uv: Floats, template: Floats, lead: int) -> Floats:
    padded = np.pad(trace_uv, (lead, len(template) - 1 - lead), mode="edge")
    return np.correlate(padded, template, mode="valid")
