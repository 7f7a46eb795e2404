"""What PortAudio hands to ALSA, caught by ALSA's own file plugin."""

import os
from contextlib import closing
from ctypes.util import find_library
from unittest.mock import Mock

import numpy as np
import pytest

from abrd.service.planning import plan_muted_run
from abrd_drivers.errors import SoundError
from abrd_drivers.sound import portaudio
from abrd_drivers.sound.mix import solo
from abrd_drivers.sound.output import SoundCard
from sound.rigs import config
from support.needs import need
from support.processes import wait_until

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


def test_nothing_is_added_to_the_samples(monkeypatch):
    """PortAudio promises no clean buffer, and dithers only integers; neither shows on the tap."""
    library = Mock(query_devices=lambda index: {"max_output_channels": 8})
    monkeypatch.setattr(portaudio, "load_sounddevice", lambda: library)
    portaudio.open_output(config().sound, 0, lambda out, *_: out.fill(0.5))
    options, stale = library.OutputStream.call_args.kwargs, np.ones((8, 4), np.float32)
    options["callback"](stale, 8, None, None)
    assert stale.max(axis=0).tolist() == [0.5, 0.5, 0.5, 0]
    assert options["dither_off"]
