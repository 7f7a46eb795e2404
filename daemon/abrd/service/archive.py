"""Answers questions about past recordings. Slow, so it runs off the acquisition thread."""

from functools import lru_cache
from pathlib import Path

from abrd.engine.outcome import Outcome
from abrd.recording.reader import Recording, find_recordings
from abrd.recording.reviews import add_review, changes_in_force, reviewed_result
from abrd.service.board import closing_events, opening_event
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import ArchiveCommand, ListRecordings, Review
from abrd_protocol.replies import Recordings, RecordingSummary, RecordingView

MAX_LISTED = 500


def answer(
    command: ArchiveCommand, folder: Path, running: str | None
) -> Recordings | RecordingView:
    """`running` names the recording that is being written."""
    if isinstance(command, ListRecordings):
        paths = [path for path in newest_first(folder) if path.name != running][:MAX_LISTED]
        return Recordings(recordings=[_summary(path, path.stat().st_size) for path in paths])
    if command.recording == running:
        raise RefusedError(f"{running} is still being recorded")
    path = folder / command.recording
    recording = Recording(path)
    outcome = _outcome(path, path.stat().st_size)
    if isinstance(command, Review):
        add_review(path, outcome, command)
    changes = changes_in_force(path)
    return RecordingView(
        events=[opening_event(recording.settings.run), *closing_events(outcome)],
        automatic=outcome.result,
        reviewed=reviewed_result(outcome, changes),
        changes=changes,
    )


def newest_first(folder: Path) -> list[Path]:
    paths = filter(Path.is_file, find_recordings(folder) if folder.is_dir() else [])
    return sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path.name), reverse=True)


@lru_cache(maxsize=2)
def _outcome(path: Path, _size: int) -> Outcome:
    return Recording(path).outcome()


@lru_cache(maxsize=2 * MAX_LISTED)
def _summary(path: Path, _size: int) -> RecordingSummary:
    try:
        recording = Recording(path)
        outcome = recording.stored_outcome()
    except InputError as error:
        return RecordingSummary(recording=path.name, problem=str(error))
    result = outcome.result if outcome else None
    return RecordingSummary(
        recording=path.name,
        run=recording.settings.run,
        threshold=result.threshold if result else None,
        screening=result.screening if result else None,
        interrupted=result is None or result.failed,
    )
