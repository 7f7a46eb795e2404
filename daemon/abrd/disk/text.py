"""Text files, however an editor or a spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from abrd_drivers.errors import InputError

MAX_TEXT_BYTES = 500_000_000
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_HEAD = 4096


@contextmanager
def open_input(path: Path) -> Iterator[BinaryIO]:
    """A user's file, with the system's complaints turned into InputError."""
    try:
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{path}: too large for this computer's memory") from None


def read_text(path: Path, *, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with no byte-order mark and every line ended by a bare newline."""
    with open_input(path) as file:
        return decode_text(read_rest(file, path, max_bytes=max_bytes), path)


def read_rest(
    file: BinaryIO, path: Path, head: bytes = b"", *, max_bytes: int = MAX_TEXT_BYTES
) -> bytearray:
    """`head`, which was read already, and all that follows it."""
    data = bytearray(head)
    # In pieces, because a pipe or a device does not tell its size.
    too_large = path.stat().st_size > max_bytes
    while not too_large and (piece := file.read(1 << 20)):
        data += piece
        too_large = len(data) > max_bytes
    if too_large:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def decode_text(data: bytes | bytearray, path: Path) -> str:
    """As `read_text`, from the file's bytes."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: a workbook or an archive, not text; save it as text or CSV")
    text = _decode(data, path)
    if "\0" in text or _CONTROL.search(text, 0, _HEAD):
        raise InputError(f"{path}: holds binary data, not text")
    # Joined files have marks in the middle; DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes | bytearray, path: Path) -> str:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise InputError(f"{path}: broken {encoding.upper()} at byte {error.start}") from None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and keys, so a wrong guess can only garble a label.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _wide_encoding(data: bytes | bytearray) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte of its digits and separators.
    even, odd = data[0:_HEAD:2], data[1:_HEAD:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 4 + 4 * low.count(0):
            return encoding
    return None
