"""One run's engine, recording and sound, kept in step."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from itertools import islice
from pathlib import Path

from abrd.engine.engine import Engine
from abrd.engine.inputs import Abort, Input, Played, Restarted
from abrd.engine.outcome import Outcome, conclude
from abrd.engine.settings import RunSettings
from abrd.recording.journal import Journal, JournalError
from abrd.recording.reader import Recording
from abrd.recording.records import Decision, Header
from abrd.service.planning import now
from abrd.service.rigs import Rig
from abrd_drivers.amplifiers.base import StreamInfo
from abrd_drivers.errors import AbrdError, RefusedError
from abrd_protocol.events import Event
from abrd_protocol.results import Result, Threshold

log = logging.getLogger(__name__)


class Run:
    """Every input is written down before the engine sees it. Any fault ends in silence."""

    def __init__(self, settings: RunSettings, stream: StreamInfo, rig: Rig, folder: Path) -> None:
        """Opens the sound device, silent, and the recording. Slow."""
        self._output = rig.open_output(settings.programme)
        info = settings.run.model_copy(update={"started": now()})
        try:
            self._journal = Journal(folder, info)
        except JournalError:
            self._output.close()
            raise
        info = info.model_copy(update={"recording": self._journal.path.name})
        self.settings = settings.model_copy(update={"run": info})
        self._header = Header(self.settings, stream, version("abrd"))
        self._events: list[Event] = []
        self._crash: str | None = None
        with self._discarded_on_error():
            for _ in range(2):  # nothing can be read without it
                self._journal.write(self._header)
            self.engine = Engine(self.settings, stream)
            self._keep(self.engine.begin())

    @classmethod
    def resume(cls, recording: Recording, rig: Rig, folder: Path) -> "Run":
        """A new recording that begins with all of an interrupted one."""
        count = _inputs_before_failure(recording)
        run = cls(recording.settings, recording.header.stream, rig, folder)
        with run._discarded_on_error():
            for item in islice(recording.inputs(), count):
                run._feed(item)
            run._feed(Restarted())
        return run

    @property
    def finished(self) -> bool:
        return self.engine.finished or self._crash is not None

    def step(self, inputs: Iterable[Input] = ()) -> list[Event]:
        """Feed what has arrived, and keep the sound at the level the engine wants."""
        try:
            self._sound()
            for item in inputs:
                if self.engine.finished:
                    break
                level_db = self.engine.level_db
                self._feed(item)
                if self.engine.level_db != level_db:
                    self._sound()
        except AbrdError as error:
            self._abort(str(error))
        except Exception as error:
            self._output.close()
            log.exception("the engine failed")
            self._crash = f"abrd failed with {error!r}. The recording is kept; please report this."
            self._abort(self._crash)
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
        with suppress(JournalError):  # without these, a reader replays the recording
            self._journal.write(self._header)
            self._journal.write(outcome)
        self._journal.close()
        return outcome

    def discard(self) -> None:
        """For a run that never sounded, and so holds nothing new."""
        self._output.close()
        self._journal.close()
        self._journal.path.unlink(missing_ok=True)

    def _sound(self) -> None:
        if clicks := self._output.play(self.engine.level_db):
            self._feed(Played(tuple(clicks)))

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
        clicks = self._output.close()
        try:
            if clicks:
                self._feed_anyway(Played(tuple(clicks)))
            self._feed_anyway(Abort(reason))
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

    @contextmanager
    def _discarded_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.discard()
            raise


def _inputs_before_failure(recording: Recording) -> int:
    engine, count = recording.new_engine(), 0
    for item in recording.inputs():
        engine.feed(item)
        if engine.failed:
            break
        if engine.finished:
            raise RefusedError(f"{recording.path.name} ran to its end; there is nothing to resume")
        count += 1
    return count
