"""A series of averaged traces, from their verdicts to the threshold."""

from collections.abc import Sequence

from abrd.analysis.profiles import Profile
from abrd.analysis.threshold import threshold_of
from abrd.analysis.trace_verdicts import judge_series
from abrd.analysis.traces import LevelTraces
from abrd.analysis.wave_warnings import wave_notices
from abrd_protocol.results import Result


def analyze_series(traces: Sequence[LevelTraces], profile: Profile) -> Result:
    """For one ear and stimulus. The levels come loudest first, and without sweep counts."""
    levels = judge_series(traces, profile)
    return Result(
        threshold=threshold_of({level.level_db: level.verdict for level in levels}),
        sweeps_total=None,
        levels=levels,
        unit=profile.unit,
        warnings=wave_notices(levels),
    )
