"""A real PortAudio device with no hardware: JACK's dummy driver, its outputs looped back."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from ctypes.util import find_library

import numpy as np

from support.needs import need, need_program
from support.processes import Process, wait_until

DEVICE = "system JACK"
RATE_HZ = 48_000
ROOMY = 4096
"""A period for tests that allow no dropout. JACK ignores `sound.latency_s`, which asks for this."""
CAPTURE = """
import os, signal, sys, threading, sounddevice
stop = threading.Event()
signal.signal(signal.SIGTERM, lambda *_: stop.set())
with open(sys.argv[1], "wb", buffering=0) as file:
    stream = sounddevice.InputStream(
        device="system JACK", samplerate=48000, channels=int(sys.argv[2]), dtype="float32",
        callback=lambda audio, *_: file.write(audio.tobytes()))
    stream.start()
    print("capturing", flush=True)
    stop.wait()
    threading.Timer(2, os._exit, [0]).start()  # closing hangs once the server has gone
    stream.close()
os._exit(0)
"""


class ServerName:
    """A name for this process's JACK server that no other test run on the machine has just now.

    JACK has eight slots for names, and frees a crashed server's only when its name is used again.
    """

    _held = None

    def __init__(self, text, lock):
        self.text, self._lock, self._users = text, lock, 0

    @classmethod
    def claim(cls):
        """A server that replaces another gets the same name, so that its clients find it."""
        cls._held = cls._held or wait_until(cls._first_free, "a free name for jackd")
        cls._held._users += 1
        return cls._held

    @classmethod
    def _first_free(cls):
        for text in (f"abrd-test-{slot}" for slot in range(8)):
            lock = socket.socket(socket.AF_UNIX)
            try:
                lock.bind(f"\0{text}")
                return cls(text, lock)
            except OSError:
                lock.close()
        return None

    def release(self):
        self._users -= 1
        if not self._users:
            self._lock.close()
            ServerName._held = None


class Jack:
    """Pass `env` to each process that is to use this server."""

    def __init__(self, folder, channels=2, period=1024):
        need_program("jackd", "jackd2")
        need(find_library("portaudio"), "PortAudio (Debian package libportaudio2)")
        self._name = ServerName.claim()
        name = self._name.text
        self.channels = channels
        self.env = {
            "JACK_DEFAULT_SERVER": name,
            "JACK_NO_START_SERVER": "1",
            "JACK_NO_AUDIO_RESERVATION": "1",
        }
        driver = f"-d dummy -r {RATE_HZ} -p {period} -C 0 -P {channels} -m"
        arguments = f"-n {name} -R -S {driver}".split()
        self.server = Process(folder / "jackd.log", *arguments, command=["jackd"], env=self.env)
        wait_until(self._is_up, "jackd")

    def _is_up(self):
        assert self.server.popen.poll() is None, self.server.output
        ports = subprocess.run(["jack_lsp"], env=os.environ | self.env, capture_output=True)
        return b"monitor" in ports.stdout

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.server.close()
        finally:
            self._name.release()

    @contextmanager
    def capture(self, folder):
        """Yields a `Capture` of all that is played."""
        path = folder / "capture.f32"
        command = [sys.executable, "-c", CAPTURE]
        with Process(
            folder / "capture.log", path, self.channels, command=command, env=self.env
        ) as p:
            p.wait_for("capturing")
            yield Capture(path, self.channels)


class Capture:
    def __init__(self, path, channels):
        self._path, self._channels = path, channels

    @property
    def frames(self):
        return self._path.stat().st_size // (4 * self._channels)

    def wait(self, seconds):
        """On the audio's clock."""
        until = self.frames + seconds * RATE_HZ
        wait_until(lambda: self.frames >= until, "audio")

    def audio(self):
        return np.fromfile(self._path, np.float32, self.frames * self._channels).reshape(
            -1, self._channels
        )
