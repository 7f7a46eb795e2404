"""A SpikerBox's byte stream: frames of 7-bit bytes, with message blocks at any point. No I/O.

Only a frame's first byte has its top bit set. There is no counter or checksum, so a frame is
trusted only if it and both its neighbours have the right length. What is not becomes a gap.
"""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MESSAGE_START = b"\xff\xff\x01\x01\x80\xff"
MESSAGE_END = b"\xff\xff\x01\x01\x81\xff"
MAX_MESSAGE_BYTES = 256
MAX_CHANNELS = 6
FRAMES_TO_LOCK = 16
"""So many frames in a row of one length set the channel count."""

_ITEM = re.compile(rb"([A-Z]+):([^;]*);")
_FILTER = re.compile(rb"([hl]pfilter):(\d)_(-?\d{1,6}(?:\.\d+)?);")
_FRAME_RUNS = re.compile(
    b"|".join(
        rb"(?:[\x80-\xff][\x00-\x7f]{%d}(?=[\x80-\xff])){3,}" % (2 * channels - 1)
        for channels in range(1, MAX_CHANNELS + 1)
    )
)
_UNDECIDED_BYTES = 2 * MAX_CHANNELS * (FRAMES_TO_LOCK + 1)


@dataclass(frozen=True)
class Frames:
    lost_before: int
    """An estimate, from the number of bytes skipped."""
    counts: NDArray[np.int32]
    """Samples x channels, unsigned."""


class MessageFilter:
    """Takes the message blocks out of the stream."""

    def __init__(self) -> None:
        self.items: dict[str, str] = {}
        """The latest value of HWT and of BRD."""
        self.filters_hz: dict[tuple[str, int], float] = {}
        """By a Spike Station's name for the filter, and the channel."""
        self._pending = b""

    def feed(self, data: bytes) -> bytes:
        rest, passed = self._pending + data, []
        while (start := rest.find(MESSAGE_START)) >= 0:
            body = start + len(MESSAGE_START)
            end = rest.find(MESSAGE_END, body, body + MAX_MESSAGE_BYTES)
            if end < 0 and len(rest) < body + MAX_MESSAGE_BYTES:
                break
            if end < 0 or MESSAGE_START in rest[body:end]:
                passed.append(rest[:body])  # its end is lost; the framing will see the damage
                rest = rest[body:]
            else:
                self._note(rest[body:end])
                passed.append(rest[:start])
                rest = rest[end + len(MESSAGE_END) :]
        else:
            sizes = range(len(MESSAGE_START))
            start = len(rest) - max(n for n in sizes if rest.endswith(MESSAGE_START[:n]))
        self._pending = rest[start:]
        return b"".join((*passed, rest[:start]))

    def _note(self, body: bytes) -> None:
        for key, value in _ITEM.findall(body):
            if key in (b"HWT", b"BRD"):
                self.items[key.decode()] = value.decode("ascii", "replace").strip()
        for name, channel, corner in _FILTER.findall(body):
            self.filters_hz[name.decode(), int(channel)] = float(corner)


class SpikerBoxParser:
    """Gives the same frames however the bytes are split. Holds the last two until more come."""

    def __init__(self) -> None:
        self._pending = b""
        self._frame_bytes = 0
        self._taken = 0
        """Where in the pending bytes the last frame given out ended; negative if before them."""

    def feed(self, data: bytes) -> list[Frames]:
        buffer = self._pending + data
        found = [
            frames for run in _FRAME_RUNS.finditer(buffer) if (frames := self._take(run, buffer))
        ]
        # The last frame given out stays, to vouch for the next.
        keep_from = max(0, self._taken - self._frame_bytes, len(buffer) - _UNDECIDED_BYTES)
        self._pending = buffer[keep_from:]
        self._taken -= keep_from
        return found

    def _take(self, run: re.Match[bytes], buffer: bytes) -> Frames | None:
        size = next(n for n in range(2, len(run[0]), 2) if run[0][n] & 0x80)
        is_known = size == self._frame_bytes
        if not is_known and len(run[0]) < FRAMES_TO_LOCK * size:
            return None
        start, end = run.start() + size, run.end() - size
        skipped = start - self._taken if is_known else 0
        self._frame_bytes, self._taken = size, end
        halves = np.frombuffer(buffer[start:end], np.uint8).reshape(-1, size).astype(np.int32)
        counts = (halves[:, 0::2] & 0x7F) << 7 | halves[:, 1::2]
        return Frames(max(1, round(skipped / size)) if skipped else 0, counts)
