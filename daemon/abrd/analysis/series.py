"""A series of averaged traces, from which levels respond to the waves and the threshold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from abrd.analysis.presence.stored.time_axis import Stored, store
from abrd.analysis.presence.stored.verdicts import judge
from abrd.analysis.profiles import Profile
from abrd.analysis.series_warnings import misplaced_ms, notices
from abrd.analysis.threshold import settled
from abrd.analysis.traces import LevelTraces
from abrd.analysis.waves.marking import WAVES, Marked, intervals_of, mark, unmarked
from abrd.analysis.waves.named_series import outline_of
from abrd.analysis.waves.outline import Outline
from abrd_protocol.marks import Marks
from abrd_protocol.results import LevelResult, Notice, Result, Threshold

M = TypeVar("M", bound=Marks)


@dataclass(frozen=True)
class Examined:
    marks: list[Marks]
    """One for each level, in the order given, which does not change them."""
    warnings: list[Notice]


def examine_series(traces: Sequence[LevelTraces], profile: Profile) -> Examined:
    """Marks for levels that the sweeps have judged, or are judging.

    One called absent gets no wave. One that is still open must show the response in its traces.
    """
    fallback = [unmarked(level.level_db) for level in traces]
    if (stored := store(traces, profile)) is None:
        return Examined(fallback, [])
    marked, offset_ms = _mark(stored)
    return Examined(_in_order(traces, stored, marked.marks, fallback), notices(marked, offset_ms))


def outlines_of(traces: Sequence[LevelTraces], profile: Profile) -> dict[float, Outline]:
    """By level, what `examine_series` measures its marks on. An unusable trace has none."""
    if (stored := store(traces, profile)) is None:
        return {}
    readings = mark(stored).series.readings
    return dict(zip(stored.levels_db, map(outline_of, readings), strict=True))


def analyze_series(traces: Sequence[LevelTraces], profile: Profile) -> Result:
    """For one ear and stimulus. The levels come loudest first, and without sweep counts."""
    traces = sorted(traces, key=lambda level: -level.level_db)
    unusable = {"verdict": "inconclusive", "reason": "the trace is flat or too short"}
    levels = [LevelResult.model_validate(dict(unmarked(t.level_db)) | unusable) for t in traces]
    warnings: list[Notice] = []
    unexplained_db: list[float] = []
    doubted: dict[float, str] = {}
    if stored := store(traces, profile):
        marked, offset_ms = _mark(stored)
        judged, unexplained_db = judge(marked.series, marked.marks, misplaced=offset_ms is not None)
        levels, warnings = _in_order(traces, stored, judged, levels), notices(marked, offset_ms)
        if doubt := marked.series.doubt:
            doubted = dict.fromkeys(stored.levels_db, doubt.reason)
    result = Result(
        threshold=Threshold(),
        sweeps_total=None,
        levels=levels,
        unit=profile.unit,
        warnings=warnings,
    )
    return settled(result, doubted=doubted, unexplained_db=unexplained_db)


def _mark(stored: Stored) -> tuple[Marked, float | None]:
    """With how far time zero seems to be off, if it does. Only a nerve's waves keep their names."""
    marked = mark(stored)
    offset_ms, doubt = misplaced_ms(stored, marked), marked.series.doubt
    if offset_ms is None and doubt is None:
        return marked, None
    kept = doubt.waves if doubt and offset_ms is None else ()
    marks = [_with_only(kept, each) for each in marked.marks]
    return replace(marked, marks=marks, swapped=False), offset_ms


def _with_only(waves: Sequence[str], marks: Marks) -> Marks:
    marks = marks.model_copy(update={name: None for name in WAVES if name not in waves})
    intervals = intervals_of(marks.wave_i, marks.wave_iii, marks.wave_v)
    return marks.model_copy(update={"intervals": intervals})


def _in_order(
    traces: Sequence[LevelTraces], stored: Stored, found: Sequence[M], fallback: Sequence[M]
) -> list[M]:
    by_level = dict(zip(map(id, stored.levels), found, strict=True))
    return [by_level.get(id(level), other) for level, other in zip(traces, fallback, strict=True)]
