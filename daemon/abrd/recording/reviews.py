"""An operator's changes, kept in a file beside the recording, which is never altered."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.analysis.threshold import settled
from abrd.analysis.traces import Grid
from abrd.analysis.waves.marking import WAVES, intervals_of
from abrd.engine.outcome import Outcome
from abrd.engine.track.crossing import qualified
from abrd.engine.track.screening import screening_of
from abrd.recording.reader import Recording
from abrd.recording.review_file import append_change, read_changes, review_path
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import Review
from abrd_protocol.events import Averages
from abrd_protocol.marks import Wave
from abrd_protocol.model import ProfileName
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult, Notice, Result

WAVE_V_TROUGH_MS = 4.0


class Reviewed(NamedTuple):
    result: Result
    changes: list[Change]
    """Those in force."""
    notices: list[Notice]
    """Of changes that were lost. The result's warnings hold them too."""


def read_review(recording: Recording, outcome: Outcome) -> Reviewed:
    """Damage to the review costs the changes that it touches, and never the recording."""
    history, damage = read_changes(recording.path)
    history = [change for change in history if (change.track or 0) == recording.index]
    latest, problems = {change.level_db: change for change in history}, [damage] if damage else []
    levels, changes = [], []
    for level in outcome.result.levels:
        change = latest.get(level.level_db)
        if change and _says_something(change):
            try:
                level = _changed(level, change, outcome.averages, recording.settings.plan.profile)
                changes.append(change)
            except RefusedError as error:
                problems.append(
                    f"A change in {review_path(recording.path).name} is left out: {error}."
                )
        levels.append(level)
    notices = [Notice(code="review_damaged", message=" ".join(problems))] if problems else []
    warnings = [*outcome.result.warnings, *notices]
    result = outcome.result.model_copy(update={"levels": levels, "warnings": warnings})
    if any(change.verdict for change in changes):
        result = _judged_again(result, recording)
    return Reviewed(result, sorted(changes, key=history.index), notices)


def add_review(recording: Path, outcome: Outcome, review: Review) -> None:
    levels = {level.level_db: level for level in outcome.result.levels}
    if review.level_db not in levels:
        raise RefusedError(f"{recording.name} has no level {review.level_db:g} dB")
    time = datetime.now().astimezone().isoformat(timespec="seconds")
    change = Change(**review.model_dump(), time=time)
    _changed(
        levels[review.level_db], change, outcome.averages, outcome.result.series.profile or "adult"
    )
    append_change(recording, change)


def _says_something(change: Change) -> bool:
    return bool(change.verdict or change.note or _marks_ms(change))


def _marks_ms(change: Change) -> dict[str, float | None]:
    """By wave. None removes a mark."""
    marks_ms = {str(name): ms for name, ms in (change.waves_ms or {}).items()}
    if change.wave_v_ms is not None or change.remove_wave_v:
        marks_ms["wave_v"] = change.wave_v_ms
    return marks_ms


def _judged_again(result: Result, recording: Recording) -> Result:
    plan, screening = recording.settings.plan, None
    threshold = qualified(settled(result).threshold, result.crosses_above_db)
    if plan.mode == "screen":
        tested = result.screening is not None and not result.failed
        screening = screening_of(threshold, plan.levels_db[0], tested=tested)
    return result.model_copy(update={"threshold": threshold, "screening": screening})


def _changed(
    level: LevelResult, change: Change, averages: list[Averages], profile: ProfileName
) -> LevelResult:
    if change.verdict:
        verdict = {"verdict": change.verdict, "reason": "Set by the operator.", "on_purpose": False}
        level = level.model_copy(update=verdict)
    waves: dict[str, Wave | None] = dict.fromkeys(WAVES) if change.verdict == "absent" else {}
    for name, latency_ms in _marks_ms(change).items():
        # An early wave's trough comes before the next wave.
        within_ms = WAVE_V_TROUGH_MS if name == "wave_v" else NORMS[profile].i_v_ms / 4
        waves[name] = (
            None if latency_ms is None else _wave_at(averages, level, latency_ms, within_ms)
        )
    if not waves:
        return level
    level = level.model_copy(update=waves)
    return level.model_copy(
        update={"intervals": intervals_of(level.wave_i, level.wave_iii, level.wave_v)}
    )


def _wave_at(
    averages: list[Averages], level: LevelResult, latency_ms: float, trough_within_ms: float
) -> Wave:
    for traces in (each for each in averages if each.level_db == level.level_db):
        mean_uv = np.add(traces.a_uv, traces.b_uv) / 2
        if level.muscle_wave:
            mean_uv -= level.muscle_wave.removed_uv
        grid = Grid(
            start_ms=traces.start_ms, sample_rate_hz=traces.sample_rate_hz, size=len(mean_uv)
        )
        after_uv = mean_uv[grid.window(latency_ms, latency_ms + trough_within_ms)]
        if len(after_uv) and latency_ms >= grid.start_ms:
            height_uv = np.interp(latency_ms, grid.times_ms, mean_uv) - after_uv.min()
            return Wave(latency_ms=latency_ms, amplitude_nv=max(0.0, 1000 * float(height_uv)))
    raise RefusedError(f"there is no trace at {latency_ms:g} ms for {level.level_db:g} dB")
