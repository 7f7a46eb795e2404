"""An OpenSABR: the firmware's commands and packets."""

import struct
import time
from collections.abc import Sequence

import numpy as np

from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.simulation.wires.base import Wire, continuous
from abrd_drivers.simulation.wires.front_end import SYNC_GAIN, lead_off_uv
from abrd_drivers.simulation.wires.pty_port import PtyPort
from abrd_protocol.arrays import Floats

DATA, ACK, IDLE, ERROR, SPECS = 7, 11, 12, 13, 14
CHANNELS, PACKET_SAMPLES = 8, 500
BACKLOG_BYTES = 520_000
"""One second of packets."""
SET_UP_S = 0.5


class OpenSabrWire(Wire):
    """The EEG is on channel 1, a second one on 3, and the sync pulse on 8."""

    sample_rate_hz = 16_000.0

    def __init__(self, address: str | None = None) -> None:
        self.flags: list[int] = []
        """Of each set-up so far."""
        self._rate_hz, self._gains = 250, np.ones(CHANNELS)
        self._is_set_up = self._is_streaming = False
        self._idle_due_s: float | None = None
        self._number = 0
        self._held_uv: Floats = np.zeros((0, CHANNELS))
        self._port = PtyPort(address, self._hear, backlog_bytes=BACKLOG_BYTES, line_end=b";")
        self.url = f"opensabr://{self._port.path}"

    def send(self, readings: Sequence[Block | CutSweep]) -> None:
        blocks = continuous(readings)
        with self._port.lock:
            if self._idle_due_s and time.monotonic() >= self._idle_due_s:
                self._idle_due_s, self._is_set_up = None, True
                self._reply(IDLE)
            for block in blocks if self._is_streaming else ():
                self._convert(block)

    def close(self) -> None:
        self._port.close()

    def _hear(self, command: bytes) -> None:
        name, *words = command.split(b",")
        if name == b"X":
            self._reply(ACK)
            if self._is_streaming:
                self._is_streaming = self._is_set_up = False
                self._reply(IDLE)
        elif self._is_streaming:
            pass
        elif name == b"Q":
            self._reply(SPECS, struct.pack(">BB5H3h", 1, 0, 1, 1, 8, 16_000, 24, 4500, -4500, 0))
        elif name == b"U" and len(words) == 3 + CHANNELS and all(map(bytes.isdigit, words)):
            _, rate_hz, flags, *gains = map(int, words)
            self._rate_hz = rate_hz if rate_hz in (8_000, 16_000) else 250
            self._gains = np.array([each if each in (2, 4, 6, 8, 12, 24) else 1 for each in gains])
            self.flags.append(flags)
            self._number, self._held_uv = 0, self._held_uv[:0]
            self._is_set_up, self._idle_due_s = False, time.monotonic() + SET_UP_S
            self._reply(ACK)
        elif name == b"S" and self._is_set_up:
            self._is_streaming = True
            self._reply(ACK)
        else:
            self._reply(ERROR)

    def _reply(self, kind: int, fields: bytes = bytes(11), payload: bytes = b"") -> None:
        header = bytes((kind, len(fields) + 1)) + fields
        self._port.write(b"\xaa\x55\x5a\xa5" + header + bytes([sum(header) & 0xFF]) + payload)

    def _convert(self, block: Block) -> None:
        wired_uv, flags = np.nan_to_num(block.samples_uv), self.flags[-1]
        inputs_uv = np.zeros((len(wired_uv), CHANNELS))
        inputs_uv[:, [0, 7, 2][: wired_uv.shape[1]]] = wired_uv
        inputs_uv[:, 7] *= SYNC_GAIN
        numbers = block.first_sample + np.arange(len(wired_uv))
        if flags & 4:
            raised_uv = lead_off_uv(flags >> 3, self.electrodes_kohm, numbers / self.sample_rate_hz)
            inputs_uv[:, flags >> 7 & 7] += raised_uv
        taken_uv = inputs_uv[numbers % (self.sample_rate_hz // self._rate_hz) == 0]
        self._held_uv = np.concatenate((self._held_uv, taken_uv))
        while len(self._held_uv) >= PACKET_SAMPLES:
            packet_uv, self._held_uv = np.split(self._held_uv, [PACKET_SAMPLES])
            counts = np.rint(packet_uv * self._gains * 2**24 / 9e6).clip(-(2**23), 2**23 - 1)
            fields = (3, 1, self._number, 3, PACKET_SAMPLES, self._rate_hz, -1, CHANNELS)
            if self._port.room_bytes:
                self._reply(DATA, struct.pack(">4B2HhB", *fields), counts.astype(">i4").tobytes())
            self._number = (self._number + 1) % 256
