"""Holds an exam to the rules on sound and on truth, from its samples, replies and events alone."""

from abrd_protocol import commands
from abrd_protocol.events import ExamFinished
from abrd_protocol.replies import Ok

SCREEN_DB = 35
TAIL_STEPS = 1  # a stimulus that has begun is played out


class ExamWitness:
    def __init__(self, booth, seen):
        self.booth, self.seen, self._read = booth, seen, 0
        booth.on_audio = self._hear
        self.asked = None
        """The command that began the exam."""
        self.meant = False
        self._chosen, self._placed, self._before = set(), {}, None
        self._pending, self._sounding, self._quiet_steps = None, set(), TAIL_STEPS

    def send(self, command):
        before = self.booth.state
        reply = self.booth.controller.handle(command)
        if isinstance(command, commands.StartCommand):
            if not reply.done():
                self._pending, self.meant = (command, reply), True
            return
        if reply.done() and not isinstance(reply.result(), Ok):
            assert not isinstance(command, commands.Pause | commands.Stop), "silence was refused"
            assert "please report" not in reply.result().message
            return
        if isinstance(command, commands.Pause) or command in (
            commands.Stop(),
            commands.Stop(test=before.test),
        ):
            self.meant = False
        elif isinstance(command, commands.SetLevel):
            self._chosen.add((command.track, command.level_db))
        elif isinstance(command, commands.Resume):
            is_paused = {"paused", "long_break"} & set(before.silent_because)
            if command.confirms == "pause" or (command.confirms is None and is_paused):
                self.meant = True
            elif before.request:
                self._placed[before.request.what] = before.request.ear
                self.seen[f"confirmed {before.request.what}"] += 1
        elif isinstance(command, commands.EndTrack) and before.exam:
            assert self.booth.state.tracks[command.track].stage == "finished"

    def kill(self):
        self._before = self.booth.state.tracks or self._before
        self.meant, self._pending = False, None
        self.booth.kill()

    def tick(self):
        self.booth.tick()
        state = self.booth.state
        if self._pending and self._pending[1].done():
            (command, reply), self._pending = self._pending, None
            if isinstance(reply.result(), Ok):
                self._begin(command, reply.result().state)
            else:
                assert "please report" not in reply.result().message
        events, self._read = self.booth.events[self._read :], len(self.booth.events)
        for results in (event.results for event in events if isinstance(event, ExamFinished)):
            self._before = state.tracks
            for result in results:
                self._judge_result(result, results)
        if state.exam and state.phase != "idle":
            self._judge_state(state)
        counts = state.counts
        assert counts.played == counts.accepted + counts.rejected + counts.lost + counts.pending

    def _begin(self, command, state):
        if isinstance(command, commands.StartExam):
            self.asked, self._chosen = command, set()
            self._placed = {"side": state.exam.tracks[0].ear}
            return
        self._placed = {}
        self.seen["continued exams"] += 1
        for old, new in zip(self._before, state.tracks, strict=True):
            assert new.counts.played >= old.counts.played, "a continued exam lost stimuli"
            kept = new.counts.accepted + new.counts.rejected
            assert kept >= old.counts.accepted + old.counts.rejected, "it lost sweeps"
            if old.ending == "complete" and new.masked == old.masked:
                assert new.threshold.span() == old.threshold.span(), "it lost a threshold"

    def _hear(self, audio, _):
        state = self.booth.state
        may_sound = self.meant and state.request is None
        self._quiet_steps = 0 if may_sound else self._quiet_steps + 1
        assert self._quiet_steps <= TAIL_STEPS or not audio.any(), "sound that nobody meant"
        assert max(self.booth.dose.values()) <= self.booth.config.max_exposure_percent

    def _judge_state(self, state):
        runs = state.exam.tracks
        one_side = not self.booth.config.sound.two_earphones and len({r.ear for r in runs}) > 1
        for run, track in zip(runs, state.tracks, strict=True):
            if state.phase != "running" or track.stage not in ("sounding", "polishing"):
                continue
            if track.level_db is None:
                continue
            self.seen["steps of sound"] += 1
            assert track.ending in (None, "complete"), "a track sounds after its end"
            assert track.level_db <= min(run.max_level_db, self.asked.max_level_db or 85)
            assert not one_side or self._placed.get("side") == run.ear, "the earphone is elsewhere"
            assert run.route == "air" or self._placed.get("vibrator") == run.ear
            if any(number == run.track for number, _ in self._chosen):
                continue
            if run.mode == "screen":
                assert track.level_db == SCREEN_DB
            if run.only_if and (track.counts.played == 0):
                self._judge_need(run, zip(runs, state.tracks, strict=True))

    def _judge_need(self, run, others):
        by_air = [t for r, t in others if (r.ear, r.route, r.only_if) == (run.ear, "air", None)]
        self.seen[f"tracks played as {run.only_if}"] += 1
        if run.only_if == "no_response" and not self._chosen:
            silent = [track for track in by_air if track.threshold.relation == ">"]
            near_db = run.max_level_db - 10  # the top level itself may stay inconclusive
            spent = any(track.ending == "out_of_time" for track in silent)
            assert spent or any(t.threshold.level_db >= near_db for t in silent), "it is not shown"
        elif not self._chosen:
            assert any(track.threshold.level_db is not None for track in by_air)

    def _judge_result(self, result, results):
        run, threshold = result.run, result.threshold
        verdicts = {level.level_db: level.verdict for level in result.levels}
        self.seen[f"tracks that ended as {result.ending}"] += 1
        assert result.counts.pending == 0
        assert threshold.upper_db is None or verdicts[threshold.upper_db] == "present"
        assert threshold.lower_db is None or verdicts[threshold.lower_db] == "absent"
        if result.ending == "complete":
            assert result.sweeps_total, "a track is done with no sweep"
        if result.ending == "not_needed":
            by_air = [r for r in results if (r.run.ear, r.run.only_if) == (run.ear, None)]
            assert not result.counts.played
            assert any(r.finished_s is not None for r in by_air), "it rests on nothing"
        if result.screening == "pass" or result.is_normal:
            assert threshold.upper_db <= (run.normal_db or SCREEN_DB) and not threshold.unproven
        if result.screening == "refer":
            assert (threshold.lower_db or 0) >= SCREEN_DB or result.ending == "complete"
        if self.booth.config.simulation.threshold_db == "none" and run.ear == "right":
            assert not (result.is_normal or result.screening == "pass"), "a dead ear is let go"
