"""One run: inputs in, events and the wanted level out."""

from collections.abc import Iterable

from abrd.engine.exposure import ExposureAccount
from abrd.engine.inputs import Abort, AmplifierLost, Input, Played, Restarted
from abrd.engine.not_done import unplayed_levels, untested_ears
from abrd.engine.rig_warnings import Monitor
from abrd.engine.settings import RunSettings
from abrd.engine.signal.epochs import EpochCutter
from abrd.engine.track.assessment import Assessment
from abrd.engine.watchdog import Watchdog
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.errors import InputError, RefusedError, UnsuitableAmplifierError
from abrd_protocol.commands import RunCommand, SetLevel, SkipLevel, Stop
from abrd_protocol.events import Event, LevelChanged, WarningRaised
from abrd_protocol.results import Counts, Notice, Result


class Engine:
    """The same inputs in the same order give the same result, however the samples are chunked.

    It says which level it wants. Whether that sounds is the life cycle's to say.
    """

    def __init__(self, settings: RunSettings, info: StreamInfo) -> None:
        self.settings = settings
        self.cutter = EpochCutter(settings, info)
        self.assessment = Assessment(settings.plan, settings.criteria, self.cutter.grid)
        self.exposure = ExposureAccount(settings)
        self.stopped = False
        self._monitor = Monitor(settings)
        self._watchdog = Watchdog(settings)
        self._unconsumed = 0
        self._early_choices: list[SetLevel | SkipLevel] = []

    def begin(self) -> list[Event]:
        # The forecast is for whoever starts the run. The result tells what came of it.
        forecast = _warnings(filter(None, [self.exposure.forecast()]))
        warnings = self._raise_once(self.settings.notices) + forecast
        return self._with_masking(warnings + self.assessment.begin())

    @property
    def finished(self) -> bool:
        return self.assessment.finished

    @property
    def failed(self) -> bool:
        return self.assessment.failed

    @property
    def level_db(self) -> float | None:
        """The wanted level. None once it has finished, and while an advisory run waits."""
        return self.assessment.level_db

    @property
    def objection(self) -> str | None:
        """Why the wanted level must sound no longer.

        Whoever plays it answers with an `Abort`. A recording holds that, so a replay ends where
        the run did, whatever the limits were then.
        """
        if self.level_db is None:
            return None
        alarm = self._watchdog.alarm(self.assessment.why_unusable)
        return alarm or self.exposure.objection(self.level_db)

    @property
    def counts(self) -> Counts:
        pending = self.cutter.pending
        return Counts(
            played=self.cutter.matcher.played,
            accepted=self.assessment.accepted,
            rejected=self.assessment.rejected,
            lost=self.cutter.lost + self._unconsumed + self.finished * pending,
            pending=0 if self.finished else pending,
        )

    def result(self) -> Result:
        """Without wave marks, which are made outside the engine so as not to delay it."""
        result = self.assessment.result()
        own = sorted(self._monitor.notices.values(), key=lambda notice: notice.code)
        if self.finished:
            own += unplayed_levels(self.settings, self.assessment.levels_db)
        if self.failed or self.stopped:
            own += untested_ears(self.settings.run.next_ears)
        return result.model_copy(
            update={
                "run": self.settings.run,
                "counts": self.counts,
                "exposure": self.exposure.summary(),
                "warnings": [*result.warnings, *own],
            }
        )

    def check(self, command: RunCommand) -> None:
        """Raises RefusedError for a command that must not be fed."""
        if isinstance(command, SetLevel):
            self.settings.programme.check(command.level_db)
        elif isinstance(command, SkipLevel) and self.assessment.level_db is None:
            raise RefusedError("no level is being played; send set_level")

    def feed(self, item: Input) -> list[Event]:
        if self.finished:  # only clicks still count: they were on their way when the run ended
            return self._add_clicks(item) if isinstance(item, Played) else []
        try:
            events = self._apply(item)
        except (UnsuitableAmplifierError, InputError) as error:  # its sweeps are of no use
            return self.assessment.fail(str(error))
        if not self.finished:
            events += self._assess()
        return self._with_masking(events)

    def _apply(self, item: Input) -> list[Event]:
        match item:
            case Block():
                self.cutter.add_block(item)
                if item.triggers:
                    self._watchdog.see_trigger()
                if item.leads_off:
                    return _warnings(self._monitor.see_leads(item.leads_off))
            case Played():
                return self._add_clicks(item)
            case CutSweep():
                self._watchdog.see_trigger()
                self._add_sweep(item)
            case StreamInfo():
                self._watchdog.see_stream()
                self.cutter.restart(item)
            case AmplifierLost():
                message = f"The amplifier was lost, and the run paused: {item.reason}"
                return _warnings(self._monitor.raise_once("amplifier_lost", message))
            case Restarted():
                self._watchdog = Watchdog(self.settings)
                self.assessment.try_again()
            case SetLevel() | SkipLevel():
                return self._choose(item)
            case Stop():
                self.stopped = True
                return self.assessment.finish("Stopped by the operator.")
            case Abort():
                return self.assessment.fail(item.reason)
        return []

    def _add_clicks(self, played: Played) -> list[Event]:
        self.cutter.add_clicks(played.clicks)
        self._watchdog.see_clicks(len(played.clicks))
        self.exposure.add(played.clicks)
        events = self._raise_once(self.exposure.passed())
        return events + self.assessment.count_played(self.cutter.matcher.played)

    def _choose(self, command: SetLevel | SkipLevel) -> list[Event]:
        if not self.assessment.accepted + self.assessment.rejected:
            self._early_choices.append(command)
        if isinstance(command, SetLevel):
            return self.assessment.set_level(command.level_db)
        return self.assessment.skip_level()

    def _add_sweep(self, sweep: CutSweep) -> None:
        was_cut = self.cutter.cut
        self.cutter.add_sweep(sweep)
        if not was_cut:
            # Only the first sweep tells its time axis. Nothing has been averaged yet.
            settings, choices, self._early_choices = self.settings, self._early_choices, []
            self.assessment = Assessment(
                settings.plan, settings.criteria, self.cutter.grid, cut=True
            )
            self.assessment.begin()
            for choice in choices:
                self._choose(choice)

    def _assess(self) -> list[Event]:
        epochs = self.cutter.take()
        if epochs is None:
            return []
        assessment = self.assessment
        before, usable = assessment.accepted + assessment.rejected, assessment.usable
        events = assessment.add(epochs.sweeps)
        consumed = assessment.accepted + assessment.rejected - before
        self._unconsumed += len(epochs.matches) - consumed
        self._watchdog.see_sweeps(consumed, usable=assessment.usable - usable)
        return events + _warnings(self._monitor.see_sweeps(epochs.matches[:consumed], self.cutter))

    def _raise_once(self, notices: Iterable[Notice]) -> list[Event]:
        return _warnings(
            raised
            for notice in notices
            for raised in self._monitor.raise_once(notice.code, notice.message, notice.level_db)
        )

    def _with_masking(self, events: list[Event]) -> list[Event]:
        levels_db = [event.level_db for event in events if isinstance(event, LevelChanged)]
        return events + _warnings(n for level in levels_db for n in self._monitor.see_level(level))


def _warnings(notices: Iterable[Notice]) -> list[Event]:
    return [WarningRaised(**notice.model_dump()) for notice in notices]
