"""One track of an exam: its assessment, and all that depends on the other tracks."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from abrd.analysis.traces import Grid
from abrd.engine.guards.watchdog import Watchdog
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.clock_map import Onset
from abrd.engine.signal.sweeps import Sweeps
from abrd.engine.track import remarks
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.crossing import OtherEar, lacks_noise, qualified
from abrd.engine.track.level import OWN_SIZE_SHARE, Shortfall
from abrd.engine.track.life import Cue, Stage
from abrd.engine.track.search import LOUD_DB
from abrd_drivers.sound.mix import Voice
from abrd_protocol.events import Event, ThresholdUpdated
from abrd_protocol.model import Route
from abrd_protocol.results import Notice, Result, Threshold

READ_EVERY_LOOKS = 4
SAFE_SHARE = 0.88
"""The share of the allowed gap to aim for, so that sweeps on their way do not spoil a trace."""
UNMASKED = "its sweeps were set aside, as the other ear may have heard them; masking is now on"

Told = list[tuple["Track", list[Event]]]


class Settled(NamedTuple):
    """The answer that a track's own plan reached, and the seconds of sound until then."""

    threshold: Threshold
    sound_s: float


class LeftOut(NamedTuple):
    """Sweeps of one level that are in no average, from one stimulus of the exam to another."""

    level_db: float
    first: int
    last: int


