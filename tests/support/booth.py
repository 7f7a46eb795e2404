"""The controller on a virtual clock, with a rig that can be broken and a meter in each ear.

Nothing happens between two calls, so a test can put a command or a fault at any moment.
"""

import errno
from concurrent.futures import Executor, Future
from dataclasses import replace

import numpy as np
import tomli_w

from abrd.config.configuration import load_config
from abrd.engine.inputs import AmplifierLost
from abrd.service.amplifier_link import STALL_S
from abrd.service.controller import Controller
from abrd.service.rigs import STEP_S, VirtualRig
from abrd_drivers.errors import SoundError
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_drivers.simulation.rig import SimulatedRig
from abrd_protocol.commands import ListRecordings, ResumeRecording, Start
from abrd_protocol.events import Finished, WarningRaised
from abrd_protocol.replies import Refused

LEFT, RIGHT, SYNC = 0, 1, 2
CHANNELS = {"left": LEFT, "right": RIGHT}
RATE_HZ = SIMULATED_SOUND.sample_rate_hz
TAIL_FRAMES = 48  # a click and its sync pulse that have begun are played out
# The simulated earphone gives 142 dB SPL for a full-scale sine. A day allows 85 dB for 8 hours.
PERCENT_PER_ENERGY = 100 * 2 * 10 ** ((142 - 85) / 10) / RATE_HZ / (8 * 3600)


def scaled(block, factor):
    return replace(block, samples_uv=block.samples_uv * np.float32(factor))


FAULTS = {
    None: lambda block, rig: [block],
    "unplugged": lambda block, rig: [],
    "bursts": lambda block, rig: [block] if rig.steps % 30 < 2 else [],
    "restarts": lambda block, rig: [rig.simulated.info, block],
    "no triggers": lambda block, rig: [replace(block, triggers=())],
    "wrong triggers": lambda block, rig: [replace(block, triggers=(block.first_sample + 9.0,))],
    "a trickle": lambda block, rig: [scaled(block, 1 if rig.steps % 150 < 6 else 30)],
    "too large": lambda block, rig: [scaled(block, 300)],
    "too quiet": lambda block, rig: [scaled(block, 0.12)],
}


class BreakableRig(VirtualRig):
    """Reports a stalled amplifier as the real link does."""

    def __init__(self, config, listen):
        super().__init__(config.simulation, config.sound)
        self.simulated = SimulatedRig(config.simulation, config.sound, sample_rate_hz=8000)
        self.fault = None
        self.card_is_there = True
        self.fallen_out = None
        """The ear whose earphone lies on the pillow."""
        self.steps, self._heard_at, self._lost = 0, 0, True
        self._listen, self._outputs = listen, []

    @property
    def open_outputs(self):
        return [output for output in self._outputs if output.is_open]

    def read(self, timeout_s):
        self.steps += 1
        self._listen(audio := self._next_audio())
        if self.fallen_out:
            audio[:, CHANNELS[self.fallen_out]] = 0
        (block,) = self.simulated.hear(audio)
        if arrivals := FAULTS[self.fault](block, self):
            back, self._lost, self._heard_at = self._lost, False, self.steps
            return [self.simulated.info] * back + arrivals
        if self._lost or (self.steps - self._heard_at) * STEP_S < STALL_S:
            return []
        self._lost = True
        return [AmplifierLost("no samples come")]

    def open_output(self, *programmes):
        self._need_card()
        output = super().open_output(*programmes)
        self._outputs.append(output)
        play = output.play

        def play_while_there(mix):
            if mix:
                self._need_card()
            return play(mix)

        output.play = play_while_there
        return output

    def _need_card(self):
        if not self.card_is_there:
            raise SoundError("the sound device has gone")


class SlowOpener(Executor):
    """Opens a run only when it is told to."""

    def __init__(self):
        self._jobs = []

    def submit(self, work, /, *arguments):
        self._jobs.append((Future(), work, arguments))
        return self._jobs[-1][0]

    def finish(self):
        while self._jobs:
            future, work, arguments = self._jobs.pop()
            if future.cancelled():
                continue
            try:
                future.set_result(work(*arguments))
            except Exception as error:
                future.set_exception(error)


