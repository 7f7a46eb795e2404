"""What an exam comes to: its verdicts with the wave analysis, and what is left to do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from abrd.analysis.profiles import Profile
from abrd.analysis.series import examine_series
from abrd.engine.engine import Engine
from abrd.engine.settings import ExamSettings
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.recheck import LeftOut
from abrd_protocol.events import Averages
from abrd_protocol.model import Ear, Ending
from abrd_protocol.results import Notice, Result

INTERRUPTED: tuple[Ending, ...] = ("stopped", "failed", "out_of_time")
LEFT_BY_CHOICE: tuple[Ending, ...] = ("ended", "skipped")


@dataclass(frozen=True)
class Outcome:
    result: Result
    averages: list[Averages]
    left_out: tuple[LeftOut, ...] = ()


def conclude_all(engine: Engine, notices: Sequence[Notice] = ()) -> list[Outcome]:
    """One outcome for each track that the recording reports."""
    outcomes = []
    for track in (engine.tracks[number] for number in engine.settings.own):
        ears = () if next_ear_follows(track.life.ending) else track.run.next_ears
        result = engine.result(track.number, [*notices, *untested_ears(ears)])
        outcome = conclude(track.assessment, result, track.settings.plan.expectations)
        outcomes.append(replace(outcome, left_out=tuple(track.recheck.left_out)))
    return outcomes


def what_goes_on(
    settings: ExamSettings, results: Sequence[Result]
) -> tuple[ExamSettings, tuple[int, ...]]:
    """The settings of the recording that continues this one, and the tracks that it takes up.

    What the operator left by choice waits until nothing else is unfinished. A plain start goes on
    only after a fault, or with its next ear: a stop is the usual end of many of its runs.
    """
    endings = dict(zip(settings.own, (result.ending for result in results), strict=True))
    if settings.later and next_ear_follows(results[0].ending):
        return settings.with_next_ear(), (len(settings.tracks),)
    for kinds in [("failed",)] if settings.is_plain else [INTERRUPTED, LEFT_BY_CHOICE]:
        if numbers := tuple(number for number, ending in endings.items() if ending in kinds):
            return settings, numbers
    return settings, ()


def next_ear_follows(ending: Ending | None) -> bool:
    return ending not in ("stopped", "failed")


def untested_ears(ears: Sequence[Ear], why: str = "") -> list[Notice]:
    message = f"The {' and '.join(ears)} ear was not tested{f': {why}' if why else '.'}"
    return [Notice(code="second_ear", message=message)] if ears else []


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
