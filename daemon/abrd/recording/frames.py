"""Checksummed frames in a file, so that damage costs only the frames it touches."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

MARKER = b"\xabRD1"
HEAD = struct.Struct("<4sII")  # marker, length, CRC-32 of the body
MAX_BODY_BYTES = 64_000_000
SCAN_BYTES = 1 << 16


class Damage(NamedTuple):
    """Bytes that belong to no whole frame."""

    start: int
    end: int


def frame(body: bytes) -> bytes:
    return HEAD.pack(MARKER, len(body), zlib.crc32(body)) + body


def read_frames(file: BinaryIO, position: int = 0) -> Iterator[bytes | Damage]:
    """The bodies of the whole frames from `position` on, and what lies between them."""
    size = file.seek(0, 2)
    whole_until = position
    while position < size:
        body = _body_at(file, position, size)
        if body is None:
            position = _next_marker(file, position + 1, size)
            continue
        if position > whole_until:
            yield Damage(whole_until, position)
        yield body
        whole_until = position = position + HEAD.size + len(body)
    if size > whole_until:
        yield Damage(whole_until, size)


def _body_at(file: BinaryIO, position: int, size: int) -> bytes | None:
    file.seek(position)
    head = file.read(HEAD.size)
    if len(head) < HEAD.size:
        return None
    marker, length, checksum = HEAD.unpack(head)
    if marker != MARKER or not 0 < length <= min(MAX_BODY_BYTES, size - position - HEAD.size):
        return None
    body = file.read(length)
    return body if zlib.crc32(body) == checksum else None


def _next_marker(file: BinaryIO, position: int, size: int) -> int:
    while position < size:
        file.seek(position)
        if (found := file.read(SCAN_BYTES + len(MARKER) - 1).find(MARKER)) >= 0:
            return position + found
        position += SCAN_BYTES
    return size
