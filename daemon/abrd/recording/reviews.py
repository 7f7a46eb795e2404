"""A track's result with the operator's changes, which the page, the report and the tables show.

The changes are kept in a file beside the recording, which is never altered.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from abrd.analysis.threshold import settled
from abrd.engine.outcome import Outcome
from abrd.engine.track.crossing import OtherEar, qualified
from abrd.engine.track.screening import screening_of
from abrd.recording.changes import (
    Marker,
    MarkError,
    merged,
    says_something,
    with_marks,
    with_verdict,
)
from abrd.recording.reader import Recording
from abrd.recording.review_file import append_change, read_changes, review_path
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import Review
from abrd_protocol.replies import Change
from abrd_protocol.results import Notice, Result, RunInfo, Threshold

NOW_NEEDED = "not tested, though the reviewed result by air calls for it"


class Reviewed(NamedTuple):
    result: Result
    changes: list[Change]
    """Those in force."""
    notices: list[Notice]
    """Of changes that are lost or out of date. The result's warnings hold them too."""


def read_review(recording: Recording, outcome: Outcome, *, marks: bool = True) -> Reviewed:
    """Damage to the review costs the changes that it touches, and never the recording.

    Measuring a moved mark is slow. With `marks` False, the marks stay the automatic ones.
    """
    history, damage = read_changes(recording.path)
    marker = Marker(outcome, recording.settings.plan.expectations)
    changes, problems = _in_force(_latest(history, recording.index), outcome.result, marker)
    lost = (f"Part of {review_path(recording.path).name} is left out: {why}." for why in problems)
    message = " ".join(filter(None, (damage, *lost)))
    notices = [Notice(code="review_damaged", message=message)] if message else []
    notices += _outdated(outcome.result, changes)
    result = _judged(outcome.result, changes)
    if any(change.verdict for change in history):
        result = _beside_the_others(result, recording, history)
    if marks:
        levels = [marker.marked(level, changes.get(level.level_db)) for level in result.levels]
        result = result.model_copy(update={"levels": levels})
    result = result.model_copy(update={"warnings": [*result.warnings, *notices]})
    return Reviewed(result, list(changes.values()), notices)


def add_review(path: Path, outcome: Outcome, review: Review) -> None:
    """Stores the level's change as it stands once this one has been merged into it."""
    levels = {level.level_db: level for level in outcome.result.levels}
    if not (level := levels.get(review.level_db)):
        raise RefusedError(f"{path.name} has no level {review.level_db:g} dB")
    time = datetime.now().astimezone().isoformat(timespec="seconds")
    change = Change(**review.model_dump(), time=time, sweeps_used=level.sweeps_used)
    track = Recording(path).tracks()[review.track or 0]
    marker = Marker(outcome, track.settings.plan.expectations)
    latest = _latest(read_changes(path)[0], track.index)
    old = _in_force(latest, outcome.result, marker)[0].get(level.level_db)
    if review.only is not None:
        change = merged(old or Change(level_db=level.level_db, time=time), change, review.only)
    marker.check(level, change)
    append_change(path, change)


def _latest(history: Sequence[Change], index: int) -> dict[float, Change]:
    """Each level's last change, unless that undid the others. The oldest comes first."""
    own = [change for change in history if (change.track or 0) == index]
    latest = {change.level_db: change for change in own}
    return {c.level_db: c for c in own if latest[c.level_db] is c and says_something(c)}


def _in_force(
    latest: Mapping[float, Change], result: Result, marker: Marker
) -> tuple[dict[float, Change], list[str]]:
    """With what is wrong with the rest. A mark that makes no sense costs no verdict or note."""
    levels, changes, problems = {level.level_db: level for level in result.levels}, {}, []
    for level_db, change in latest.items():
        if level_db not in levels:
            problems.append(f"there is no level {level_db:g} dB")
            continue
        try:
            marker.check(levels[level_db], change)
        except MarkError as error:
            problems.append(f"the marks at {level_db:g} dB, as {error}")
            change = with_marks(change, {})
        if says_something(change):
            changes[level_db] = change
    return changes, problems


