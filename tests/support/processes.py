"""The daemon and the simulated rig as real processes, on loopback and free ports."""

import os
import re
import subprocess
import time
import tomllib

import tomli_w

from abrd_protocol import Client
from support import forks
from support.commands import ABRD

PATIENCE_S = 60


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return value


class Process:
    """A long-running abrd command whose output goes to a file."""

    def __init__(self, log, *arguments, env=None, command=ABRD, **options):
        self.log = log
        with log.open("w") as file:
            self.popen = forks.start(
                [*command, *arguments],
                stdout=file,
                stderr=file,
                env=os.environ | (env or {}),
                **options,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    @property
    def output(self):
        return self.log.read_text()

    def wait_for(self, pattern):
        def found():
            alive = self.popen.poll() is None
            match = re.search(pattern, self.output)
            assert match or alive, self.output
            return match

        try:
            return wait_until(found, pattern)
        except BaseException:
            self.close()
            raise

    def close(self):
        self.popen.terminate()
        try:
            return self.popen.wait(20)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            self.popen.wait()
            raise


class Daemon(Process):
    """`abrd serve` on `folder/abrd.toml`, with these tables merged into it."""

    def __init__(self, folder, *, env=None, key_file=None, popen=None, **tables):
        self.config = folder / "abrd.toml"
        self.recordings = folder / "recordings"
        config = tomllib.loads(self.config.read_text()) if self.config.exists() else {}
        config["server"] = {"command_port": 0, "event_port": 0}
        for key, value in tables.items():
            config[key] = config.get(key, {}) | value if isinstance(value, dict) else value
        self.config.write_text(tomli_w.dumps(config))
        super().__init__(
            folder / "daemon.log", "serve", "--config", self.config, env=env, **(popen or {})
        )
        self.address = self.wait_for(r"listening on (\S+)\n")[1]
        self.client = Client(self.address, key_file=key_file, timeout_s=30)

    def state(self):
        return self.client.snapshot().state

    def wait_for_amplifier(self):
        wait_until(lambda: self.state().amplifier_connected, "the amplifier")
        return self

    def wait_for_sweeps(self, count):
        def enough():
            state = self.state()
            assert state.phase != "idle", self.output
            return state.counts.accepted >= count

        wait_until(enough, f"{count} sweeps")

    def close(self):
        if hasattr(self, "client"):
            self.client.close()
        return super().close()


def simulated_daemon(folder, *, simulation=None, **options):
    """A daemon with the rig inside it: a quiet ear at 30 dB, twenty times faster than life."""
    rig = {"threshold_db": 30, "noise_uv": 0.8, "speed": 20} | (simulation or {})
    sound = {"transducer": "simulated", "bits": 32, "right_channel": 2, "sync_channel": 3}
    sound |= options.pop("sound", {})
    return Daemon(folder, simulation=rig, sound=sound, **options).wait_for_amplifier()


def simulated_rig(folder, env, *arguments):
    """`abrd simulate` on a JACK server. It writes the daemon's files into `folder`."""
    options = ("--device", "system JACK", "--setup", folder, *arguments)
    rig = Process(folder / "rig.log", "simulate", *options, env=env)
    rig.url = rig.wait_for(r"amplifier is (.+)\n")[1]
    return rig
