"""HackEEG's byte stream: sample frames in either encoding, with JSON replies between them.

No I/O. There is no checksum, so a binary frame is trusted for what follows it: the next frame or
a reply. A cut frame has swallowed the start of the next one, and fails that test.
"""

import binascii
import json
import re
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

Payloads = NDArray[np.uint8]
"""One row a sample: microseconds, counter, status word, then three bytes a channel."""

STATUS_OFFSET, CHANNELS_OFFSET = 8, 11
PAYLOAD_BYTES = tuple(CHANNELS_OFFSET + 3 * channels for channels in (4, 6, 8))
MAX_LINE_BYTES = 1024
MAX_REPLIES = 64
MAX_LIKELY_STEP_COUNTS = 2**16
"""Between neighbouring samples: 1.5 mV at gain 24."""

_PREFIX = b"\x82\xa1C\xcc\xc8\xa1D\xc4"  # {"C": 200, "D": <bin 8>, then the length
_HEADER_BYTES = len(_PREFIX) + 1
_BINARY_RUNS = b"|".join(
    rb"(?:%s\x%02x.{8}[\xc0-\xcf].{%d})+" % (re.escape(_PREFIX), size, size - STATUS_OFFSET - 1)
    for size in PAYLOAD_BYTES
)
_TOKEN = re.compile(
    rb"(?P<binary>%s)" % _BINARY_RUNS
    + rb'|\{"C": ?200, ?"D": ?"(?P<base64>[A-Za-z0-9+/]{31,47}=)"\}\r?\n'
    + rb'|(?P<reply>\{ ?"(?:STATUS_CODE|STATUS_TEXT|DATA)"[ -~]{1,900}\})\r?\n',
    re.DOTALL,
)


class HackEegParser:
    """Gives the same frames however the bytes are split. Holds a binary frame until more come."""

    def __init__(self) -> None:
        self.replies: deque[dict[str, Any]] = deque(maxlen=MAX_REPLIES)
        self.bytes_skipped = 0
        self._pending = b""
        self._last_payload = b""

    def feed(self, data: bytes) -> Payloads:
        buffer, position = self._pending + data, 0
        payloads: list[bytes] = []
        while token := _TOKEN.search(buffer, position):
            self.bytes_skipped += token.start() - position
            if token.lastgroup == "binary":
                position = self._take_binary(buffer, token.start(), token.end(), payloads)
                if position == token.start():
                    break
            else:
                position = token.end()
                if not self._take_line(token, payloads):
                    self.bytes_skipped += len(token[0])
        keep_from = max(position, len(buffer) - MAX_LINE_BYTES)
        self.bytes_skipped += keep_from - position
        self._pending = buffer[keep_from:]
        size = len(self._last_payload) or PAYLOAD_BYTES[-1]
        return np.frombuffer(b"".join(payloads), np.uint8).reshape(-1, size)

    def _take_binary(self, buffer: bytes, start: int, end: int, payloads: list[bytes]) -> int:
        """Takes what it can of a run of frames, and returns where to go on."""
        size = buffer[start + len(_PREFIX)]
        if self._last_payload and size != len(self._last_payload):
            self.bytes_skipped += 1
            return start + 1
        last_start = end - _HEADER_BYTES - size
        if last_start > start:
            frames = np.frombuffer(buffer[start:last_start], np.uint8)
            payloads.append(frames.reshape(-1, _HEADER_BYTES + size)[:, _HEADER_BYTES:].tobytes())
            self._last_payload = payloads[-1][-size:]
            return last_start
        following = buffer[end : end + len(_PREFIX)]
        if len(following) < len(_PREFIX):
            return start
        payload = buffer[end - size : end]
        is_cut = _PREFIX in buffer[start + 1 : end + len(_PREFIX) - 1]
        if not is_cut and (following.startswith((_PREFIX, b'{"')) or self._is_likely(payload)):
            payloads.append(payload)
            self._last_payload = payload
            return end
        self.bytes_skipped += 1
        return start + 1

    def _is_likely(self, payload: bytes) -> bool:
        """Tells a whole frame before garbage from a cut one that garbage has filled up."""
        if not self._last_payload:
            return False
        pair = np.frombuffer(self._last_payload + payload, np.uint8).reshape(2, -1)
        return bool(np.abs(np.diff(counts(pair), axis=0)).max() < MAX_LIKELY_STEP_COUNTS)

    def _take_line(self, token: re.Match[bytes], payloads: list[bytes]) -> bool:
        try:
            if token.lastgroup == "reply":
                self.replies.append(json.loads(token["reply"]))
                return True
            payload = binascii.a2b_base64(token["base64"])
        except (ValueError, RecursionError):
            return False
        sizes = (len(self._last_payload),) if self._last_payload else PAYLOAD_BYTES
        if len(payload) not in sizes or payload[STATUS_OFFSET] >> 4 != 0xC:
            return False
        payloads.append(payload)
        self._last_payload = payload
        return True


def microseconds(payloads: Payloads) -> NDArray[np.uint32]:
    return np.ascontiguousarray(payloads[:, 0:4]).view("<u4")[:, 0]


def counters(payloads: Payloads) -> NDArray[np.uint32]:
    return np.ascontiguousarray(payloads[:, 4:8]).view("<u4")[:, 0]


def counts(payloads: Payloads) -> NDArray[np.int32]:
    """Samples x channels."""
    return _int24(payloads[:, CHANNELS_OFFSET:])


def gpio_levels(payloads: Payloads, gpio: int) -> NDArray[np.bool_]:
    return (payloads[:, CHANNELS_OFFSET - 1] >> (gpio - 1) & 1).astype(bool)


def leads_off(payloads: Payloads) -> tuple[int, ...]:
    """Channels whose P or N input was off in any of these samples."""
    status = int(np.bitwise_or.reduce(_int24(payloads[:, STATUS_OFFSET:CHANNELS_OFFSET])[:, 0]))
    either = status >> 12 | status >> 4
    return tuple(bit + 1 for bit in range(8) if either >> bit & 1)


def _int24(columns: Payloads) -> NDArray[np.int32]:
    high = columns[:, 0::3].astype(np.int8).astype(np.int32)
    return high << 16 | columns[:, 1::3].astype(np.int32) << 8 | columns[:, 2::3]
