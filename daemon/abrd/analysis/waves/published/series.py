"""Wave V through a series, by rules on the peaks of A and B.

Trzaskowski, Jedrzejczak, Pilka, Kochanek and Skarzynski. Their paper leaves the gate's limit,
the tolerances and the choice among IV/V complexes open; those values are ours.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from abrd.analysis.norms import NORMS, wave_v_norm, wave_v_range_ms
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import low_pass
from abrd.analysis.waves.peaks import Feature, fall_uv, features, maxima, nearest
from abrd.analysis.waves.published import latency_curve
from abrd.analysis.waves.published.conditioning import RATE_HZ, STEP_MS, Trace
from abrd.analysis.waves.published.latency_curve import MIN_POINTS, Points

BASE_CUTOFF_HZ = 240.0
GATE_SD = 4.0
JUMP_SD = 3.0
MIN_LIMB_SHARE = 0.33
R2_GAIN = 0.005
MAX_MISSING, MIN_IN_A_ROW = 2, 2

GATE_CORRELATION = 0.3
COINCIDENCE_MS = 0.3
NEAR_BASE_MS = 1.2
NEAR_CURVE_MS = 0.5
SHORTENING_MS = 0.1
# A candidate on the falling slope must itself begin this share of the complex's steepest fall.
OWN_FALL_SHARE, OWN_FALL_MS = 0.8, 0.7


@dataclass(frozen=True, kw_only=True)
class _Level:
    gate_open: bool
    candidates_ms: list[float]
    """In the order in which they are tried."""
    coincident_ms: list[float]
    """Every peak or shoulder of both averages that is not on a rising slope."""


def pick_by_series(traces: Sequence[Trace], profile: Profile) -> list[float | None]:
    """For traces given loudest first."""
    levels = {trace.level_db: _describe(trace, profile) for trace in traces}
    found: dict[float, float] = {}
    for level_db, level in levels.items():
        allowed = [ms for ms in level.candidates_ms if _fits(ms, level_db, found, profile)]
        if level.gate_open and allowed:
            found[level_db] = allowed[0]
    if len(found) >= MIN_POINTS:
        found = _replace_outliers(found, levels, profile)
        found = _replace_outliers(_fill_gaps(found, levels, profile), levels, profile)
    kept = _continuous([level_db in found for level_db in levels])
    kept_db = [level_db for level_db, keep in zip(levels, kept, strict=True) if keep]
    return [found[trace.level_db] if trace.level_db in kept_db else None for trace in traces]


def _describe(trace: Trace, profile: Profile) -> _Level:
    earliest_ms, latest_ms = wave_v_range_ms(profile, trace.level_db)
    found = features(trace.times_ms, trace.mean_uv)
    halves = [features(trace.times_ms, half_uv) for half_uv in trace.halves_uv]
    coincident = [
        feature
        for index, feature in enumerate(found)
        if earliest_ms <= feature.latency_ms <= min(latest_ms, trace.times_ms[-1] - OWN_FALL_MS)
        and not _on_rising_slope(found, index)
        and all(nearest(half, feature.latency_ms, COINCIDENCE_MS) for half in halves)
    ]
    candidates = [
        feature.latency_ms
        for top in _complexes(trace, found, profile)
        for feature in _on_complex(trace, top, coincident, profile)
    ]
    return _Level(
        gate_open=_gate(trace, profile),
        candidates_ms=candidates,
        coincident_ms=[feature.latency_ms for feature in coincident],
    )


def _gate(trace: Trace, profile: Profile) -> bool:
    """A and B correlate about the normal latency, or as much later as a conductive loss puts it."""
    mean_ms, sd_ms = wave_v_norm(profile, trace.level_db)
    reach_ms = GATE_SD * max(sd_ms, NORMS[profile.name].wave_width_ms)
    for centre_ms in (mean_ms, mean_ms + NORMS[profile.name].late_ms / 2):
        window = trace.between(centre_ms - reach_ms, centre_ms + reach_ms)
        if window.stop - window.start < 3:
            continue
        a_uv, b_uv = (half_uv[window] - half_uv[window].mean() for half_uv in trace.halves_uv)
        if a_uv @ b_uv > GATE_CORRELATION * np.sqrt((a_uv @ a_uv) * (b_uv @ b_uv)):
            return True
    return False


def _on_rising_slope(found: list[Feature], index: int) -> bool:
    if not 0 < index < len(found) - 1:
        return False
    before, at, after = found[index - 1 : index + 2]
    close = after.latency_ms - at.latency_ms < NEAR_BASE_MS
    return close and before.height_uv < at.height_uv < after.height_uv


def _complexes(trace: Trace, found: list[Feature], profile: Profile) -> list[Feature]:
    """Peaks near a peak of the slow wave, the one with the deepest fall first."""
    within_ms = NORMS[profile.name].trough_within_ms
    bases_ms = trace.times_ms[maxima(low_pass(trace.mean_uv, BASE_CUTOFF_HZ, RATE_HZ))]
    tops = [
        feature
        for feature in found
        if not feature.shoulder and np.any(np.abs(bases_ms - feature.latency_ms) <= NEAR_BASE_MS)
    ]
    return sorted(
        tops, key=lambda top: -fall_uv(trace.times_ms, trace.mean_uv, top.latency_ms, within_ms)
    )


def _on_complex(
    trace: Trace, top: Feature, coincident: list[Feature], profile: Profile
) -> list[Feature]:
    """The candidates on the complex's falling slope, then its top."""
    within_ms = NORMS[profile.name].trough_within_ms
    limb_uv = trace.mean_uv[top.index : top.index + round(within_ms / STEP_MS)]
    lowest_uv = limb_uv.min() + MIN_LIMB_SHARE * (top.height_uv - limb_uv.min())
    on_limb = [
        feature
        for feature in coincident
        if top.index <= feature.index < top.index + np.argmin(limb_uv)
        and feature.height_uv >= lowest_uv
    ]
    falls_uv = [fall_uv(trace.times_ms, trace.mean_uv, f.latency_ms, OWN_FALL_MS) for f in on_limb]
    slope = [
        feature
        for feature, own_uv in zip(on_limb, falls_uv, strict=True)
        if feature != top and own_uv >= OWN_FALL_SHARE * max(falls_uv)
    ]
    return [*slope, top] if top in on_limb else slope


