"""One track of an exam: its assessment, and all that depends on the other tracks."""

from collections.abc import Sequence

from abrd.analysis.traces import Grid
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.clock_map import Onset
from abrd.engine.signal.sweeps import Sweeps
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.search import FOUND, LOUD_DB
from abrd.engine.watchdog import Watchdog
from abrd_drivers.sound.mix import Voice
from abrd_protocol.events import Event, ThresholdUpdated
from abrd_protocol.results import Notice, Result, Threshold

READ_EVERY_LOOKS = 4
UNMASKED = "its sweeps were set aside, as the other ear may have heard them; masking is now on"
CROSSED = "a response was found, but it may come from the other ear"


class Track:
    def __init__(
        self, number: int, settings: TrackSettings, grid: Grid, *, cut: bool, tracks: int
    ) -> None:
        self.number, self.settings, self.ear = number, settings, settings.run.ear
        self.twin: Track | None = None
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
        self.dismissed = False
        """It is to sound no more, unless someone sets its level."""
        self.steered_db: float | None = None
        self.finished_s: float | None = None
        self._attenuation_db = settings.programme.sound.attenuation_db
        self._published = Threshold()
        self._settled: Threshold | None = None
        self._unclear: tuple[object, float | None] = (None, None)

    @property
    def finished(self) -> bool:
        return self.assessment.finished

    @property
    def consumed(self) -> int:
        return self.assessment.consumed

    @property
    def crosses_above_db(self) -> float | None:
        """The other ear cannot be answering a sound that reaches it at a level it does not hear."""
        if self.masked or self.settings.run.unit != "nHL":
            return None
        unheard_db = self.twin.assessment.threshold.lower_db if self.twin else None
        return self._attenuation_db + max(unheard_db or 0.0, 0.0)

    @property
    def threshold(self) -> Threshold:
        return qualified(self.assessment.threshold, self.crosses_above_db)

    def voice(self) -> Voice | None:
        """What it needs to be played."""
        level_db = self.assessment.level_db
        return None if level_db is None else Voice(self.number, level_db, self.masked)

    def spare_voice(self) -> Voice | None:
        """What would make its traces clearer, once it has its threshold. Never a loud sound."""
        if self._settled is None or self.dismissed or self.settings.plan.mode != "search":
            return None
        if self._unclear[0] != (when := (self.assessment.looks // READ_EVERY_LOOKS, self._settled)):
            self._unclear = when, self.assessment.unclear_db()
        level_db = self._unclear[1]
        if level_db is None or level_db > LOUD_DB:
            return None
        return Voice(self.number, level_db, self.masked)

    def stretch(self, onsets: Sequence[Onset], start: int) -> int:
        """Where the sweeps from `start` meet a look or a change of sound, perhaps past the end."""
        first = onsets[start].click
        look_at = start + self.assessment.until_look(first.level_db)
        for row in range(start + 1, min(look_at, len(onsets))):
            click = onsets[row].click
            if click.level_db != first.level_db or click.masked != first.masked:
                return row
        return look_at

    def take(self, first: Onset, sweeps: Sweeps) -> list[Event]:
        """Sweeps of one `stretch`."""
        assessment, events = self.assessment, []
        consumed, usable = self.consumed, assessment.usable
        if self._lacks_its_noise(first):
            assessment.rejected += len(sweeps)
        else:
            events = assessment.extend(sweeps) if self.finished else assessment.add(sweeps)
        self.watchdog.see_sweeps(self.consumed - consumed, usable=assessment.usable - usable)
        return events and self.news(events)

    def _lacks_its_noise(self, onset: Onset) -> bool:
        """It was on its way when the masking came on."""
        crosses = onset.click.level_db > self._attenuation_db
        return self.settings.masks_as_needed and self.masked and crosses and not onset.click.masked

    def mask(self) -> list[Event]:
        self.masked = True
        return self.news(self.assessment.set_aside(self._attenuation_db, UNMASKED))

    def dismiss(self, reason: str, *, failed: bool = False) -> list[Event]:
        self.dismissed = True
        return self.assessment.fail(reason) if failed else self.assessment.finish(reason)

    def settle(self, sound_s: float) -> list[Event]:
        """Notes its end, and goes on if sweeps since then have moved its threshold."""
        assessment, events = self.assessment, []
        self.dismissed |= assessment.failed
        moved = self._settled not in (None, assessment.threshold)
        if self.finished and moved and not self.dismissed:
            self._settled, events = None, assessment.reopen()
        if not self.finished:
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
        if not (threshold := self.threshold).unproven:
            return []
        message = (
            f"The response at {threshold.upper_db:g} dB nHL may come from the other ear, which was "
            "not masked. This ear may be worse, or deaf. Test it again with masking."
        )
        return [Notice(code="masking", message=message, level_db=threshold.upper_db)]

    def result(self) -> Result:
        result, threshold = self.assessment.result(), self.threshold
        return result.model_copy(
            update={
                "threshold": threshold,
                "reason": CROSSED
                if threshold.unproven and result.reason == FOUND
                else result.reason,
                "crosses_above_db": self.crosses_above_db,
                "finished_s": self.finished_s,
                "run": self.settings.run.model_copy(update={"masking": self.masked}),
            }
        )


def qualified(threshold: Threshold, crosses_above_db: float | None) -> Threshold:
    if crosses_above_db is None or threshold.upper_db is None:
        return threshold
    unproven = threshold.upper_db > crosses_above_db
    return threshold.model_copy(update={"unproven": True}) if unproven else threshold
