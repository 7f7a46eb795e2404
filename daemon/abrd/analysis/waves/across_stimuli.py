"""One ear's series at several frequencies, whose waves are named together."""

from collections.abc import Sequence

import numpy as np

from abrd.analysis.norms import NORMS, waves_norm_ms
from abrd.analysis.presence.stored.time_axis import store
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.marking import WAVES, mark
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import NUMERALS, doubts_of
from abrd_protocol.results import Result


def named_together(ear: Sequence[tuple[Result, Sequence[LevelTraces], Profile]]) -> list[Result]:
    """A series that is in doubt, or unlike the others, is named again with their sure waves."""
    late_ms = np.array([_late_ms(result, profile) for result, _, profile in ear])
    turned = np.array([any(n.code == "swapped_leads" for n in e.warnings) for e, _, _ in ear])
    results = []
    for index, (result, traces, profile) in enumerate(ear):
        others_ms = late_ms[(np.arange(len(ear)) != index) & (turned == turned[index])]
        # One other series, or a minority, is as likely to be wrong as this one.
        known = np.flatnonzero(np.isfinite(others_ms).sum(axis=0) >= max(2, len(ear) / 2))
        if len(known):
            usual_ms = np.interp(range(5), known, np.nanmedian(others_ms[:, known], axis=0))
            apart_ms = np.nan_to_num(np.abs(late_ms[index] - usual_ms)).max()
            if doubts_of(result.levels) or apart_ms > 3 * NORMS[profile.name].wave_width_ms:
                result = _named_again(result, traces, profile, usual_ms)
        results.append(result)
    return results


def _late_ms(result: Result, profile: Profile) -> Floats:
    """How much later than the norm each sure wave is, at the loudest level that shows it."""
    late_ms = np.full(5, np.nan)
    for level in reversed(result.levels):
        for name, wave in level.waves.items():
            if not wave.doubt:
                at = NUMERALS.index(name)
                late_ms[at] = wave.latency_ms - waves_norm_ms(profile, level.level_db)[at]
    return late_ms


def _named_again(
    result: Result, traces: Sequence[LevelTraces], profile: Profile, ear_late_ms: Floats
) -> Result:
    """Only marks change, and only on levels that had some."""
    if (stored := store(traces, profile)) is None:
        return result
    fields = (*WAVES, "intervals", "tracking", "pickers_ms")
    marks = {each.level_db: each for each in mark(stored, ear_late_ms).marks}
    levels = [
        level.model_copy(update={name: getattr(marks[level.level_db], name) for name in fields})
        if level.waves and level.verdict == "present"
        else level
        for level in result.levels
    ]
    return result.model_copy(update={"levels": levels})
