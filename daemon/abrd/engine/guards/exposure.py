"""Each ear's sound energy over a run and a day, against the allowance and the configured limit."""

import math
from collections.abc import Iterable, Iterator

from abrd.engine.inputs import Abort
from abrd.engine.settings import ExamSettings
from abrd_drivers.sound.dose import Dose, Dosimeter
from abrd_drivers.sound.mix import Click, Mix, Voice
from abrd_drivers.sound.player import LEASE_S
from abrd_protocol.model import EARS, Ear
from abrd_protocol.results import Exposure, Notice

ALLOWANCE_PERCENT = 100.0
ALLOWANCE = "an adult's daily allowance of sound"
UNCHECKED_S = LEASE_S + 0.2
"""The most that sounds after the last look at the account, even if the daemon then hangs."""


class ExposureAccount:
    def __init__(self, settings: ExamSettings) -> None:
        self._settings = settings
        self._dosimeters = [Dosimeter(programme) for programme in settings.programmes]
        self.limit_percent = settings.max_exposure_percent
        self.run = Dose()

    @property
    def day(self) -> Dose:
        return self._settings.earlier_dose.plus(self.run)

    def add(self, clicks: Iterable[Click]) -> None:
        for click in clicks:
            dose = click.dose or self.expected(click.track, click.level_db)
            self.run = self.run.plus(dose)

    def summary(self) -> Exposure:
        return Exposure(
            right_percent=self.day.right,
            left_percent=self.day.left,
            run_right_percent=self.run.right,
            run_left_percent=self.run.left,
            limit_percent=self.limit_percent,
        )

    def passed(self) -> Iterator[Notice]:
        for ear in EARS:
            if self.run.of(ear) and self.is_over_allowance(ear):
                message = f"The {ear} ear has now had more than {ALLOWANCE}."
                yield Notice(code=f"exposure_{ear}", message=message)

    def objection(self, mix: Mix) -> Abort | None:
        """Ends the track that weighs most on an ear that this mix would bring past the limit."""
        if self.limit_percent is None:
            return None
        doses = {voice: self.unchecked(voice) for voice in mix}
        for ear in EARS:
            shares = {voice: dose.of(ear) for voice, dose in doses.items() if dose.of(ear)}
            if shares and self.day.of(ear) + sum(shares.values()) > self.limit_percent:
                run, voice = self._settings.run, max(shares, key=shares.__getitem__)
                unlabelled = " All runs with no subject label count as one subject's."
                reason = (
                    f"The {ear} ear has had {self.day.of(ear):,.1f}% of {ALLOWANCE}, and more at "
                    f"{voice.level_db:g} dB {run.unit} would pass the limit of "
                    f"{self.limit_percent:g}% (max_exposure_percent)."
                    f"{'' if run.subject.strip() else unlabelled}"
                )
                return Abort(reason, (voice.track,))
        return None

    def is_over_allowance(self, ear: Ear) -> bool:
        return self.day.of(ear) >= ALLOWANCE_PERCENT

    def expected(self, track: int, level_db: float) -> Dose:
        """The dose of one stimulus, with its masking noise."""
        return self._dosimeters[track].expected(level_db)

    def unchecked(self, voice: Voice) -> Dose:
        """The dose that this voice may add before the account is next looked at."""
        count = math.ceil(UNCHECKED_S * self._settings.tracks[voice.track].plan.rate_hz)
        click = self._dosimeters[voice.track].expected(
            voice.level_db, masked=voice.masked, gap_db=voice.gap_db
        )
        return Dose().plus(click, count)

    def forecast(self) -> Notice | None:
        """Where the plan, at its worst, passes the allowance or the limit."""
        own, run = self._settings.own, self._settings.run
        tracks = [self._settings.tracks[number] for number in own]
        levels_db = {level_db for track in tracks for level_db in track.plan.levels_db}
        top_db, bound = max(levels_db), min(ALLOWANCE_PERCENT, self.limit_percent or math.inf)
        percent, ear = self._worst(top_db)
        if percent <= bound:
            return None
        percent_a_second = max(
            self.expected(number, max(track.plan.levels_db)).of(ear) * track.plan.rate_hz
            for number, track in zip(own, tracks, strict=True)
        )
        searches = any(track.plan.mode == "search" for track in tracks)
        what = "If it finds no response, this search" if searches else "This run"
        message = (
            f"{what} can bring the {ear} ear from {self.day.of(ear):,.0f}% to {percent:,.0f}% of "
            f"{ALLOWANCE}. At {top_db:g} dB {run.unit}, 100% takes "
            f"{_duration(ALLOWANCE_PERCENT / percent_a_second)}. "
        )
        if self.limit_percent is None:
            message += "No limit will end it: set max_exposure_percent in the configuration."
        else:
            message += f"The sound ends at {self.limit_percent:g}%."
        if searches and (safe := [db for db in levels_db if self._worst(db)[0] <= bound]):
            message += f" A search capped at {max(safe):g} dB stays under {bound:g}%."
        return Notice(code="exposure_ahead", message=message)

    def _worst(self, top_db: float) -> tuple[float, Ear]:
        """If every level up to this one takes all its sweeps; under a budget, the loudest do."""
        planned = Dose()
        for number in self._settings.own:
            track = self._settings.tracks[number]
            plan = track.plan
            left = (plan.time_budget_s or self._settings.time_budget_s or math.inf) * plan.rate_hz
            for level_db in sorted((db for db in plan.levels_db if db <= top_db), reverse=True):
                sweeps = min(left, track.max_sweeps)
                planned = planned.plus(self.expected(number, level_db), sweeps)
                left -= sweeps
        reached = [(self.day.plus(planned).of(ear), ear) for ear in EARS if planned.of(ear)]
        return max(reached, default=(0.0, self._settings.run.ear))


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.1f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
