"""Any order of commands, faults and delays, for a witness to judge."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import seed as with_seed
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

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
STARTS = st.sampled_from(
    [commands.Start(**plan, ear=ear) for ear in ("both", "right", "both", "left") for plan in PLANS]
)
SHORT_IN_BOTH_EARS = commands.Start(mode="level", levels_db=[70], ear="both", time_budget_s=1)
COMMANDS = st.sampled_from(
    [
        commands.Pause(),
        commands.Resume(),
        commands.SkipLevel(),
        commands.Stop(),
        commands.ResumeRecording(),
        commands.SetLevel(level_db=95),
        commands.SetLevel(level_db=50),
    ]
)
DELAYS_S = st.sampled_from([0.3, 0, 0.1, 1.5, 4])
AMPLIFIER_FAULTS = st.sampled_from(list(FAULTS))


class Walk(RuleBasedStateMachine):
    def __init__(self, seen):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp(prefix="abrd-"))
        self.booth, self.seen = None, seen
        self.loaded_cap_db = self.file_cap_db = 95

    @initialize(start=STARTS, limit_percent=st.sampled_from([100, 10]))
    def begin(self, start, limit_percent):
        self.booth = Booth(self.folder, max_exposure_percent=limit_percent)
        self.witness = Witness(self.booth, self.seen)
        self.usual_start = start

    @rule(start=STARTS, then_s=DELAYS_S)
    def start(self, start, then_s):
        self.witness.send(start)
        self.wait(then_s)

    @rule(command=COMMANDS, then_s=DELAYS_S)
    def command(self, command, then_s):
        self.witness.send(command)
        self.wait(then_s)

    @rule(command=COMMANDS, then_s=DELAYS_S)
    def command_in_a_run(self, command, then_s):
        self.have_a_run()
        self.command(command, then_s)

    @rule(command=COMMANDS, moment=st.sampled_from(["finished", "opening", "opened"]))
    def command_between_runs(self, command, moment):
        self.command(commands.Stop(), 0.1)
        self.start(SHORT_IN_BOTH_EARS, 0)
        self.wait(3, until=lambda: self.booth.run_has_just_finished)
        if moment != "finished":
            self.witness.tick()
        if moment == "opened":
            self.booth.opener.finish()
        self.command(command, 0.5)

    @rule(fault=AMPLIFIER_FAULTS, for_s=st.sampled_from([1, 3, 10, 32]), mended=st.booleans())
    def amplifier_fails(self, fault, for_s, mended):
        self.have_a_run()
        self.booth.rig.fault = fault
        self.wait(for_s, until=lambda: self.booth.state.phase in ("idle", "waiting"))
        if mended:
            self.booth.rig.fault = None

    @rule(unplugged=st.booleans(), for_s=st.sampled_from([61, 40]))
    def time_passes(self, unplugged, for_s):
        """With the amplifier away, or with the computer asleep."""
        self.have_a_run()
        if unplugged:
            self.booth.rig.fault = "unplugged"
            self.wait(2.2)
        self.booth.now_s += for_s
        self.booth.rig.fault = None
        self.wait(0.5)

    @rule(part=st.sampled_from(["card", "disk"]))
    def part_fails(self, part):
        self.have_a_run()
        self.booth.rig.card_is_there = part != "card"
        self.witness.unrecorded_steps += 1
        if part == "disk":
            self.booth.fill_disk()
        self.wait(0.3)
        self.booth.rig.card_is_there = True

    @rule(profile=st.sampled_from(list(CAPS_DB)))
    def configuration_is_edited(self, profile):
        self.booth.edit(profile=profile)
        self.witness.tick()  # what is already queued for the card is played
        self.file_cap_db = CAPS_DB[profile]
        self.witness.cap_db = min(self.loaded_cap_db, self.file_cap_db)

    @rule(killed=st.booleans(), resumed=st.booleans())
    def daemon_restarts(self, killed, resumed):
        self.have_a_run()
        self.witness.tick()
        self.witness.meant = False
        if not killed:
            self.booth.shut_down()
            self.witness.read_events()
        self.booth.kill()
        self.witness.cap_db = self.loaded_cap_db = self.file_cap_db
        self.witness.after_a_restart()
        if resumed:
            self.command(commands.ResumeRecording(), 0.5)

    def have_a_run(self):
        if self.booth.state.phase == "idle":
            self.start(self.usual_start, 0.5)

    def wait(self, seconds, until=lambda: False):
        for _ in range(round(10 * seconds)):
            if until():
                break
            self.booth.opener.finish()
            self.witness.tick()

    def teardown(self):
        try:
            if not self.booth:
                return
            self.booth.shut_down()
            for result in self.booth.results[-1:]:
                recording = Recording(self.booth.recordings / result.run.recording)
                assert not recording.stored_outcome() or recording.replay().result == result
        finally:
            shutil.rmtree(self.folder)


def walk(walks, steps, seed, *, shrink=False):
    """Returns a count of what the walks came across. Shrinking a breach takes minutes."""
    seen = Counter()
    chosen = settings(
        max_examples=walks,
        stateful_step_count=steps,
        derandomize=False,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        report_multiple_bugs=False,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )

    def begin():
        return Walk(seen)

    run_state_machine_as_test(with_seed(seed)(begin), settings=chosen)
    return seen
