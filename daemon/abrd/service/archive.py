"""Answers questions about past recordings. Slow, so it runs off the acquisition thread."""

from functools import lru_cache
from pathlib import Path

from abrd.engine.not_done import UNTESTED_EARS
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
        listed = [each for filed in closed[:MAX_LISTED] for each in _summaries(filed, folder)]
        return Recordings(recordings=listed)
    if command.recording == running:
        raise RefusedError(f"{running} is still being recorded")
    tracks = _tracks((whole := Recording(path / command.recording)).path, whole.path.stat().st_size)
    if (command.track is None and len(tracks) > 1) or (number := command.track or 0) >= len(tracks):
        raise RefusedError(f"{command.recording} has the tracks 0 to {len(tracks) - 1}; name one")
    recording = tracks[number]
    outcome = recording.outcome()
    if isinstance(command, Review):
        add_review(recording.path, outcome, command)
    reviewed = read_review(recording, outcome)
    notices = [*folder.notices(whole.exam.run, command.recording), *reviewed.notices]
    warnings = [WarningRaised(**dict(notice)) for notice in notices]
    own = [each for f in closed if f.path == recording.path for each in _summaries(f, folder)]
    return RecordingView(
        events=[
            opening_event(recording.run_as_ended()),
            *warnings,
            *closing_events(outcome),
        ],
        automatic=outcome.result,
        reviewed=reviewed.result,
        changes=reviewed.changes,
        summary=own[number] if number < len(own) else None,
    )


@lru_cache(maxsize=2)
def _tracks(path: Path, _size: int) -> list[Recording]:
    """They keep their outcomes, which may have taken a replay."""
    return Recording(path).tracks()


def _summaries(filed: Filed, folder: Folder) -> list[RecordingSummary]:
    name, summaries = filed.path.name, _own_summaries(filed)
    if not (filed.run and summaries[0].run):
        return summaries
    continued_in = folder.continued_in(filed.run, name)
    since = {
        "interrupted": summaries[0].interrupted and not folder.later(name),
        "continued_in": continued_in,
        "untested_ears": () if continued_in else folder.untested_ears(filed.run, name),
    }
    return [summary.model_copy(update=since) for summary in summaries]


@lru_cache(maxsize=2 * MAX_LISTED)
def _own_summaries(filed: Filed) -> list[RecordingSummary]:
    """One a track, as if no recording had followed it."""
    name = filed.path.name
    if not filed.run:
        return [RecordingSummary(recording=name, problem=filed.problem)]
    try:
        recording = Recording(filed.path)
        outcomes = recording.stored_outcomes()
    except InputError as error:
        return [RecordingSummary(recording=name, problem=str(error))]
    runs = [track.run for track in recording.exam.tracks]
    if not outcomes:
        return [RecordingSummary(recording=name, run=run, interrupted=True) for run in runs]
    results = [outcome.result for outcome in outcomes]
    given_up = any(notice.code == UNTESTED_EARS for notice in results[0].warnings)
    interrupted = any(r.failed for r in results) or (bool(filed.run.next_ears) and not given_up)
    return [
        RecordingSummary(
            recording=name,
            run=result.run or run,
            threshold=result.threshold,
            screening=result.screening,
            interrupted=interrupted,
        )
        for run, result in zip(runs, results, strict=True)
    ]
