"""Finding and opening a sound device."""

import importlib
from collections.abc import Callable
from typing import Any

from abrd_drivers.arrays import Floats32
from abrd_drivers.errors import SoundError
from abrd_drivers.sound.settings import SoundSettings

# ALSA's names for "whatever the desktop plays to".
ALIASES = ("default", "sysdefault", "pulse", "pipewire", "dmix")


def load_sounddevice() -> Any:
    """Imported late: without PortAudio the import itself fails."""
    try:
        return importlib.import_module("sounddevice")
    except OSError:
        raise SoundError(
            "PortAudio is not installed (on Debian: apt-get install libportaudio2)"
        ) from None


def find_device(words: str | None, kind: str = "output") -> tuple[int, str]:
    """The device's index, and the full name that a calibration stores."""
    sounddevice = load_sounddevice()
    try:
        device = sounddevice.query_devices(words, kind)
    except (ValueError, sounddevice.PortAudioError) as error:
        cause = " ".join(str(error).split()) if words else f"there is no default sound {kind}"
        raise SoundError(f"{cause}; `abrd devices` lists the sound devices") from None
    host = sounddevice.query_hostapis(device["hostapi"])["name"]
    return device["index"], f"{device['name']}, {host}"


def refuse_alias(name: str) -> None:
    """An alias keeps its name when the card behind it changes, so no calibration can hold."""
    if name in (f"{alias}, ALSA" for alias in ALIASES):
        raise SoundError(
            f"{name!r} is the desktop's mixer, which can change the card or the volume, add other "
            "sounds, and mix the sync pulse into an earphone. Set sound.device to the card "
            "itself; `abrd devices` lists it with (hw:N,M)"
        )


def open_output(sound: SoundSettings, index: int, callback: Callable[..., None]) -> Any:
    """A started stream. `callback` fills the first `sound.channels`; any others stay silent."""
    sounddevice = load_sounddevice()
    # On ALSA, PortAudio copies an odd last channel to its neighbour: the sync pulse, to an output
    # that may hold an earphone. So channels are opened in pairs, where the card has the pair.
    has_more = sounddevice.query_devices(index)["max_output_channels"] > sound.channels
    channels = sound.channels + (sound.channels % 2 if has_more else 0)

    def fill(out: Floats32, *rest: object) -> None:
        out[:, sound.channels :] = 0
        callback(out[:, : sound.channels], *rest)

    try:
        stream = sounddevice.OutputStream(
            device=index,
            samplerate=sound.sample_rate_hz,
            channels=channels,
            dtype="float32",
            latency=sound.latency_s,
            dither_off=True,  # dither is a hiss as loud as the quietest clicks
            callback=fill,
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise SoundError(
            f"the sound device cannot play {channels} channels at {sound.sample_rate_hz} Hz: "
            f"{error}"
        ) from None
    return stream