class Booth:
    def __init__(self, folder, **tables):
        self.path, self.recordings = folder / "abrd.toml", folder / "recordings"
        self._tables = {"sound": SIMULATED_SOUND.model_dump(exclude_none=True)}
        self.edit(**{"simulation": {"noise": "steady", "noise_uv": 0.7}} | tables)
        self.now_s = 0.0
        self.events = []
        self.clicks = 0
        self.dose = {"left": 0.0, "right": 0.0}
        self.on_audio = lambda audio, clicks: None
        self._sync_was_high = False
        self.boot()

    def edit(self, **tables):
        """None takes a key out."""
        self._tables = {k: v for k, v in (self._tables | tables).items() if v is not None}
        self.path.write_text(tomli_w.dumps(self._tables))

    def boot(self):
        self.config, self.opener = load_config(self.path), SlowOpener()
        self.rig = BreakableRig(self.config, self._listen)
        options = {"config_path": self.path, "opener": self.opener, "clock": lambda: self.now_s}
        self.controller = Controller(self.config, self.rig, live=False, **options)
        self.tick()

    def kill(self):
        """As kill -9 does, and then a new daemon. Only threads and descriptors are tidied away."""
        run, opening = self.controller._run, self.controller._opening
        if saving := self.controller._saving:
            run = saving.run
        if opening and opening.run.done() and not opening.run.exception():
            run = opening.run.result()
        if run:
            run._journal.close()
        self.boot()

    def shut_down(self):
        self.opener.finish()
        self.events += self.controller.close("The daemon was shut down.")

    def fill_disk(self):
        if run := self.controller._run:
            run._journal._fault = OSError(errno.ENOSPC, "No space left on device")

    @property
    def state(self):
        return self.controller.state()

    @property
    def run_has_just_finished(self):
        return bool(self.controller._saving)

    @property
    def results(self):
        return [event.result for event in self.events if isinstance(event, Finished)]

    @property
    def warnings(self):
        return {e.code: e.message for e in self.events if isinstance(e, WarningRaised)}

    def listed(self):
        return self.controller.handle(ListRecordings()).result().recordings

    def tick(self):
        self.now_s += STEP_S
        self.events += self.controller.tick(0)

    def wait(self, seconds, until=lambda: False):
        """Returns the seconds of sound, counted in clicks at the default rate."""
        before = self.clicks
        for _ in range(round(seconds / STEP_S)):
            if until():
                break
            self.opener.finish()
            self.tick()
        return (self.clicks - before) / 45.1

    def finish(self):
        """The results of the runs that end from now on."""
        before = len(self.results)
        self.wait(600, until=lambda: self.state.phase == "idle")
        assert self.state.phase == "idle"
        return self.results[before:]

    def ask(self, command):
        """The reply, once there is one."""
        reply = self.controller.handle(command)
        self.wait(1, until=reply.done)
        return reply.result(0)

    def do(self, command):
        reply = self.ask(command)
        assert not isinstance(reply, Refused), reply.message
        return reply.state

    def refusal(self, command):
        """Why it is refused. No sound may come of it."""
        before, reply = self.clicks, self.ask(command)
        self.wait(0.3)
        assert isinstance(reply, Refused)
        assert self.clicks == before
        return reply.message

    def start(self, *levels_db, sweeps=None, **options):
        """As `abrd start` takes them."""
        mode = ("search", "level", "series")[min(len(levels_db), 2)]
        fixed = {"max_sweeps": sweeps, "stop_at_verdict": sweeps is None}
        return self.do(Start(levels_db=list(levels_db), **{"mode": mode} | fixed | options))

    def resume(self, name=None):
        return self.do(ResumeRecording(recording=name))

    def _listen(self, audio):
        high = np.append(self._sync_was_high, audio[:, SYNC] > 0)
        clicks, self._sync_was_high = np.count_nonzero(high[1:] > high[:-1]), high[-1]
        self.clicks += clicks
        for ear, channel in CHANNELS.items():
            self.dose[ear] += PERCENT_PER_ENERGY * float(audio[:, channel] @ audio[:, channel])
        self.on_audio(audio, clicks)
