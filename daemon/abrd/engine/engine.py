"""One exam or plain run: inputs in, events and the wanted sound out."""

from collections.abc import Iterable

from abrd.engine.exam.exam import Exam, Told
from abrd.engine.exam.not_done import unplayed_levels, untested_ears
from abrd.engine.guards.exposure import ALLOWANCE_PERCENT, ExposureAccount
from abrd.engine.guards.rig_warnings import Monitor
from abrd.engine.inputs import Abort, AmplifierLost, Input, Restarted
from abrd.engine.settings import ExamSettings
from abrd.engine.signal.epochs import EpochCutter
from abrd.engine.track.track import Track
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.errors import InputError, RefusedError, UnsuitableAmplifierError
from abrd_drivers.sound.mix import Mix, Played
from abrd_protocol.commands import (
    EndTrack,
    Resume,
    RunCommand,
    SetLevel,
    SkipLevel,
    Stop,
    TrackCommand,
)
from abrd_protocol.events import Event, TrackEvent, WarningRaised
from abrd_protocol.model import Ear
from abrd_protocol.results import Counts, Notice, Result

STOPPED = "Stopped by the operator."
DECLINED = "The operator skipped bone conduction."


class Engine:
    """The same inputs in the same order give the same result, however the samples are chunked.

    It says which sound it wants. Whether that sounds is the life cycle's to say.
    """

    def __init__(self, settings: ExamSettings, info: StreamInfo) -> None:
        self.settings = settings
        self.cutter = EpochCutter(settings.tracks, info)
        self.exam = Exam(settings, self.cutter.grids)
        self.exposure = ExposureAccount(settings)
        self.stopped = self.out_of_time = False
        self._monitor = Monitor(settings)
        self._early_choices: list[TrackCommand] = []

    def begin(self) -> list[Event]:
        events: list[Event] = []
        for track in self.tracks:
            events += self.addressed(track.number, _warnings(track.settings.notices))
        # The forecast is for whoever starts the run. The result tells what came of it.
        events += self._warn(filter(None, [self.exposure.forecast()]), self.settings.notices)
        return events + self._begin_tracks()

    @property
    def tracks(self) -> list[Track]:
        return self.exam.tracks

    @property
    def finished(self) -> bool:
        return self.exam.finished

    @property
    def failed(self) -> bool:
        return any(track.assessment.failed for track in self.tracks)

    @property
    def mix(self) -> Mix:
        """The wanted sound. Empty once it has finished, and while it waits for someone."""
        return self.exam.mix

    @property
    def shared_codes(self) -> set[str]:
        """Of the warnings that concern all tracks."""
        return set(self._monitor.notices)

    @property
    def request(self) -> str | None:
        """What the operator must do, and then confirm with a `Resume`."""
        return self.exam.move.request if self.exam.move else None

    @property
    def vibrator_wanted(self) -> Ear | None:
        move = self.exam.move
        return move.ear if move and move.is_vibrator else None

    @property
    def objection(self) -> Abort | None:
        """Why the wanted sound, or a part of it, must sound no longer.

        Whoever plays it feeds this back. A recording holds that, so a replay ends where the run
        did, whatever the limits were then.
        """
        for track in (self.tracks[voice.track] for voice in self.mix):
            if track.watchdog.sweeps_are_useless:
                eeg = track.settings.amplifier
                alike = [t for t in self.tracks if t.settings.amplifier == eeg]
                asked = next((t for t in (track, *alike) if t.voice()), None)
                why = asked.assessment.why_unusable if asked else ""  # or they only polish
                return Abort(why, tuple(t.number for t in alike))
            if alarm := track.watchdog.alarm():
                return Abort(alarm)
        return self.exposure.objection(self.mix)

    def counts(self, only: Track | None = None) -> Counts:
        played = accepted = rejected = lost = 0
        for track in [only] if only else self.tracks:
            played += self.cutter.clock.played[track.number]
            accepted += track.assessment.accepted
            rejected += track.assessment.rejected
            lost += self.cutter.lost(track.number)
        pending = 0 if self.finished else played - accepted - rejected - lost
        lost = played - accepted - rejected - pending
        return Counts(
            played=played, accepted=accepted, rejected=rejected, lost=lost, pending=pending
        )

    def result(self, number: int = 0) -> Result:
        """Without wave marks, which are made outside the engine so as not to delay it."""
        track = self.tracks[number]
        result = track.result()
        notices = [*track.settings.notices, *track.doubts(), *self._monitor.notices.values()]
        own = sorted({notice.code: notice for notice in notices}.values(), key=lambda n: n.code)
        if self.finished and not track.held:
            own += unplayed_levels(track.settings, track.assessment.levels_db)
        if self.failed or self.stopped:
            own += untested_ears(track.settings.run.next_ears)
        return result.model_copy(
            update={
                "counts": self.counts(track),
                "exposure": self.exposure.summary(),
                "warnings": [*result.warnings, *own],
            }
        )

    def addressed(self, track: int | None, events: list[Event]) -> list[Event]:
        """An exam's events say whose they are."""
        if self.settings.battery is None:
            return events
        return [TrackEvent.model_validate({"track": track, "event": event}) for event in events]

    def check(self, command: RunCommand) -> None:
        """Raises RefusedError for a command that must not be fed."""
        if not isinstance(command, TrackCommand) or self._declines(command):
            return
        count = len(self.tracks)
        if command.track is None and count > 1:
            raise RefusedError(f"an exam of {count} tracks is in progress; say which is meant")
        if (command.track or 0) >= count:
            raise RefusedError(f"there is no track {command.track}: they are 0 to {count - 1}")
        track = self.tracks[command.track or 0]
        if isinstance(command, SetLevel):
            track.settings.programme.check(command.level_db)
            if (sides := self.settings.sides) and self.exam.placement.side != track.ear:
                raise RefusedError(f"that track needs {sides.moved} at the {track.ear} ear")
        elif isinstance(command, SkipLevel) and track.assessment.level_db is None:
            raise RefusedError("no level is being played; send set_level")

    def feed(self, item: Input) -> list[Event]:
        if self.finished:  # only stimuli still count: they were on their way when the run ended
            return self._add_played(item) if isinstance(item, Played) else []
        try:
            events = self._apply(item)
        except (UnsuitableAmplifierError, InputError) as error:  # its sweeps are of no use
            return self._apply(Abort(str(error)))
        return events if self.finished else events + self._assess()

    def _apply(self, item: Input) -> list[Event]:
        match item:
            case Block():
                self.cutter.add_block(item)
                if item.triggers:
                    self._see_trigger()
                if item.leads_off:
                    return self._warn(self._monitor.see_leads(item.leads_off))
            case Played():
                return self._add_played(item)
            case CutSweep():
                self._see_trigger()
                self._add_sweep(item)
            case StreamInfo():
                if item.band not in (None, self.settings.tracks[0].plan.amplifier_band):
                    raise UnsuitableAmplifierError(
                        f"The amplifier's band changed to {item.band} during the run."
                    )
                for track in self.tracks:
                    track.watchdog.see_stream()
                self.cutter.restart(item)
            case AmplifierLost():
                message = f"The amplifier was lost, and the run paused: {item.reason}"
                return self._warn(self._monitor.raise_once("amplifier_lost", message))
            case Restarted():
                self.exam.placement.vibrator = None
                return self._review([(track, track.restart()) for track in self.tracks])
            case SkipLevel() if self._declines(item):
                on_offer = (self.vibrator_wanted, "bone")
                runs = ((track, track.settings.run) for track in self.tracks)
                ended = [track for track, run in runs if (run.ear, run.route) == on_offer]
                return self._review([(track, track.dismiss(DECLINED)) for track in ended])
            case SetLevel() | SkipLevel() | EndTrack():
                return self._steer(item)
            case Resume() if self.exam.move:
                self.exam.placement.make(self.exam.move)
                return self._review([])
            case Stop():
                self.stopped = True
                for track in self.tracks:
                    track.cut_short |= not track.finished
                return self._review([(t, t.dismiss(STOPPED)) for t in self.tracks])
            case Abort():
                ended = [t for t in self.tracks if t.number in item.tracks or not item.tracks]
                return self._review([(t, t.dismiss(item.reason, failed=True)) for t in ended])
        return []

    def _begin_tracks(self) -> list[Event]:
        return self._review([(t, t.assessment.begin()) for t in self.tracks if not t.held])

    def _declines(self, command: TrackCommand) -> bool:
        skips = isinstance(command, SkipLevel) and command.track is None
        return skips and self.vibrator_wanted is not None

    def _see_trigger(self) -> None:
        for track in self.tracks:
            track.watchdog.see_trigger()

    def _add_played(self, played: Played) -> list[Event]:
        clock = self.cutter.clock
        before = clock.played.copy()
        self.cutter.add_played(played)
        self.exposure.add(played.clicks)
        events = self._warn([], self.exposure.passed())
        if self.finished:
            return events
        told: Told = []
        self.out_of_time = clock.sound_s >= (self.settings.time_budget_s or float("inf"))
        for track in self.tracks:
            track.spared = self.exposure.day.of(track.ear) >= ALLOWANCE_PERCENT
            track.watchdog.see_clicks(clock.played[track.number] - before[track.number])
            if not track.finished:
                own = track.assessment.count_played(clock.played[track.number])
                own += track.assessment.run_out_of_time() if self.out_of_time else []
                if track.finished:
                    track.dismissed = track.cut_short = True
                    told.append((track, own))
            elif self.out_of_time or track.assessment.out_of_time:
                track.dismissed = True
                told.append((track, []))
        return events + self._review(told) if told else events

    def _steer(self, command: TrackCommand) -> list[Event]:
        if not any(track.consumed for track in self.tracks):
            self._early_choices.append(command)
        track = self.tracks[command.track or 0]
        if isinstance(command, SetLevel):
            track.dismissed = track.held = False
            track.not_needed, track.steered_db = "", command.level_db
            events = track.assessment.set_level(command.level_db)
        elif isinstance(command, SkipLevel):
            events = track.assessment.skip_level()
        else:
            events = track.dismiss(STOPPED)
        return self._review([(track, events)])

    def _add_sweep(self, sweep: CutSweep) -> None:
        was_cut = self.cutter.cut
        self.cutter.add_sweep(sweep)
        if not was_cut:
            # Only the first sweep tells its time axis. Nothing has been averaged yet.
            old, choices, self._early_choices = self.exam, self._early_choices, []
            self.exam = Exam(self.settings, self.cutter.grids, cut=True)
            self.exam.placement = old.placement
            for track, before in zip(self.tracks, old.tracks, strict=True):
                track.watchdog = before.watchdog
            self._begin_tracks()
            for choice in choices:
                self._steer(choice)

    def _assess(self) -> list[Event]:
        epochs = self.cutter.take()
        if epochs is None:
            return []
        before = sum(track.consumed for track in self.tracks)
        events = self._tell(self.exam.add(epochs))
        consumed = sum(track.consumed for track in self.tracks) - before
        return events + self._warn(self._monitor.see_sweeps(epochs.onsets[:consumed], self.cutter))

    def _review(self, told: Told) -> list[Event]:
        return self._tell(
            [(track, track.news(events)) for track, events in told] + self.exam.review()
        )

    def _tell(self, told: Told) -> list[Event]:
        return [each for track, events in told for each in self.addressed(track.number, events)]

    def _warn(self, raised: Iterable[Notice], once: Iterable[Notice] = ()) -> list[Event]:
        """Of the whole exam. Those in `once` are left out if they were raised before."""
        new = [n for each in once for n in self._monitor.raise_once(**dict(each))]
        return self.addressed(None, _warnings([*new, *raised]))


def _warnings(notices: Iterable[Notice]) -> list[Event]:
    return [WarningRaised(**notice.model_dump()) for notice in notices]
