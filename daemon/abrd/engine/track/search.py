"""Which level a threshold search plays next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from abrd.analysis.threshold import BRACKET_DB
from abrd.engine.track.belief import Belief
from abrd.engine.track.level import Level
from abrd_protocol.results import Threshold

LOUD_DB, RISE_DB, LOUD_RISE_DB = 70.0, 20.0, 10.0
"""A rise that ends above LOUD_DB is the smaller one."""
COSTLY_DB = 85.0
"""Above this, a minute uses up a day's exposure, so a limit may end the run before any verdict."""
FALL_DB = 30.0
# Sizes, in units of the one that "absent" rules out, and the likelihood ratio that excludes them.
FAINT_SIZE, SILENT_SIZE, RULED_OUT_FOR_RISING = 2.2, 1.3, 0.15
UNDECIDED_SPAN_DB = 20.0
"""After this span of levels without a verdict, the noise is too high to go on."""
# Probabilities that a level would be found present.
WORTH_TRYING, NOT_WORTH_STAYING, WORTH_A_SECOND_OPINION = 0.75, 0.15, 0.1
EFFORT_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
EFFORT_PER_RISE, LEAST_EFFORT = 0.2, 0.4
EDGE_EFFORT = 1.4
"""A level beside the threshold often holds a faint response, which is slow to settle."""
PATIENCE = 2.0
"""With an undecided level, in the sweeps that an absent verdict takes."""


class Step(NamedTuple):
    level_db: float | None
    """None to stop."""
    reason: str


def rise_from(level_db: float, ladder_db: Sequence[float]) -> float | None:
    """The highest rung within a careful step, or else the next one."""
    reach_db = max(min(level_db + RISE_DB, LOUD_DB), level_db + LOUD_RISE_DB)
    above = [db for db in ladder_db if db > level_db]
    return max((db for db in above if db <= reach_db), default=min(above, default=None))


def first_level_db(ladder_db: Sequence[float], start_db: float) -> float:
    return max((db for db in ladder_db if db <= start_db), default=min(ladder_db))


def levels_in_ascent(ladder_db: Sequence[float], start_db: float) -> int:
    """How many levels the search of a deaf ear plays."""
    count, level_db = 1, rise_from(first_level_db(ladder_db, start_db), ladder_db)
    while level_db is not None:
        count, level_db = count + 1, rise_from(level_db, ladder_db)
    return count


