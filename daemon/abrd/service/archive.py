"""Answers questions about past recordings. Slow, so it runs off the acquisition thread."""

from functools import lru_cache
from pathlib import Path

from abrd.engine.not_done import UNTESTED_EARS
from abrd.engine.outcome import Outcome
from abrd.recording.folder import Filed, Folder
from abrd.recording.reader import Recording
from abrd.recording.reviews import add_review, read_review
from abrd.service.board import closing_events, opening_event
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import ArchiveCommand, ListRecordings, Review
from abrd_protocol.events import WarningRaised
from abrd_protocol.replies import Recordings, RecordingSummary, RecordingView

MAX_LISTED = 500


def answer(command: ArchiveCommand, path: Path, running: str | None) -> Recordings | RecordingView:
    """`running` names the recording that is being written."""
    folder = Folder(path)
    closed = [filed for filed in folder.newest_first if filed.path.name != running]
    if isinstance(command, ListRecordings):
        return Recordings(recordings=[_summary(filed, folder) for filed in closed[:MAX_LISTED]])
    if command.recording == running:
        raise RefusedError(f"{running} is still being recorded")
    recording = Recording(path / command.recording)
    outcome = _outcome(recording.path, recording.path.stat().st_size)
    if isinstance(command, Review):
        add_review(recording.path, outcome, command)
    run, reviewed = recording.settings.run, read_review(recording, outcome)
    notices = [*folder.notices(run, command.recording), *reviewed.notices]
    warnings = [WarningRaised(**dict(notice)) for notice in notices]
    return RecordingView(
        events=[opening_event(run), *warnings, *closing_events(outcome)],
        automatic=outcome.result,
        reviewed=reviewed.result,
        changes=reviewed.changes,
        summary=next((_summary(f, folder) for f in closed if f.path == recording.path), None),
    )


@lru_cache(maxsize=2)
def _outcome(path: Path, _size: int) -> Outcome:
    return Recording(path).outcome()


def _summary(filed: Filed, folder: Folder) -> RecordingSummary:
    name, summary = filed.path.name, _own_summary(filed)
    if not summary.run:
        return summary
    continued_in = folder.continued_in(summary.run, name)
    return summary.model_copy(
        update={
            "interrupted": summary.interrupted and not folder.later(name),
            "continued_in": continued_in,
            "untested_ears": () if continued_in else folder.untested_ears(summary.run, name),
        }
    )


@lru_cache(maxsize=2 * MAX_LISTED)
def _own_summary(filed: Filed) -> RecordingSummary:
    """As if no recording had followed it."""
    name, run = filed.path.name, filed.run
    try:
        outcome = Recording(filed.path).stored_outcome() if run else None
    except InputError as error:
        return RecordingSummary(recording=name, problem=str(error))
    if not (run and outcome):
        return RecordingSummary(
            recording=name, run=run, interrupted=bool(run), problem=filed.problem
        )
    result = outcome.result
    given_up = any(notice.code == UNTESTED_EARS for notice in result.warnings)
    return RecordingSummary(
        recording=name,
        run=run,
        threshold=result.threshold,
        screening=result.screening,
        interrupted=result.failed or (bool(run.next_ears) and not given_up),
    )
