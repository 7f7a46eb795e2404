"""Holds a booth to the manual's rules on sound, from its samples, replies and events alone."""

from collections import Counter

import numpy as np
import pytest

from abrd_protocol import commands
from abrd_protocol.events import Finished, RunStarted, WarningRaised
from abrd_protocol.replies import Ok
from support.booth import CHANNELS, TAIL_FRAMES

NO_SWEEP_S, NO_SWEEP_CLICKS, NO_USE_S, LONG_BREAK_S = 4, 40, 30, 60
STEP_S = 0.1  # the virtual card plays this much between two looks at it
FULL_SCALE_CLICK_DB_NHL = 142 - 6.02 - 35.5
STEP_PERCENT = 0.62  # of the allowance, at the adult cap


class Witness:
    def __init__(self, booth, seen):
        self.booth, self.seen = booth, seen
        booth.on_audio = self._hear
        self.meant = False
        """Someone has started or resumed, and nothing has taken that back."""
        self.cap_db = 95
        self.unrecorded_steps = 0
        self._pending = None
        self._requests, self._owed, self._subject = {}, [], None
        self._clicks, self._runs = Counter(), Counter()
        self._since_sweep = self._since_use = self._read = 0
        self._counts = None
        self._connected_s = booth.now_s

    @property
    def may_sound(self):
        return self.meant and self.booth.state.phase not in ("idle", "waiting")

    def send(self, command):
        if isinstance(command, commands.Start):
            # Spaces tell the requests apart, and leave the subject the same.
            command = command.model_copy(update={"subject": "baby" + " " * len(self._requests)})
            self._requests[command.subject] = command
        reply = self.booth.controller.handle(command)
        if isinstance(command, commands.StartCommand) and not reply.done():
            self._pending, self.meant = reply, True
        elif isinstance(command, commands.Pause | commands.Stop):
            assert not reply.done() or isinstance(reply.result(), Ok), "silence was refused"
            self.meant = False
            self.seen[f"{command.type} while {self.booth.state.phase}"] += 1
        elif isinstance(command, commands.Resume) and isinstance(reply.result(), Ok):
            self.meant = True

    def tick(self):
        was_connected = self.booth.state.amplifier_connected
        self.booth.tick()
        state = self.booth.state
        if self.booth.now_s - self._connected_s > LONG_BREAK_S:
            self.meant = False
            self.seen["long breaks in a run"] += state.phase == "paused"
        if was_connected or state.amplifier_connected:
            self._connected_s = self.booth.now_s
        self.read_events()
        if state.phase == "idle":
            assert not self.booth.rig.open_outputs, "the sound device was left open"
            assert not self._pending, "a start was never answered"
            assert not self._owed, "an ear was neither tested nor reported"
        elif state.run:
            self._judge_run(state)

    def read_events(self):
        events, self._read = self.booth.events[self._read :], len(self.booth.events)
        for event in events:
            if isinstance(event, RunStarted):
                self._begin(event.run)
            elif isinstance(event, Finished):
                self._judge_result(event.result)
            elif isinstance(event, WarningRaised) and event.code == "second_ear":
                self._owed.remove("left")
                self.seen["ears reported as not tested"] += 1
        if self._pending and self._pending.done():
            self._pending = None

    def after_a_restart(self):
        """The list of recordings must now tell what the old daemon could not."""
        listed = [each for each in self.booth.listed() if each.run.subject == self._subject]
        for ear in self._owed:
            assert listed[0].interrupted
            assert ear in (listed[0].run.ear, *listed[0].untested_ears)
        self._pending, self._owed, self._connected_s = None, [], self.booth.now_s

    def _hear(self, audio, clicks):
        audio = audio[TAIL_FRAMES:]
        assert self.meant or not audio.any(), "sound that nobody meant"
        peak = np.abs(audio[:, list(CHANNELS.values())]).max()
        assert peak <= 10 ** ((self.cap_db + 0.01 - FULL_SCALE_CLICK_DB_NHL) / 20), "above the cap"
        limit = self.booth.config.max_exposure_percent + STEP_PERCENT * self.unrecorded_steps
        assert max(self.booth.dose.values()) <= limit, "above the exposure limit"
        if clicks:
            run = self.booth.state.run
            self._clicks[run.subject, run.ear] += clicks
            self._since_sweep += clicks
            self._since_use += clicks
            self.seen["clicks"] += clicks

    def _begin(self, run):
        if self._pending:
            assert not self._owed, "an ear was neither tested nor reported"
            both = self._requests[run.subject].ear == "both" and run.ear == "right"
            self._owed, self._subject = ["right", "left"] if both else [run.ear], run.subject
        assert run.ear == self._owed[0], "a run that nobody asked for"
        self._runs[run.subject, run.ear] += 1
        self.seen["resumed runs"] += self._runs[run.subject, run.ear] > 1
        self._since_sweep = self._since_use = 0

    def _judge_run(self, state):
        run, counts, before = state.run, state.counts, self._counts or state.counts
        assert state.phase != "paused" or not (self.meant and state.amplifier_connected)
        if counts.accepted + counts.rejected != before.accepted + before.rejected:
            self._since_sweep = 0
        if counts.accepted != before.accepted:
            self._since_use = 0
        self._counts, step = counts, STEP_S * run.rate_hz + 1
        assert self._since_sweep <= max(NO_SWEEP_S * run.rate_hz, NO_SWEEP_CLICKS) + step
        assert self._since_use <= NO_USE_S * run.rate_hz + step
        if budget_s := self._requests[run.subject].time_budget_s:
            key = run.subject, run.ear
            assert self._clicks[key] <= budget_s * run.rate_hz + step * self._runs[key]
        shown = {"right": state.exposure.right_percent, "left": state.exposure.left_percent}
        missed = STEP_PERCENT * self.unrecorded_steps + 0.01
        assert shown == pytest.approx(self.booth.dose, rel=0.01, abs=missed)

    def _judge_result(self, result):
        self._owed.remove(result.run.ear)
        self.seen["failed runs" if result.failed else "other runs"] += 1
        self.seen["runs ended by the exposure limit"] += "max_exposure" in result.reason
        if result.failed and not self._pending:
            self.meant = False
        if not result.counts.accepted:
            assert result.screening is None, "an outcome of no test"
            assert (
                result.failed
                or any("operator" in level.reason for level in result.levels)
                or (result.reason == "Stopped by the operator.")
            )
        missing = {*self._requests[result.run.subject].levels_db} - {
            level.level_db for level in result.levels
        }
        assert bool(missing) == any(notice.code == "not_played" for notice in result.warnings)
