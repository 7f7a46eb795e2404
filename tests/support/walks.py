"""Any order of commands, faults and delays, for a witness to judge.

The steps are drawn evenly from a seed. Hypothesis favours short and similar walks, and in the few
that the tests have time for it never reaches the moments between two runs.
"""

import random
import tempfile
from collections import Counter
from pathlib import Path

from abrd.recording.reader import Recording
from abrd_protocol import commands
from support.booth import FAULTS, Booth
from support.witness import Witness

CAPS_DB = {"adult": 95, "infant": 85}
PLANS = [
    {"mode": "screen", "levels_db": [60]},
    {"mode": "screen", "max_sweeps": 100},
    {"mode": "series", "levels_db": [85, 95, 60], "max_sweeps": 50},
    {"mode": "level", "levels_db": [90], "max_sweeps": 10**6, "stop_at_verdict": False},
    {"mode": "level", "levels_db": [40], "max_sweeps": 10**6, "stop_at_verdict": False},
    {"mode": "level", "levels_db": [40], "time_budget_s": 2, "stop_at_verdict": False},
    {"mode": "level", "levels_db": [80], "rate_hz": 5, "masking": True},
    {"mode": "search", "time_budget_s": 6},
    {"mode": "search", "advisory": True},
]
SHORT_IN_BOTH_EARS = commands.Start(mode="level", levels_db=[70], ear="both", time_budget_s=1)
COMMANDS = [
    *[commands.Pause(), commands.Resume(), commands.SkipLevel()] * 2,
    commands.Stop(),
    commands.ResumeRecording(),
    commands.SetLevel(level_db=95),
    commands.SetLevel(level_db=50),
]


class Walker:
    """What every kind of walk shares. Each kind sets its own `booth` and `witness`."""

    def __init__(self, rng):
        self._rng, self.choices = rng, []

    def choose(self, *options):
        self.choices.append(self._rng.choice(options))
        return self.choices[-1]

    def wait(self, seconds, until=lambda: False):
        for _ in range(round(10 * seconds)):
            if until():
                break
            self.booth.opener.finish()
            self.witness.tick()


class Walk(Walker):
    def __init__(self, folder, rng, seen):
        super().__init__(rng)
        self.booth = Booth(folder, max_exposure_percent=self.choose(100, 10))
        self.witness = Witness(self.booth, seen)
        self.loaded_cap_db = self.file_cap_db = 95

    def step(self):
        if self.booth.state.phase == "idle" and self.choose(True, True, True, False):
            self.start()
        faults = ("amplifier_fails", "time_passes", "part_fails", "edit", "daemon_restarts")
        getattr(self, self.choose("start", *["commands"] * 3, *["between_runs"] * 2, *faults))()

    def start(self):
        ear = self.choose("both", "both", "right", "left")
        self.witness.send(commands.Start(**self.choose(*PLANS), ear=ear))
        self.wait(self.choose(0, 0.1, 0.5, 1))

    def commands(self):
        for _ in range(2):
            self.witness.send(self.choose(*COMMANDS))
            self.wait(self.choose(0, 0.1, 0.3, 1))

    def between_runs(self):
        self.witness.send(commands.Stop())
        self.wait(0.1)
        self.witness.send(SHORT_IN_BOTH_EARS)
        self.wait(3, until=lambda: self.booth.run_has_just_finished)
        moment = self.choose("finished", "opening", "opened")
        if moment != "finished":
            self.wait(0.1)
        if moment == "opened":
            self.booth.opener.finish()
        self.commands()

    def amplifier_fails(self):
        self.booth.rig.fault = self.choose(*FAULTS)
        self.wait(self.choose(1, 3, 10, 32), until=lambda: not self.witness.may_sound)
        if self.choose(True, True, False):
            self.booth.rig.fault = None

    def time_passes(self):
        if self.choose("unplugged", "asleep") == "unplugged":
            self.booth.rig.fault = "unplugged"
            self.wait(2.2)
        self.booth.now_s += self.choose(61, 61, 40)
        self.booth.rig.fault = None
        self.wait(0.5)

    def part_fails(self):
        self.witness.unrecorded_steps += 1
        if self.choose("card", "disk") == "card":
            self.booth.rig.card_is_there = False
        else:
            self.booth.fill_disk()
        self.wait(0.3)
        self.booth.rig.card_is_there = True

    def edit(self):
        self.booth.edit(profile=(profile := self.choose(*CAPS_DB)))
        self.witness.tick()  # what is already queued for the card is played
        self.file_cap_db = CAPS_DB[profile]
        self.witness.cap_db = min(self.loaded_cap_db, self.file_cap_db)

    def daemon_restarts(self):
        self.witness.tick()
        self.witness.meant = False
        if self.choose("shut down", "killed") == "shut down":
            self.booth.shut_down()
            self.witness.read_events()
        self.booth.kill()
        self.witness.cap_db = self.loaded_cap_db = self.file_cap_db
        self.witness.after_a_restart()
        if self.choose(True, True, False):
            self.witness.send(commands.ResumeRecording())
            self.wait(0.5)

    def end(self):
        self.booth.shut_down()
        for result in self.booth.results[-1:]:
            recording = Recording(self.booth.recordings / result.run.recording)
            assert not recording.stored_outcome() or recording.replay().result == result


def walk(seeds, steps, kind=Walk):
    """One walk a seed. Returns a count of what they came across."""
    seen = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory(prefix="abrd-") as folder:
            walker = kind(Path(folder), random.Random(seed), seen)
            try:
                for _ in range(steps):
                    walker.step()
                walker.end()
            except Exception as error:
                error.add_note(f"Seed {seed}, after the choices {walker.choices}")
                raise
    return seen