def _fits(latency_ms: float, level_db: float, found: Points, profile: Profile) -> bool:
    if not found:
        return True
    if len(found) >= MIN_POINTS:
        expected_ms = latency_curve.predict_ms(found, level_db, profile)
        return abs(latency_ms - expected_ms) <= NEAR_CURVE_MS
    last_db = min(found)
    norm_ms, sd_ms = wave_v_norm(profile, level_db)
    expected_ms = norm_ms - wave_v_norm(profile, last_db)[0]
    return -SHORTENING_MS <= latency_ms - found[last_db] <= expected_ms + JUMP_SD * sd_ms


def _near_curve(level: _Level, level_db: float, others: Points, profile: Profile) -> float | None:
    expected_ms = latency_curve.predict_ms(others, level_db, profile)
    close = [ms for ms in level.coincident_ms if abs(ms - expected_ms) <= NEAR_CURVE_MS]
    return min(close, key=lambda ms: abs(ms - expected_ms), default=None)


def _fill_gaps(found: Points, levels: dict[float, _Level], profile: Profile) -> dict[float, float]:
    """Levels above the threshold need only a peak near the curve; those below, the gate too."""
    filled = dict(found)
    for level_db, level in levels.items():
        if level_db not in found and (level_db > min(found) or level.gate_open):
            latency_ms = _near_curve(level, level_db, filled, profile)
            if latency_ms is not None:
                filled[level_db] = latency_ms
    return filled


def _replace_outliers(
    found: dict[float, float], levels: dict[float, _Level], profile: Profile
) -> dict[float, float]:
    for _ in levels:
        level_db = latency_curve.worst_level_db(found)
        others = latency_curve.leave_out(found, level_db)
        latency_ms = _near_curve(levels[level_db], level_db, others, profile)
        if latency_ms is None:
            break
        mended = {**found, level_db: latency_ms}
        if latency_curve.fit_curve(mended).r2 <= latency_curve.fit_curve(found).r2 + R2_GAIN:
            break
        found = mended
    return found


def _continuous(found: list[bool]) -> list[bool]:
    """Drops what lies below a long gap, or below the last two waves in a row."""
    kept: list[bool] = []
    missing = 0
    for hit in found:
        broken = missing > MAX_MISSING and any(kept)
        missing = 0 if hit and not broken else missing + 1
        kept.append(hit and not broken)
    in_a_row = min(MIN_IN_A_ROW, len(found))
    ends = [end for end in range(in_a_row, len(kept) + 1) if all(kept[end - in_a_row : end])]
    return [hit and index < max(ends, default=0) for index, hit in enumerate(kept)]
