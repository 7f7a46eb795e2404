"""A simulated rig on captured audio, inside the test, so that the test can break it."""

import threading
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np

from abrd.config.toml_files import toml_text
from abrd_drivers.simulation.earphone import exact_calibration
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.simulation.wires import WIRES
from abrd_drivers.sound.settings import SoundSettings
from support.audio import DEVICE, Jack
from support.processes import Daemon

SOUND = SoundSettings(device=DEVICE, transducer="simulated", bits=32)
EAR = SimulationSettings(threshold_db=20, noise_uv=0.4, noise="steady")


class LiveRig(threading.Thread):
    """`spoil` changes the readings on their way out; `swap` puts in another amplifier rate."""

    def __init__(self, path, wire, sound):
        super().__init__()
        self._path, self.wire, self._sound = path, wire, sound
        self.spoil = list
        self.free_running = False
        """Goes on without audio, as an amplifier does when the sound card has gone."""
        self._stop_now = threading.Event()
        self.swap(wire.sample_rate_hz)

    def swap(self, sample_rate_hz):
        self.rig = SimulatedRig(EAR, self._sound, sample_rate_hz=sample_rate_hz)

    def run(self):
        channels = self._sound.channels
        with self._path.open("rb") as file:
            while not self._stop_now.wait(0.01):
                size = (self._path.stat().st_size - file.tell()) // (4 * channels) * 4 * channels
                audio = np.frombuffer(file.read(size), np.float32).reshape(-1, channels)
                if self.free_running:
                    audio = np.zeros((480, channels), np.float32)
                rig = self.rig
                self.wire.sample_rate_hz = rig.info.sample_rate_hz
                self.wire.send(self.spoil(rig.hear(audio)) if len(audio) else [])

    def close(self):
        self._stop_now.set()
        self.join()


@contextmanager
def real_loop(folder, sound=SOUND):
    """Yields the JACK server, its capture, the rig and a daemon that uses them."""
    calibration = exact_calibration(sound, "system, JACK Audio Connection Kit")
    (folder / "calibration.toml").write_text(toml_text(calibration))
    with ExitStack() as stack:
        jack = stack.enter_context(Jack(folder, sound.channels))
        capture = stack.enter_context(jack.capture(folder))
        rig = LiveRig(folder / "capture.f32", stack.enter_context(WIRES["abrd"]()), sound)
        rig.start()
        stack.callback(rig.close)
        tables = {"sound": sound.model_dump(exclude_none=True), "amplifier": {"url": rig.wire.url}}
        daemon = stack.enter_context(Daemon(folder, env=jack.env, **tables)).wait_for_amplifier()
        yield SimpleNamespace(jack=jack, capture=capture, rig=rig, daemon=daemon)
