"""A measuring microphone on an input of the card that plays, so that one clock times both."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import signal

from abrd.rig.measurement import ImplausibleError
from abrd_drivers.errors import InputError, SoundError
from abrd_drivers.sound.input import Captured, Request, SoundInput
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats, Floats32

ONE_PASCAL_DB_SPL = 93.98
SETTLING_S = 0.4
"""A change of level passes the buffers of the output and of the input in less."""
PATIENCE_S = 20.0
RAIL = 0.98
RUMBLE_HZ = 40.0
CALIBRATOR_HZ, CALIBRATOR_PURITY, CALIBRATOR_WOBBLE_DB = (200, 1100), 0.95, 0.3


class Input(Protocol):
    def read(self, timeout_s: float) -> list[Captured]: ...

    def close(self) -> None: ...


OpenInput = Callable[[Request], Input]


@dataclass(frozen=True, kw_only=True)
class MicrophoneSettings:
    """Inputs count from 1. The sync line may be wired to the one after an odd `channel`."""

    channel: int = 1
    calibrator_db_spl: float | None = None
    mv_per_pa: float | None = None
    full_scale_v: float | None = None

    def __post_init__(self) -> None:
        by_figures = (self.mv_per_pa, self.full_scale_v)
        if by_figures.count(None) != (0 if self.calibrator_db_spl is None else 2):
            raise InputError(
                "give the microphone's scale in one way: --calibrator DB, or both "
                "--sensitivity MV_PER_PA and --input-volts V"
            )
        limits = {
            "--microphone": (self.channel, 1, 32),
            "--calibrator": (self.calibrator_db_spl, 74, 134),
            "--sensitivity": (self.mv_per_pa, 0.1, 10_000),
            "--input-volts": (self.full_scale_v, 0.001, 100),
        }
        for name, (value, least, most) in limits.items():
            if value is not None and not least <= value <= most:
                raise InputError(f"{name} is {value:g}; it should be from {least:g} to {most:g}")


@dataclass(frozen=True)
class Take:
    sound: Floats
    sync: Floats | None
    clips: bool


class Microphone:
    def __init__(
        self, settings: MicrophoneSettings, sound: SoundSettings, open_input: OpenInput = SoundInput
    ) -> None:
        self.settings, self.sample_rate_hz = settings, sound.sample_rate_hz
        self._full_scale_db: float | None = None
        if settings.mv_per_pa and settings.full_scale_v:
            pascals = 1000 * settings.full_scale_v / math.sqrt(2) / settings.mv_per_pa
            self._full_scale_db = ONE_PASCAL_DB_SPL + 20 * math.log10(pascals)
        self._input = open_input(Request(sound.device, settings.channel, sound.sample_rate_hz))

    def close(self) -> None:
        self._input.close()

    def db_spl(self, height: float) -> float:
        """Of a sine that is this high at the input."""
        assert self._full_scale_db is not None
        return self._full_scale_db + 20 * math.log10(max(height, 1e-12))

    def hear_calibrator(self) -> float:
        """Sets the scale, and returns the tone's frequency."""
        take = self.take(self.sample_rate_hz)
        hz, power = signal.periodogram(take.sound, self.sample_rate_hz, "hann")
        tone_hz = float(hz[power.argmax()])
        is_pure = power[np.abs(hz - tone_hz) < 5].sum() > CALIBRATOR_PURITY * power.sum()
        if take.clips:
            raise ImplausibleError("the calibrator's tone clips the input: turn its gain down")
        if not (is_pure and CALIBRATOR_HZ[0] <= tone_hz <= CALIBRATOR_HZ[1]):
            raise ImplausibleError(
                f"input {self.settings.channel} holds no calibrator's tone. Is the calibrator "
                "switched on and sealed to the microphone, and the microphone powered?"
            )
        quarters = np.array([part.std() for part in np.array_split(take.sound, 4)])
        if quarters.max() > quarters.min() * 10 ** (CALIBRATOR_WOBBLE_DB / 20):
            raise ImplausibleError("the calibrator's tone is not steady: let it settle")
        assert self.settings.calibrator_db_spl
        height = math.sqrt(2) * float(take.sound.std())
        self._full_scale_db = self.settings.calibrator_db_spl - 20 * math.log10(height)
        return tone_hz

    def take(self, frames: int) -> Take:
        """Unbroken, and recorded wholly after this call."""
        self._input.read(0)
        needed = frames + round(SETTLING_S * self.sample_rate_hz)
        pieces: list[Floats32] = []
        next_frame, deadline_s = 0, time.monotonic() + PATIENCE_S
        while sum(map(len, pieces)) < needed:
            if time.monotonic() > deadline_s:
                raise SoundError("the sound input keeps dropping frames; close other programs")
            for first_frame, audio, after_overflow in self._input.read(0.1):
                follows = first_frame == next_frame and not after_overflow
                pieces, next_frame = [*pieces * follows, audio], first_frame + len(audio)
        inputs = np.concatenate(pieces)[:, self.settings.channel - 1 :].astype(np.float64)
        rumble = signal.butter(2, RUMBLE_HZ, "highpass", fs=self.sample_rate_hz, output="sos")
        return Take(
            sound=signal.sosfilt(rumble, inputs[:, 0] - inputs[0, 0])[-frames:],
            sync=inputs[-frames:, 1] if inputs.shape[1] > 1 else None,
            clips=bool(np.abs(inputs[-frames:, 0]).max() >= RAIL),
        )
