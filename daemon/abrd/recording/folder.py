"""A folder's recordings taken together: their order, and which went on with which.

All of it comes from what the files hold, since a copy changes their times.
"""

import hashlib
import math
import os
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import msgpack

from abrd.engine.outcome import untested_ears
from abrd.recording.index import Index, open_index
from abrd.recording.journal import SUFFIX, time_in_name
from abrd.recording.reader import Recording
from abrd.recording.records import Place
from abrd.recording.subjects import searchable, subject_key
from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.errors import InputError
from abrd_protocol.model import Ear
from abrd_protocol.results import Notice, RunInfo
from abrd_protocol.words import describe_sound

REMEMBERED_FILES = 10_000
INTERRUPTED = "interrupted"
"""The code of the notice that a continuation carries."""


class Head(NamedTuple):
    """What orders a recording and finds it. A file that cannot be read has only its name's."""

    opened_s: float
    day: str
    searchable_label: str
    searchable_test: str = ""
    subject_key: str = ""
    request: str = ""
    part: int = 0
    ear: Ear | None = None
    first_ear: Ear | None = None
    """The ear that the recording begins with, which may be another than its own."""


class Filed(NamedTuple):
    folder: Path
    name: str
    stamp: int
    """Changes when the file does, or any file beside it with its stem."""
    head: Head

    @property
    def path(self) -> Path:
        return self.folder / self.name

    @property
    def place(self) -> Place:
        return Place(request=self.head.request, part=self.head.part, opened_s=self.head.opened_s)

    @property
    def run(self) -> RunInfo | None:
        """Its first own track's, from the file itself. None where that cannot be read."""
        return _read(self.path, self.stamp)[1]


class Folder:
    def __init__(
        self, path: Path, *, changed_since_s: float = -math.inf, within_s: float = math.inf
    ) -> None:
        """`changed_since_s` leaves out older files unread.

        `within_s` limits the reading of files that the index lacks. The rest count as `unread`.
        """
        self.path, self.unread = path, 0
        self._by_name: dict[str, Filed] = {}
        stamps = _stamps(path, changed_since_s)
        with open_index(path, "heads") as index:
            if changed_since_s == -math.inf:
                index.load(stamps)
            for name in sorted(stamps, reverse=True):  # a name begins with its time
                if head := self._head(name, stamps[name], index, within_s):
                    self._by_name[name] = Filed(path, name, stamps[name], head)
        found = self._by_name.values()
        self.newest_first = sorted(found, key=lambda f: (f.head.opened_s, f.name), reverse=True)
        self._by_request: dict[str, list[Filed]] = {}
        for filed in self.newest_first:
            self._by_request.setdefault(filed.head.request, []).append(filed)

    def _head(self, name: str, stamp: int, index: Index, within_s: float) -> Head | None:
        if kept := index.get(name, stamp):
            return Head(*msgpack.unpackb(kept))
        if self.unread or index.may_pause(within_s):
            self.unread += 1
            return None
        head, run = _read(self.path / name, stamp)
        if run:  # a fault in reading may pass
            index.put(name, stamp, msgpack.packb(head))
        return head

    def stamp_of(self, name: str) -> int:
        return self._by_name[name].stamp if name in self._by_name else 0

    def last(self) -> Filed | None:
        """The latest part of the latest request, even if the clock was set back between them."""
        if not self.newest_first:
            return None
        return (self.later(self.newest_first[0].name) or self.newest_first)[0]

    def later(self, name: str) -> list[Filed]:
        """The recordings of the same request that came after this one, the latest first."""
        if not ((filed := self._by_name.get(name)) and filed.head.request):
            return []
        parts = (p for p in self._by_request[filed.head.request] if _order(p) > _order(filed))
        return sorted(parts, key=_order, reverse=True)

    def continued_in(self, run: RunInfo, name: str) -> str | None:
        return next((part.name for part in self.later(name) if part.head.ear == run.ear), None)

    def superseded(self, names: Collection[str]) -> dict[str, str]:
        """Those of these recordings that were continued in another of them, with its name."""
        given = self._by_name.keys() & names
        return {
            filed.name: part.name
            for parts in self._by_request.values()
            if len(parts) > 1
            for filed in parts
            for part in reversed(self.later(filed.name))
            if {filed.name, part.name} <= given and part.head.ear == filed.head.ear
        }

    def untested_ears(self, run: RunInfo, name: str) -> tuple[Ear, ...]:
        begun = {part.head.ear for part in self.later(name)}
        return tuple(ear for ear in run.next_ears if ear not in begun)

    def notices(self, run: RunInfo, name: str) -> list[Notice]:
        """What a recording cannot tell of itself, because it happened afterwards."""
        if other := self.continued_in(run, name):
            message = f"This run was continued in {other}, which takes its place."
            return [Notice(code="continued", message=message)]
        return untested_ears(self.untested_ears(run, name), "this folder has no recording of it.")


def folder_around(recording: Path) -> Folder:
    """For what has followed a recording. It is read again only when recordings come or go."""
    with suppress(OSError):
        names = frozenset(name for name in os.listdir(recording.parent) if name.endswith(SUFFIX))  # noqa: PTH208
        return _with_names(recording.parent, names)
    return Folder(recording.parent)


def superseded(paths: Collection[Path]) -> dict[Path, str]:
    """`Folder.superseded` for recordings in any folders."""
    by_folder: dict[Path, list[str]] = {}
    for path in paths:
        by_folder.setdefault(path.parent, []).append(path.name)
    return {
        parent / name: other
        for parent, names in by_folder.items()
        if len(names) > 1
        for name, other in Folder(parent).superseded(names).items()
    }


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
    return filed.head.part, filed.head.opened_s


@lru_cache(maxsize=1)
def _with_names(path: Path, _names: frozenset[str]) -> Folder:
    return Folder(path)


def _stamps(path: Path, changed_since_s: float) -> dict[str, int]:
    stamps, beside = {}, []
    with (
        suppress(FileNotFoundError, NotADirectoryError, PermissionError),
        os.scandir(path) as entries,
    ):
        for entry in entries:
            try:
                status = entry.stat()
            except OSError:  # it was moved meanwhile
                continue
            stamp = hash((status.st_size, status.st_ctime_ns))
            if not entry.name.endswith(SUFFIX):
                beside.append((entry.name, stamp))
            elif status.st_mtime >= changed_since_s and entry.is_file():
                stamps[entry.name] = stamp
    for name, stamp in beside:
        while name := name.rpartition(".")[0]:
            if name + SUFFIX in stamps:
                stamps[name + SUFFIX] += stamp
    return stamps


@lru_cache(maxsize=1000)
def _read(path: Path, _stamp: int) -> tuple[Head, RunInfo | None]:
    try:
        recording = Recording(path)
        exam, run, place = recording.exam, recording.exam.run, place_of(recording)
    except InputError:
        opened_s = time_in_name(path) or 0.0
        label = re.sub(r"^\d{8}-\d{6}", "", path.stem)
        return Head(opened_s, date.fromtimestamp(opened_s).isoformat(), searchable(label)), None
    test = f"{run.profile} {exam.battery or f'{run.mode}, {describe_sound(run)}'}"
    head = Head(
        opened_s=place.opened_s,
        day=run.started[:10],
        searchable_label=searchable(run.subject),
        searchable_test=searchable(test),
        subject_key=subject_key(run.subject),
        request=place.request,
        part=place.part,
        ear=run.ear,
        first_ear=exam.tracks[0].run.ear,
    )
    return head, run
