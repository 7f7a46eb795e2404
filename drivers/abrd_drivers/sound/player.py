"""The child process behind `output.SoundCard`.

In: each track's Programme, then mixes, then "close".
Out: (what was played, frames, underflows, the device's name), or the text of an error.
"""

import os
import sys
import time
from multiprocessing.connection import Connection
from typing import Any

from abrd_drivers.claims import claim_sound_device
from abrd_drivers.errors import AbrdError
from abrd_drivers.sound.portaudio import close_stream, find_device, open_output, refuse_alias
from abrd_drivers.sound.programme import Programme
from abrd_drivers.sound.train import ClickTrain
from abrd_protocol.arrays import Floats32

LEASE_S = 0.5
POLL_S = 0.01


class Player:
    def __init__(self, *programmes: Programme) -> None:
        sound = programmes[0].sound
        index, name = find_device(sound.device)
        if sound.transducer != "simulated":
            refuse_alias(name)
        for programme in programmes:
            for entry in (programme.stimulus, programme.masker):
                if entry and programme.needs_calibration:
                    entry.check_device(name)
        self._device = name
        self._claim = claim_sound_device(name)
        self._train = ClickTrain(*programmes)
        self._underflows = 0
        self._stream = open_output(sound, index, self._callback)

    def _callback(self, out: Floats32, _frames: int, _time: object, status: Any) -> None:
        self._underflows += status.output_underflow
        self._train.fill(out)

    def serve(self, link: "Connection[Any, Any]") -> None:
        mix, asked_at, frames = (), 0.0, -1
        try:
            while True:
                if frames != self._train.frames:
                    frames = self._train.frames
                    self._report(link, frames)
                link.poll(POLL_S)
                while link.poll():
                    if (message := link.recv()) == "close":
                        self._train.want(())
                        self._report(link, frames)
                        return
                    mix, asked_at = message, time.monotonic()
                self._train.want(mix if time.monotonic() - asked_at < LEASE_S else ())
        finally:
            self._train.want(())

    def _report(self, link: "Connection[Any, Any]", frames: int) -> None:
        link.send((self._train.take_played(), frames, self._underflows, self._device))

    def close(self) -> None:
        close_stream(self._stream)


def main() -> None:
    player = None
    try:
        with Connection(int(sys.argv[1])) as link:
            try:
                player = Player(*link.recv())
                player.serve(link)
            except AbrdError as error:
                link.send(str(error))
    except (EOFError, OSError):
        pass  # the daemon has gone
    if player:
        player.close()
    os._exit(0)  # PortAudio's exit handler can hang as well


if __name__ == "__main__":
    main()
