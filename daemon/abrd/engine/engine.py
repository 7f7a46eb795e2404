"""One exam: inputs in, events and the wanted sound out."""

import math
from collections.abc import Iterable, Sequence

from abrd.engine.exam.exam import Exam
from abrd.engine.exam.reserve import Reserve
from abrd.engine.guards.exposure import ExposureAccount
from abrd.engine.guards.rig_warnings import Monitor
from abrd.engine.inputs import Abort, AmplifierLost, Input, Restarted
from abrd.engine.settings import ExamSettings
from abrd.engine.signal.epochs import EpochCutter
from abrd.engine.track.life import CUTS, Cue
from abrd.engine.track.track import Told, Track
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
from abrd_protocol.events import Event, Request, TrackEvent, WarningRaised
from abrd_protocol.results import Counts, Notice, Result

STOPPED = "Stopped by the operator."
ENDED = "The operator ended this track."
DECLINED = "The operator skipped bone conduction."


class Engine:
    """The same inputs in the same order give the same result, however the samples are chunked.

    It says which sound it wants. Whether that sounds is the life cycle's to say.
    """

    def __init__(self, settings: ExamSettings, info: StreamInfo) -> None:
        self.settings = settings
        self.cutter = EpochCutter(settings.tracks, info)
        self.exposure = ExposureAccount(settings)
        self.exam = Exam(settings, self.cutter.grids, self.exposure)
        self.budget_s = settings.time_budget_s or math.inf
        """The seconds of sound that the whole exam may take."""
        self._reserve = Reserve(self.exposure)
        self._monitor = Monitor(settings)
        self._before_any_sweep: list[Input] = []

    def begin(self) -> list[TrackEvent]:
        told = [(track, _warnings(track.settings.notices)) for track in self.tracks]
        # The forecast is for whoever starts the run. The result tells what came of it.
        forecast = filter(None, [self.exposure.forecast()])
        return _tell(told) + self._warn(forecast, self.settings.notices) + self._review([])

    @property
    def tracks(self) -> list[Track]:
        return self.exam.tracks

    @property
    def finished(self) -> bool:
        return self.exam.finished

    @property
    def mix(self) -> Mix:
        """The wanted sound. Empty once it has finished, and while it waits for someone."""
        return self.exam.mix

    @property
    def shared_codes(self) -> set[str]:
        """The codes of the warnings that concern all tracks."""
        return set(self._monitor.notices)

    @property
    def request(self) -> Request | None:
        """What the operator must do, and then confirm with a `Resume`."""
        return self.exam.request

    @property
    def objection(self) -> Abort | None:
        """Why the wanted sound, or a part of it, must sound no longer.

        Whoever plays it feeds this back. A recording holds that, so a replay ends where the run
        did, whatever the limits were then.
        """
        for track in (self.tracks[voice.track] for voice in self.mix):
            if track.watchdog.sweeps_are_useless:
                alike = [t for t in self.tracks if t.settings.amplifier == track.settings.amplifier]
                return Abort(track.why_unusable, tuple(t.number for t in alike))
            if alarm := track.watchdog.alarm():
                return Abort(alarm)
        return self._reserve.objection(self.tracks, self.mix) or self.exposure.objection(self.mix)

    def counts(self, tracks: Sequence[Track] = ()) -> Counts:
        """Each figure is counted where it arises, so their sum is a check on them all."""
        tracks = tracks or self.tracks
        under_way = sum(self.cutter.under_way(track.number) for track in tracks)
        lost = sum(self.cutter.lost(track.number) + track.too_late for track in tracks)
        return Counts(
            played=sum(self.cutter.clock.played[track.number] for track in tracks),
            accepted=sum(track.assessment.accepted for track in tracks),
            rejected=sum(track.assessment.rejected for track in tracks),
            lost=lost + under_way if self.finished else lost,
            pending=0 if self.finished else under_way,
        )

    def result(self, number: int = 0, notices: Sequence[Notice] = ()) -> Result:
        """It lacks the wave marks, which are made outside the engine so as not to delay it."""
        track = self.tracks[number]
        shared = [*self._monitor.notices.values(), *self.exam.earphones[track.ear].doubts]
        return track.result(
            shared, notices, counts=self.counts([track]), exposure=self.exposure.summary()
        )

    def checked(self, command: RunCommand) -> RunCommand:
        """The command as it is to be fed and recorded. Raises RefusedError if it must not be."""
        if isinstance(command, Resume) and command.confirms not in (None, "pause"):
            asked = self.request
            if not asked or asked.what != command.confirms or command.ear not in (None, asked.ear):
                instead = asked.message if asked else "Nothing is asked for now."
                raise RefusedError(f"that is not what the test is waiting for. {instead}")
        if not isinstance(command, TrackCommand) or self._declines(command):
            return command
        own = self.settings.own
        if command.track is None and len(own) > 1:
            raise RefusedError(f"an exam of {len(own)} tracks is in progress; say which is meant")
        if (command.track or 0) >= len(own):
            raise RefusedError(f"there is no track {command.track}: they are 0 to {len(own) - 1}")
        track = self.tracks[own[command.track or 0]]
        if isinstance(command, SetLevel):
            track.settings.programme.check(command.level_db)
            if (sides := self.settings.sides) and not self.exam.placement.serves(track.ear):
                raise RefusedError(f"that track needs {sides.moved} at the {track.ear} ear")
        elif isinstance(command, SkipLevel) and track.assessment.level_db is None:
            raise RefusedError("no level is being played; send set_level")
        return command.model_copy(update={"track": track.number})

    def feed(self, item: Input) -> list[TrackEvent]:
        # Stimuli still count after the end: they were on their way.
        if self.finished and not isinstance(item, Played | Restarted):
            return []
        try:
            events = self._apply(item)
        except (UnsuitableAmplifierError, InputError) as error:  # its sweeps are of no use
            return self._apply(Abort(str(error)))
        return events if self.finished else events + self._assess()

    def _apply(self, item: Input) -> list[TrackEvent]:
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
            case _:
                if not any(track.consumed for track in self.tracks):
                    self._before_any_sweep.append(item)
                return self._obey(item)
        return []

    def _obey(self, item: Input) -> list[TrackEvent]:
        match item:
            case Restarted():
                if self.cutter.clock.sound_s >= self.budget_s:
                    self.budget_s = math.inf
                self._reserve.release_controls(self.tracks)
                return self._review(self.exam.restart(item.tracks))
            case SkipLevel() if self.request and self._declines(item):
                on_offer = self.request.ear, "bone"
                tracks = [t for t in self.tracks if (t.ear, t.run.route) == on_offer]
                return self._review([(t, t.assessment.end(Cue.SKIP, DECLINED)) for t in tracks])
            case SetLevel() | SkipLevel() | EndTrack():
                track = self.tracks[item.track or 0]
                if isinstance(item, EndTrack):
                    return self._review([(track, track.assessment.end(Cue.END, ENDED))])
                if isinstance(item, SetLevel):
                    return self._review([(track, track.steer(item.level_db))])
                return self._review([(track, track.assessment.skip_level())])
            case Resume() if item.confirms != "pause":
                self.exam.confirm()
                return self._review([])
            case Stop():
                return _tell(self.exam.cut_short(lambda own: own.end(Cue.STOP, STOPPED)))
            case Abort():
                cue, reason = CUTS[item.ending], item.reason
                if not item.tracks:
                    return _tell(self.exam.cut_short(lambda own: own.end(cue, reason)))
                tracks = [track for track in self.tracks if track.number in item.tracks]
                if cue is Cue.RUN_OUT:
                    return self._review([(t, t.assessment.keep_quiet(reason)) for t in tracks])
                return self._review([(t, t.assessment.end(cue, reason)) for t in tracks])
        return []

    def _declines(self, command: TrackCommand) -> bool:
        skips = isinstance(command, SkipLevel) and command.track is None
        return skips and self.request is not None and self.request.what == "vibrator"

    def _see_trigger(self) -> None:
        for track in self.tracks:
            track.watchdog.see_trigger()

    def _add_played(self, played: Played) -> list[TrackEvent]:
        clock = self.cutter.clock
        before = clock.played.copy()
        self.cutter.add_played(played)
        self.exposure.add(played.clicks)
        events = self._warn([], self.exposure.passed())
        if self.finished:
            return events
        if clock.sound_s >= self.budget_s:
            return events + _tell(
                self.exam.cut_short(lambda own: own.run_out_of_time(self.budget_s))
            )
        told: Told = []
        for track in self.tracks:
            track.watchdog.see_clicks(clock.played[track.number] - before[track.number])
            stage = track.life.stage
            own = track.assessment.count_played(clock.played[track.number])
            if track.life.stage is not stage:
                told.append((track, own))
        return events + self._review(told) if told else events

    def _add_sweep(self, sweep: CutSweep) -> None:
        was_cut = self.cutter.cut
        self.cutter.add_sweep(sweep)
        if not was_cut:
            # Only the first sweep tells its time axis. Nothing has been averaged yet.
            old = self.tracks
            self.exam = Exam(self.settings, self.cutter.grids, self.exposure, cut=True)
            self._review([])
            for item in self._before_any_sweep:
                self._obey(item)
            for track, before in zip(self.tracks, old, strict=True):
                track.watchdog = before.watchdog

    def _assess(self) -> list[TrackEvent]:
        epochs = self.cutter.take()
        if epochs is None:
            return []
        before = sum(track.consumed for track in self.tracks)
        events = _tell(self.exam.add(epochs))
        consumed = sum(track.consumed for track in self.tracks) - before
        return events + self._warn(self._monitor.see_sweeps(epochs.onsets[:consumed], self.cutter))

    def _review(self, told: Told) -> list[TrackEvent]:
        return _tell([(track, track.news(events)) for track, events in told] + self.exam.review())

    def _warn(self, raised: Iterable[Notice], once: Iterable[Notice] = ()) -> list[TrackEvent]:
        """These concern the whole exam. One in `once` is left out if it was raised before."""
        new = [n for each in once for n in self._monitor.raise_once(**dict(each))]
        return of_track(None, _warnings([*new, *raised]))


def of_track(number: int | None, events: Iterable[Event]) -> list[TrackEvent]:
    return [TrackEvent.model_validate({"track": number, "event": event}) for event in events]


def _tell(told: Told) -> list[TrackEvent]:
    return [each for track, events in told for each in of_track(track.number, events)]


def _warnings(notices: Iterable[Notice]) -> list[Event]:
    return [WarningRaised(**notice.model_dump()) for notice in notices]
