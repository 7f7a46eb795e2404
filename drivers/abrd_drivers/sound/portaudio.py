"""Finding and opening a sound device."""

import importlib
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abrd_drivers.errors import SoundError
from abrd_drivers.sound import alsa
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats32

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
        advice = "".join(f". {line}" for line in held_cards(kind))
        raise SoundError(f"{cause}; `abrd devices` lists the sound devices{advice}") from None
    host = sounddevice.query_hostapis(device["hostapi"])["name"]
    return device["index"], f"{device['name']}, {host}"


def held_cards(kind: str = "output") -> list[str]:
    """A sentence for each card that is plugged in, and yet cannot be opened."""
    devices = load_sounddevice().query_devices()
    names = [device["name"] for device in devices if device[f"max_{kind}_channels"]]
    return [
        f"The card {card!r} offers no {kind}. If it has one, another program holds it: "
        "switch the card off in the desktop's sound settings"
        for card in alsa.unlisted_cards(names)
    ]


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
    device = sounddevice.query_devices(index)
    has_more = device["max_output_channels"] > sound.channels
    channels = sound.channels + (sound.channels % 2 if has_more else 0)
    is_alsa = sounddevice.query_hostapis(device["hostapi"])["name"] == "ALSA"
    bits = alsa.integer_bits(device["name"]) if is_alsa else None
    if bits == 16 < sound.bits:
        raise SoundError(
            f"sound.bits is {sound.bits}, but {device['name']!r} takes only 16, so quiet levels "
            "would play as silence. Set sound.bits = 16, or use a 24-bit card"
        )

    def fill(out: Floats32, *rest: object) -> None:
        out[:, sound.channels :] = 0
        callback(out[:, : sound.channels], *rest)

    def fill_rounded(out: NDArray[np.int16 | np.int32], *rest: object) -> None:
        """PortAudio would truncate, which takes up to 2 dB off the quietest levels."""
        samples = np.empty(out.shape, np.float32)
        fill(samples, *rest)
        depth = 16 if bits == 16 else max(24, sound.bits)
        top = 2.0 ** (depth - 1)
        steps = np.rint(samples.astype(np.float64) * top).clip(-top, top - 1)
        out[:] = steps * 2 ** (8 * out.itemsize - depth)

    try:
        stream = sounddevice.OutputStream(
            device=index,
            samplerate=sound.sample_rate_hz,
            channels=channels,
            dtype={None: "float32", 16: "int16", 24: "int32"}[bits],
            latency=sound.latency_s,
            dither_off=True,  # dither is a hiss as loud as the quietest clicks
            callback=fill_rounded if bits else fill,
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise SoundError(
            f"the sound device cannot play {channels} channels at {sound.sample_rate_hz} Hz: "
            f"{error}"
        ) from None
    return stream


def close_stream(stream: Any) -> None:
    """Closing hangs once the device has gone, so it is not waited for."""
    closing = threading.Thread(target=stream.close, daemon=True)
    closing.start()
    closing.join(1)
