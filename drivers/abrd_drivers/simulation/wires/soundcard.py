"""A pre-amplifier, played into a loopback sound device so that its inputs carry the EEG."""

import threading
from collections.abc import Sequence
from typing import Self

import numpy as np

from abrd_drivers.amplifiers.base import Block, CutSweep
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import InputError
from abrd_drivers.simulation.wires.base import Wire, continuous
from abrd_drivers.simulation.wires.front_end import SYNC_GAIN, AnalogueFilter
from abrd_drivers.sound.portaudio import close_stream, find_device, load_sounddevice, open_output
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats32

GAIN, BAND_HZ = 10_000.0, (30.0, 3000.0)
FULL_SCALE_V = 2.0
SYNC_V_PER_UV = SYNC_GAIN / 1e6
COUPLING_HZ = 10.0
RESERVE_S = 0.3
"""Gathered before any is played, as the rig's samples come in bursts."""


class SoundCardWire(Wire):
    """The EEG and the sync pulse take the device's last two channels. Never use a real output."""

    has_high_pass = True

    def __init__(self, address: str | None = None) -> None:
        if not address:
            raise InputError("the soundcard wire needs the name of a loopback sound device")
        index, _ = find_device(address)
        device = load_sounddevice().query_devices(index)
        self._channels = device["max_output_channels"]
        self.sample_rate_hz, self.url = device["default_samplerate"], f"soundcard://{address}"
        self._pre_amplifier = AnalogueFilter(*BAND_HZ, self.sample_rate_hz, order=2)
        self._coupling = AnalogueFilter(COUPLING_HZ, None, self.sample_rate_hz)
        self._lock = threading.Lock()
        self._waiting: Floats32 = np.zeros((0, 2), np.float32)
        self._is_playing = False
        sound = SoundSettings(
            sample_rate_hz=round(self.sample_rate_hz), sync_channel=self._channels
        )
        self._stream = open_output(sound, index, self._fill)

    @classmethod
    def beside(cls, sound: SoundSettings, address: str | None) -> Self:
        wire = cls(address or sound.device)
        if address in (None, sound.device) and wire._channels < sound.channels + 2:
            wire.close()
            raise InputError(
                f"the soundcard wire needs two channels beyond the {sound.channels} that are "
                f"played to, and {sound.device!r} has {wire._channels}"
            )
        return wire

    @property
    def settings(self) -> AmplifierSettings:
        return AmplifierSettings(
            url=self.url,
            channel=self._channels - 1,
            sync_channel=self._channels,
            gain=GAIN,
            band_hz=BAND_HZ,
            options={"full_scale_v": FULL_SCALE_V},
        )

    def send(self, readings: Sequence[Block | CutSweep]) -> None:
        for block in continuous(readings):
            inputs_uv = np.nan_to_num(block.samples_uv)
            eeg_v = 1e-6 * GAIN * self._pre_amplifier.apply(inputs_uv[:, :1])
            volts = self._coupling.apply(np.hstack((eeg_v, SYNC_V_PER_UV * inputs_uv[:, 1:2])))
            audio = (volts / FULL_SCALE_V).clip(-1, 1).astype(np.float32)
            with self._lock:
                self._waiting = np.concatenate((self._waiting, audio))

    def close(self) -> None:
        close_stream(self._stream)

    def _fill(self, out: Floats32, *_: object) -> None:
        out[:] = 0
        with self._lock:
            needed = len(out) if self._is_playing else RESERVE_S * self.sample_rate_hz
            self._is_playing = len(self._waiting) >= max(needed, len(out))
            if self._is_playing:
                out[:, -2:], self._waiting = self._waiting[: len(out)], self._waiting[len(out) :]
