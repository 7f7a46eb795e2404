"""Writes a recording as the run goes."""

import errno
import itertools
import os
import re
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from abrd.engine.outcome import Outcome
from abrd.recording.frames import frame
from abrd.recording.records import Header, Record, pack
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import AbrdError
from abrd_protocol.results import RunInfo

SUFFIX = ".abrd"
SYNC_S = 0.5
HEADER_EVERY_BYTES = 256_000
NAME_TIME = "%Y%m%d-%H%M%S"


class JournalError(AbrdError):
    """The recording cannot be written."""


class Journal:
    """Each record goes to the kernel at once, so a killed daemon loses none.

    A thread flushes to the disk twice a second, so that a slow disk does not hold up the run.
    The file has a hidden name until `publish`, so that half a copy never passes for a resumed run.
    """

    def __init__(self, folder: Path, run: RunInfo, what: str) -> None:
        """`what` ends the file's name: the stimulus and the ear, or an exam's battery."""
        self._fault: OSError | None = None
        self._header: Header | None = None
        self._written = self._header_due = 0
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.path, self._descriptor = _create(folder, _stem(run, what))
        except OSError as error:
            raise JournalError(f"{folder}: cannot keep recordings here: {error.strerror}") from None
        self._on_disk = _draft(self.path)
        self._closing = threading.Event()
        self._flusher = threading.Thread(target=self._flush_until_closed, daemon=True)
        self._flusher.start()

    def begin(self, header: Header) -> None:
        self._header = header
        self._append(header)

    def write(self, record: Record) -> None:
        """Nothing can be read without the header, so it is repeated all through the file."""
        assert self._header
        if self._written >= self._header_due or isinstance(record, Outcome):
            self._append(self._header)
            self._header_due = self._written + min(self._written, HEADER_EVERY_BYTES)
        self._append(record)
        if isinstance(record, StreamInfo):
            self._header = replace(self._header, stream=record)

    def publish(self) -> None:
        with self._named_errors():
            os.fsync(self._descriptor)
            self._on_disk = self._on_disk.rename(self.path)
        with suppress(OSError):  # not every file system can flush a folder
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def close(self) -> None:
        self._closing.set()
        self._flusher.join(10)

    def discard(self) -> None:
        self.close()
        with suppress(OSError):
            self._on_disk.unlink()

    def _append(self, record: Record) -> None:
        data = memoryview(frame(pack(record)))
        self._written += len(data)
        with self._named_errors():
            if self._fault:
                raise self._fault
            while data:
                data = data[os.write(self._descriptor, data) :]

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cause = "the disk is full" if full else error.strerror
            raise JournalError(
                f"{self.path}: cannot be written: {cause}. What was recorded so far is kept."
            ) from None

    def _flush_until_closed(self) -> None:
        closing = False
        while not closing:
            closing = self._closing.wait(SYNC_S)
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                self._fault = error
        os.close(self._descriptor)


def time_in_name(path: Path) -> float | None:
    """Unix time at the end of that second, for a file that cannot tell its own."""
    with suppress(ValueError):
        return datetime.strptime("-".join(path.stem.split("-")[:2]), NAME_TIME).timestamp() + 1
    return None


def _stem(run: RunInfo, what: str) -> str:
    """The label's plain letters and digits help to find a file; the whole label is inside."""
    time = datetime.fromisoformat(run.started).strftime(NAME_TIME)
    return "-".join(filter(None, (time, _plain(run.subject), _plain(what))))


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[A-Za-z0-9]+", letters))[:40].rstrip("-")


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _create(folder: Path, stem: str) -> tuple[Path, int]:
    for number in itertools.count(1):
        path = folder / f"{stem}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        with suppress(FileExistsError):
            # Whoever holds the draft holds the name, so the rename overwrites nothing.
            descriptor = os.open(_draft(path), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            if not os.path.lexists(path):
                return path, descriptor
            os.close(descriptor)
            _draft(path).unlink()
    raise AssertionError("unreachable")