@dataclass(frozen=True, kw_only=True)
class Search:
    """A search as it stands. It has no memory, so an operator may step in at any time."""

    ladder_db: Sequence[float]
    resolution_db: float
    """How near the absent level must lie. The rungs may lie closer."""
    start_db: float
    levels: Mapping[float, Level]
    threshold: Threshold
    belief: Belief
    neighbours: Sequence[Belief]
    """Those of the tracks whose thresholds are likely to be near this one's."""
    current_db: float | None
    """The level being played, if it is still open."""
    normal_db: float | None
    careful: bool
    """False where nothing sounds, as in a table."""

    @cached_property
    def guided(self) -> Belief:
        return self.belief.guided_by(self.neighbours)

    def step(self) -> Step:
        if not self.levels:
            return Step(first_level_db(self.ladder_db, self.start_db), "a moderate level to start")
        if self.threshold.upper_db is None:
            return self._find_response()
        return self._narrow(self.threshold.upper_db)

    def _open(self, above_db: float, below_db: float) -> list[float]:
        return [
            db
            for db in self.ladder_db
            if above_db < db < below_db and not (db in self.levels and self.levels[db].closed)
        ]

    def _find_response(self) -> Step:
        loudest_db = max(self.levels)
        higher_db = rise_from(loudest_db, self.ladder_db)
        loudest = self.levels[loudest_db]
        # A moderate level may be tried once this one is at best faint: its clear response then
        # shows what to look for here. A loud one waits until this one seems silent.
        size = FAINT_SIZE if higher_db is not None and higher_db <= LOUD_DB else SILENT_SIZE
        may_rise = higher_db is not None and loudest.finding.at_least(size) < RULED_OUT_FOR_RISING
        if self.careful and higher_db is not None and loudest_db <= COSTLY_DB < higher_db:
            may_rise = False
        # Tracks in company answer more faintly, which is no reason to play them louder.
        if self.neighbours and self.guided.audible(loudest_db) > WORTH_TRYING:
            may_rise = False
        if not (loudest.closed or may_rise) and loudest_db in self.ladder_db:
            return Step(loudest_db, "this level is still undecided")
        if higher_db is None:
            return self._find_absence()
        if self.careful and loudest.unusable:
            return Step(None, f"no louder level was tried, because {loudest.doubt()}")
        return Step(higher_db, f"no response was found at {loudest_db:g} dB")

    def _find_absence(self) -> Step:
        """The top of the ladder showed no response; `>` still needs a level that is absent."""
        top_db, lower_db = max(self.ladder_db), self.threshold.lower_db
        floor_db = max(top_db - UNDECIDED_SPAN_DB - 1, -math.inf if lower_db is None else lower_db)
        if left := self._open(floor_db, math.inf):
            return Step(left[-1], "the levels above it stayed undecided")
        return Step(None, f"no response was found up to {top_db:g} dB")

    def _narrow(self, present_db: float) -> Step:
        lower_db = self.threshold.lower_db
        between = self._open(-math.inf if lower_db is None else lower_db, present_db)
        if lower_db is not None and present_db - lower_db <= self.resolution_db:
            between = []
        if step := self._half_step(between, present_db):
            return step
        between = [db for db in between if self._is_whole_step(db, present_db)]
        if between and (step := self._descend(between, present_db)):
            return step
        if step := self._second_opinion(present_db):
            return step
        if self.threshold.relation == "=":
            return Step(None, "the threshold was found")
        if self.normal_db is not None and present_db <= self.normal_db:
            return Step(None, "a response is present at a level that counts as normal")
        if present_db <= min(self.ladder_db):
            return Step(None, "a response is present at the lowest level")
        return Step(None, f"no level just below {present_db:g} dB could be called absent")

    def _is_whole_step(self, level_db: float, from_db: float) -> bool:
        """Where the rungs lie closer than the resolution, every other one is kept in reserve."""
        has_halves = (
            len(self.ladder_db) > 2 and self.ladder_db[2] - self.ladder_db[0] <= self.resolution_db
        )
        steps = (from_db - level_db) / self.resolution_db
        return not has_halves or round(2 * steps) % 2 == 0 or level_db == self.ladder_db[0]

    def _half_step(self, between: list[float], present_db: float) -> Step | None:
        """Where the ladder allows, steps around a response too faint for either verdict."""
        half_db, whole_db = present_db - self.resolution_db / 2, present_db - self.resolution_db
        is_last_hope = whole_db in self.levels and self.levels[whole_db].closed
        is_better = is_last_hope or not self._drags(half_db)
        if half_db in between and self._drags(whole_db) and is_better:
            return Step(half_db, f"{whole_db:g} dB is slow to decide")
        return None

    def _drags(self, level_db: float) -> bool:
        level = self.levels.get(level_db)
        if level is None or level.decided:
            return False
        is_late = level.consumed > PATIENCE * (level.sweeps_to_absent or math.inf)
        return level.closed or (is_late and self.belief.audible(level_db) > NOT_WORTH_STAYING)

    def _descend(self, between: list[float], present_db: float) -> Step | None:
        audible = self.guided.audible
        current_db = self.current_db
        if current_db in between and audible(current_db) > NOT_WORTH_STAYING:
            return Step(current_db, "this level is still undecided")
        likely = [db for db in between if db >= present_db - FALL_DB and audible(db) > WORTH_TRYING]
        if likely:
            return Step(likely[0], f"a response is present at {present_db:g} dB")
        passed_over = [db for db in self.ladder_db if between[-1] < db < present_db]
        if passed_over and present_db - between[-1] > UNDECIDED_SPAN_DB:
            return None
        return Step(between[-1], f"to bracket the response at {present_db:g} dB from below")

    def _second_opinion(self, present_db: float) -> Step | None:
        """Neither end of the bracket may rest on one verdict that the other levels do not back."""
        if (absent_db := self.threshold.lower_db) is not None:
            for db in reversed(self._open(absent_db - BRACKET_DB, absent_db)):
                if self.belief.audible(db) > WORTH_A_SECOND_OPINION:
                    return Step(db, f"to check the absence at {absent_db:g} dB")
        level = self.levels[present_db]
        if level.finding.log_present >= 2 * math.log(level.present_limit):
            return None
        near = [db for db in self.levels if present_db < db <= present_db + BRACKET_DB]
        if any(self.levels[db].verdict == "present" for db in near):
            return None
        if above := self._open(present_db, present_db + BRACKET_DB):
            return Step(above[-1], f"to confirm the response at {present_db:g} dB")
        return None

    def effort_left(self) -> float:
        """What is left to play, in units of the sweeps that one absent verdict takes."""
        return fmean(self._effort_if(self.guided.edge_db(share)) for share in EFFORT_QUANTILES)

    def _effort_if(self, edge_db: float) -> float:
        upper_db, lower_db = self.threshold.upper_db, self.threshold.lower_db
        rungs = self._open(
            -math.inf if lower_db is None else lower_db, math.inf if upper_db is None else upper_db
        )
        silent = max((db for db in self.ladder_db if db < edge_db), default=None)
        heard = min((db for db in self.ladder_db if db >= edge_db), default=None)
        from_db = max(self.levels, default=self.start_db) if upper_db is None else upper_db
        on_the_way = EFFORT_PER_RISE * abs(from_db - min(edge_db, max(self.ladder_db))) / RISE_DB
        return on_the_way + sum(self._effort_at(db) for db in (silent, heard) if db in rungs)

    def _effort_at(self, level_db: float) -> float:
        level = self.levels.get(level_db)
        if level is None or not (needed := level.sweeps_to_absent):
            return EDGE_EFFORT
        return max(EDGE_EFFORT - level.consumed / needed, LEAST_EFFORT)
