"""Verdicts from traces that are already averaged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import detrend

from abrd.analysis.figures import statistics
from abrd.analysis.hearing import FLAT
from abrd.analysis.norms import NORMS
from abrd.analysis.presence.model.likelihood import as_shares
from abrd.analysis.presence.stored.series import WeighedSeries
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.published.conditioning import condition
from abrd_protocol.marks import Marks
from abrd_protocol.model import Verdict
from abrd_protocol.results import LevelResult, Statistics

LOG_RULED_OUT = -2.3
"""Odds of 10 to 1 against a response of the size that "absent" rules out."""
LOWEST_SHARE, LARGEST_SHARE = 0.75, 0.3
"""Under a response that size is the ear's own: a share of its lowest one, or of its largest."""
LOG_HINT = 3.0
DEAD_SHARE = 0.1
"""Of the series' usual noise, and of the least that a living subject has."""
DEAD_STRETCH_MS = 2.0


def judge(
    series: WeighedSeries, marks: Sequence[Marks], *, misplaced: bool
) -> tuple[list[LevelResult], list[float]]:
    """Each level by itself, and the levels that hold something unexplained.

    `misplaced` says that a response may lie outside the window.
    """
    profile, results, unexplained_db = series.stored.setting.profile, [], []
    size_uv = _absent_size_uv(series)
    doubt = "something like a response lies outside the window" if misplaced else ""
    for index, (level, own) in enumerate(zip(series.stored.levels, marks, strict=True)):
        verdict: Verdict = "inconclusive"
        if series.present[index]:
            verdict, reason, doubt = "present", _grounds(series, level), ""
        elif any(series.present[index:]):
            reason = "no clear response, although a quieter level has one"
        elif reason := _held(series, index, own):
            unexplained_db.append(level.level_db)
        elif not (reason := _hindrance(series, index, size_uv) or doubt):
            verdict = "absent"
            reason = f"a response of {1000 * size_uv:.0f} nV would have been seen"
        noise_nv, correlation = _figures(level, profile)
        results.append(
            LevelResult(
                **dict(own),
                verdict=verdict,
                reason=reason,
                residual_noise_nv=noise_nv,
                statistics=Statistics(correlation=correlation),
            )
        )
    return results, unexplained_db


def _grounds(series: WeighedSeries, level: LevelTraces) -> str:
    if sum(series.present) > 1:
        return "a response that follows the level"
    return "a response in A and B" if level.paired else "a response in a single trace"


def _absent_size_uv(series: WeighedSeries) -> float:
    pairs = zip(series.readings, series.present, strict=True)
    sizes_uv = [reading.response.size_uv for reading, present in pairs if present]
    if not sizes_uv:
        return NORMS[series.stored.setting.profile.name].smallest_uv
    return max(LOWEST_SHARE * sizes_uv[-1], LARGEST_SHARE * max(sizes_uv))


def _held(series: WeighedSeries, index: int, marks: Marks) -> str:
    """What a level with no response holds that might be one."""
    reading = series.readings[index]
    if series.only_constant:
        return FLAT.reason
    if series.doubt and series.doubt.waves and index == 0:
        return series.doubt.reason
    if marks.muscle_wave:
        return "only a muscle wave, which is no brainstem response"
    if reading.log_evidence > LOG_HINT:
        return "a hint of a response, too weak to be sure of"
    # A single trace is not known to be noisier than the others; it may hold something instead.
    if reading.weighing.unexplained():
        return "the trace holds more than noise, but no response"
    return ""


def _hindrance(series: WeighedSeries, index: int, size_uv: float) -> str:
    """Why a trace that holds nothing cannot show that nothing is there."""
    level, setting = series.stored.levels[index], series.stored.setting
    noise_uv = series.noise.rms_uv[index]
    usual_uv = float(np.median(series.noise.rms_uv))
    if not any(series.present):
        usual_uv = max(usual_uv, NORMS[setting.profile.name].plausible_uv[0])
    if noise_uv < DEAD_SHARE * usual_uv or _has_dead_stretch(level, setting.profile):
        return "the trace is flat, wholly or in part"
    if len(series.stored.levels) == 1 and not level.paired:
        return "one trace alone cannot tell its noise from a response; give A and B, or more levels"
    if not any(series.present) and not setting.bank.covers(level.level_db):
        return "the trace ends before a response at this level would"
    if _log_at_least(series, index, size_uv) > LOG_RULED_OUT:
        return f"noise of {1000 * noise_uv:.0f} nV could hide a response of {1000 * size_uv:.0f} nV"
    return ""


def _log_at_least(series: WeighedSeries, index: int, size_uv: float) -> float:
    """With no response to go by, the sketches pass whatever filter the noise shows."""
    weighing, sizes_uv = series.readings[index].weighing, size_uv * np.array((1.0, 1.5, 2.5))
    prior = replace(weighing.prior, sizes_uv=sizes_uv, size_shares=as_shares(sizes_uv))
    if not any(series.present) and any(band := series.noise.band(weighing.setting)):
        bank, level_db = weighing.setting.behind(band).bank, series.stored.levels_db[index]
        prior = bank.prior(level_db, bank.kept * sizes_uv, prior.size_shares, None)
    return float(weighing.under(prior).log_by_size().max())


def _has_dead_stretch(level: LevelTraces, profile: Profile) -> bool:
    longest = DEAD_STRETCH_MS * level.grid.sample_rate_hz / 1000
    for trace_uv in level.halves_uv[:, level.grid.window(*profile.response_ms)]:
        changes = np.flatnonzero(np.r_[1.0, np.diff(trace_uv), 1.0])
        if np.diff(changes).max() >= longest:
            return True
    return False


def _figures(level: LevelTraces, profile: Profile) -> tuple[float | None, float | None]:
    """In the response window: the RMS of (A - B) / 2 less its trend, and their correlation."""
    if not level.paired:
        return None, None
    trace = condition(level, profile)
    window = trace.between(*profile.response_ms)
    if trace.noise_uv is None or window.stop - window.start < 3:
        return None, None
    correlation = statistics.correlation(*(half_uv[window] for half_uv in trace.halves_uv))
    return 1000 * float(np.std(detrend(trace.noise_uv[window]))), correlation
