"""A rig is an amplifier to read and a sound output to open: real ones, or a simulation."""

import time
from typing import Protocol

import numpy as np

from abrd.config.configuration import Config
from abrd.config.toml_files import read_calibration
from abrd.service.amplifier_link import AmplifierLink, Arrival
from abrd.service.impedance import judged
from abrd_drivers.amplifiers.registry import create_amplifier
from abrd_drivers.claims import claim_amplifier
from abrd_drivers.simulation.earphone import exact_calibration
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_drivers.sound.calibration import Calibration
from abrd_drivers.sound.mix import Mix, Played
from abrd_drivers.sound.output import Output, SoundCard
from abrd_drivers.sound.programme import Programme
from abrd_drivers.sound.settings import SoundSettings
from abrd_drivers.sound.train import ClickTrain
from abrd_protocol.arrays import Floats32
from abrd_protocol.results import Impedance

STEP_S = 0.1
SOUND_ENDS_S = 0.3
"""After a pause or a stop, whatever the latency."""


class Rig(Protocol):
    def read(self, timeout_s: float) -> list[Arrival]: ...

    def impedances(self) -> tuple[Impedance, ...]:
        """Slow, and only where the stream offers it."""

    def calibration(self) -> Calibration: ...

    def open_output(self, *programmes: Programme) -> Output: ...

    def close(self) -> None: ...


def open_rig(config: Config) -> Rig:
    if config.simulation is None:
        return HardwareRig(config)
    simulation = config.simulation.model_copy(
        update={"profile": config.simulation.profile or config.profile}
    )
    return VirtualRig(simulation, config.sound)


class HardwareRig:
    def __init__(self, config: Config) -> None:
        self._config = config
        amplifier = create_amplifier(config.amplifier, config.sound)
        self._claim = claim_amplifier(config.amplifier.url)
        self._link = AmplifierLink(amplifier)

    def read(self, timeout_s: float) -> list[Arrival]:
        return self._link.read(timeout_s)

    def impedances(self) -> tuple[Impedance, ...]:
        time.sleep(SOUND_ENDS_S)
        return judged(self._link.impedances_kohm(), self._config.amplifier.series_kohm)

    def calibration(self) -> Calibration:
        """Read for each run, so that a new one needs no restart."""
        return read_calibration(self._config.calibration)

    def open_output(self, *programmes: Programme) -> Output:
        return SoundCard(*programmes)

    def close(self) -> None:
        self._link.close()
        self._claim.close()


class VirtualOutput:
    """Plays into the simulated rig, and nowhere else."""

    def __init__(self, *programmes: Programme) -> None:
        self.underflows = 0
        self.is_open, self.sounds = True, False
        self.train = ClickTrain(*programmes)

    def play(self, mix: Mix) -> Played:
        self.sounds = bool(mix)
        self.train.want(mix)
        return self.train.take_played()

    def close(self) -> Played:
        self.is_open = False
        return self.play(())


class VirtualRig:
    """Moves in fixed steps, so a seed gives the same run at any speed."""

    def __init__(self, simulation: SimulationSettings, sound: SoundSettings) -> None:
        self.simulated = SimulatedRig(simulation, sound)
        self._speed = simulation.speed
        self._sound = sound
        self._output: VirtualOutput | None = None
        self._due: float | None = None

    def read(self, timeout_s: float) -> list[Arrival]:
        if self._due is None:
            self._due = time.monotonic()
            return [self.simulated.info]
        speed = self._speed if self._output and self._output.sounds else 1.0
        if speed:
            wait_s = self._due - time.monotonic()
            if wait_s > timeout_s:
                time.sleep(timeout_s)
                return []
            time.sleep(max(0.0, wait_s))
            self._due = max(self._due, time.monotonic() - 1) + STEP_S / speed
        return list(self.simulated.hear(self._next_audio()))

    def _next_audio(self) -> Floats32:
        frames = round(STEP_S * self._sound.sample_rate_hz)
        audio = np.zeros((frames, self._sound.channels), dtype=np.float32)
        if self._output:
            self._output.train.fill(audio)
        return audio

    def impedances(self) -> tuple[Impedance, ...]:
        return ()

    def calibration(self) -> Calibration:
        return exact_calibration(self._sound, "simulated rig")

    def open_output(self, *programmes: Programme) -> Output:
        self._output = VirtualOutput(*programmes)
        return self._output

    def close(self) -> None:
        self._output = None