def _outdated(result: Result, changes: Mapping[float, Change]) -> list[Notice]:
    grown = [
        f"{level.level_db:g} dB, from {change.sweeps_used} to {level.sweeps_used}"
        for level in result.levels
        if (change := changes.get(level.level_db))
        and change.sweeps_used not in (None, level.sweeps_used)
    ]
    message = (
        f"The number of sweeps has changed since the review: at {'; at '.join(grown)}. "
        "The operator's changes still hold. Look at these traces again."
    )
    return [Notice(code="review_outdated", message=message)] if grown else []


def _judged(result: Result, changes: Mapping[float, Change]) -> Result:
    """With the operator's verdicts, and the threshold that follows from them."""
    if not any(change.verdict for change in changes.values()):
        return result
    levels = [with_verdict(level, changes.get(level.level_db)) for level in result.levels]
    result = result.model_copy(update={"levels": levels})
    threshold = qualified(settled(result).threshold, result.crosses_above_db)
    return result.model_copy(update={"threshold": threshold})


def _beside_the_others(result: Result, recording: Recording, history: Sequence[Change]) -> Result:
    """What the exam concluded for this track from other tracks must follow their reviews."""
    run, plan = recording.settings.run, recording.settings.plan
    others = [track for track in recording.tracks() if track.index != recording.index]
    before = [t.outcome().result.model_copy(update={"run": t.settings.run}) for t in others]
    after = [_judged(r, _latest(history, t.index)) for t, r in zip(others, before, strict=True)]
    deciders = _deciders(run, after)
    if result.not_needed and deciders != _deciders(run, before) and not _spares(run, deciders):
        fields = {"ending": "skipped", "reason": NOW_NEEDED, "not_needed": False, "cut_short": True}
        return result.model_copy(update=fields)
    if run.unit == "nHL":
        ended = result.run or run
        sound = recording.settings.programme, ended.masking_gap_db if ended.masking else None
        was_db, now_db = (_other_ear(run, r).crosses_above_db(*sound) for r in (before, after))
        # A review may put a response in doubt. Only more masking could prove one.
        limits_db = (was_db, result.crosses_above_db)
        if now_db is not None and all(db is None or now_db < db for db in limits_db):
            threshold = qualified(result.threshold, now_db)
            result = result.model_copy(update={"threshold": threshold, "crosses_above_db": now_db})
    has_verdict = any(change.verdict for change in _latest(history, recording.index).values())
    if plan.mode != "screen" or not (has_verdict or result.threshold.unproven):
        return result
    tested = result.screening is not None and not result.failed
    screening = screening_of(result.threshold, plan.levels_db[0], tested=tested)
    return result.model_copy(update={"screening": screening})


def _deciders(run: RunInfo, others: Sequence[Result]) -> list[Result]:
    """The results by air, in the same ear, that a track's condition is about."""
    return [
        each
        for each in others
        if each.run
        and (each.run.ear, each.run.route, each.run.only_if) == (run.ear, "air", None)
        and (run.only_if == "no_response" or each.run.stimulus == run.stimulus)
    ]


def _spares(run: RunInfo, deciders: Sequence[Result]) -> bool:
    if run.only_if == "no_response":
        return any(r.threshold.upper_db is not None and not r.threshold.unproven for r in deciders)
    return all(each.is_normal for each in deciders)


def _other_ear(run: RunInfo, others: Sequence[Result]) -> OtherEar:
    by_route = {
        each.series.route: each
        for each in others
        if each.series.ear != run.ear and each.series.stimulus == run.stimulus and each.levels
    }
    air, bone = by_route.get("air"), by_route.get("bone")
    return OtherEar(
        air=air.threshold if air else Threshold(),
        bone=bone.threshold if bone else None,
        is_settled=bool(air and air.ending == "complete"),
        is_normal=bool(air and air.is_normal),
        stops_at_normal=bool(air and air.run and air.run.normal_db is not None),
    )
