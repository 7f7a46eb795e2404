"""OpenSABR's byte stream. No I/O.

Only a header has a checksum. So samples are trusted if the next packet follows them at once, or
else if they hold no header and all fit the converter's 24 bits.
"""

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

MARKER = bytes.fromhex("aa555aa5")
LONGEST_HEADER_BYTES = len(MARKER) + 2 + 19
MAX_PAYLOAD_BYTES = 2**16
FULL_SCALE_COUNTS = 2**23
_DATA_HEADER = struct.Struct(">2xBxHH2xBx")


class Kind(IntEnum):
    DATA = 7
    ACK = 11
    IDLE = 12
    ERROR = 13
    SPECS = 14


_HEADER_BYTES = {kind.value: 19 if kind is Kind.SPECS else 12 for kind in Kind}


@dataclass(frozen=True)
class DataPacket:
    number: int
    """Wraps at 256."""
    sample_rate_hz: int
    counts: NDArray[np.int32]
    """Samples x channels."""


class PacketParser:
    """Gives the same packets however the bytes are split. Holds samples until more bytes come."""

    def __init__(self) -> None:
        self.bytes_skipped = 0
        self._pending = b""

    def feed(self, data: bytes) -> list[DataPacket | Kind]:
        buffer, position = self._pending + data, 0
        packets: list[DataPacket | Kind] = []
        while found := _next_header(buffer, position, len(buffer)):
            start, end = found
            self.bytes_skipped += start - position
            if (kind := Kind(buffer[start + len(MARKER)])) is not Kind.DATA:
                packets.append(kind)
                position = end
                continue
            number, rows, rate_hz, channels = _DATA_HEADER.unpack(buffer[start + 6 : end])
            size = 4 * rows * channels
            if 0 < size <= MAX_PAYLOAD_BYTES:
                is_followed = buffer.startswith(MARKER, end + size)
                if not is_followed and len(buffer) < end + size + LONGEST_HEADER_BYTES:
                    self._pending = buffer[start:]
                    return packets
                counts = np.frombuffer(buffer[end : end + size], ">i4").astype(np.int32)
                fits = counts.min() >= -FULL_SCALE_COUNTS and counts.max() <= FULL_SCALE_COUNTS
                if is_followed or (fits and not _next_header(buffer, end, end + size)):
                    packets.append(DataPacket(number, rate_hz, counts.reshape(rows, channels)))
                    position = end + size
                    continue
            self.bytes_skipped += end - start
            position = end
        keep_from = max(position, len(buffer) - LONGEST_HEADER_BYTES)
        self.bytes_skipped += keep_from - position
        self._pending = buffer[keep_from:]
        return packets


def _next_header(buffer: bytes, first: int, before: int) -> tuple[int, int] | None:
    """The span of the first whole and valid one that begins in this stretch."""
    while (start := buffer.find(MARKER, first, before + len(MARKER) - 1)) >= 0:
        first, body = start + 1, buffer[start + len(MARKER) : start + LONGEST_HEADER_BYTES]
        if len(body) > 2 and body[1] == _HEADER_BYTES.get(body[0]) and len(body) >= 2 + body[1]:
            *summed, checksum = body[: 2 + body[1]]
            if sum(summed) % 256 == checksum:
                return start, start + len(MARKER) + 2 + body[1]
    return None
