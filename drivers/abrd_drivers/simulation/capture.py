"""The simulated rig on a real audio capture. It counts captured frames, never wall time."""

import queue
import threading
from collections.abc import Callable

import numpy as np

from abrd_drivers.errors import SoundError
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.simulation.wires import Wire
from abrd_drivers.sound.portaudio import load_sounddevice
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats32

POLL_S = 0.02
SILENT_POLLS = 250
BLOCKS_AT_ONCE = 4


def run_on_capture(
    rig: SimulatedRig,
    wire: Wire,
    sound: SoundSettings,
    device: int,
    stop: threading.Event,
    on_ready: Callable[[], None],
) -> None:
    """The stream is left open: closing it hangs once its device has gone."""
    sounddevice = load_sounddevice()
    captured: queue.SimpleQueue[Floats32] = queue.SimpleQueue()
    try:
        stream = sounddevice.InputStream(
            device=device,
            samplerate=sound.sample_rate_hz,
            channels=sound.channels,
            dtype="float32",
            dither_off=True,
            callback=lambda audio, *_: captured.put(audio.copy()),
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise SoundError(f"cannot capture {sound.channels} channels: {error}") from None
    on_ready()
    silent_polls = 0
    while not stop.is_set():
        try:
            blocks = [captured.get(timeout=POLL_S)]
        except queue.Empty:
            wire.send([])
            silent_polls += 1
            if silent_polls > SILENT_POLLS:
                raise SoundError("the capture device has gone") from None
            continue
        silent_polls = 0
        blocks += [captured.get() for _ in range(min(captured.qsize(), BLOCKS_AT_ONCE - 1))]
        wire.send(rig.hear(np.concatenate(blocks)))
