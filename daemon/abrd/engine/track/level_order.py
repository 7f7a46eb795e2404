"""The order of levels in each mode, and how long the rest will take."""

import math
from collections.abc import Callable, Sequence

from abrd.analysis.presence.evidence import share_of_rate
from abrd.engine.plan import Plan
from abrd.engine.track.belief import Belief
from abrd.engine.track.level import Level
from abrd.engine.track.level_history import LevelHistory
from abrd.engine.track.search import Search, Step, levels_in_ascent

PRESENT_EFFORT = 0.3
"""The sweeps that a clear response takes, as a share of those for an absent verdict."""
Neighbours = Callable[[], Sequence[Belief]]


class LevelOrder:
    def __init__(
        self, plan: Plan, history: LevelHistory, neighbours: Neighbours, *, careful: bool
    ) -> None:
        self._plan, self._history, self._careful = plan, history, careful
        self._neighbours = neighbours
        self._start_db = (
            plan.expectations.start_level_db if plan.start_db is None else plan.start_db
        )
        self._ladder_db = sorted(plan.levels_db)
        self._waiting_db = list(plan.levels_db)
        self.ceiling_db = math.inf
        """A search keeps at or below this level, whatever its plan allows."""
        self.stops_at_verdict = plan.stop_at_verdict or plan.mode == "search"

    def step(self, current_db: float | None) -> Step:
        """`current_db` is the level being played, if it may go on."""
        if self._plan.mode == "search":
            return self._search(current_db).step()
        if not self._waiting_db:
            return Step(None, "every level was recorded")
        level_db = self._waiting_db[0]
        if self._careful and self._would_rise_blindly(level_db):
            loudest = self._history.levels[max(self._history.levels)]
            return Step(None, f"no louder level was tried, because {loudest.doubt()}")
        return Step(level_db, "next in the series" if self._plan.mode == "series" else "as asked")

    def _would_rise_blindly(self, level_db: float) -> bool:
        levels = self._history.levels
        return bool(levels) and level_db > max(levels) and levels[max(levels)].unusable

    def done_with(self, level_db: float) -> None:
        if level_db in self._waiting_db:
            self._waiting_db.remove(level_db)

    def ask_again(self, level_db: float) -> None:
        if level_db in self._plan.levels_db and level_db not in self._waiting_db:
            self._waiting_db.insert(0, level_db)

    def interrupt(self, level_db: float) -> None:
        """A run of one level gets a new level. Any other plan goes on afterwards."""
        if self._plan.mode == "level":
            self._waiting_db = [level_db]

    def is_missed(self, level_db: float) -> bool:
        """True if the answer is the poorer for this level's lack of a verdict."""
        if self._plan.mode != "search":
            return level_db in self._plan.levels_db
        threshold = self._history.threshold
        lower_db = -math.inf if threshold.lower_db is None else threshold.lower_db
        upper_db = math.inf if threshold.upper_db is None else threshold.upper_db
        return threshold.relation != "=" and lower_db < level_db < upper_db

    def chances_of_error(self, level_db: float) -> float:
        """What divides the false-present rate at this level, until another shows a response."""
        planned, number = len(set(self._ladder_db)), list(self._history.levels).index(level_db) + 1
        if planned == 1:
            return number  # any further level is the operator's own question
        if self._plan.mode == "search":
            planned = levels_in_ascent(self._ladder_db, self._start_db)
        return 1 / share_of_rate(number, planned)

    def sweeps_left(self, current: Level, max_sweeps: int) -> float | None:
        later_db = [] if self._plan.advisory else list(self._waiting_db)
        if current.level_db in later_db:
            later_db.remove(current.level_db)
        allowed = max(current.max_sweeps - current.consumed, 0)
        if not self.stops_at_verdict:
            return allowed + max_sweeps * len(later_db)
        known = [level for level in self._history.levels.values() if level.sweeps_to_absent]
        if not known:
            return None
        to_absent = (current if current in known else known[-1]).sweeps_to_absent or 0.0
        to_absent = min(to_absent, max_sweeps)
        if self._plan.mode == "search" and not self._plan.advisory:
            return to_absent * max(self._search(current.level_db).effort_left(), 0.1)
        belief = self._history.belief()
        now, *later = (
            to_absent * (1 - (1 - PRESENT_EFFORT) * belief.audible(level_db))
            for level_db in (current.level_db, *later_db)
        )
        return min(max(now - current.consumed, 0.3 * now), allowed) + sum(later)

    def _search(self, current_db: float | None) -> Search:
        levels = self._history.levels
        return Search(
            ladder_db=[db for db in self._ladder_db if db <= self.ceiling_db],
            resolution_db=self._plan.resolution_db,
            start_db=self._start_db,
            # A level that was emptied, or left before its first sweep, has not been tried.
            levels={
                db: at for db, at in levels.items() if at.consumed or at.closed or not at.decision
            },
            threshold=self._history.threshold,
            belief=self._history.belief(),
            neighbours=self._neighbours(),
            normal_db=self._plan.normal_db,
            current_db=current_db,
            careful=self._careful,
        )
