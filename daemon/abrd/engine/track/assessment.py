"""A track's decisions: labelled sweeps in; verdicts, level choices and a threshold out."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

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
from abrd.engine.track.life import CUTS, Cue, Stage, TrackLife
from abrd.engine.track.screening import screening_of
from abrd.engine.track.search import LOUD_DB, Step
from abrd.engine.track.setting import setting_for
from abrd.engine.track.verdicts import MIN_SWEEPS, Ruling
from abrd.engine.track.warnings import Notices
from abrd_drivers.errors import InputError
from abrd_protocol.events import Averages, Event, LevelChanged, Recommendation
from abrd_protocol.results import Notice, Result, Threshold

LEAST_VISIT_SWEEPS = 128
REPEAT_SWEEPS = 512
"""What a return to a decided level adds to it."""
UNUSABLE_SWEEPS, USABLE_SHARE = 1500, 0.1
"""A run fails after this many sweeps in a row of which a smaller share was of use."""
WHOLE_SHARE = 0.8
"""A track that sounds all through a budget has at least this share of its nominal stimuli."""
OUT_OF_TIME = "the time budget was used up"
CROSSED = "a response was found, but it may come from the other ear"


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
        self._plan, self._historyed, self._tracks = plan, recorded, tracks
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
        self._history, self._notices = LevelHistory(marks=plan.marks), Notices()
        self._order = LevelOrder(plan, self._history, neighbours, careful=recorded is None)
        self._max_sweeps = plan.max_sweeps or criteria.max_sweeps
        self._budget: int | None = None
        if plan.time_budget_s is not None:
            self._budget = max(1, round(plan.time_budget_s * plan.rate_hz))
        self.life = TrackLife()
        self.level_db: float | None = None
        """The level that should sound now."""
        self.accepted = self.rejected = 0
        self.usable = 0
        """The number of sweeps that were accepted, and loud enough to be EEG."""
        self.looks = self._played = 0
        self._cut_short_db: float | None = None
        self._skipped_db: set[float] = set()
        self._had_its_chance = False
        """A screening's level was played to its limit, with sweeps that were of use."""
        self._why_quiet = ""
        self._stay_until = 0
        self._chosen_outside = False
        self._unusable = self._usable_at_look = self._consumed_at_look = 0

    @property
    def finished(self) -> bool:
        """True once its plan wants no more levels."""
        return self.life.stage not in (Stage.STANDBY, Stage.TESTING)

    @property
    def levels_db(self) -> list[float]:
        """In the order of their first visits."""
        return list(self._history.levels)

    @property
    def threshold(self) -> Threshold:
        return self._history.threshold

    def is_present(self, level_db: float) -> bool:
        return self._history.verdict(level_db) == "present"

    def responses(self) -> list[Level]:
        return [level for db, level in self._history.levels.items() if self.is_present(db)]

    def belief(self) -> Belief:
        return self._history.belief()

    def shortfalls(self, share: float = 1.0) -> list[Shortfall]:
        """Of the traces that decide the threshold, the louder first."""
        ends_db = (self.threshold.upper_db, self.threshold.lower_db)
        found = (self._history.levels[db].shortfall(share) for db in ends_db if db is not None)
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
        sweeps = self._order.sweeps_left(self._history.levels[self.level_db], self._max_sweeps)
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
        """What to say if the latest sweeps are of no use."""
        level = self._level(self.levels_db[-1] if self.level_db is None else self.level_db)
        if level.finding.too_quiet or level.accepted == level.consumed:
            return level.doubt()
        return f"nearly every sweep is rejected: {level.rejection_advice}"

    def begin(self) -> list[Event]:
        """Begins its plan, or goes on with it from where it was cut short."""
        if not self.life.fire(Cue.BEGIN):
            return []
        events: list[Event] = []
        if not self._shared.setting.bank.in_window.all():
            end_ms = self._shared.setting.space.times_ms[-1]
            message = f"the sweeps end at {end_ms:.1f} ms, so a very late response would be missed"
            events += self._notices.warn("short_window", message)
        if self._cut_short_db is None:
            return events + self._follow(self._order.step(None))
        events += self._play(Step(self._cut_short_db, "it was cut short"))
        self.try_again()
        return events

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
            end = min(end, start + max(self._budget - self.consumed, 1))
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
        return self.run_out_of_time(self._plan.time_budget_s or 0.0) if self.out_of_time else []

    def run_out_of_time(self, budget_s: float) -> list[Event]:
        """A screening that has had a whole budget to itself has had its chance, and is complete."""
        had_it_all = self._spent >= WHOLE_SHARE * budget_s * self._plan.rate_hz
        if had_it_all and not self.finished and self._too_few(self.usable, self._spent):
            return self.end(Cue.FAIL, f"{OUT_OF_TIME} with {self.usable} usable sweeps")
        self._had_its_chance |= had_it_all and self._is_screened(self.level_db)
        return self.end(Cue.RUN_OUT, OUT_OF_TIME, is_complete=self._had_its_chance)

    def _is_screened(self, level_db: float | None) -> bool:
        return self._plan.mode == "screen" and level_db == self._plan.levels_db[0]

    def try_again(self) -> None:
        """After an interruption, the sweeps that were in vain are not held against the level."""
        self._unusable = 0
        if self.level_db is not None and self._in_vain(level := self._level(self.level_db)):
            level.max_sweeps = level.consumed + self._max_sweeps

    def take_up(self) -> None:
        """Makes it ready to begin again after its end, with the levels that were skipped."""
        if self.out_of_time:
            return
        if self.life.ending == "skipped":
            for level_db in self._skipped_db:
                self._history.levels[level_db].closed = False
                self._order.ask_again(level_db)
        self._order.ceiling_db = math.inf
        self.life.fire(Cue.TAKE_UP)

    def keep_quiet(self, reason: str) -> list[Event]:
        """A search finds what it can without loud levels, and then ends. Any other ends now."""
        can_go_on = self._plan.mode == "search" and min(self._plan.levels_db) <= LOUD_DB
        if self.level_db is None or not can_go_on:
            return self.end(Cue.RUN_OUT, reason)
        self._order.ceiling_db, self._why_quiet = LOUD_DB, reason
        events = self._leave(self._level(self.level_db), reason, on_purpose=True)
        return events + self._follow(self._order.step(None))

    def reopen(self) -> list[Event]:
        """Goes on by its plan, if it had settled."""
        return self._follow(self._order.step(None)) if self.life.fire(Cue.REOPEN) else []

    def set_aside(self, levels_db: Collection[float], reason: str, *, stay: bool) -> list[Event]:
        """Empties these levels, and tests again: at the same level, or where the plan then says."""
        if not levels_db:
            return []
        levels = self._history.levels
        for level_db in levels_db:
            self.accepted -= levels[level_db].accepted
            self.rejected += levels[level_db].accepted
            levels[level_db] = Level(level_db, self._shared, self._max_sweeps)
            levels[level_db].decision = Ruling("inconclusive", reason, on_purpose=True)
            self._order.ask_again(level_db)
        self._had_its_chance &= not any(map(self._is_screened, levels_db))
        events = self._history.publish()
        if self.level_db is None:
            return events + self.reopen()
        if stay:
            return events + self._play(Step(self.level_db, reason))
        return events + self._follow(self._order.step(None))

    def set_level(self, level_db: float) -> list[Event]:
        """Plays this level to its verdict; then it goes on by its plan, even if it had ended."""
        if self.out_of_time:
            return []
        self.life.fire(Cue.STEER)
        level_db = float(level_db)
        self._order.interrupt(level_db)
        events = self._play(Step(level_db, "set by the operator"))
        self._chosen_outside = True
        return events

    def skip_level(self) -> list[Event]:
        if self.level_db is None:
            return []
        level = self._history.levels[self.level_db]
        if not level.decided:
            self._skipped_db.add(level.level_db)
        events = self._close(level, "skipped by the operator", on_purpose=True)
        return events + self._follow(self._order.step(None))

    def end(self, cue: Cue, reason: str, *, is_complete: bool = False) -> list[Event]:
        """Stops now. Sweeps not yet weighed still count."""
        if self.life.stage is not Stage.TESTING:
            self.life.fire(cue, reason)
            return []
        if self._plan.advisory and self.level_db is None and cue in CUTS.values():
            is_complete = self._order.step(None).level_db is None  # it had advised to stop
        for level in self._history.levels.values():
            if level.verdict != "present":  # which stands, and each look delays the last verdict
                level.look()
            if not level.decided and (level.decision is None or level.level_db == self.level_db):
                doubt = "" if level.rejection_advice in reason else f"; {level.doubt()}"
                level.decision = Ruling("inconclusive", reason.rstrip(".") + doubt)
        self._cut_short_db, self.level_db = self.level_db, None
        if is_complete:
            self.life.fire(Cue.SETTLE, reason)
        self.life.fire(cue, reason)
        return self._history.publish()

    def averages(self, level_db: float) -> Averages | None:
        level = self._history.levels.get(level_db)
        return level.averages(self._history.verdict(level_db)) if level else None

    def traces(self) -> list[LevelTraces]:
        """Loudest first."""
        return self._history.traces()

    def result(
        self, threshold: Threshold | None = None, notices: Sequence[Notice] = (), **facts: Any
    ) -> Result:
        """The arguments are what an exam adds: the threshold as it qualifies it, and the rest."""
        threshold, screening = threshold or self.threshold, None
        crossed = self._plan.mode == "search" and threshold.unproven and not self.threshold.unproven
        if self._plan.mode == "screen":
            tested = self._had_its_chance and self.life.ending == "complete"
            screening = screening_of(threshold, self._plan.levels_db[0], tested=tested)
        return Result(
            threshold=threshold,
            sweeps_total=self.consumed,
            levels=self._history.results(),
            unit=self._shared.profile.unit,
            screening=screening,
            ending=self.life.ending,
            reason=CROSSED if crossed and self.life.ending == "complete" else self.life.reason,
            warnings=[*self._notices.raised, *self._history.notices(), *notices],
            **facts,
        )

    def _level(self, level_db: float) -> Level:
        levels = self._history.levels
        if level_db not in levels:
            limit = self._max_sweeps
            if self._historyed is not None:
                limit = min(limit, self._historyed[level_db])
            levels[level_db] = Level(level_db, self._shared, limit)
            self._prepare(levels[level_db])
            self._history.share_sizes()
        return levels[level_db]

    def _prepare(self, level: Level) -> None:
        """Gives an undecided level what the others have shown so far."""
        known = self._history.nearest_response(level.level_db)
        level.detector.expect(known.detector.response() if known else None)
        level.present_limit = 1 / self._shared.criteria.false_present_rate
        if known is None:
            level.present_limit *= self._tracks * self._order.chances_of_error(level.level_db)

    def _look(self, level: Level) -> list[Event]:
        changed = level.look()
        self.looks += 1
        self._gate.expect(self._shared.noise.typical_uv)
        events = self._notices.inspect(level)
        if level.level_db == self.level_db:
            return events + self._steer(level, changed)
        level.closed |= level.decided
        return events + self._history.publish() if changed else events

    def _steer(self, level: Level, changed: bool) -> list[Event]:
        """Stays at the level that sounds, or leaves it."""
        if self._nothing_usable(level):
            reason = self.why_unusable
            return self._close(level, reason) + self.end(Cue.FAIL, reason)
        settled = level.consumed >= self._stay_until
        if level.consumed >= level.max_sweeps or (
            level.decided and settled and self._order.stops_at_verdict
        ):
            self._had_its_chance |= self._is_screened(level.level_db)
            reason = f"undecided after {level.consumed} sweeps: {level.doubt()}"
            return self._close(level, reason) + self._follow(self._order.step(None))
        events = self._history.publish() if changed else []
        if self._may_leave_undecided(level):
            step = self._order.step(level.level_db)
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
        return (self._unusable >= UNUSABLE_SWEEPS or spent_in_vain) and self._historyed is None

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
        self._order.done_with(level.level_db)
        return self._leave(level, reason_if_undecided, on_purpose=on_purpose)

    def _leave(self, level: Level, reason_if_undecided: str, *, on_purpose: bool) -> list[Event]:
        if not level.decided:
            level.decision = Ruling("inconclusive", reason_if_undecided, on_purpose)
        return self._history.publish(again=level if self._stay_until else None)

    def _follow(self, step: Step) -> list[Event]:
        self.level_db = None
        if self._plan.advisory:
            return [Recommendation(level_db=step.level_db, reason=step.reason)]
        if step.level_db is not None:
            return self._play(step)
        if lacking_db := sorted(filter(self._order.is_missed, self._skipped_db)):
            return self.end(Cue.SKIP, f"The operator skipped {lacking_db[-1]:g} dB.")
        if self._order.ceiling_db < (self.threshold.upper_db or math.inf):
            return self.end(Cue.RUN_OUT, self._why_quiet)
        return self.end(Cue.SETTLE, step.reason)

    def _play(self, step: Step) -> list[Event]:
        assert step.level_db is not None
        events: list[Event] = []
        if self.level_db is not None and self.level_db != step.level_db:
            events += self._leave(
                self._history.levels[self.level_db], "left by the operator", on_purpose=True
            )
        returning = step.level_db in self._history.levels
        level = self._level(step.level_db)
        if level.closed and self._historyed is None:
            level.max_sweeps = level.consumed + self._max_sweeps
        self._stay_until = level.consumed + (REPEAT_SWEEPS if level.decided else 0)
        if returning and not level.decided:
            level.decision = None
            self._prepare(level)
            events += self._history.publish()
        level.closed = self._chosen_outside = False
        self._skipped_db.discard(step.level_db)
        self.level_db, self._unusable = step.level_db, 0
        return [*events, LevelChanged(level_db=step.level_db, reason=step.reason)]
