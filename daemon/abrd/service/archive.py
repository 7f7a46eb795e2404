"""Answers questions about past recordings. Slow, so it runs off the acquisition thread."""

import math
from functools import lru_cache
from pathlib import Path

from pydantic import TypeAdapter

from abrd.config.configuration import Config
from abrd.planning.amending import amend
from abrd.planning.corrections import read_corrections
from abrd.recording import amendments
from abrd.recording.changes import MarkError
from abrd.recording.folder import Filed, Folder, folder_around
from abrd.recording.index import create_index, open_index
from abrd.recording.listing import in_folder, own_summaries
from abrd.recording.reader import Recording
from abrd.recording.review_file import EDITING
from abrd.recording.reviews import add_review, read_review
from abrd.recording.search import matcher
from abrd.service.board import closing_events, opening_event
from abrd.service.choices import choices_of
from abrd.service.downloads import make_file, read_ahead
from abrd.service.rigs import Rig
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol import commands
from abrd_protocol.events import WarningRaised
from abrd_protocol.replies import (
    Reading,
    Recordings,
    RecordingSummary,
    RecordingView,
    Refused,
    Reply,
)

_SUMMARIES = TypeAdapter(list[RecordingSummary])


def answer(
    command: commands.ArchiveCommand, config: Config, rig: Rig, running: str | None
) -> Reply:
    """`running` names the recording that is being written."""
    if isinstance(command, commands.ListChoices):
        return choices_of(config, rig)
    if isinstance(command, commands.ListRecordings):
        return _list(command, config.recordings, running)
    named = command.recordings if isinstance(command, commands.GetFile) else [command.recording]
    if running in named:
        raise RefusedError(f"{running} is still being recorded")
    if isinstance(command, commands.GetFile):
        return _file(command, config.recordings, running)
    path = config.recordings / command.recording
    if isinstance(command, commands.Amend):
        paths = amend(path, command, read_corrections(config.corrections))
        folder = Folder(config.recordings)
        parts = [filed for filed in folder.newest_first if filed.path in paths]
        return Recordings(recordings=_summaries(parts, folder, math.inf)[0])
    try:
        return _view(command, path)
    except MarkError as error:
        return Refused(message=str(error), code="marks")


def _list(command: commands.ListRecordings, path: Path, running: str | None) -> Recordings:
    create_index(path)
    within_s = (command.within_s or math.inf) / 2  # for the headers, and again for the results
    folder = Folder(path, within_s=within_s)
    found, first = _found(folder, command.matching, running), command.offset or 0
    page = found[first : first + (command.limit or commands.MAX_LISTED)]
    summaries, left = _summaries(page, folder, within_s)
    return Recordings(recordings=summaries, total=len(found), unread=folder.unread + left)


def _file(command: commands.GetFile, path: Path, running: str | None) -> Reply:
    create_index(path)
    within_s = command.within_s or math.inf
    folder = Folder(path, within_s=within_s)
    if folder.unread:
        return Reading(unread=folder.unread)
    found = _found(folder, command.matching or commands.Selection(), running)
    if not (names := command.recordings or [filed.name for filed in reversed(found)]):
        raise RefusedError(
            "no recording matches" if command.matching else "there are no recordings yet"
        )
    if command.within_s and command.kind != "report" and (n := read_ahead(folder, names, within_s)):
        return Reading(unread=n)
    return make_file(command.kind, folder, names)


def _found(folder: Folder, wanted: commands.Selection | None, running: str | None) -> list[Filed]:
    found = [filed for filed in folder.newest_first if filed.name != running]
    if wanted is None:
        return found
    replaced = folder.superseded([filed.name for filed in found])
    return [filed for filed in filter(matcher(wanted), found) if filed.name not in replaced]


def _summaries(
    page: list[Filed], folder: Folder, within_s: float
) -> tuple[list[RecordingSummary], int]:
    """With the number of recordings at the page's end that there was no time for."""
    listed: list[RecordingSummary] = []
    with open_index(folder.path, "summaries") as index:
        for done, filed in enumerate(page):
            if kept := index.get(filed.name, filed.stamp):
                own = _SUMMARIES.validate_json(kept)
            elif index.may_pause(within_s):
                return listed, len(page) - done
            else:
                try:
                    own = own_summaries(_tracks(filed.path))
                    index.put(filed.name, filed.stamp, _SUMMARIES.dump_json(own))
                except InputError as error:
                    own = [RecordingSummary(recording=filed.name, problem=str(error))]
            listed += in_folder(own, folder)
    return listed, 0


def _view(command: commands.GetRecording | commands.Review, path: Path) -> RecordingView:
    tracks = _tracks(path)
    if (command.track is None and len(tracks) > 1) or (number := command.track or 0) >= len(tracks):
        raise RefusedError(f"{command.recording} has the tracks 0 to {len(tracks) - 1}; name one")
    recording = tracks[number]
    outcome, run = recording.outcome(), recording.exam.run
    if isinstance(command, commands.Review):
        with EDITING:
            if other := folder_around(path).continued_in(run, path.name):
                raise RefusedError(f"{path.name} was continued in {other}; review that one")
            add_review(path, outcome, command)
    folder, reviewed = folder_around(path), read_review(recording, outcome)
    notices = [*folder.notices(run, path.name), *reviewed.notices]
    warnings = [WarningRaised(**dict(notice)) for notice in notices]
    return RecordingView(
        events=[opening_event(recording.run_as_ended()), *warnings, *closing_events(outcome)],
        automatic=outcome.result,
        reviewed=reviewed.result,
        changes=reviewed.changes,
        summary=in_folder(own_summaries(tracks, replay=True), folder)[number],
        exam=recording.exam.info,
    )


def _tracks(path: Path) -> list[Recording]:
    """They keep their outcomes, which may have taken a replay, and which no review changes."""
    found = (each.stat() for each in (path, path.with_suffix(amendments.SUFFIX)) if each.exists())
    return _opened(path, tuple((status.st_size, status.st_ctime_ns) for status in found))


@lru_cache(maxsize=2)
def _opened(path: Path, _stamp: object) -> list[Recording]:
    return Recording(path).tracks()
