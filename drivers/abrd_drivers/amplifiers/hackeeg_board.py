"""The conversation with HackEEG's firmware."""

import json
import time
from typing import Any

import numpy as np

from abrd_drivers.amplifiers.drops import DropLog
from abrd_drivers.amplifiers.hackeeg_frames import HackEegParser, Payloads
from abrd_drivers.amplifiers.hackeeg_setup import CONFIG1_ADDRESS, Register
from abrd_drivers.amplifiers.serial_link import SerialLink
from abrd_drivers.errors import AmplifierError

BAUD = 115_200
"""Ignored by the Due's native USB port."""
REPLY_TIMEOUT_S = 3.0
"""The slowest command, reset, takes 1.1 s."""
GREETINGS, GREETING_TIMEOUT_S = 4, 1.0
"""The board is deaf for 2.6 s after power-up."""
STATUS_OK = 200
LINE_END = b"\n "
"""The stock firmware ends `status` and `rreg` deaf to USB, until it reads one more byte."""


class HackEegBoard:
    def __init__(self, device: str, drops: DropLog) -> None:
        self._link = SerialLink(device)
        self._drops = drops
        self._parser = HackEegParser()
        self._early_frames: list[Payloads] = []

    def connect(self) -> int:
        """From any mode, streaming or not, to idle in JSON mode. Returns the channel count."""
        self._link.open(BAUD)
        self._parser = HackEegParser()
        for _ in range(GREETINGS):
            # Whichever mode it is in, it refuses some of these. The status reply marks their end.
            self._link.write(b"\nsdatac\njsonlines\n" + _encode("sdatac") + _encode("status"))
            if status := self._await_reply(GREETING_TIMEOUT_S, holding=dict):
                break
        else:
            raise AmplifierError(
                f"no HackEEG answers on {self._link.device}: use the Due's native USB port"
            )
        # Replies carry no request id, so let those to repeated greetings pass first.
        self._link.write(_encode("rreg", CONFIG1_ADDRESS))
        self._await_reply(REPLY_TIMEOUT_S, holding=int)
        channels = status["DATA"].get("max_channels")
        chip = status["DATA"].get("hardware_type", "ADS1299")
        if channels not in (4, 6, 8) or "1299" not in str(chip):
            raise AmplifierError(
                f"the HackEEG on {self._link.device} reports chip {chip!r} with {channels!r} "
                "channels, not an ADS1299: check that the shield is seated"
            )
        return int(channels)

    def command(self, name: str, *parameters: int) -> Any:
        """The reply's DATA."""
        self._parser.replies.clear()
        self._link.write(_encode(name, *parameters))
        reply = self._await_reply(REPLY_TIMEOUT_S)
        if reply is None:
            raise AmplifierError(f"the HackEEG on {self._link.device} did not answer {name}")
        if reply.get("STATUS_CODE") != STATUS_OK:
            raise AmplifierError(
                f"the HackEEG on {self._link.device} refused {name}: "
                f"{reply.get('STATUS_CODE')!r} {reply.get('STATUS_TEXT')!r}"
            )
        return reply.get("DATA")

    def write_register(self, register: Register) -> None:
        self.command("wreg", register.address, register.value)
        value = self.command("rreg", register.address)
        if not isinstance(value, int) or (value ^ register.value) & register.mask:
            raise AmplifierError(
                f"the HackEEG on {self._link.device} reads back {value!r} from register "
                f"{register.name}, where {register.value} was written"
            )

    def start(self, frames: int) -> Payloads:
        """Starts the stream, and returns at least its first `frames` frames."""
        self.command("start")
        self._parser, self._early_frames = HackEegParser(), []
        self.command("rdatac")
        deadline_s = time.monotonic() + REPLY_TIMEOUT_S
        while sum(map(len, self._early_frames)) < frames:
            if time.monotonic() > deadline_s:
                raise AmplifierError(f"the HackEEG on {self._link.device} sends too few samples")
            self._gather()
        return np.concatenate(self._early_frames)

    def read(self) -> Payloads:
        skipped = self._parser.bytes_skipped
        payloads = self._parser.feed(self._link.read())
        if skipped := self._parser.bytes_skipped - skipped:
            self._drops.add(f"{skipped} bytes that are no whole frame")
        return payloads

    def close(self) -> None:
        self._link.close(farewell=_encode("sdatac"))

    def _gather(self) -> None:
        if len(payloads := self._parser.feed(self._link.read())):
            self._early_frames.append(payloads)

    def _await_reply(self, timeout_s: float, holding: type = object) -> dict[str, Any] | None:
        """The next reply whose DATA is of the given type."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            while self._parser.replies:
                if isinstance((reply := self._parser.replies.popleft()).get("DATA"), holding):
                    return reply
            if time.monotonic() > deadline_s:
                return None
            self._early_frames.clear()
            self._gather()


def _encode(name: str, *parameters: int) -> bytes:
    command = {"COMMAND": name} | ({"PARAMETERS": parameters} if parameters else {})
    return json.dumps(command, separators=(",", ":")).encode() + LINE_END
