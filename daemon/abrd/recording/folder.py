"""A folder's recordings taken together: their order, and which went on with which.

All of it comes from what the files hold, since a copy changes their times.
"""

import hashlib
import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from abrd.engine.outcome import untested_ears
from abrd.recording import amendments
from abrd.recording.journal import time_in_name
from abrd.recording.reader import Recording, find_recordings
from abrd.recording.records import Place
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.errors import InputError
from abrd_protocol.model import Ear
from abrd_protocol.results import Notice, RunInfo

REMEMBERED_FILES = 10_000
INTERRUPTED = "interrupted"
"""The code of the notice that a continuation carries."""


@dataclass(frozen=True)
class Filed:
    path: Path
    stamp: tuple[int, int]
    """Changes when the file does."""
    place: Place
    run: RunInfo | None
    """Its first own track's. None where the file cannot be read."""
    problem: str = ""
    first_ear: Ear | None = None
    """The ear that the recording begins with, which may be another than its own."""


class Folder:
    def __init__(self, path: Path, *, changed_since_s: float = -math.inf) -> None:
        """`changed_since_s` leaves out older files unread."""
        found = []
        for each in find_recordings(path) if path.is_dir() else []:
            with suppress(OSError):  # it was moved meanwhile
                if each.is_file() and (status := each.stat()).st_mtime >= changed_since_s:
                    beside = each.with_suffix(amendments.SUFFIX)
                    amended_ns = beside.stat().st_ctime_ns if beside.exists() else 0
                    found.append(_filed(each, (status.st_size, status.st_ctime_ns + amended_ns)))
        self.newest_first = sorted(found, key=lambda f: (f.place.opened_s, f.path), reverse=True)
        self._by_name = {filed.path.name: filed for filed in found}
        self._by_request: dict[str, list[Filed]] = {}
        for filed in sorted(self.newest_first, key=_order):
            self._by_request.setdefault(filed.place.request, []).append(filed)

    def last(self) -> Filed | None:
        """The latest part of the latest request, even if the clock was set back between them."""
        if not self.newest_first:
            return None
        return (self.later(self.newest_first[0].path.name) or self.newest_first)[0]

    def later(self, name: str) -> list[Filed]:
        """The recordings of the same request that came after this one, the latest first."""
        if not ((filed := self._by_name.get(name)) and filed.run):
            return []
        parts = self._by_request[filed.place.request]
        return [part for part in reversed(parts) if _order(part) > _order(filed)]

    def continued_in(self, run: RunInfo, name: str) -> str | None:
        same_ear = (part for part in self.later(name) if part.run and part.run.ear == run.ear)
        return next((part.path.name for part in same_ear), None)

    def untested_ears(self, run: RunInfo, name: str) -> tuple[Ear, ...]:
        begun = {part.run.ear for part in self.later(name) if part.run}
        return tuple(ear for ear in run.next_ears if ear not in begun)

    def notices(self, run: RunInfo, name: str) -> list[Notice]:
        """What a recording cannot tell of itself, because it happened afterwards."""
        if other := self.continued_in(run, name):
            message = f"This run was continued in {other}, which takes its place."
            return [Notice(code="continued", message=message)]
        return untested_ears(self.untested_ears(run, name), "this folder has no recording of it.")


def superseded(paths: Collection[Path]) -> dict[Path, str]:
    """Those of these recordings that were continued in another of them, with its name."""
    found, given = {}, set(paths)
    for parent in {path.parent for path in paths}:
        folder = Folder(parent)
        for filed in folder.newest_first:
            other = filed.run and folder.continued_in(filed.run, filed.path.name)
            if other and given >= {filed.path, parent / other}:
                found[filed.path] = other
    return found


def place_of(recording: Recording) -> Place:
    """Version 1 has none. There a resumed run is known by its beginning, which is the old one's."""
    if recording.header.place:
        return recording.header.place
    settings = recording.exam.tracks[0]
    identity = hashlib.sha256(
        f"{settings.programme.seed} {recording.amendments.original.subject}".encode()
    )
    for item in recording.inputs():
        if isinstance(item, Block | CutSweep) and item.samples_uv.size:
            identity.update(item.samples_uv.tobytes())
            break
    opened_s = 0.0
    with suppress(ValueError):
        opened_s = datetime.fromisoformat(settings.run.started).timestamp()
    return Place(request=identity.hexdigest()[:32], part=0, opened_s=opened_s)


def _order(filed: Filed) -> tuple[int, float]:
    return filed.place.part, filed.place.opened_s


@lru_cache(maxsize=REMEMBERED_FILES)
def _filed(path: Path, stamp: tuple[int, int]) -> Filed:
    try:
        recording = Recording(path)
        exam = recording.exam
        return Filed(path, stamp, place_of(recording), exam.run, first_ear=exam.tracks[0].run.ear)
    except InputError as error:
        place = Place(request="", part=0, opened_s=time_in_name(path) or 0.0)
        return Filed(path, stamp, place, None, str(error))
