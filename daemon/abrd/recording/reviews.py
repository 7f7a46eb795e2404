"""An operator's changes, kept in a file beside the recording, which is never altered."""

from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ValidationError

from abrd.analysis.threshold import threshold_of
from abrd.analysis.traces import Grid
from abrd.disk.files import replace_file
from abrd.disk.text import read_text
from abrd.engine.outcome import Outcome
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import Review
from abrd_protocol.events import Averages
from abrd_protocol.marks import Wave
from abrd_protocol.model import StrictModel
from abrd_protocol.replies import Change
from abrd_protocol.results import LevelResult, Result
from abrd_protocol.wire import describe

TROUGH_WITHIN_MS = 4.0


class _ReviewFile(StrictModel):
    format_version: Literal[1] = 1
    changes: list[Change] = []
    """All that were ever made, oldest first."""


def changes_in_force(recording: Path) -> list[Change]:
    latest = {change.level_db: change for change in _read(recording).changes}
    return [
        change
        for change in latest.values()
        if change.verdict or change.wave_v_ms is not None or change.remove_wave_v or change.note
    ]


def add_review(recording: Path, outcome: Outcome, review: Review) -> None:
    levels = {level.level_db: level for level in outcome.result.levels}
    if review.level_db not in levels:
        raise RefusedError(f"{recording.name} has no level {review.level_db:g} dB")
    if review.wave_v_ms is not None:
        _wave_at(outcome.averages, levels[review.level_db], review.wave_v_ms)
    time = datetime.now().astimezone().isoformat(timespec="seconds")
    changes = [*_read(recording).changes, Change(**review.model_dump(), time=time)]
    replace_file(_path(recording), _ReviewFile(changes=changes).model_dump_json(indent=1))


def reviewed_result(outcome: Outcome, changes: list[Change]) -> Result:
    by_level = {change.level_db: change for change in changes}
    result = outcome.result
    levels = [
        _changed(level, by_level[level.level_db], outcome.averages)
        if level.level_db in by_level
        else level
        for level in result.levels
    ]
    result = result.model_copy(update={"levels": levels})
    if not any(change.verdict for change in changes):
        return result
    threshold = threshold_of({level.level_db: level.verdict for level in levels})
    screening = result.screening and (
        "pass" if all(level.verdict == "present" for level in levels) else "refer"
    )
    return result.model_copy(update={"threshold": threshold, "screening": screening})


def _changed(level: LevelResult, change: Change, averages: list[Averages]) -> LevelResult:
    update: dict[str, object] = {}
    if change.verdict:
        update |= {"verdict": change.verdict, "reason": "Set by the operator."}
    if change.wave_v_ms is not None:
        update |= {
            "wave_v": _wave_at(averages, level, change.wave_v_ms),
            "intervals": None,
        }
    elif change.remove_wave_v or change.verdict == "absent":
        update |= {"wave_v": None, "intervals": None}
    return level.model_copy(update=update)


def _wave_at(averages: list[Averages], level: LevelResult, latency_ms: float) -> Wave:
    for traces in (each for each in averages if each.level_db == level.level_db):
        mean_uv = np.add(traces.a_uv, traces.b_uv) / 2
        if level.muscle_wave:
            mean_uv -= level.muscle_wave.removed_uv
        grid = Grid(
            start_ms=traces.start_ms, sample_rate_hz=traces.sample_rate_hz, size=len(mean_uv)
        )
        after_uv = mean_uv[grid.window(latency_ms, latency_ms + TROUGH_WITHIN_MS)]
        if len(after_uv) and latency_ms >= grid.start_ms:
            height_uv = np.interp(latency_ms, grid.times_ms, mean_uv) - after_uv.min()
            return Wave(latency_ms=latency_ms, amplitude_nv=max(0.0, 1000 * float(height_uv)))
    raise RefusedError(f"there is no trace at {latency_ms:g} ms for {level.level_db:g} dB")


def _path(recording: Path) -> Path:
    return recording.with_suffix(".review.json")


def _read(recording: Path) -> _ReviewFile:
    path = _path(recording)
    try:
        return _ReviewFile.model_validate_json(read_text(path)) if path.exists() else _ReviewFile()
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error)}") from None
