"""One track of an exam: its assessment, and all that depends on the other tracks."""

from collections.abc import Sequence

from abrd.analysis.traces import Grid
from abrd.engine.guards.watchdog import Watchdog
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.clock_map import Onset
from abrd.engine.signal.sweeps import Sweeps
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.crossing import OtherEar, qualified
from abrd.engine.track.level import Shortfall
from abrd.engine.track.search import FOUND, LOUD_DB
from abrd_drivers.sound.mix import Click, Voice
from abrd_protocol.events import Event, ThresholdUpdated
from abrd_protocol.model import Route
from abrd_protocol.results import Notice, Result, Threshold

READ_EVERY_LOOKS = 4
SAFE_SHARE = 0.88
"""Of the allowed gap, so that the sweeps still on their way do not spoil a trace."""
UNMASKED = "its sweeps were set aside, as the other ear may have heard them; masking is now on"
CROSSED = "a response was found, but it may come from the other ear"


class Track:
    def __init__(
        self, number: int, settings: TrackSettings, grid: Grid, *, cut: bool, tracks: int
    ) -> None:
        self.number, self.settings, self.ear = number, settings, settings.run.ear
        self.twins: dict[Route, Track] = {}
        """The same stimulus in the other ear."""
        self.neighbours: list[Track] = []
        self.assessment = Assessment(
            settings.plan,
            settings.criteria,
            grid,
            cut=cut,
            tracks=tracks,
            neighbours=lambda: [track.assessment.belief() for track in self.neighbours],
        )
        self.watchdog = Watchdog(settings)
        self.masked = settings.programme.masker is not None and not settings.masks_as_needed
        self.gap_db = 0.0
        """What its masking noise allows for."""
        self.held = settings.run.only_if is not None
        """It has not been needed so far."""
        self.not_needed = ""
        """Why, once that is known."""
        self.spared = False
        """Its ear has had a day's sound."""
        self.cut_short = False
        self.dismissed = False
        """It is to sound no more, unless someone sets its level."""
        self.steered_db: float | None = None
        self.finished_s: float | None = None
        self._attenuation_db = settings.programme.attenuation_db
        self._published = Threshold()
        self._settled: Threshold | None = None
        self._unclear: tuple[object, list[Shortfall]] = (None, [])

    @property
    def finished(self) -> bool:
        return self.assessment.finished or bool(self.not_needed)

    @property
    def has_work(self) -> bool:
        """The exam cannot end without it, and it does not wait to be needed."""
        return not (self.finished or self.held) or self.owed_voice() is not None

    @property
    def is_normal(self) -> bool:
        """A level so low cannot cross the head by air."""
        plan, upper_db = self.settings.plan, self.assessment.threshold.upper_db
        normal_db = plan.expectations.screen_level_db if plan.normal_db is None else plan.normal_db
        return upper_db is not None and upper_db <= normal_db

    @property
    def consumed(self) -> int:
        return self.assessment.consumed

    @property
    def other_ear(self) -> OtherEar:
        air, bone = self.twins.get("air"), self.twins.get("bone")
        by_bone = bone.assessment.threshold if bone and bone.finished else Threshold()
        return OtherEar(
            air=air.assessment.threshold if air else Threshold(),
            bone=None if by_bone.level_db is None else by_bone,
            is_normal=bool(air and air.is_normal),
            stops_at_normal=bool(air and air.settings.plan.normal_db is not None),
        )

    @property
    def crosses_above_db(self) -> float | None:
        if self.settings.run.unit != "nHL":
            return None
        masked_gap_db = self.gap_db if self.masked else None
        return self.other_ear.crosses_above_db(self.settings.programme, masked_gap_db)

    @property
    def could_mask_better(self) -> bool:
        programme = self.settings.programme
        if programme.masker is None or self.dismissed:
            return False
        return not self.masked or self.gap_db < self.other_ear.gap_db(programme)

    @property
    def threshold(self) -> Threshold:
        return qualified(self.assessment.threshold, self.crosses_above_db)

    def voice(self) -> Voice | None:
        """What it needs to be played."""
        level_db = self.assessment.level_db
        return None if level_db is None else self._voice_at(level_db)

    def spare_voice(self) -> Voice | None:
        """What would make its traces clearer, once it has its threshold. Never a loud sound."""
        if self.settings.plan.mode != "search" or self.assessment.threshold.upper_db is None:
            return None
        quiet = (s.level_db for s in self._shortfalls() if s.has_room and s.level_db <= LOUD_DB)
        return next(map(self._voice_at, quiet), None)

    def owed_voice(self) -> Voice | None:
        """The same where its rule demands that. It may be loud, within the allowance."""
        if self.settings.criteria.rule != "uk-deciding":
            return None
        owed_db = (each.level_db for each in self._shortfalls() if each.in_reach)
        return next(
            (self._voice_at(db) for db in owed_db if db <= LOUD_DB or not self.spared), None
        )

    def _voice_at(self, level_db: float) -> Voice:
        return Voice(self.number, level_db, self.masked, self.gap_db)

    def _shortfalls(self) -> list[Shortfall]:
        if self._settled is None or self.dismissed or self.assessment.out_of_time:
            return []
        if self._unclear[0] != (when := (self.assessment.looks // READ_EVERY_LOOKS, self._settled)):
            share = SAFE_SHARE if self.settings.criteria.rule == "uk-deciding" else 1.0
            self._unclear = when, self.assessment.shortfalls(share)
        return self._unclear[1]

    def stretch(self, onsets: Sequence[Onset], start: int) -> int:
        """Where the sweeps from `start` meet a look or a change of sound, perhaps past the end."""
        first = onsets[start].click
        sound = first.level_db, first.masked, first.gap_db
        look_at = start + self.assessment.until_look(first.level_db)
        for row in range(start + 1, min(look_at, len(onsets))):
            click = onsets[row].click
            if (click.level_db, click.masked, click.gap_db) != sound:
                return row
        return look_at

    def take(self, first: Onset, sweeps: Sweeps) -> list[Event]:
        """Sweeps of one `stretch`."""
        assessment, events = self.assessment, []
        consumed, usable = self.consumed, assessment.usable
        if self._lacks_its_noise(first):
            assessment.rejected += len(sweeps)
        else:
            events = assessment.extend(sweeps) if assessment.finished else assessment.add(sweeps)
        self.watchdog.see_sweeps(self.consumed - consumed, usable=assessment.usable - usable)
        return events and self.news(events)

    def _lacks_its_noise(self, onset: Onset) -> bool:
        """It was on its way when the masking came on."""
        return self.masked and lacks_noise(onset.click, self.settings, self.gap_db)

    def mask(self) -> list[Event]:
        self.masked, self.gap_db = True, self.other_ear.gap_db(self.settings.programme)
        return self.news(self.assessment.set_aside(self._attenuation_db, UNMASKED))

    def dismiss(self, reason: str, *, failed: bool = False) -> list[Event]:
        self.dismissed = True
        if self.not_needed:
            return []
        return self.assessment.fail(reason) if failed else self.assessment.finish(reason)

    def restart(self) -> list[Event]:
        """After an interruption, it goes on from where a fault ended it."""
        assessment, events = self.assessment, []
        self.watchdog = Watchdog(self.settings)
        if assessment.failed:
            self.dismissed, events = False, assessment.reopen(play=not self.held)
        assessment.try_again()
        return events

    def settle(self, sound_s: float) -> list[Event]:
        """Notes its end, and goes on if sweeps since then have moved its threshold."""
        assessment, events = self.assessment, []
        self.dismissed |= assessment.failed
        moved = self._settled not in (None, assessment.threshold)
        if assessment.finished and moved and not self.dismissed:
            self._settled, events = None, assessment.reopen()
        if not assessment.finished:
            self.cut_short = False
            self._settled = self.finished_s = None
        elif self._settled is None and not self.dismissed:
            self._settled, self.finished_s = assessment.threshold, round(sound_s, 2)
        if assessment.level_db != self.steered_db:
            self.steered_db = None
        return self.news(events)

    def news(self, events: list[Event]) -> list[Event]:
        """With its threshold as qualified by the other ear, which may change it too."""
        found: list[Event] = []
        for event in events:
            is_threshold = isinstance(event, ThresholdUpdated)
            found += self._threshold_news() if is_threshold else [event]
        return found + self._threshold_news()

    def _threshold_news(self) -> list[Event]:
        before, self._published = self._published, self.threshold
        return [] if before == self._published else [ThresholdUpdated(threshold=self._published)]

    def doubts(self) -> list[Notice]:
        found, unit = [], f"dB {self.settings.run.unit}"
        upper_db, programme = self.threshold.upper_db, self.settings.programme
        if self.threshold.unproven:
            cause, remedy = "was not masked", " Test it again with masking."
            if self.masked:
                cause, remedy = "may hear too little of the masking noise", ""
            message = (
                f"The response at {upper_db:g} dB nHL may come from the other ear, which {cause}. "
                f"This ear may be worse, or deaf.{remedy}"
            )
            found.append(Notice(code="masking", message=message, level_db=upper_db))
        elif (upper_db or 0) > self._attenuation_db and self.other_ear.is_taken_on_trust(programme):
            message = (
                "This threshold holds only if the other ear has no conductive loss, "
                "which was not tested."
            )
            found += [Notice(code="other_ear_conductive", message=message)] * (unit == "dB nHL")
        if self.settings.criteria.rule == "uk-deciding" and (short := self.assessment.shortfalls()):
            message = " ".join(
                f"At {each.level_db:g} {unit} the gap between A and B is {each.gap_nv:.0f} nV, "
                f"and the UK criteria allow {each.allowed_nv:.0f}."
                for each in short
            )
            found.append(Notice(code="uk_unmet", message=message))
        return found

    def result(self) -> Result:
        result, threshold = self.assessment.result(), self.threshold
        crossed = threshold.unproven and result.reason == FOUND
        masking = {"masking": self.masked, "masking_gap_db": self.gap_db}
        return result.model_copy(
            update={
                "threshold": threshold,
                "reason": self.not_needed or (CROSSED if crossed else result.reason),
                "cut_short": (self.cut_short or result.failed) and not result.screening,
                "not_needed": bool(self.not_needed),
                "crosses_above_db": self.crosses_above_db,
                "finished_s": self.finished_s,
                "run": self.settings.run.model_copy(update=masking),
            }
        )


def lacks_noise(click: Click, settings: TrackSettings, gap_db: float) -> bool:
    """For a track that is masked by now, with this gap."""
    too_little = (settings.masks_as_needed and not click.masked) or click.gap_db < gap_db
    return too_little and click.level_db > settings.programme.attenuation_db
