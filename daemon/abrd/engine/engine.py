"""One run: inputs in, events and the wanted level out."""

from collections.abc import Iterable

from abrd.engine.inputs import Abort, AmplifierLost, Input, Played, Restarted
from abrd.engine.rig_warnings import Monitor
from abrd.engine.settings import RunSettings
from abrd.engine.signal.epochs import EpochCutter
from abrd.engine.track.assessment import Assessment
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.errors import InputError, RefusedError, UnsuitableAmplifierError
from abrd_protocol.commands import Pause, Resume, RunCommand, SetLevel, SkipLevel, Stop
from abrd_protocol.events import Event, LevelChanged, Phase, WarningRaised
from abrd_protocol.results import Counts, Notice, Result

UNMATCHED_S, UNMATCHED_AT_LEAST = 4.0, 60
NO_TRIGGERS = (
    "No triggers arrive from the amplifier. Wire the sound card's channel {channel} to the "
    "amplifier's trigger input, or to a spare input named by amplifier.sync_channel."
)
WRONG_TRIGGERS = (
    "The amplifier's triggers do not match the clicks. Check that the sound card's channel "
    "{channel} is what triggers it, that the sync line is clean, and that the amplifier's stated "
    "sample rate is right within 1%."
)


class Engine:
    """The same inputs in the same order give the same result, however the samples are chunked."""

    def __init__(self, settings: RunSettings, info: StreamInfo) -> None:
        self.settings = settings
        self.cutter = EpochCutter(settings, info)
        self.assessment = Assessment(settings.plan, settings.criteria, self.cutter.grid)
        self.failed = False
        self._monitor = Monitor(settings)
        self._paused = False
        self._amplifier_fault: str | None = None
        self._unconsumed = 0
        self._early_choices: list[SetLevel | SkipLevel] = []

    def begin(self) -> list[Event]:
        notices = [
            raised
            for notice in self.settings.notices
            for raised in self._monitor.raise_once(notice.code, notice.message, notice.level_db)
        ]
        return self._with_masking(_warnings(notices) + self.assessment.begin())

    @property
    def finished(self) -> bool:
        return self.assessment.finished

    @property
    def phase(self) -> Phase:
        if self.finished:
            return "idle"
        if self._paused or self._amplifier_fault:
            return "paused"
        return "waiting" if self.assessment.level_db is None else "running"

    @property
    def level_db(self) -> float | None:
        """What should sound now. None is silence."""
        return self.assessment.level_db if self.phase == "running" else None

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
        return result.model_copy(
            update={
                "run": self.settings.run,
                "counts": self.counts,
                "failed": self.failed,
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
        if self.finished:
            if isinstance(item, Played):  # they were on their way when the run ended
                self.cutter.add_clicks(item.clicks)
            return []
        try:
            events = self._apply(item)
        except (UnsuitableAmplifierError, InputError) as error:  # its sweeps are of no use
            return self._fail(str(error))
        if not self.finished:
            events += self._assess()
        return self._with_masking(events)

    def _apply(self, item: Input) -> list[Event]:
        match item:
            case Block():
                self.cutter.add_block(item)
                if item.leads_off:
                    return _warnings(self._monitor.see_leads(item.leads_off))
            case Played():
                self.cutter.add_clicks(item.clicks)
            case CutSweep():
                self._add_sweep(item)
            case StreamInfo():
                self._amplifier_fault = None
                self.cutter.restart(item)
            case AmplifierLost():
                self._amplifier_fault = item.reason
                message = f"The amplifier was lost, and the run paused: {item.reason}"
                return _warnings(self._monitor.raise_once("amplifier_lost", message))
            case Restarted():
                self._paused = False
            case Pause() | Resume():
                self._paused = isinstance(item, Pause)
            case SetLevel() | SkipLevel():
                return self._choose(item)
            case Stop():
                return self.assessment.finish("Stopped by the operator.")
            case Abort():
                return self._fail(item.reason)
        return []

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
            return self._check_triggers()
        assessment = self.assessment
        before = assessment.accepted + assessment.rejected
        events = assessment.add(epochs.sweeps)
        consumed = assessment.accepted + assessment.rejected - before
        self._unconsumed += len(epochs.matches) - consumed
        return events + _warnings(self._monitor.see_sweeps(epochs.matches[:consumed], self.cutter))

    def _check_triggers(self) -> list[Event]:
        limit = max(UNMATCHED_AT_LEAST, UNMATCHED_S * self.settings.plan.rate_hz)
        if self.cutter.pending <= limit or self._amplifier_fault:
            return []
        matcher = self.cutter.matcher
        silent = matcher.pending > limit / 2 and matcher.triggers_since_match < limit / 10
        advice = NO_TRIGGERS if silent else WRONG_TRIGGERS
        return self._fail(advice.format(channel=self.settings.programme.sound.sync_channel))

    def _fail(self, reason: str) -> list[Event]:
        self.failed = True
        return self.assessment.finish(reason)

    def _with_masking(self, events: list[Event]) -> list[Event]:
        levels_db = [event.level_db for event in events if isinstance(event, LevelChanged)]
        return events + _warnings(n for level in levels_db for n in self._monitor.see_level(level))


def _warnings(notices: Iterable[Notice]) -> list[Event]:
    return [WarningRaised(**notice.model_dump()) for notice in notices]