class Track:
    """Moments are given as numbers of stimuli, counted over the whole exam."""

    def __init__(
        self,
        number: int,
        settings: TrackSettings,
        grid: Grid,
        over_allowance: Callable[[], bool],
        *,
        cut: bool,
        tracks: int,
    ) -> None:
        self.number, self.settings = number, settings
        self.run, self.ear = settings.run, settings.run.ear
        self.twins: dict[Route, Track] = {}
        """The tracks of the same stimulus in the other ear."""
        self.neighbours: list[Track] = []
        self._assess = partial(Assessment, grid=grid, cut=cut)
        self.assessment: Assessment = self._assess(
            settings.plan,
            settings.criteria,
            tracks=tracks,
            neighbours=lambda: [track.assessment.belief() for track in self.neighbours],
        )
        self.life = self.assessment.life
        self.watchdog = Watchdog(settings)
        self.settled: Settled | None = None
        self.masking_gap_db = 0.0 if settings.masks_from_the_start else None
        """The conductive loss that its masking noise allows for. None means no masking."""
        self.steered_db: float | None = None
        """The level that the operator chose, while it is being played."""
        self.check: Assessment | None = None
        """Judges a sound that the ear has answered before, while that is played again."""
        self.played_at: dict[float, int] = {}
        """When each level had its last sweep."""
        self.answered_at = -1
        """When a response was last found."""
        self.heard_until = -1
        self.left_out: list[LeftOut] = []
        self.too_late = 0
        """The number of its sweeps that were cut after the end."""
        self._over_allowance = over_allowance
        self._published = Threshold()
        self._unclear: tuple[object, list[Shortfall]] = (None, [])

    @property
    def has_work(self) -> bool:
        """True if the exam cannot end without more of its sound."""
        return self.life.stage in (Stage.TESTING, Stage.CLEARING)

    @property
    def masked(self) -> bool:
        return self.masking_gap_db is not None

    @property
    def is_normal(self) -> bool:
        """True if there is a response at or below the normal level."""
        plan, threshold = self.settings.plan, self.assessment.threshold
        normal_db = plan.expectations.screen_level_db if plan.normal_db is None else plan.normal_db
        is_low = threshold.upper_db is not None and threshold.upper_db <= normal_db
        return is_low and not threshold.unproven

    @property
    def consumed(self) -> int:
        return self.assessment.consumed

    @property
    def progress(self) -> object:
        """It changes whenever the exam has something new to decide on."""
        return self.assessment.looks, self.life.stage, self.check and self.check.looks

    @property
    def other_ear(self) -> OtherEar:
        air, bone = self.twins.get("air"), self.twins.get("bone")
        by_bone = bone.assessment.threshold if bone and bone.settled else Threshold()
        return OtherEar(
            air=air.assessment.threshold if air else Threshold(),
            bone=None if by_bone.level_db is None else by_bone,
            is_settled=bool(air and air.settled),
            is_normal=bool(air and air.is_normal),
            stops_at_normal=bool(air and air.settings.plan.normal_db is not None),
        )

    @property
    def crosses_above_db(self) -> float | None:
        if self.run.unit != "nHL":
            return None
        return self.other_ear.crosses_above_db(self.settings.programme, self.masking_gap_db)

    @property
    def could_mask_better(self) -> bool:
        programme, gap_db = self.settings.programme, self.masking_gap_db
        if programme.masker is None or self.life.stage is Stage.OVER:
            return False
        return gap_db is None or gap_db < self.other_ear.gap_db(programme)

    @property
    def threshold(self) -> Threshold:
        return qualified(self.assessment.threshold, self.crosses_above_db)

    @property
    def why_unusable(self) -> str:
        return (self.check or self.assessment).why_unusable

    def voice(self) -> Voice | None:
        """The sound that its plan, or a check of the earphone, needs now."""
        level_db = (self.check or self.assessment).level_db
        return None if level_db is None else self._voice_at(level_db)

    def spare_voice(self) -> Voice | None:
        """A sound that would make its traces clearer, once it has its threshold. Never loud."""
        if self.settings.plan.mode != "search" or self.assessment.threshold.upper_db is None:
            return None
        quiet = (s.level_db for s in self._shortfalls() if s.has_room and s.level_db <= LOUD_DB)
        return next(map(self._voice_at, quiet), None)

    def owed_voice(self) -> Voice | None:
        """The same, where its rule demands clear traces. It may be loud, within the allowance."""
        if self.settings.criteria.rule != "uk-deciding":
            return None
        owed_db = (each.level_db for each in self._shortfalls() if each.in_reach)
        allowed_db = (db for db in owed_db if db <= LOUD_DB or not self._over_allowance())
        return next(map(self._voice_at, allowed_db), None)

    def _voice_at(self, level_db: float) -> Voice:
        return Voice(self.number, level_db, self.masked, self.masking_gap_db or 0.0)

    def _shortfalls(self) -> list[Shortfall]:
        if self.life.stage not in (Stage.CLEARING, Stage.SETTLED):
            return []
        if self._unclear[0] != (when := (self.assessment.looks // READ_EVERY_LOOKS, self.settled)):
            share = SAFE_SHARE if self.settings.criteria.rule == "uk-deciding" else 1.0
            self._unclear = when, self.assessment.shortfalls(share)
        return self._unclear[1]

    def stretch(self, onsets: Sequence[Onset], start: int) -> int:
        """Where the sweeps from `start` meet a look or a change of sound, perhaps past the end."""
        first = onsets[start].click
        sound = first.level_db, first.masked, first.gap_db
        look_at = start + self._judge_of(first.level_db).until_look(first.level_db)
        for row in range(start + 1, min(look_at, len(onsets))):
            click = onsets[row].click
            if (click.level_db, click.masked, click.gap_db) != sound:
                return row
        return look_at

    def take(self, onsets: Sequence[Onset], sweeps: Sweeps) -> list[Event]:
        """Takes the sweeps of one `stretch`."""
        own, click, self.heard_until = self.assessment, onsets[0].click, onsets[-1].number
        judge, events = self._judge_of(click.level_db), []
        consumed, usable, accepted = self.consumed, judge.usable, judge.accepted
        was_present = judge.is_present(click.level_db)
        if lacks_noise(click, self.settings, self.masking_gap_db):
            own.rejected += len(sweeps)
        elif judge is own:
            events = own.extend(sweeps) if own.finished else own.add(sweeps)
            self.played_at[click.level_db] = self.heard_until
        else:
            judge.extend(sweeps)
            own.accepted += judge.accepted - accepted
            own.rejected += len(sweeps) - (judge.accepted - accepted)
            self.left_out[-1] = self.left_out[-1]._replace(last=self.heard_until)
        if judge.is_present(click.level_db) and not was_present:
            self.answered_at = self.heard_until
        self.too_late += len(sweeps) - (self.consumed - consumed)
        self.watchdog.see_sweeps(self.consumed - consumed, usable=judge.usable - usable)
        return events and self.news(events)

    def _judge_of(self, level_db: float) -> Assessment:
        return self.check if self.check and level_db in self.check.levels_db else self.assessment

    @property
    def clearest_response(self) -> tuple[float, float] | None:
        """The evidence a sweep, and the level, of its quickest response that is not loud."""
        if self.threshold.unproven:
            return None
        levels = (level for level in self.assessment.responses() if level.level_db <= LOUD_DB)
        return max(
            ((at.finding.log_present / at.accepted, at.level_db) for at in levels), default=None
        )

    def begin_check(self) -> None:
        """Plays its clearest response again, to be judged by the new sweeps alone."""
        assert self.clearest_response
        level_db, settings = self.clearest_response[1], self.settings
        level = next(each for each in self.assessment.responses() if each.level_db == level_db)
        # Its absence must rule out the size that it had, however small that was.
        size_nv = settings.criteria.ruled_out_nv(settings.plan.expectations)
        if response := level.detector.response():
            size_nv = min(size_nv, 1000 * OWN_SIZE_SHARE * response.size_uv)
        once = {
            "mode": "level",
            "levels_db": (level_db,),
            "advisory": False,
            "stop_at_verdict": True,
        }
        self.check = self._assess(
            settings.plan.model_copy(update=once),
            settings.criteria.model_copy(update={"rule": "sequential", "absent_size_nv": size_nv}),
        )
        self.check.begin()
        self.left_out.append(LeftOut(level_db, self.heard_until + 1, self.heard_until))

    def distrust(self, since: int, reason: str) -> list[Event]:
        """Empties the levels with no response that were played after this moment."""
        own = self.assessment
        stale_db = [
            db for db, at in self.played_at.items() if at > since and not own.is_present(db)
        ]
        self.left_out[:0] = (LeftOut(db, 0, self.played_at.pop(db)) for db in stale_db)
        if stale_db and own.level_db is not None and own.level_db not in self.played_at:
            stale_db.append(own.level_db)
        return self.news(own.set_aside(stale_db, reason, stay=False))

    def mask(self) -> list[Event]:
        programme = self.settings.programme
        self.masking_gap_db = self.other_ear.gap_db(programme)
        stale_db = [db for db in self.played_at if db > programme.attenuation_db]
        return self.news(self.assessment.set_aside(stale_db, UNMASKED, stay=True))

    def steer(self, level_db: float) -> list[Event]:
        self.steered_db = level_db
        return self.assessment.set_level(level_db)

    def review(self, sound_s: float) -> list[Event]:
        """Goes on if sweeps since its end have moved its threshold, or its traces are unclear."""
        assessment, events = self.assessment, []
        if self.settled and self.settled.threshold != assessment.threshold:
            self.settled, events = None, assessment.reopen()
        if self.life.ending == "complete":
            self.settled = self.settled or Settled(assessment.threshold, round(sound_s, 2))
        elif self.life.stage is Stage.TESTING:
            self.settled = None
        if self.life.stage in (Stage.CLEARING, Stage.SETTLED):
            self.life.fire(Cue.CLEAR if self.owed_voice() else Cue.SETTLE)
        if assessment.level_db != self.steered_db:
            self.steered_db = None
        return self.news(events)

    def news(self, events: list[Event]) -> list[Event]:
        """The events with its threshold as qualified by the other ear, which may change it too."""
        found: list[Event] = []
        for event in events:
            is_threshold = isinstance(event, ThresholdUpdated)
            found += self._threshold_news() if is_threshold else [event]
        return found + self._threshold_news()

    def _threshold_news(self) -> list[Event]:
        before, self._published = self._published, self.threshold
        return [] if before == self._published else [ThresholdUpdated(threshold=self._published)]

    def result(self, shared: Sequence[Notice], last: Sequence[Notice], **facts: Any) -> Result:
        """The arguments are the notices and the facts that only the whole exam knows."""
        own, settings, threshold = self.assessment, self.settings, self.threshold
        doubts = remarks.crossing(
            settings, threshold, self.crosses_above_db, self.other_ear, masked=self.masked
        )
        if settings.criteria.rule == "uk-deciding":
            doubts += remarks.unclear_traces(settings, own.shortfalls())
        by_code = {notice.code: notice for notice in (*settings.notices, *doubts, *shared)}
        notices = [by_code[code] for code in sorted(by_code)]
        if self.life.ending and (own.levels_db or not self.run.only_if):
            notices += remarks.unplayed_levels(settings, own.levels_db)
        masking = {"masking": self.masked, "masking_gap_db": self.masking_gap_db or 0.0}
        return own.result(
            threshold,
            [*notices, *last],
            crosses_above_db=self.crosses_above_db,
            finished_s=self.settled.sound_s if self.settled else None,
            run=self.run.model_copy(update=masking),
            **facts,
        )
