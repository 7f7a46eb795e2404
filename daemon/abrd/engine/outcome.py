"""Joins an assessment's verdicts with the wave analysis."""

from collections.abc import Sequence
from dataclasses import dataclass

from abrd.analysis.marking import mark_series
from abrd.analysis.profiles import Profile
from abrd.engine.track.assessment import Assessment
from abrd_protocol.events import Averages
from abrd_protocol.marks import Marks
from abrd_protocol.results import Notice, Result


@dataclass(frozen=True)
class Outcome:
    result: Result
    averages: list[Averages]


def conclude(assessment: Assessment, result: Result, profile: Profile) -> Outcome:
    """Slow, so it comes after the sound has stopped."""
    marks = {marks.level_db: marks for marks in mark_series(assessment.traces(), profile)}
    levels = [
        level.model_copy(update=dict(marks.get(level.level_db, ()))) for level in result.levels
    ]
    known = {notice.code for notice in result.warnings}
    notices = [notice for notice in wave_notices(levels) if notice.code not in known]
    result = result.model_copy(update={"levels": levels, "warnings": [*result.warnings, *notices]})
    averages = [assessment.averages(level_db) for level_db in assessment.levels_db]
    return Outcome(result, [each for each in averages if each])


def wave_notices(levels: Sequence[Marks]) -> list[Notice]:
    notices = []
    if found := [level.level_db for level in levels if level.muscle_wave]:
        message = (
            "A muscle wave from behind the ear was found. Relax the neck, or move the electrode."
        )
        notices.append(Notice(code="muscle_wave", message=message, level_db=max(found)))
    if found := [m.level_db for m in levels if m.microphonic and m.microphonic.without_response]:
        message = "A cochlear microphonic with no brainstem response. Repeat with the tube clamped."
        notices.append(Notice(code="microphonic", message=message, level_db=max(found)))
    return notices
