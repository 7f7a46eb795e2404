"""Writes a recording as the run goes."""

import errno
import itertools
import os
import re
import threading
import unicodedata
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from abrd.recording.frames import frame
from abrd.recording.records import Record, pack
from abrd_drivers.errors import AbrdError
from abrd_protocol.results import RunInfo

SUFFIX = ".abrd"
SYNC_S = 0.5


class JournalError(AbrdError):
    """The recording cannot be written."""


class Journal:
    """Each record goes to the kernel at once, so a killed daemon loses none.

    A thread flushes to the disk twice a second, so that a slow disk does not hold up the run.
    """

    def __init__(self, folder: Path, run: RunInfo) -> None:
        self._fault: OSError | None = None
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.path, self._descriptor = _create(folder, _stem(run))
        except OSError as error:
            raise JournalError(f"{folder}: cannot keep recordings here: {error.strerror}") from None
        self._closing = threading.Event()
        self._flusher = threading.Thread(target=self._flush_until_closed, daemon=True)
        self._flusher.start()

    def write(self, record: Record) -> None:
        data = memoryview(frame(pack(record)))
        try:
            if self._fault:
                raise self._fault
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            cause = "the disk is full" if full else error.strerror
            raise JournalError(
                f"{self.path}: cannot be written: {cause}. What was recorded so far is kept."
            ) from None

    def close(self) -> None:
        self._closing.set()
        self._flusher.join(10)

    def _flush_until_closed(self) -> None:
        with suppress(OSError):  # not every file system can flush a folder
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        closing = False
        while not closing:
            closing = self._closing.wait(SYNC_S)
            try:
                os.fsync(self._descriptor)
            except OSError as error:
                self._fault = error
        os.close(self._descriptor)


def _stem(run: RunInfo) -> str:
    """The label's plain letters and digits help to find a file; the whole label is inside."""
    letters = unicodedata.normalize("NFKD", run.subject).encode("ascii", "ignore").decode()
    label = "-".join(re.findall(r"[A-Za-z0-9]+", letters))[:40].rstrip("-")
    time = datetime.fromisoformat(run.started).strftime("%Y%m%d-%H%M%S")
    return "-".join(filter(None, (time, label, run.ear)))


def _create(folder: Path, stem: str) -> tuple[Path, int]:
    for number in itertools.count(1):
        path = folder / f"{stem}{f'-{number}' if number > 1 else ''}{SUFFIX}"
        with suppress(FileExistsError):
            return path, os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    raise AssertionError("unreachable")
