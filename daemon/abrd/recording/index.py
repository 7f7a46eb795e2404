"""A hidden file in the folder that keeps what was read from each recording, to save reading again.

It holds nothing of its own. An entry counts only while its recording and the files beside it are
unchanged, and the whole file is built again if it is deleted, damaged or another release's.
"""

import math
import os
import sqlite3
import time
import zlib
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

import abrd
import abrd_protocol

NAME = ".index.sqlite"
FORMAT_VERSION = 1
FLUSH_EVERY = 500
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS entries (
    kind TEXT, name BLOB, checksum INTEGER, value BLOB, PRIMARY KEY (kind, name)
);
PRAGMA user_version = {FORMAT_VERSION};
"""


class Index:
    """The entries of one kind. Where the file cannot be used, it simply knows nothing."""

    def __init__(self, path: Path, kind: str, database: sqlite3.Connection | None) -> None:
        self._path, self._kind, self._database = path, kind, database
        self._new: list[tuple[str, bytes, int, bytes]] = []
        self._loaded: dict[bytes, tuple[int, bytes]] | None = None
        self._first_put_s = math.inf

    @property
    def keeps(self) -> bool:
        return self._database is not None

    def load(self, names: Collection[str]) -> None:
        """Reads all its entries at once, and forgets each recording but these, of every kind."""
        self._loaded = {}
        with self._guarded() as database:
            if database:
                query = "SELECT name, checksum, value FROM entries WHERE kind = ?"
                self._loaded = {row[0]: row[1:] for row in database.execute(query, [self._kind])}
                if gone := self._loaded.keys() - set(map(os.fsencode, names)):
                    kinds = database.execute("SELECT DISTINCT kind FROM entries").fetchall()
                    pairs = [(kind, name) for (kind,) in kinds for name in gone]
                    database.executemany("DELETE FROM entries WHERE kind = ? AND name = ?", pairs)

    def get(self, name: str, stamp: int) -> bytes | None:
        key, row = os.fsencode(name), None
        if self._loaded is not None:
            row = self._loaded.get(key)
        else:
            with self._guarded() as database:
                query = "SELECT checksum, value FROM entries WHERE kind = ? AND name = ?"
                row = database.execute(query, (self._kind, key)).fetchone() if database else None
        is_whole = row and isinstance(row[1], bytes) and row[0] == _checksum(row[1], stamp)
        return row[1] if row and is_whole else None

    def put(self, name: str, stamp: int, value: bytes) -> None:
        self._new.append((self._kind, os.fsencode(name), _checksum(value, stamp), value))
        self._first_put_s = min(self._first_put_s, time.monotonic())
        if len(self._new) >= FLUSH_EVERY:
            self.flush()

    def may_pause(self, within_s: float) -> bool:
        """True if it has been filled for this long and keeps it, so a later call gets on."""
        if time.monotonic() - self._first_put_s < within_s:
            return False
        self.flush()
        return self.keeps

    def flush(self) -> None:
        new, self._new = self._new, []
        with self._guarded() as database:
            if database and new:
                database.executemany("REPLACE INTO entries VALUES (?, ?, ?, ?)", new)

    @contextmanager
    def _guarded(self) -> Iterator[sqlite3.Connection | None]:
        try:
            yield self._database
            if self._database:
                self._database.commit()
        except sqlite3.Error as error:
            self._database = None
            _remove_if_damaged(self._path, error)


@contextmanager
def open_index(folder: Path, kind: str) -> Iterator[Index]:
    """It makes no file: a command that only reads a folder leaves it as it is."""
    path = folder / NAME
    try:
        uri = f"{path.absolute().as_uri()}?mode=rw"
        database = sqlite3.connect(uri, timeout=1, uri=True)
    except sqlite3.Error:
        yield Index(path, kind, None)
        return
    with closing(database):
        index = Index(path, kind, database if _is_usable(path, database) else None)
        try:
            yield index
        finally:
            index.flush()


def create_index(folder: Path) -> None:
    with suppress(OSError):
        os.close(os.open(folder / NAME, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))


def _is_usable(path: Path, database: sqlite3.Connection) -> bool:
    try:
        database.execute("PRAGMA secure_delete = ON")  # a deleted recording leaves no label behind
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version != FORMAT_VERSION:
            database.executescript("DROP TABLE IF EXISTS entries;" * bool(version) + _SCHEMA)
    except sqlite3.Error as error:
        _remove_if_damaged(path, error)
        return False
    return True


def _remove_if_damaged(path: Path, error: sqlite3.Error) -> None:
    """A busy, full or read-only file is left alone."""
    code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
        with suppress(OSError):
            path.unlink()


def _checksum(value: bytes, stamp: int) -> int:
    return hash((zlib.crc32(value), stamp, _release()))


@cache
def _release() -> int:
    """Changes with the source, since other code may read the same recording differently."""
    roots = (Path(package.__path__[0]) for package in (abrd, abrd_protocol))
    checksum = 0
    for path in (path for root in roots for path in sorted(root.rglob("*.py"))):
        checksum = zlib.crc32(path.read_bytes(), checksum)
    return checksum
