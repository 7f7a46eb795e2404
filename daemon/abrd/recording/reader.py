"""Reads a recording, whole or not."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from abrd.disk.text import open_input
from abrd.engine.engine import Engine
from abrd.engine.inputs import Abort, Input
from abrd.engine.outcome import Outcome, conclude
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
from abrd_protocol.results import Notice

TAILS_BYTES = (500_000, 8_000_000)  # where the closing record is looked for
CUT_SHORT = "The recording ends before the run did."


class Recording:
    """Reads lazily, so memory does not grow with the file."""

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
        self.header = header
        self.settings = header.settings

    def records(self) -> Iterator[Record]:
        self.damage = []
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
            if not isinstance(record, Header | Decision | Outcome):
                yield record

    def new_engine(self) -> Engine:
        engine = Engine(self.settings, self.header.stream)
        engine.begin()
        return engine

    def stored_outcome(self) -> Outcome | None:
        """What the run ended with, if it was closed. Quick, however long the recording."""
        size = self.path.stat().st_size
        tails = (self._read(max(0, size - tail), []) for tail in TAILS_BYTES)
        return next((r for r in chain.from_iterable(tails) if isinstance(r, Outcome)), None)

    def replay(self) -> Outcome:
        """Feed it all to a new engine."""
        engine = self.new_engine()
        for item in self.inputs():
            engine.feed(item)
        # Version 1 holds no `Abort` for a run that found no triggers.
        engine.feed(Abort(engine.objection or CUT_SHORT))
        result = engine.result()
        if self.damage:
            result = result.model_copy(
                update={"warnings": [*result.warnings, self.damage_notice()]}
            )
        return conclude(engine.assessment, result, self.settings.plan.expectations)

    def outcome(self) -> Outcome:
        """As it was decided live, or by replay where the run was never closed."""
        return self.stored_outcome() or self.replay()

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
