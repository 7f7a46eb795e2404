"""One run's engine, recording and sound, kept in step."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from abrd.engine.engine import Engine
from abrd.engine.inputs import Abort, Input, Played, Restarted
from abrd.engine.outcome import Outcome, conclude
from abrd.engine.settings import RunSettings
from abrd.recording.journal import Journal, JournalError
from abrd.recording.records import Decision, Header, Place
from abrd.service.planning import now
from abrd.service.rigs import Rig
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import AbrdError, RefusedError
from abrd_protocol.events import Event
from abrd_protocol.results import Result, Threshold

log = logging.getLogger(__name__)


class Run:
    """Every input is written down before the engine sees it. Any fault ends in silence."""

    def __init__(
        self,
        settings: RunSettings,
        stream: StreamInfo,
        rig: Rig,
        folder: Path,
        place: Place,
        queue: tuple[RunSettings, ...],
        inherited: Iterable[Input] | None,
    ) -> None:
        """Opens the sound device, silent, and the recording. Slow.

        A resumed run's recording begins with the inputs that it has `inherited`.
        """
        self._events: list[Event] = []
        self._crash: str | None = None
        self._playable = True
        with ExitStack() as undo:
            self._output = rig.open_output(settings.programme)
            undo.callback(self._output.close)
            info = settings.run.model_copy(update={"started": now()})
            self._journal = Journal(folder, info)
            undo.callback(self._journal.discard)
            info = info.model_copy(update={"recording": self._journal.path.name})
            self.settings = settings.model_copy(update={"run": info})
            self.place, self.queue = place, queue
            self._journal.begin(Header(self.settings, stream, version("abrd"), place, queue))
            self.engine = Engine(self.settings, stream)
            self._keep(self.engine.begin())
            if inherited is not None:
                for item in inherited:
                    self._feed(item)
                self._feed(Restarted())
            if self.engine.finished:
                raise RefusedError(f"there is nothing to resume: {self.engine.result().reason}")
            if objection := self.engine.objection:
                raise RefusedError(objection)
            self._journal.publish()
            self.discard = undo.pop_all().close
            """For a run that never sounded, and so holds nothing new."""

    @property
    def finished(self) -> bool:
        return self.engine.finished or self._crash is not None

    @property
    def level_db(self) -> float | None:
        """The level that it wants."""
        return None if self.finished else self.engine.level_db

    def feed(self, inputs: Iterable[Input]) -> None:
        with self._ending_on_any_fault():
            for item in inputs:
                if self.finished:
                    break
                self._feed(item)

    def end_if_it_must(self, cap_db: float) -> None:
        """`cap_db` is the present one, which may have been lowered since the run began."""
        with self._ending_on_any_fault():
            if (level_db := self.level_db) is None:
                return
            if level_db > cap_db:
                raise RefusedError(
                    f"The configuration's cap has been lowered, and {level_db:g} dB "
                    f"{self.settings.run.unit} is above it."
                )
            if objection := self.engine.objection:
                raise RefusedError(objection)

    def play(self, *, aloud: bool) -> None:
        """Keeps the sound at the wanted level or silent, and tells the engine what was played."""
        with self._ending_on_any_fault():
            while self._playable and (
                clicks := self._output.play(self.level_db if aloud else None)
            ):
                self._feed(Played(tuple(clicks)))

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def close(self) -> Outcome:
        """Call once it has finished. The outcome is the last record."""
        clicks = self._output.close()
        try:
            if clicks:
                self._feed_anyway(Played(tuple(clicks)))
            engine = self.engine
            outcome = conclude(engine.assessment, engine.result(), self.settings.plan.expectations)
        except Exception as error:
            log.exception("the result could not be made")
            outcome = self._no_outcome(self._crash or f"abrd failed with {error!r}.")
        with suppress(JournalError):  # without it, a reader replays the recording
            self._journal.write(outcome)
        self._journal.close()
        return outcome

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

    def _keep(self, events: list[Event]) -> None:
        self._events += events
        for event in events:
            self._journal.write(Decision(event))

    def _abort(self, reason: str) -> None:
        clicks, self._playable = self._output.close(), False
        try:
            self._feed_anyway(Abort(reason))
            if clicks:
                self._feed_anyway(Played(tuple(clicks)))
        except Exception:
            log.exception("the engine could not be stopped in order")
            self._crash = reason

    def _no_outcome(self, reason: str) -> Outcome:
        result = Result(
            threshold=Threshold(),
            sweeps_total=None,
            levels=[],
            reason=reason,
            failed=True,
            run=self.settings.run,
        )
        return Outcome(result, [])
