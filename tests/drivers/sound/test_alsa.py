"""What PortAudio hands to ALSA, caught by ALSA's own file plugin."""

import os
import subprocess
import sys
from contextlib import closing
from ctypes.util import find_library
from unittest.mock import Mock

import numpy as np
import pytest

from abrd.planning.track import plan_muted_run
from abrd_drivers.errors import SoundError
from abrd_drivers.sound import alsa, portaudio
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.output import SoundCard
from support.needs import need
from support.processes import wait_until
from support.rigs import config

# ALSA puts the number of channels for %c. Only the pipe's reader paces this device.
DEVICE = 'pcm.!NAME { type file; format raw; slave.pcm { type null } file "|sh $HOME/tap %c" }'
TAP = 'while [ "$(head -c 16000 | tee -a "$HOME/$1.f32" | wc -c)" -gt 0 ]; do sleep 0.02; done'


def open_card(home, monkeypatch, name):
    need(find_library("portaudio"), "PortAudio (Debian package libportaudio2)")
    (home / ".asoundrc").write_text(DEVICE.replace("NAME", name))
    if not (home / "tap").exists():
        (home / "tap").write_text(TAP)
    monkeypatch.setenv("HOME", str(home))
    return closing(SoundCard(plan_muted_run(config(device=f"{name}, ALSA")).programme))


def test_the_sync_channels_neighbour_is_opened_and_kept_silent(tmp_path, monkeypatch):
    def heard():
        card.play(solo(50))
        return [path for path in tmp_path.glob("*.f32") if any(path.read_bytes())]

    name = f"tapped{os.getpid()}"  # one abrd at a time may have a device of this name
    with open_card(tmp_path, monkeypatch, name) as card:
        (path,) = wait_until(heard, "sync pulses")
        audio = np.fromfile(path, np.float32, path.stat().st_size // 16 * 4).reshape(-1, 4)
        with pytest.raises(SoundError, match="another abrd is using the sound device"):
            open_card(tmp_path, monkeypatch, name)
    assert path.stem == "4"
    assert np.abs(audio).max(axis=0).tolist() == [0, 0, 0.5, 0]


def test_the_desktops_mixer_is_never_opened(tmp_path, monkeypatch):
    with pytest.raises(SoundError, match="desktop's mixer"):
        open_card(tmp_path, monkeypatch, "pulse")


def opened_on(monkeypatch, card_bits, **sound):
    """The options that PortAudio is given."""
    device = {"max_output_channels": 8, "hostapi": 0, "name": "Card (hw:1,0)"}
    library = Mock(query_devices=lambda _: device, query_hostapis=lambda _: {"name": "ALSA"})
    monkeypatch.setattr(portaudio, "load_sounddevice", lambda: library)
    monkeypatch.setattr(alsa, "integer_bits", lambda _: card_bits)
    settings = config().sound.model_copy(update=sound)
    step = 2.0 ** (1 - settings.bits)
    samples = (4.9 * step, -4.9 * step, 0.5)
    portaudio.open_output(settings, 0, lambda out, *_: np.copyto(out, np.float32(samples)))
    return library.OutputStream.call_args.kwargs


@pytest.mark.parametrize(
    ("bits", "card_bits", "expected"),
    [
        (16, None, [4.9 / 2**15, -4.9 / 2**15, 0.5, 0]),
        (16, 16, [5, -5, 2**14, 0]),
        (24, 24, [5 << 8, -5 << 8, 2**30, 0]),
    ],
)
def test_samples_are_rounded_to_the_card_and_nothing_is_added(
    monkeypatch, bits, card_bits, expected
):
    """PortAudio promises no clean buffer, truncates, and dithers; none of it shows on the tap."""
    options = opened_on(monkeypatch, card_bits, bits=bits)
    stale = np.ones((8, 4), options["dtype"])
    options["callback"](stale, 8, None, None)
    assert stale[-1].tolist() == pytest.approx(expected)
    assert options["dither_off"]


def test_24_bits_on_a_16_bit_card_are_refused(monkeypatch):
    with pytest.raises(SoundError, match="takes only 16"):
        opened_on(monkeypatch, 16, bits=24)


def test_alsa_tells_whether_a_card_takes_only_integers(tmp_path):
    need(find_library("asound"), "ALSA (Debian package libportaudio2)")
    (tmp_path / ".asoundrc").write_text(
        'pcm.whole { type linear; slave { pcm "null"; format S16_LE } }'
    )
    code = (
        "from abrd_drivers.sound.alsa import *; print(*map(integer_bits, ['whole', 'null', '?']))"
    )
    env = os.environ | {"HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.stdout.split() == ["24", "None", "None"]


def test_a_card_that_another_program_holds_is_named(tmp_path, monkeypatch):
    (tmp_path / "cards").write_text(
        " 0 [PCH            ]: HDA-Intel - HDA Intel PCH\n   HDA Intel PCH at 0xf7 irq 31\n"
        " 1 [U192k          ]: USB-Audio - UMC204HD 192k\n   at usb-0000:00:14.0-2, high speed\n"
    )

    def query_devices(*words):
        if words:
            raise ValueError("No output device matching 'UMC'")
        return [{"name": "HDA Intel PCH: Analog (hw:0,0)", "max_output_channels": 2}]

    library = Mock(query_devices=query_devices, PortAudioError=OSError)
    monkeypatch.setattr(portaudio, "load_sounddevice", lambda: library)
    monkeypatch.setattr(alsa, "CARDS", tmp_path / "cards")
    with pytest.raises(
        SoundError, match=r"devices\. The card 'UMC204HD 192k' .* holds it[^']*'s [^']*$"
    ):
        portaudio.find_device("UMC")
