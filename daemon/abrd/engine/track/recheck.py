"""A track's part in checking the earphone: when it last answered, and whether it still does."""

from collections.abc import Callable
from typing import NamedTuple

from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.sweeps import Sweeps
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.level import OWN_SIZE_SHARE, Level
from abrd_protocol.events import Event


class LeftOut(NamedTuple):
    """Sweeps of one level that are in no average, from one stimulus of the exam to another."""

    level_db: float
    first: int
    last: int


class Recheck:
    """Each sweep passes here. Moments are numbers of stimuli, counted over the whole exam."""

    def __init__(
        self,
        settings: TrackSettings,
        own: Assessment,
        assess: Callable[[Plan, Criteria], Assessment],
    ) -> None:
        self._settings, self._own, self._assess = settings, own, assess
        self.assessment: Assessment | None = None
        """Judges a sound that was answered before by new sweeps alone, while it is played again."""
        self.played_at: dict[float, int] = {}
        """When each of the track's own levels had its last sweep."""
        self.answered_at = self.now = -1
        self.left_out: list[LeftOut] = []

    def judge_of(self, level_db: float) -> Assessment:
        again = self.assessment
        return again if again and level_db in again.levels_db else self._own

    def add(self, sweeps: Sweeps, now: int) -> list[Event]:
        """Gives sweeps of one level to their judge. The track counts them in either case."""
        own, level_db, self.now = self._own, float(sweeps.level_db[0]), now
        judge, events = self.judge_of(level_db), []
        was_present = judge.is_present(level_db)
        if judge is own:
            events = own.extend(sweeps) if own.finished else own.add(sweeps)
            self.played_at[level_db] = now
        else:
            accepted, rejected, usable = judge.accepted, judge.rejected, judge.usable
            judge.extend(sweeps)
            own.accepted += judge.accepted - accepted
            own.rejected += judge.rejected - rejected
            own.usable += judge.usable - usable
            self.left_out[-1] = self.left_out[-1]._replace(last=now)
        if judge.is_present(level_db) and not was_present:
            self.answered_at = now
        return events

    def begin(self, level: Level) -> None:
        plan, criteria = self._settings.plan, self._settings.criteria
        # Its absence must rule out the size that it had, however small that was.
        size_nv = criteria.ruled_out_nv(plan.expectations)
        if response := level.detector.response():
            size_nv = min(size_nv, 1000 * OWN_SIZE_SHARE * response.size_uv)
        once = {"mode": "level", "levels_db": (level.level_db,), "stop_at_verdict": True}
        self.assessment = self._assess(
            plan.model_copy(update=once | {"advisory": False}),
            criteria.model_copy(update={"rule": "sequential", "absent_size_nv": size_nv}),
        )
        self.assessment.begin()
        self.left_out.append(LeftOut(level.level_db, self.now + 1, self.now))

    def distrust(self, since: int, reason: str) -> list[Event]:
        """Empties the levels with no response that were played after this moment."""
        own = self._own
        late_db = (level_db for level_db, at in self.played_at.items() if at > since)
        stale_db = [level_db for level_db in late_db if not own.is_present(level_db)]
        self.left_out[:0] = (LeftOut(db, 0, self.played_at.pop(db)) for db in stale_db)
        if stale_db and own.level_db is not None and own.level_db not in self.played_at:
            stale_db.append(own.level_db)
        return own.set_aside(stale_db, reason, stay=False)
