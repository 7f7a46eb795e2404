"""The child process behind `input.SoundInput`.

In: a Request. Out: the text of an error, or Opened and then each Captured.
"""

import os
import queue
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from abrd_drivers.errors import SoundError
from abrd_drivers.sound.input import Captured, Opened, Request
from abrd_drivers.sound.portaudio import close_stream, find_device, load_sounddevice
from abrd_protocol.arrays import Floats32

BLOCK_S = 0.02
LATENCY_S = 0.1
BACKLOG_S = 5.0
STALL_S = 3.0


class Recorder:
    def __init__(self, request: Request) -> None:
        sounddevice = load_sounddevice()
        index, name = find_device(request.device, "input")
        device = sounddevice.query_devices(index)
        if (inputs := device["max_input_channels"]) < request.channels:
            raise SoundError(f"{name!r} has {inputs} input(s), and {request.channels} are needed")
        channels = min(inputs, request.channels + request.channels % 2)
        rate_hz = request.sample_rate_hz or _rate_of_output(request, name)
        self.opened = Opened(name, rate_hz or device["default_samplerate"], channels)
        self._queue: queue.Queue[Captured] = queue.Queue(round(BACKLOG_S / BLOCK_S))
        self._frames, self._overflowed = 0, False
        try:
            self.stream = sounddevice.InputStream(
                device=index,
                samplerate=self.opened.sample_rate_hz,
                blocksize=round(BLOCK_S * self.opened.sample_rate_hz),
                channels=channels,
                dtype="float32",
                latency=LATENCY_S,
                callback=self._callback,
            )
            self.stream.start()
        except sounddevice.PortAudioError as error:
            raise SoundError(
                f"{name!r} cannot record {channels} channels at "
                f"{self.opened.sample_rate_hz:g} Hz: {error}"
            ) from None

    def _callback(self, audio: Floats32, frames: int, _time: object, status: Any) -> None:
        self._overflowed |= status.input_overflow
        with suppress(queue.Full):  # which shows as a gap
            self._queue.put_nowait(Captured(self._frames, audio.copy(), self._overflowed))
            self._overflowed = False
        self._frames += frames

    def serve(self, link: "Connection[Any, Any]") -> None:
        link.send(self.opened)
        with suppress(queue.Empty):
            while True:
                link.send(self._queue.get(timeout=STALL_S))


def _rate_of_output(request: Request, input_name: str) -> int | None:
    with suppress(SoundError):
        if request.output and find_device(request.output.device)[1] == input_name:
            return request.output.sample_rate_hz
    return None


def main() -> None:
    recorder = None
    with suppress(EOFError, OSError), Connection(int(sys.argv[1])) as link:
        try:
            recorder = Recorder(link.recv())
            recorder.serve(link)
        except SoundError as error:
            link.send(str(error))
    if recorder:
        close_stream(recorder.stream)
    os._exit(0)  # PortAudio's exit handler can hang


if __name__ == "__main__":
    main()
