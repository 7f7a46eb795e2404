"""One stored series, from its traces to a result with all that its files told."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from abrd.analysis.profiles import PROFILES, Profile
from abrd.analysis.series import analyze_series
from abrd.analysis.traces import LevelTraces
from abrd.formats.averages import AnalysedSeries, StoredSeries, known_sum
from abrd.formats.labels import judged_stimulus, labelled
from abrd.formats.options import ReadOptions
from abrd.formats.parts import naming
from abrd_drivers.errors import InputError
from abrd_protocol.results import Notice, Series

HIGHEST_CLINICAL_TONE_HZ = 8000.0
# A response is late if its strongest stretch is this many times what its own window holds.
LATE_RATIO, STRETCH_MS, BASELINE_MS = 3.0, 3.0, 1.0


def analyze_stored(stored: StoredSeries, options: ReadOptions) -> AnalysedSeries:
    profile = PROFILES[stored.series.profile or "adult"]
    profile = profile.for_stimulus(judged_stimulus(stored.series))
    traces = [level.traces for level in stored.levels]
    with naming(stored.source):
        judged = analyze_series(traces, profile)
    notices = [*stored.notices, *_profile_notices(stored.series)]
    if options.time_zero_ms is None and (late_ms := _late_response_ms(traces, profile)):
        message = (
            f"The largest waves lie near {late_ms:.0f} ms, later than a response. If time counts "
            "from the start of the record, say when the sound came with --time-zero; give 0 if "
            "the times are right."
        )
        if all(level.verdict != "present" for level in judged.levels):
            raise InputError(f"{stored.source}: {message}")
        notices.append(Notice(code="time_zero", message=message))
    by_level = {level.traces.level_db: level for level in stored.levels}
    levels = [
        level.model_copy(
            update={
                "sweeps_used": by_level[level.level_db].sweeps_used,
                "sweeps_rejected": by_level[level.level_db].sweeps_rejected,
            }
        )
        for level in judged.levels
    ]
    counts = (n for level in stored.levels for n in (level.sweeps_used, level.sweeps_rejected))
    result = judged.model_copy(update={"levels": levels, "sweeps_total": known_sum(counts)})
    return AnalysedSeries(labelled(result, stored.series, stored.source, notices), traces)


def _profile_notices(series: Series) -> list[Notice]:
    animal = series.level_unit == "SPL" or (series.frequency_hz or 0) > HIGHEST_CLINICAL_TONE_HZ
    if series.profile or not animal:
        return []
    message = "This was judged as an adult human's, but looks like an animal's; give --profile."
    return [Notice(code="profile_assumed", message=message)]


def _late_response_ms(traces: Sequence[LevelTraces], profile: Profile) -> float | None:
    """Where both of the loudest traces are quiet in the response's window and lively after it."""
    found_ms = []
    for level in traces[:2]:
        grid, (start_ms, end_ms) = level.grid, profile.response_ms
        per_ms = grid.sample_rate_hz / 1000
        # A record that starts before 0 counts from the sound already.
        if grid.start_ms < -1 / per_ms:
            return None
        fast_uv = level.mean_uv - gaussian_filter1d(level.mean_uv, BASELINE_MS * per_ms)
        power = uniform_filter1d(fast_uv**2, round(STRETCH_MS * per_ms))
        early_uv, late = fast_uv[grid.window(start_ms, 0.75 * end_ms)], grid.window(end_ms, np.inf)
        if not len(early_uv) or power[late].max(initial=0) <= LATE_RATIO**2 * np.mean(early_uv**2):
            return None
        found_ms.append(float(grid.times_ms[late][np.argmax(power[late])]))
    return found_ms[0] if np.ptp(found_ms) < STRETCH_MS else None
