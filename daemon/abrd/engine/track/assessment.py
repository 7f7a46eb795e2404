"""A track's decisions: labelled sweeps in; verdicts, level choices and a threshold out."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from abrd.analysis.presence.sweep_noise import NoiseModel
from abrd.analysis.traces import Grid, LevelTraces
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.signal.size_limits import Gate
from abrd.engine.signal.sweeps import Sweeps
from abrd.engine.track.belief import Belief
from abrd.engine.track.level import Level, Shared, Shortfall
from abrd.engine.track.level_history import LevelHistory
from abrd.engine.track.level_order import LevelOrder, Neighbours
from abrd.engine.track.screening import screening_of
from abrd.engine.track.search import Step
from abrd.engine.track.setting import setting_for
from abrd.engine.track.verdicts import MIN_SWEEPS, Ruling
from abrd.engine.track.warnings import Notices
from abrd_drivers.errors import InputError
from abrd_protocol.events import Averages, Event, LevelChanged, Recommendation
from abrd_protocol.results import Result, Threshold

LEAST_VISIT_SWEEPS = 128
REPEAT_SWEEPS = 512
"""What a return to a decided level adds to it."""
UNUSABLE_SWEEPS, USABLE_SHARE = 1500, 0.1
"""A run fails after this many sweeps in a row of which a smaller share was of use."""


class Assessment:
    """The same sweeps and calls in the same order give the same events, however batched.

    `cut` says that the sweeps passed `condition_sweeps` and not the streaming filter.
    `recorded` gives the number of sweeps at each level of a table, where nothing sounds.
    `tracks` share the false-present rate, so that a deaf head has no more chances than one ear.
    """

    def __init__(
        self,
        plan: Plan,
        criteria: Criteria,
        grid: Grid,
        *,
        cut: bool = False,
        recorded: Mapping[float, int] | None = None,
        tracks: int = 1,
        neighbours: Neighbours = tuple,
    ) -> None:
        if not plan.levels_db:
            raise InputError("the plan has no levels")
        profile, setting = plan.expectations, setting_for(plan, grid, cut=cut)
        self._plan, self._recorded, self._tracks = plan, recorded, tracks
        self._shared = Shared(
            profile=profile,
            criteria=criteria,
            setting=setting,
            noise=NoiseModel(setting.space.size),
        )
        self._gate = Gate(
            grid.window(*profile.tested_ms),
            criteria.reject_uv or profile.reject_uv,
            profile.quiet_uv,
        )
        self._record, self._notices = LevelHistory(marks=plan.marks), Notices()
        self._course = LevelOrder(plan, self._record, neighbours, careful=recorded is None)
        self._max_sweeps = plan.max_sweeps or criteria.max_sweeps
        self._budget: int | None = None
        if plan.time_budget_s is not None:
            self._budget = max(1, round(plan.time_budget_s * plan.rate_hz))
        self.level_db: float | None = None
        """What should sound now."""
        self.finished = self.failed = False
        self.accepted = self.rejected = 0
        self.usable = 0
        """Accepted, and loud enough to be EEG."""
        self.looks = self._played = 0
        self._cut_short_db: float | None = None
        self._tested = False
        self._reason = ""
        self._stay_until = 0
        self._chosen_outside = False
        self._unusable = self._usable_at_look = self._consumed_at_look = 0

    @property
    def levels_db(self) -> list[float]:
        """In the order of their first visits."""
        return list(self._record.levels)

    @property
    def threshold(self) -> Threshold:
        return self._record.threshold

    def belief(self) -> Belief:
        return self._record.belief()

    def shortfalls(self, share: float = 1.0) -> list[Shortfall]:
        """Of the traces that decide the threshold, the louder first."""
        ends_db = (self.threshold.upper_db, self.threshold.lower_db)
        found = (self._record.levels[db].shortfall(share) for db in ends_db if db is not None)
        return [each for each in found if each]

    @property
    def out_of_time(self) -> bool:
        return self._budget is not None and self._spent >= self._budget

    def until_look(self, level_db: float) -> int:
        return self._level(level_db).until_look

    @property
    def time_left_s(self) -> float | None:
        """An estimate; None until the noise is known, and while an advisory run waits."""
        if self.finished:
            return 0.0
        if self.level_db is None:
            return None
        sweeps = self._course.sweeps_left(self._record.levels[self.level_db], self._max_sweeps)
        if self._budget is not None:
            left = self._budget - self._spent
            sweeps = left if sweeps is None else min(sweeps, left)
        return None if sweeps is None else sweeps / self._plan.rate_hz

    @property
    def consumed(self) -> int:
        return self.accepted + self.rejected

    @property
    def _spent(self) -> int:
        return max(self._played, self.consumed)

    @property
    def why_unusable(self) -> str:
        """What to say if the sweeps of the level that sounds are of no use."""
        assert self.level_db is not None
        level = self._record.levels[self.level_db]
        if level.finding.too_quiet or level.accepted == level.consumed:
            return level.doubt()
        return f"nearly every sweep is rejected: {level.rejection_advice}"

    def begin(self) -> list[Event]:
        events: list[Event] = []
        if not self._shared.setting.bank.in_window.all():
            end_ms = self._shared.setting.space.times_ms[-1]
            message = f"the sweeps end at {end_ms:.1f} ms, so a very late response would be missed"
            events += self._notices.warn("short_window", message)
        return events + self._follow(self._course.step(None))

    def add(self, sweeps: Sweeps) -> list[Event]:
        """Sweeps after the one that ends the run are not consumed."""
        events: list[Event] = []
        start = 0
        while start < len(sweeps) and not self.finished:
            start = self._take(sweeps, start, events)
        return events

    def extend(self, sweeps: Sweeps) -> list[Event]:
        """Sweeps that come after its end, while other tracks go on. They can change a verdict."""
        events: list[Event] = []
        start = 0
        while start < len(sweeps):
            start = self._take(sweeps, start, events)
        return events

    def add_while_wanted(self, sweeps: Sweeps) -> int:
        """For a source with no delay: takes sweeps until the level changes, and says how many."""
        start = 0
        while start < len(sweeps) and sweeps.level_db[start] == self.level_db:
            start = self._take(sweeps, start, [])
        return start

    def _take(self, sweeps: Sweeps, start: int, events: list[Event]) -> int:
        """Consumes sweeps of one level, up to its next look at most, and says where it stopped."""
        level = self._level(float(sweeps.level_db[start]))
        look_at = start + level.until_look
        end = min(len(sweeps), look_at)
        if self._budget is not None and not self.finished:
            end = min(end, start + self._budget - self.consumed)
        if end - start > 1 and (other := sweeps.level_db[start:end] != level.level_db).any():
            end = start + int(np.argmax(other))
        samples_uv = sweeps.samples_uv[start:end]
        faults = self._gate.faults(samples_uv, sweeps.fault[start:end])
        accepted = level.add(samples_uv, sweeps.polarity[start:end], faults)
        self.accepted += accepted
        self.rejected += end - start - accepted
        if level.decided or not level.finding.too_quiet:
            self.usable += accepted
        if end == look_at:
            events += self._look(level)
        events += self._keep_budget()
        return end

    def count_played(self, stimuli: int) -> list[Event]:
        """All so far. A budget counts sound, whether or not a sweep comes of it."""
        self._played = stimuli
        return self._keep_budget()

    def _keep_budget(self) -> list[Event]:
        return self.run_out_of_time() if self.out_of_time and not self.finished else []

    def run_out_of_time(self) -> list[Event]:
        if self._spent and self._too_few(self.usable, self._spent):
            return self.fail(f"the time budget was used up with {self.usable} usable sweeps")
        self._tested |= self.level_db is not None and self.level_db >= self._plan.levels_db[0]
        return self.finish("the time budget was used up")

    def try_again(self) -> None:
        """After an interruption, the sweeps that were in vain are not held against the level."""
        self._unusable = 0
        if self.level_db is not None and self._in_vain(level := self._level(self.level_db)):
            level.max_sweeps = level.consumed + self._max_sweeps

    def reopen(self, *, play: bool = True) -> list[Event]:
        """Goes on after its end: where a fault cut it short, or else by its plan."""
        cut_short_db = self._cut_short_db if self.failed else None
        self.finished = self.failed = False
        self._reason = ""
        if not play:
            return []
        if cut_short_db is None:
            return self._follow(self._course.step(None))
        return self._play(Step(cut_short_db, "it was cut short"))

    def set_aside(self, above_db: float, reason: str) -> list[Event]:
        """Empties the levels above this, and tests again as the plan needs."""
        levels = self._record.levels
        stale = [level for db, level in levels.items() if db > above_db and level.consumed]
        for level in stale:
            self.accepted -= level.accepted
            self.rejected += level.accepted
            levels[level.level_db] = Level(level.level_db, self._shared, self._max_sweeps)
            levels[level.level_db].decision = Ruling("inconclusive", reason, on_purpose=True)
            self._course.ask_again(level.level_db)
        if not stale:
            return []
        events = self._record.publish()
        if self.finished:
            return events + self.reopen()
        return events + ([] if self.level_db is None else self._play(Step(self.level_db, reason)))

    def set_level(self, level_db: float) -> list[Event]:
        """Plays this level to its verdict; then it goes on by its plan, even if it had ended."""
        self.finished = self.failed = False
        self._reason = ""
        level_db = float(level_db)
        self._course.interrupt(level_db)
        events = self._play(Step(level_db, "set by the operator"))
        self._chosen_outside = True
        return events

    def skip_level(self) -> list[Event]:
        if self.level_db is None:
            return []
        level = self._record.levels[self.level_db]
        return self._close(level, "skipped by the operator", on_purpose=True) + self._follow(
            self._course.step(None)
        )

    def fail(self, reason: str) -> list[Event]:
        self.failed |= not self.finished
        return self.finish(reason)

    def finish(self, reason: str) -> list[Event]:
        """Stops now. Sweeps not yet weighed still count."""
        if self.finished:
            return []
        for level in self._record.levels.values():
            if level.verdict != "present":  # which stands, and each look delays the last verdict
                level.look()
            if not level.decided and (level.decision is None or level.level_db == self.level_db):
                doubt = "" if level.rejection_advice in reason else f"; {level.doubt()}"
                level.decision = Ruling("inconclusive", reason.rstrip(".") + doubt)
        self._cut_short_db = self.level_db
        self.finished, self.level_db, self._reason = True, None, reason
        return self._record.publish()

    def averages(self, level_db: float) -> Averages | None:
        level = self._record.levels.get(level_db)
        return level.averages(self._record.verdict(level_db)) if level else None

    def traces(self) -> list[LevelTraces]:
        """Loudest first."""
        return self._record.traces()

    def result(self) -> Result:
        return Result(
            threshold=self._record.threshold,
            sweeps_total=self.consumed,
            levels=self._record.results(),
            unit=self._shared.profile.unit,
            screening=self._screening(),
            reason=self._reason,
            failed=self.failed,
            warnings=self._notices.raised + self._record.notices(),
        )

    def _screening(self) -> Literal["pass", "refer"] | None:
        if self._plan.mode != "screen":
            return None
        tested = self._tested and self.finished and not self.failed
        return screening_of(self._record.threshold, self._plan.levels_db[0], tested=tested)

    def _level(self, level_db: float) -> Level:
        levels = self._record.levels
        if level_db not in levels:
            limit = self._max_sweeps
            if self._recorded is not None:
                limit = min(limit, self._recorded[level_db])
            levels[level_db] = Level(level_db, self._shared, limit)
            self._prepare(levels[level_db])
            self._record.share_sizes()
        return levels[level_db]

    def _prepare(self, level: Level) -> None:
        """Gives an undecided level what the others have shown so far."""
        known = self._record.nearest_response(level.level_db)
        level.detector.expect(known.detector.response() if known else None)
        level.present_limit = 1 / self._shared.criteria.false_present_rate
        if known is None:
            level.present_limit *= self._tracks * self._course.chances_of_error()

    def _look(self, level: Level) -> list[Event]:
        changed = level.look()
        self.looks += 1
        self._gate.expect(self._shared.noise.typical_uv)
        events = self._notices.inspect(level)
        if level.level_db == self.level_db:
            return events + self._steer(level, changed)
        level.closed |= level.decided
        return events + self._record.publish() if changed else events

    def _steer(self, level: Level, changed: bool) -> list[Event]:
        """Stays at the level that sounds, or leaves it."""
        if self._nothing_usable(level):
            reason = self.why_unusable
            return self._close(level, reason) + self.fail(reason)
        settled = level.consumed >= self._stay_until
        if level.consumed >= level.max_sweeps or (
            level.decided and settled and self._course.stops_at_verdict
        ):
            self._tested |= level.level_db >= self._plan.levels_db[0]
            reason = f"undecided after {level.consumed} sweeps: {level.doubt()}"
            return self._close(level, reason) + self._follow(self._course.step(None))
        events = self._record.publish() if changed else []
        if self._may_leave_undecided(level):
            step = self._course.step(level.level_db)
            if step.level_db != level.level_db:
                events += self._leave(
                    level, "left early; other levels say more of the threshold", on_purpose=True
                )
                events += self._follow(step)
        return events

    def _may_leave_undecided(self, level: Level) -> bool:
        return (
            self._plan.mode == "search"
            and not (self._plan.advisory or self._chosen_outside or level.decided)
            and level.consumed >= self._stay_until + LEAST_VISIT_SWEEPS
        )

    def _nothing_usable(self, level: Level) -> bool:
        consumed = self.consumed - self._consumed_at_look
        usable = self.usable - self._usable_at_look >= USABLE_SHARE * consumed
        self._consumed_at_look, self._usable_at_look = self.consumed, self.usable
        self._unusable = 0 if usable else self._unusable + consumed
        spent_in_vain = level.consumed >= level.max_sweeps and self._in_vain(level)
        return (self._unusable >= UNUSABLE_SWEEPS or spent_in_vain) and self._recorded is None

    def _in_vain(self, level: Level) -> bool:
        too_few = level.finding.too_quiet or self._too_few(level.accepted, level.consumed)
        return too_few and not level.decided

    def _too_few(self, usable: int, of: int) -> bool:
        """An undecided screening refers, so it also needs enough sweeps to have passed."""
        return usable < max(USABLE_SHARE * of, MIN_SWEEPS if self._plan.mode == "screen" else 0)

    def _close(
        self, level: Level, reason_if_undecided: str, *, on_purpose: bool = False
    ) -> list[Event]:
        level.closed = True
        self._course.done_with(level.level_db)
        return self._leave(level, reason_if_undecided, on_purpose=on_purpose)

    def _leave(self, level: Level, reason_if_undecided: str, *, on_purpose: bool) -> list[Event]:
        if not level.decided:
            level.decision = Ruling("inconclusive", reason_if_undecided, on_purpose)
        return self._record.publish(again=level if self._stay_until else None)

    def _follow(self, step: Step) -> list[Event]:
        self.level_db = None
        if self._plan.advisory:
            return [Recommendation(level_db=step.level_db, reason=step.reason)]
        return self.finish(step.reason) if step.level_db is None else self._play(step)

    def _play(self, step: Step) -> list[Event]:
        assert step.level_db is not None
        events: list[Event] = []
        if self.level_db is not None and self.level_db != step.level_db:
            events += self._leave(
                self._record.levels[self.level_db], "left by the operator", on_purpose=True
            )
        returning = step.level_db in self._record.levels
        level = self._level(step.level_db)
        if level.closed and self._recorded is None:
            level.max_sweeps = level.consumed + self._max_sweeps
        self._stay_until = level.consumed + (REPEAT_SWEEPS if level.decided else 0)
        if returning and not level.decided:
            level.decision = None
            self._prepare(level)
            events += self._record.publish()
        level.closed = self._chosen_outside = False
        self.level_db, self._unusable = step.level_db, 0
        return [*events, LevelChanged(level_db=step.level_db, reason=step.reason)]
