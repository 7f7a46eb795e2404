"""The two sizes of a mark, measured alike whether abrd or the operator placed it."""

from collections.abc import Iterable

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.peaks import fall_uv
from abrd_protocol.marks import Marks, Wave


def trough_within_ms(
    numeral: str, latency_ms: float, later_ms: Iterable[float], profile: Profile
) -> float:
    """How long after a peak its trough is looked for. The next wave ends the search."""
    norms = NORMS[profile.name]
    is_main = numeral == norms.counted_from
    within_ms = profile.broadening * (norms.trough_within_ms if is_main else 0.3 * norms.i_v_ms)
    return max(min([within_ms, *(each_ms - latency_ms for each_ms in later_ms)]), 0)


def spans_ms(marks: Marks, profile: Profile) -> dict[str, float]:
    """`trough_within_ms` of each marked wave, by its numeral."""
    at_ms = [wave.latency_ms for wave in marks.waves.values()]
    return {
        numeral: trough_within_ms(numeral, at_ms[index], at_ms[index + 1 :], profile)
        for index, numeral in enumerate(marks.waves)
    }


def peak_to_trough(
    marks: Marks, level: LevelTraces, profile: Profile, *, swapped: bool
) -> dict[str, Wave]:
    """The marked waves by their fields, each with its plain size on the mean of A and B."""
    trace_uv = level.mean_uv - np.array(marks.muscle_wave.removed_uv if marks.muscle_wave else 0)
    trace_uv, sized = -trace_uv if swapped else trace_uv, {}
    for numeral, within_ms in spans_ms(marks, profile).items():
        wave = marks.waves[numeral]
        size_nv = 1000 * fall_uv(level.grid.times_ms, trace_uv, wave.latency_ms, within_ms)
        sized[f"wave_{numeral.lower()}"] = wave.model_copy(update={"peak_to_trough_nv": size_nv})
    return sized
