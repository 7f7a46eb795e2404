"""A HackEEG: the firmware's commands and frames, and the converter's filter and delay."""

import base64
import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.simulation.wires.base import PULSE_MS, Wire, continuous
from abrd_drivers.simulation.wires.front_end import lead_off_uv
from abrd_drivers.simulation.wires.pty_port import PtyPort
from abrd_protocol.arrays import Floats

CONFIG1, LOFF, CH1SET, LOFF_SENSP, GPIO, CONFIG4 = 0x01, 0x04, 0x05, 0x0F, 0x14, 0x17
GAIN_BY_CODE = np.array([1, 2, 4, 6, 8, 12, 24, 24])
BACKLOG_BYTES = 700_000
"""One second of frames."""
HISTORY_SAMPLES = 200
"""Covers the filter at the slowest rate."""
_STATUS_TEXT = {
    200: "Ok",
    400: "Bad Request",
    406: "Unrecognized command",
    501: "Not Implemented",
    502: "No Active Channels",
}
_IDLE_COMMANDS = ("nop", "stop", "ledon", "ledoff", "boardledon", "boardledoff")


class HackEegWire(Wire):
    """The sync pulse is on GPIO1 and on channel 2. Slower rates are made from the rig's 16 kHz.

    With `stock_firmware`, the board reads only every other conversion at 16 kHz. It is also
    deaf after `status` and `rreg`, for good unless another byte was already waiting.
    """

    sample_rate_hz = 16_000.0

    def __init__(
        self, address: str | None = None, *, chip_channels: int = 8, stock_firmware: bool = False
    ) -> None:
        self._channels, self._stock_firmware = chip_channels, stock_firmware
        self._mode, self._is_streaming, self._counter, self._micros = "text", False, 0, 0
        self._history = np.zeros((HISTORY_SAMPLES, chip_channels))
        self._triggers: list[float] = []
        self._next_sample, self._is_deaf = 0, False
        self.registers = self._default_registers()
        self._port = PtyPort(address, self._hear, backlog_bytes=BACKLOG_BYTES)
        self.url = f"hackeeg://{self._port.path}"

    def send(self, readings: Sequence[Block | CutSweep]) -> None:
        blocks = continuous(readings)
        with self._port.lock:
            self._triggers += [trigger for block in blocks for trigger in block.triggers]
            for block in blocks:
                if len(block.samples_uv):
                    self._convert(block)

    def close(self) -> None:
        self._port.close()

    def _default_registers(self) -> list[int]:
        identity = 0x3C + (self._channels - 4) // 2
        return [identity, 0x96, 0xC0, 0xE0, 0x00, *[0x61] * 8, *[0x00] * 11]

    def _hear(self, line: bytes) -> None:
        if not line or self._is_deaf:
            return
        try:
            if self._mode == "text":
                name, *words = line.decode().lower().split()
                parameters = [int(word, 16) for word in words]
            else:
                command = json.loads(line)
                name, parameters = command["COMMAND"], command.get("PARAMETERS", [])
            code, data = self._obey(name, parameters)
            masks_interrupts = self._stock_firmware and name in ("status", "rreg")
            self._is_deaf = masks_interrupts and not self._port.unread
        except (ValueError, LookupError, TypeError):
            code, data = 400, None
        if self._mode == "text":
            error = f"{code} Error: {_STATUS_TEXT[code]}.\r\n"
            reply = error if code != 200 else "200 Ok" + ("" if data is None else f"\r\n{data}")
        else:
            fields = {"STATUS_CODE": code, "STATUS_TEXT": _STATUS_TEXT[code], "DATA": data}
            present = {key: value for key, value in fields.items() if value is not None}
            reply = json.dumps(present, separators=(",", ":"))
        self._port.write(reply.encode() + b"\r\n")

    def _obey(self, name: str, parameters: list[int]) -> tuple[int, Any]:
        data: Any = None
        if name in ("text", "jsonlines", "messagepack"):
            self._mode = name
        elif name == "rdatac" and not self._active_channels():
            return 502, None
        elif name in ("rdatac", "sdatac"):
            self._is_streaming = name == "rdatac"
        elif name == "start":
            self._counter = 0
        elif name == "reset":
            self.registers, self._is_streaming = self._default_registers(), False
        elif name == "wreg":
            if not self._is_streaming:  # the chip is deaf to register commands meanwhile
                self.registers[parameters[0]] = parameters[1] & 0xFF
        elif name == "rreg":
            data = 0 if self._is_streaming else self.registers[parameters[0]]
        elif name == "micros":
            data = self._micros
        elif name == "status":
            data = self._status()
        elif name not in (*_IDLE_COMMANDS, "version"):
            return (501 if name == "serialnumber" else 406), None
        return 200, data

    def _active_channels(self) -> int:
        return sum(value & 0x07 != 0x01 for value in self.registers[CH1SET:][: self._channels])

    def _status(self) -> dict[str, str | int]:
        return {
            "driver_version": "v0.3.0",
            "board_name": "HackEEG",
            "maker_name": "simulation",
            "hardware_type": "ADS1299" + ("" if self._channels == 8 else f"-{self._channels}"),
            "max_channels": self._channels,
            "active_channels": self._active_channels(),
        }

    def _convert(self, block: Block) -> None:
        if block.first_sample < self._next_sample:
            self._counter = 0
        self._next_sample = block.first_sample + len(block.samples_uv)
        decimation = 2 ** min(self.registers[CONFIG1] & 0x07, 6)
        filtered_uv = self._filter(block, decimation)
        numbers = np.arange(block.first_sample, self._next_sample)
        is_high = self._trigger_levels(numbers)
        self._micros = int(numbers[-1] * 1e6 / self.sample_rate_hz) % 2**32
        if not self._is_streaming:
            return
        stride = max(decimation, 2 if self._stock_firmware or self._mode != "messagepack" else 1)
        read = np.flatnonzero(numbers % stride == 0)
        # A blocked firmware misses conversions, and its counter does not show it.
        read = read[: self._port.room_bytes // (44 if self._mode == "messagepack" else 65)]
        payloads = self._payloads(numbers[read], filtered_uv[read], is_high[read], block.leads_off)
        self._port.write(self._encode(payloads))

    def _filter(self, block: Block, decimation: int) -> Floats:
        """Sinc3, whose delay is 1.5 output samples."""
        taps = np.array([0.0, 0.5, 0.5])
        for _ in range(3):
            taps = np.convolve(taps, np.ones(decimation) / decimation)
        rows = len(block.samples_uv)
        inputs_uv = np.zeros((rows, self._channels))
        wired = block.samples_uv[:, : self._channels]
        inputs_uv[:, : wired.shape[1]] = np.nan_to_num(wired)
        if self.registers[LOFF] & 0x03:  # a steady current only adds to the electrodes' offset
            times_s = (block.first_sample + np.arange(rows)) / self.sample_rate_hz
            raised_uv = lead_off_uv(self.registers[LOFF], self.electrodes_kohm, times_s)
            flows = self.registers[LOFF_SENSP] >> np.arange(self._channels) & 1
            inputs_uv += np.outer(raised_uv, flows)
        past_uv = np.concatenate((self._history, inputs_uv))
        self._history = past_uv[-HISTORY_SAMPLES:]
        delayed = [past_uv[HISTORY_SAMPLES - lag :][:rows] for lag in range(len(taps))]
        return np.tensordot(taps, np.array(delayed), axes=1)

    def _trigger_levels(self, numbers: NDArray[np.int64]) -> NDArray[np.bool_]:
        width = PULSE_MS * self.sample_rate_hz / 1000
        is_high = np.zeros(len(numbers), dtype=bool)
        for trigger in self._triggers:
            is_high |= (numbers >= trigger) & (numbers < trigger + width)
        self._triggers = [at for at in self._triggers if math.ceil(at + width) > numbers[-1]]
        return is_high & bool(self.registers[GPIO] & 0x01)

    def _payloads(
        self,
        numbers: NDArray[np.int64],
        samples_uv: Floats,
        is_high: NDArray[np.bool_],
        leads_off: tuple[int, ...],
    ) -> NDArray[np.uint8]:
        settings = np.array(self.registers[CH1SET:][: self._channels])
        counts_per_uv = GAIN_BY_CODE[settings >> 4 & 0x07] * (2**23 - 1) / 4.5e6
        counts_per_uv[settings & 0x87 != 0] = 0  # powered down, or not on the electrodes
        counts = np.rint(samples_uv * counts_per_uv).clip(-(2**23), 2**23 - 1)
        off = sum(1 << (channel - 1) for channel in set(leads_off)) & self.registers[LOFF_SENSP]
        status = 0xC00000 | (off << 12 if self.registers[CONFIG4] & 0x02 else 0) | is_high
        words = np.column_stack((status, counts)).astype(">i4").view(np.uint8)
        counters = self._counter + np.arange(len(numbers))
        self._counter += len(numbers)
        micros = (numbers * 1e6 / self.sample_rate_hz).astype(np.int64)
        header = np.column_stack((micros, counters)).astype("<u4").view(np.uint8)
        return np.hstack((header, np.delete(words, np.s_[::4], axis=1)))

    def _encode(self, payloads: NDArray[np.uint8]) -> bytes:
        if self._mode == "messagepack":
            prefix = np.array([*bytes.fromhex("82a143ccc8a144c4"), payloads.shape[1]], np.uint8)
            return np.hstack((np.tile(prefix, (len(payloads), 1)), payloads)).tobytes()
        line = b'{"C":200,"D":"%s"}\n' if self._mode == "jsonlines" else b"%s\r\n"
        return b"".join(line % base64.b64encode(row.tobytes()) for row in payloads)
