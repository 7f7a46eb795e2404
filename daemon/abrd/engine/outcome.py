"""Joins an assessment's verdicts with the wave analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

from abrd.analysis.profiles import Profile
from abrd.analysis.series import examine_series
from abrd.engine.engine import Engine
from abrd.engine.track.assessment import Assessment
from abrd_protocol.events import Averages
from abrd_protocol.results import Notice, Result


@dataclass(frozen=True)
class Outcome:
    result: Result
    averages: list[Averages]


def conclude_all(engine: Engine, notices: Sequence[Notice] = ()) -> list[Outcome]:
    """One a track."""
    outcomes = []
    for track in engine.tracks:
        result = engine.result(track.number)
        result = result.model_copy(update={"warnings": [*result.warnings, *notices]})
        outcomes.append(conclude(track.assessment, result, track.settings.plan.expectations))
    return outcomes


def conclude(assessment: Assessment, result: Result, profile: Profile) -> Outcome:
    """Slow, so it comes after the sound has stopped."""
    examined = examine_series(assessment.traces(), profile)
    marks = {marks.level_db: marks for marks in examined.marks}
    levels = [
        level.model_copy(update=dict(marks.get(level.level_db, ()))) for level in result.levels
    ]
    known = {notice.code for notice in result.warnings}
    notices = [notice for notice in examined.warnings if notice.code not in known]
    result = result.model_copy(update={"levels": levels, "warnings": [*result.warnings, *notices]})
    averages = [assessment.averages(level_db) for level_db in assessment.levels_db]
    return Outcome(result, [each for each in averages if each])
