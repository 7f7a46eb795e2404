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
from abrd.engine.track.level import Shortfall
from abrd.engine.track.life import Cue, Stage
from abrd.engine.track.recheck import Recheck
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


class Track:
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
        assess = partial(Assessment, grid=grid, cut=cut)
        self.assessment: Assessment = assess(
            settings.plan,
            settings.criteria,
            tracks=tracks,
            neighbours=lambda: [track.assessment.belief() for track in self.neighbours],
        )
        self.life, self.recheck = self.assessment.life, Recheck(settings, self.assessment, assess)
        self.watchdog = Watchdog(settings)
        self.settled: Settled | None = None
        self.masking_gap_db = 0.0 if settings.masks_from_the_start else None
        """The conductive loss that its masking noise allows for. None means no masking."""
        self.steered_db: float | None = None
        """The level that the operator chose, while it is being played."""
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
        return self.assessment.looks, self._in_charge.looks, self.life.stage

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
        return self._in_charge.why_unusable

    @property
    def _in_charge(self) -> Assessment:
        return self.recheck.assessment or self.assessment

    def voice(self) -> Voice | None:
        """The sound that its plan, or a check of the earphone, needs now."""
        level_db = self._in_charge.level_db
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
        look_at = start + self.recheck.judge_of(first.level_db).until_look(first.level_db)
        for row in range(start + 1, min(look_at, len(onsets))):
            click = onsets[row].click
            if (click.level_db, click.masked, click.gap_db) != sound:
                return row
        return look_at

    def take(self, onsets: Sequence[Onset], sweeps: Sweeps) -> list[Event]:
        """Takes the sweeps of one `stretch`."""
        own, events = self.assessment, []
        consumed, usable = own.consumed, own.usable
        if lacks_noise(onsets[0].click, self.settings, self.masking_gap_db):
            own.rejected += len(sweeps)
        else:
            events = self.recheck.add(sweeps, onsets[-1].number)
        self.too_late += len(sweeps) - (own.consumed - consumed)
        self.watchdog.see_sweeps(own.consumed - consumed, usable=own.usable - usable)
        return events and self.news(events)

    def mask(self) -> list[Event]:
        programme = self.settings.programme
        self.masking_gap_db = self.other_ear.gap_db(programme)
        stale_db = [db for db in self.recheck.played_at if db > programme.attenuation_db]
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
