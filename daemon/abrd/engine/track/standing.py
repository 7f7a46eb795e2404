"""A run's levels taken together: the verdicts that stand, and the threshold."""

from abrd.analysis.threshold import outvoted, threshold_of
from abrd.analysis.traces import LevelTraces
from abrd.engine.track.belief import Belief
from abrd.engine.track.level import Level
from abrd.engine.track.verdicts import Decision
from abrd_protocol.events import Event, ThresholdUpdated, VerdictReached
from abrd_protocol.model import Verdict
from abrd_protocol.results import LevelResult, Threshold


class Record:
    def __init__(self) -> None:
        self.levels: dict[float, Level] = {}
        self.threshold = Threshold()
        self._standing: dict[float, Decision] = {}

    def belief(self) -> Belief:
        return Belief(
            {
                level_db: level.finding.log_by_size
                for level_db, level in self.levels.items()
                if level.finding.log_by_size is not None and not level.finding.too_quiet
            }
        )

    def verdict(self, level_db: float) -> Verdict | None:
        decision = self._standing.get(level_db)
        return decision.verdict if decision else None

    def nearest_response(self, level_db: float) -> Level | None:
        """The other level whose response best predicts this one's: a louder one if there is any."""
        others = [db for db in self.levels if db != level_db and self.verdict(db) == "present"]
        best_db = min(others, key=lambda db: (db < level_db, abs(db - level_db)), default=None)
        return None if best_db is None else self.levels[best_db]

    def publish(self, again: Level | None = None) -> list[Event]:
        """Whatever has changed since the last call, and the verdict of `again` in any case."""
        before, self._standing = self._standing, self._reconciled()
        events: list[Event] = [
            VerdictReached(
                level_db=level_db,
                verdict=decision.verdict,
                reason=decision.reason,
                sweeps_used=self.levels[level_db].accepted,
            )
            for level_db, decision in self._standing.items()
            if decision != before.get(level_db) or self.levels[level_db] is again
        ]
        threshold = threshold_of({db: standing.verdict for db, standing in self._standing.items()})
        if threshold != self.threshold:
            self.threshold = threshold
            events.append(ThresholdUpdated(threshold=threshold))
        return events

    def _reconciled(self) -> dict[float, Decision]:
        decisions = {db: level.decision for db, level in self.levels.items() if level.decision}
        verdicts = {db: decision.verdict for db, decision in decisions.items()}
        for level_db in outvoted(verdicts, lambda: self.belief().edge_db()):
            decisions[level_db] = Decision(
                "inconclusive",
                f"{verdicts[level_db]} by itself, but the other levels contradict that;"
                " check the earphone and repeat this level",
            )
        return decisions

    def traces(self) -> list[LevelTraces]:
        found = (level.traces(self.verdict(level.level_db)) for level in self._loudest_first())
        return [traces for traces in found if traces is not None]

    def results(self) -> list[LevelResult]:
        return [level.result(self._standing.get(level.level_db)) for level in self._loudest_first()]

    def _loudest_first(self) -> list[Level]:
        return [self.levels[db] for db in sorted(self.levels, reverse=True)]
