"""One run's engine, recording and sound, kept in step."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from abrd.engine.engine import Engine
from abrd.engine.inputs import Abort, Input
from abrd.engine.outcome import Outcome, conclude_all
from abrd.engine.settings import ExamSettings, TrackSettings
from abrd.planning.caps import Caps
from abrd.planning.track import now
from abrd.recording.journal import Journal, JournalError
from abrd.recording.records import Decision, Header, Place
from abrd.recording.review_file import EDITING, review_path
from abrd.service.rigs import Rig
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import AbrdError, RefusedError
from abrd_drivers.sound.mix import Mix
from abrd_protocol.events import TrackEvent
from abrd_protocol.results import Result, Threshold

log = logging.getLogger(__name__)


class Run:
    """Every input is written down before the engine sees it. Any fault ends in silence."""

    def __init__(
        self,
        settings: ExamSettings,
        stream: StreamInfo,
        rig: Rig,
        folder: Path,
        place: Place,
        inherited: Iterable[Input],
        hand_on_review: Callable[[Path], None] | None = None,
    ) -> None:
        """Opens the sound device, silent, and the recording. Slow.

        A resumed run's recording begins with the inputs that it has `inherited`. One that goes on
        with the same tracks is handed their review, and keeps the time at which they began.
        """
        self._events: list[TrackEvent] = []
        self._crash: str | None = None
        self._playable = True
        with ExitStack() as undo:
            self._output = rig.open_output(*settings.programmes)
            undo.callback(self._output.close)
            opened = settings.stamped(started=now())
            settings = settings if hand_on_review else opened
            what = settings.battery or f"{settings.run.stimulus}-{settings.run.ear}"
            self._journal = Journal(folder, opened.run, what)
            undo.callback(self._journal.discard)
            self.settings = settings.stamped(recording=self._journal.path.name)
            self._journal.begin(Header(self.settings, stream, version("abrd"), place))
            self.engine = Engine(self.settings, stream)
            self._keep(self.engine.begin())
            for item in inherited:
                self._feed(item)
            if self.engine.finished:
                reason = self.engine.tracks[settings.own[0]].life.reason
                raise RefusedError(f"there is nothing to resume: {reason}")
            while objection := self.engine.objection:
                self._feed(objection)
                if self.engine.finished:
                    raise RefusedError(objection.reason)
            with EDITING:
                if hand_on_review:
                    undo.callback(review_path(self._journal.path).unlink, missing_ok=True)
                    hand_on_review(self._journal.path)
                self._journal.publish()
            self.discard = undo.pop_all().close
            """For a run that never sounded, and so holds nothing new."""

    @property
    def finished(self) -> bool:
        return self.engine.finished or self._crash is not None

    @property
    def mix(self) -> Mix:
        """The sound that it wants."""
        return () if self.finished else self.engine.mix

    def feed(self, inputs: Iterable[Input]) -> None:
        with self._ending_on_any_fault():
            for item in inputs:
                if self.finished:
                    break
                self._feed(item)

    def end_what_must_end(self, caps: Callable[[TrackSettings], Caps] | None) -> None:
        """`caps` gives the present caps, where they may have been lowered since the run began."""
        with self._ending_on_any_fault():
            while self.mix and (objection := (caps and self._over(caps)) or self.engine.objection):
                self._feed(objection)

    def _over(self, caps: Callable[[TrackSettings], Caps]) -> Abort | None:
        """The cap is on the sum of an ear's stimuli."""
        shares = dict.fromkeys(("left", "right"), 0.0)
        for track, level_db, masked, gap_db in self.mix:
            settings = self.settings.tracks[track]
            (cap_db, noise_db), programme = caps(settings), settings.programme
            shares[settings.run.ear] += 10 ** ((level_db - cap_db) / 20)
            what = f"{level_db:g} dB {settings.run.unit}"
            if shares[settings.run.ear] > 1:
                what += "" if level_db > cap_db else ", with the other tracks,"
            elif (masker := masked and programme.masker) and (
                programme.masking_height(level_db, gap_db) > masker.height(noise_db)
            ):
                what = f"the masking noise for {what}"
            else:
                continue
            return Abort(f"The configuration's cap has been lowered, and {what} is above it.")
        return None

    def play(self, *, aloud: bool) -> None:
        """Keeps the sound as wanted or silent, and tells the engine what was played."""
        with self._ending_on_any_fault():
            while self._playable and (played := self._output.play(self.mix if aloud else ())):
                self._feed(played)

    def take_events(self) -> list[TrackEvent]:
        events, self._events = self._events, []
        return events

    def close(self) -> list[Outcome]:
        """Call once it has finished, on any one thread. The outcomes are the last records."""
        played = self._output.close()
        try:
            if played:
                self._feed_anyway(played)
            outcomes = conclude_all(self.engine)
        except Exception as error:
            log.exception("the result could not be made")
            reason = self._crash or f"abrd failed with {error!r}."
            outcomes = [_no_outcome(self.settings.tracks[n], reason) for n in self.settings.own]
        with suppress(JournalError):  # without them, a reader replays the recording
            for outcome in outcomes:
                self._journal.write(outcome)
        self._journal.close()
        return outcomes

    @contextmanager
    def _ending_on_any_fault(self) -> Iterator[None]:
        try:
            yield
        except AbrdError as error:
            self._abort(str(error))
        except Exception as error:
            self._crash = f"abrd failed with {error!r}. The recording is kept; please report this."
            self._abort(self._crash)
            log.exception("the engine failed")

    def _feed(self, item: Input) -> None:
        self._journal.write(item)
        self._keep(self.engine.feed(item))

    def _feed_anyway(self, item: Input) -> None:
        with suppress(JournalError):
            self._journal.write(item)
        self._events += self.engine.feed(item)

    def _keep(self, events: list[TrackEvent]) -> None:
        self._events += events
        for event in events:
            self._journal.write(Decision(event))

    def _abort(self, reason: str) -> None:
        played, self._playable = self._output.close(), False
        try:
            self._feed_anyway(Abort(reason))
            if played:
                self._feed_anyway(played)
        except Exception:
            log.exception("the engine could not be stopped in order")
            self._crash = reason


def _no_outcome(track: TrackSettings, reason: str) -> Outcome:
    result = Result(
        threshold=Threshold(),
        sweeps_total=None,
        levels=[],
        reason=reason,
        ending="failed",
        run=track.run,
    )
    return Outcome(result, [])
