"""Reads a recording, whole or not."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

from abrd.disk.text import open_input
from abrd.engine.engine import Engine
from abrd.engine.inputs import Abort, Input, Restarted
from abrd.engine.outcome import Outcome, conclude_all
from abrd.engine.settings import TrackSettings
from abrd.recording.amendments import Amendments
from abrd.recording.frames import MARKER, Damage, read_frames
from abrd.recording.journal import SUFFIX
from abrd.recording.records import (
    FORMAT_VERSION,
    Decision,
    Header,
    NewerFormatError,
    Record,
    unpack,
)
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.errors import InputError
from abrd_drivers.sound.mix import Played
from abrd_protocol.commands import TrackCommand
from abrd_protocol.results import Notice, Result, RunInfo

TAILS_BYTES = (500_000, 8_000_000, 64_000_000)  # where the closing records are looked for
CUT_SHORT = "The recording ends before the run did."


class Recording:
    """Reads lazily, so memory does not grow with the file.

    What concerns one track needs one to be chosen, unless the recording has no other.
    """

    def __init__(self, path: Path) -> None:
        found = find_recordings(path)
        if len(found) != 1:
            raise InputError(f"{path}: holds {len(found)} recordings; name one {SUFFIX} file")
        self.path = found[0]
        self.damage: list[str] = []
        """What the last pass over the file could not read."""
        header = next((r for r in self.records() if isinstance(r, Header)), None)
        if header is None:
            raise InputError(f"{self.path}: not an abrd recording, or cut within its header")
        self.amendments = Amendments(self.path, header.settings.run)
        self.exam = self.amendments.settings(header.settings)
        """The settings, with the particulars as they were last corrected."""
        self.header = replace(header, settings=self.exam)
        self._track = self.exam.own[0] if len(self.exam.own) == 1 else None
        self._outcomes: list[Outcome] = []

    @property
    def track(self) -> int:
        if self._track is None:
            raise InputError(
                f"{self.path}: is an exam of {len(self.exam.tracks)} tracks; choose from `tracks`"
            )
        return self._track

    @property
    def index(self) -> int:
        """The track's place among those that the recording reports."""
        return self.exam.own.index(self.track)

    @property
    def settings(self) -> TrackSettings:
        return self.exam.tracks[self.track]

    def tracks(self) -> list["Recording"]:
        """The same file with each track chosen. They share what has been read."""
        views = [copy.copy(self) for _ in self.exam.own]
        for number, view in zip(self.exam.own, views, strict=True):
            view._track = number
        return views

    def records(self) -> Iterator[Record]:
        self.damage.clear()
        return self._read(0, self.damage)

    def _read(self, position: int, damage: list[str]) -> Iterator[Record]:
        with open_input(self.path) as file:
            for body in read_frames(file, position):
                if isinstance(body, Damage):
                    damage.append(f"bytes {body.start} to {body.end}")
                    continue
                try:
                    yield unpack(body)
                except ValueError:
                    damage.append(f"a record before byte {file.tell()}")
                except NewerFormatError as version:
                    raise InputError(
                        f"{self.path}: has format version {version}, and this release reads "
                        f"up to {FORMAT_VERSION}; upgrade abrd"
                    ) from None

    def inputs(self) -> Iterator[Input]:
        """What the engine was fed, in order."""
        channels = self.header.stream.channels
        for record in self.records():
            if isinstance(record, StreamInfo):
                channels = record.channels
            if isinstance(record, Block | CutSweep) and record.samples_uv.shape[1] != channels:
                continue  # damage took the record that announced this stream
            if not (isinstance(record, Header | Decision | Outcome) or self._is_stray(record)):
                yield record

    def own_inputs(self) -> Iterator[Input]:
        """The same, less the first ear's part where this is a plain run's second ear."""
        first = self.exam.own[0]

        def is_earlier(item: Input) -> bool:
            if isinstance(item, Played):  # in case damage took the record of the restart
                return all(click.track < first for click in item.clicks)
            return not (isinstance(item, Restarted) and first in (item.tracks or ()))

        return dropwhile(is_earlier, self.inputs()) if first else self.inputs()

    def _is_stray(self, item: Input) -> bool:
        """It names a track that this exam does not have."""
        if isinstance(item, Played):
            return any(click.track >= len(self.exam.tracks) for click in item.clicks)
        return isinstance(item, TrackCommand) and (item.track or 0) >= len(self.exam.tracks)

    def new_engine(self) -> Engine:
        engine = Engine(self.exam, self.header.stream)
        engine.begin()
        return engine

    def stored_outcomes(self) -> list[Outcome] | None:
        """What each track ended with, if the run was closed. Quick, however long the recording."""
        size = self.path.stat().st_size
        for tail in TAILS_BYTES:
            found = [r for r in self._read(max(0, size - tail), []) if isinstance(r, Outcome)]
            if len(found) == len(self.exam.own):
                return [replace(each, result=self.amendments.result(each.result)) for each in found]
            if tail >= size or (not found and tail != TAILS_BYTES[0]):
                break
        return None

    def stored_outcome(self) -> Outcome | None:
        outcomes = self.stored_outcomes()
        return outcomes[self.index] if outcomes else None

    def results(self) -> list[Result]:
        """How its tracks ended: as decided live, or by a replay that marks no waves."""
        if stored := self.stored_outcomes():
            return [outcome.result for outcome in stored]
        return list(map(self._replayed().result, self.exam.own))

    def replay_all(self) -> list[Outcome]:
        engine = self._replayed()
        return conclude_all(engine, [self.damage_notice()] if self.damage else [])

    def _replayed(self) -> Engine:
        engine = self.new_engine()
        for item in self.inputs():
            engine.feed(item)
        # Version 1 holds no `Abort` for a run that found no triggers.
        engine.feed(Abort(objection.reason if (objection := engine.objection) else CUT_SHORT))
        return engine

    def replay(self) -> Outcome:
        return self.replay_all()[self.index]

    def outcome(self) -> Outcome:
        """As it was decided live, or by replay where the run was never closed."""
        index = self.index
        if not self._outcomes:
            self._outcomes += self.stored_outcomes() or self.replay_all()
        return self._outcomes[index]

    def run_as_ended(self) -> RunInfo:
        """Masking may have come on during the run."""
        may_change = not self.exam.is_plain and self.settings.programme.masker
        if not (may_change and (ended := self.outcome().result.run)):
            return self.settings.run
        masking = ended.model_dump(include={"masking", "masking_gap_db"})
        return self.settings.run.model_copy(update=masking)

    def damage_notice(self) -> Notice:
        more = f" and {len(self.damage) - 3} more places" if len(self.damage) > 3 else ""
        return Notice(
            code="damaged",
            message=f"{self.path.name} is damaged or cut at {', '.join(self.damage[:3])}{more}. "
            "All else was read.",
        )


def is_recording(path: Path) -> bool:
    if path.is_dir() or path.suffix.lower() == SUFFIX:
        return True
    with open_input(path) as file:
        return file.read(len(MARKER)) == MARKER


def find_recordings(path: Path) -> list[Path]:
    """A folder stands for the recordings in it."""
    return sorted(path.glob(f"*{SUFFIX}")) if path.is_dir() else [path]
