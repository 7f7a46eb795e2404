"""Answers questions about past recordings. Slow, so it runs off the acquisition thread."""

from functools import lru_cache
from pathlib import Path

from abrd.config.configuration import Config
from abrd.engine.outcome import what_goes_on
from abrd.planning.amending import amend
from abrd.planning.corrections import read_corrections
from abrd.recording.folder import Filed, Folder
from abrd.recording.reader import Recording
from abrd.recording.review_file import EDITING, review_stamp
from abrd.recording.reviews import add_review, read_review
from abrd.service.board import closing_events, opening_event
from abrd.service.choices import choices_of
from abrd.service.downloads import make_file
from abrd.service.rigs import Rig
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol.commands import (
    Amend,
    ArchiveCommand,
    GetFile,
    ListChoices,
    ListRecordings,
    Review,
)
from abrd_protocol.events import WarningRaised
from abrd_protocol.replies import Recordings, RecordingSummary, RecordingView, Reply

MAX_LISTED = 500


def answer(command: ArchiveCommand, config: Config, rig: Rig, running: str | None) -> Reply:
    """`running` names the recording that is being written."""
    if isinstance(command, ListChoices):
        return choices_of(config, rig)
    if isinstance(command, Amend):
        if command.recording == running:
            raise RefusedError(f"{running} is still being recorded")
        table = read_corrections(config.corrections)
        paths = amend(config.recordings / command.recording, command, table)
        folder = Folder(config.recordings)
        parts = (filed for filed in folder.newest_first if filed.path in paths)
        return Recordings(recordings=[each for part in parts for each in _summaries(part, folder)])
    folder = Folder(config.recordings)
    closed = [filed for filed in folder.newest_first if filed.path.name != running]
    if isinstance(command, ListRecordings):
        listed = [each for filed in closed[:MAX_LISTED] for each in _summaries(filed, folder)]
        return Recordings(recordings=listed)
    if running in (command.recordings if isinstance(command, GetFile) else [command.recording]):
        raise RefusedError(f"{running} is still being recorded")
    if isinstance(command, GetFile):
        return make_file(command, config.recordings, [filed.path for filed in closed])
    path = config.recordings / command.recording
    filed = next((each for each in closed if each.path == path), None)
    tracks = _tracks(path, filed.stamp) if filed else Recording(path).tracks()
    if (command.track is None and len(tracks) > 1) or (number := command.track or 0) >= len(tracks):
        raise RefusedError(f"{command.recording} has the tracks 0 to {len(tracks) - 1}; name one")
    recording = tracks[number]
    outcome = recording.outcome()
    if isinstance(command, Review):
        with EDITING:
            if other := Folder(path.parent).continued_in(recording.exam.run, path.name):
                raise RefusedError(f"{path.name} was continued in {other}; review that one")
            add_review(recording.path, outcome, command)
    reviewed = read_review(recording, outcome)
    notices = [*folder.notices(recording.exam.run, command.recording), *reviewed.notices]
    warnings = [WarningRaised(**dict(notice)) for notice in notices]
    own = _summaries(filed, folder) if filed else []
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
        exam=recording.exam.info,
    )


@lru_cache(maxsize=2)
def _tracks(path: Path, _stamp: tuple[int, int]) -> list[Recording]:
    """They keep their outcomes, which may have taken a replay."""
    return Recording(path).tracks()


def _summaries(filed: Filed, folder: Folder) -> list[RecordingSummary]:
    name, summaries = filed.path.name, _own_summaries(filed, review_stamp(filed.path))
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
def _own_summaries(filed: Filed, reviewed_at: tuple[int, int] | None) -> list[RecordingSummary]:
    """One a track, as if no recording had followed it."""
    name = filed.path.name
    if not filed.run:
        return [RecordingSummary(recording=name, problem=filed.problem)]
    try:
        recording = Recording(filed.path)
        outcomes = recording.stored_outcomes()
    except InputError as error:
        return [RecordingSummary(recording=name, problem=str(error))]
    battery = recording.exam.battery
    if not outcomes:
        runs = (track.settings.run for track in recording.tracks())
        return [
            RecordingSummary(recording=name, run=run, interrupted=True, battery=battery)
            for run in runs
        ]
    _, to_take_up = what_goes_on(recording.exam, [outcome.result for outcome in outcomes])
    summaries = []
    for track, outcome in zip(recording.tracks(), outcomes, strict=True):
        result, review = outcome.result, reviewed_at and read_review(track, outcome)
        reviewed = review.result if review and review.changes else None
        summaries.append(
            RecordingSummary(
                recording=name,
                run=result.run or track.settings.run,
                threshold=result.threshold,
                screening=result.screening,
                interrupted=bool(to_take_up),
                battery=battery,
                reviewed_threshold=reviewed.threshold if reviewed else None,
                reviewed_screening=reviewed.screening if reviewed else None,
                not_needed=result.not_needed,
                ending=result.ending,
            )
        )
    return summaries
