"""A run's levels taken together: the verdicts that stand, and the threshold."""

from abrd.analysis.hearing import FLAT, Doubt, doubt_of, passes_for_a_response
from abrd.analysis.presence.interference.steady import Levels
from abrd.analysis.threshold import settle
from abrd.analysis.traces import LevelTraces
from abrd.engine.track.belief import Belief
from abrd.engine.track.level import Level
from abrd.engine.track.verdicts import MIN_SWEEPS, Ruling
from abrd_protocol.arrays import Floats
from abrd_protocol.events import Event, ThresholdUpdated, VerdictReached
from abrd_protocol.model import Verdict
from abrd_protocol.results import LevelResult, Notice, Threshold


class LevelHistory:
    def __init__(self, *, marks: bool) -> None:
        """With clock `marks`, nothing that is the same at every level is locked to the stimuli."""
        self._marks = marks
        self.levels: dict[float, Level] = {}
        self.threshold = Threshold()
        self._doubts: dict[float, Doubt] = {}
        self._standing: dict[float, Ruling] = {}
        self._believed: dict[float, Floats] = {}
        self._belief = Belief.of_levels({})

    def belief(self) -> Belief:
        """By this track's own evidence. Neighbours ask often, so it is kept until that grows."""
        known = {
            level_db: level.finding.log_by_size
            for level_db, level in self.levels.items()
            if level.finding.log_by_size is not None and not level.finding.too_quiet
        }
        if list(map(id, known.values())) != list(map(id, self._believed.values())):
            self._believed, self._belief = known, Belief.of_levels(known)
        return self._belief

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
        self.share_sizes()
        before = self._standing
        self._standing, threshold = self._reconciled()
        events: list[Event] = [
            VerdictReached(
                level_db=level_db,
                verdict=decision.verdict,
                reason=decision.reason,
                sweeps_used=self.levels[level_db].accepted,
                on_purpose=decision.on_purpose,
            )
            for level_db, decision in self._standing.items()
            if decision != before.get(level_db) or self.levels[level_db] is again
        ]
        if threshold != self.threshold:
            self.threshold = threshold
            events.append(ThresholdUpdated(threshold=threshold))
        return events

    def share_sizes(self) -> None:
        """Tells each level how large this ear's responses are at the louder ones."""
        largest_uv = None
        for level in self._loudest_first():
            level.judge_against(largest_uv)
            if level.verdict == "present" and (response := level.detector.response()):
                largest_uv = max(largest_uv or 0.0, response.size_uv)

    def _reconciled(self) -> tuple[dict[float, Ruling], Threshold]:
        decisions = {db: level.decision for db, level in self.levels.items() if level.decision}
        self._doubts = self._not_hearing(decisions)
        early_db = [db for db, doubt in self._doubts.items() if doubt.waves]
        threshold, set_aside = settle(
            {db: decision.verdict for db, decision in decisions.items()},
            doubted={db: doubt.reason for db, doubt in self._doubts.items()},
            unexplained_db=[db for db in decisions if self.levels[db].holds_something] + early_db,
            likeliest_db=lambda: self.belief().edge_db(),
        )
        overruled = {db: Ruling("inconclusive", reason) for db, reason in set_aside.items()}
        return decisions | overruled, threshold

    def _not_hearing(self, decisions: dict[float, Ruling]) -> dict[float, Doubt]:
        """What each level holds in place of hearing, where it holds such a thing."""
        known = [each for each in self._loudest_first() if each.detector.sums.count >= MIN_SWEEPS]
        averages = {each.level_db: found for each in known if (found := each.detector.average())}
        if averages.keys().isdisjoint(decisions):
            return {}
        present_db = [db for db in averages if self.levels[db].verdict == "present"]
        setting, doubts = known[0].setting, {}
        if present_db and not self._marks:
            steady = Levels(list(averages), list(averages.values()), setting).constant()
            if steady and passes_for_a_response(steady, averages[present_db[-1]], setting):
                doubts = dict.fromkeys(steady.levels_db, FLAT)
        left_db = [db for db in present_db if db not in doubts]
        one_polarity = any(each.detector.sums.one_polarity for each in known)
        if doubt := doubt_of(averages, left_db, setting, one_polarity=one_polarity):
            doubts |= dict.fromkeys(left_db or [max(averages)], doubt)
        return doubts

    def notices(self) -> list[Notice]:
        """Of what the levels hold that is not hearing. A further level may clear it."""
        return [doubt.notice for doubt in dict.fromkeys(self._doubts.values())]

    def traces(self) -> list[LevelTraces]:
        found = (level.traces(self.verdict(level.level_db)) for level in self._loudest_first())
        return [traces for traces in found if traces is not None]

    def results(self) -> list[LevelResult]:
        return [level.result(self._standing.get(level.level_db)) for level in self._loudest_first()]

    def _loudest_first(self) -> list[Level]:
        return [self.levels[db] for db in sorted(self.levels, reverse=True)]
