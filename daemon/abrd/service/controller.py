"""Tells the life cycle what happens, and does as it says. No sockets."""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from abrd.config.configuration import Config
from abrd.config.watch import ConfigWatch
from abrd.engine.inputs import Abort, AmplifierLost, Input
from abrd.engine.outcome import Outcome, next_ear_follows, untested_ears
from abrd.planning.caps import present_caps
from abrd.planning.exam import plan_exam
from abrd.planning.track import now
from abrd.service import archive
from abrd.service.amplifier_link import Arrival
from abrd.service.lifecycle import Cue, Hold, LifeCycle, Stage
from abrd.service.opening import Opener
from abrd.service.publisher import Publisher
from abrd.service.rigs import Rig
from abrd.service.run import Run
from abrd.service.run_state import run_state
from abrd_drivers.amplifiers.base import Block, StreamInfo
from abrd_drivers.errors import AbrdError, RefusedError
from abrd_protocol import commands
from abrd_protocol.events import Event, ExamEvent, State, WarningRaised
from abrd_protocol.model import Ear
from abrd_protocol.replies import Ok, Refused, Reply, Snapshot
from abrd_protocol.results import Impedance
from abrd_protocol.words import describe_exam, describe_run

LONG_BREAK_S = 60.0  # after a longer one, sound would come back with nobody expecting it
# Unlike the monotonic clock, it goes on while the computer sleeps.
elapsed_s = partial(time.clock_gettime, getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))
_CUES = {"pause": Cue.PAUSE, "stop": Cue.STOP}

T = TypeVar("T")
log = logging.getLogger(__name__)


class _Opening(NamedTuple):
    run: Future[Run]
    reply: Future[Reply] | None
    """None for a run that follows another: its start has long been answered."""
    owed: Sequence[Ear] = ()
    """The ears that go untested if it cannot be opened."""


class _Saving(NamedTuple):
    run: Run
    outcomes: Future[list[Outcome]]
    replies: list[Future[Reply]]
    """Whoever ended the run is answered once its result is out."""


class _Measuring(NamedTuple):
    found: Future[tuple[Impedance, ...]]
    reply: Future[Reply]


class Controller:
    """One thread calls everything. Slow work goes to others, so `tick` is never held up."""

    def __init__(
        self,
        config: Config,
        rig: Rig,
        *,
        config_path: Path | None = None,
        live: bool = True,
        opener: Executor | None = None,
        clock: Callable[[], float] = elapsed_s,
    ) -> None:
        self._config, self._watch = config, ConfigWatch(config, config_path)
        self._rig, self._clock = rig, clock
        self._opener, self._reader = opener or ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._life = LifeCycle()
        self._test = ""
        self._edits = 0
        self._publisher = Publisher(config.amplifier, live=live)
        self._opening: _Opening | None = None
        self._saving: _Saving | None = None
        self._measuring: _Measuring | None = None
        self._impedances: dict[str, object] = {}
        self._run: Run | None = None
        self._last_run = State(phase="idle")
        self._stream: StreamInfo | None = None
        """The last one heard of."""
        self._lead_is_off = False
        self._unbroken_at = clock()

    def handle(self, command: commands.Command) -> Future[Reply]:
        self._notice_a_long_break()
        reply: Future[Reply] = Future()
        if isinstance(command, commands.ArchiveCommand):
            run = self._saving.run if self._saving else self._run
            running = run.settings.run.recording if run else None
            answer = partial(archive.answer, command, self._config, self._rig, running)
            reply = self._reader.submit(_guarded, answer)
            if isinstance(command, commands.Review | commands.Amend):
                reply.add_done_callback(self._count_edit)
            return reply
        if isinstance(command, commands.GetState):
            reply.set_result(self.snapshot())
        elif refusal := _guarded(partial(self._carry_out, command, reply)):
            reply.set_result(refusal)
        return reply

    def tick(self, timeout_s: float) -> list[Event]:
        """Wait up to `timeout_s` for the amplifier. Returns what is to be published."""
        self._notice_a_long_break()
        if self._saving and self._saving.outcomes.done():
            self._end_saving(self._saving)
        if self._opening and self._opening.run.done():
            self._begin(self._opening)
        if self._measuring and self._measuring.found.done():
            self._end_measuring(self._measuring)
        arrivals = self._rig.read(0 if self._publisher.outbox else timeout_s)
        self._notice_a_long_break()
        for arrival in arrivals:
            self._note(arrival)
        self._step(arrivals)
        self._publisher.beat(self.state, (self._life.phase, self._life.holds))
        return self._publisher.take()

    def close(self, reason: str) -> list[Event]:
        """Silence first, then the recording, then the rest."""
        self._life.fire(Cue.STOP)
        self._step([Abort(reason)])
        if saving := self._saving:
            if saving.outcomes.cancel():  # other work is before it, and there is no time to wait
                saving = saving._replace(outcomes=Future())
                saving.outcomes.set_result(saving.run.close())
            self._end_saving(saving)
        if opening := self._opening:
            wait([opening.run])
            self._begin(opening)
        for executor in (self._opener, self._reader):
            executor.shutdown(wait=False, cancel_futures=True)
        self._publisher.close()
        return [*self._publisher.take(), self.state()]

    @property
    def is_asking(self) -> bool:
        return bool(self._run and self._run.engine.request)

    def state(self) -> State:
        life, lost = self._life, self._life.why(Hold.NO_AMPLIFIER)
        state = run_state(self._run) if self._run else self._last_run
        request = state.request and state.request.message
        present = {
            "phase": life.phase,
            "test": None if life.stage is Stage.IDLE else self._test,
            "silent_because": tuple(hold.value for hold in life.holds),
            "amplifier_connected": lost is None,
            "detail": lost or request or ("an electrode is off" if self._lead_is_off else ""),
            "measures_impedance": bool(self._stream and self._stream.measures_impedance),
            "edits": self._edits,
            **self._impedances,
        }
        return (State(phase="starting") if self._opening else state).model_copy(update=present)

    def snapshot(self) -> Snapshot:
        events, rig = self._publisher.board.events(), self._watch.look().rig_info()
        return Snapshot(
            state=self.state(),
            events=[event for event in events if not isinstance(event, ExamEvent)],
            exam_events=[event for event in events if isinstance(event, ExamEvent)],
            rig=rig,
        )

    def _count_edit(self, _: Future[Reply]) -> None:
        self._edits += 1

    def _carry_out(
        self,
        command: commands.StartCommand | commands.MeasureImpedance | commands.RunCommand,
        reply: Future[Reply],
    ) -> None:
        """`reply` is given once the command has had its effect, which may be much later."""
        if isinstance(command, commands.MeasureImpedance):
            self._measure(reply)
        elif isinstance(command, commands.StartCommand):
            self._start(command, reply)
        elif isinstance(command, commands.Stop) and command.test not in (None, self._test):
            reply.set_result(Ok(state=self.state()))  # its test is over
        else:
            self._obey(command, reply)

    def _start(self, command: commands.StartCommand, reply: Future[Reply]) -> None:
        in_force = self._watch.for_a_new_run()
        if isinstance(command, commands.ResumeRecording):
            work = partial(Opener.go_on, name=command.recording)
        else:
            try:
                exam = plan_exam(self._config, self._rig.calibration(), command, in_force.edited)
            except RefusedError as error:  # the edit may be its cause, or a mend not yet applied
                raise RefusedError(". ".join(filter(None, (str(error), in_force.notice)))) from None
            work = partial(Opener.begin, settings=exam)
        self._life.fire(Cue.START)
        self._test = secrets.token_hex(8)
        self._opening = _Opening(self._open(work), reply)

    def _measure(self, reply: Future[Reply]) -> None:
        if self._stream and not self._stream.measures_impedance:
            raise RefusedError(f"{self._stream.name} cannot measure impedance; use a meter")
        self._life.fire(Cue.MEASURE)
        self._measuring = _Measuring(self._opener.submit(self._rig.impedances), reply)

    def _end_measuring(self, measuring: _Measuring) -> None:
        self._measuring = None
        self._life.fire(Cue.MEASURED)
        refusal = _guarded(lambda: self._keep_impedances(measuring.found.result()))
        measuring.reply.set_result(refusal or Ok(state=self.state()))

    def _keep_impedances(self, impedances: tuple[Impedance, ...]) -> None:
        if impedances:
            self._impedances = {"impedances": list(impedances), "impedances_at": now()}

    def _open(self, work: Callable[[Opener], Run]) -> Future[Run]:
        assert self._stream  # a start needs an amplifier
        return self._opener.submit(work, Opener(self._watch.look(), self._rig, self._stream))

    def _begin(self, opening: _Opening) -> None:
        self._opening = None
        run = _guarded(lambda: self._adopt(opening.run.result()))
        if isinstance(run, Refused):
            self._life.fire(Cue.NOT_OPENED)
            if opening.reply:
                opening.reply.set_result(run)
            self._publisher.emit_news(_not_tested(opening.owed, run.message))
            return
        self._run = run
        self._keep_impedances(run.settings.impedances)
        first, exam = run.settings.run, run.settings.info
        log.info(
            "recording %s: %r",
            first.recording,
            describe_exam(exam) if exam else describe_run(first),
        )
        self._publisher.begin_run(run.engine)
        # The amplifier may have changed or gone while the run was being opened.
        lost = self._life.why(Hold.NO_AMPLIFIER)
        self._step([self._stream if lost is None and self._stream else AmplifierLost(lost or "")])
        if opening.reply:
            self._answer(opening.reply)

    def _adopt(self, run: Run) -> Run:
        try:
            self._life.fire(Cue.OPENED)
        except RefusedError:
            run.discard()
            raise
        return run

    def _obey(self, command: commands.RunCommand, reply: Future[Reply]) -> None:
        run, cue = self._run, _CUES.get(command.type, Cue.STEER)
        if isinstance(command, commands.Resume):
            # One resume never does two things: nobody may have seen both.
            request = None if self._life.is_paused or not run else run.engine.request
            confirms = command.confirms or (request.what if request else "pause")
            command = command.model_copy(update={"confirms": confirms})
            cue = Cue.RESUME if confirms == "pause" else cue
        self._life.fire(cue)
        if run:
            self._step([run.engine.checked(command)])
        if cue is Cue.STOP or run:
            self._answer(reply)
        else:
            reply.set_result(Ok(state=self.state()))

    def _answer(self, reply: Future[Reply]) -> None:
        if self._saving:
            self._saving.replies.append(reply)
        else:
            reply.set_result(Ok(state=self.state()))

    def _note(self, arrival: Arrival) -> None:
        self._publisher.see(arrival)
        if isinstance(arrival, AmplifierLost):
            self._life.fire(Cue.AMPLIFIER_LOST, why=arrival.reason)
        elif isinstance(arrival, StreamInfo):
            self._life.fire(Cue.AMPLIFIER_BACK)
            self._stream, self._lead_is_off, self._unbroken_at = arrival, False, self._clock()
        elif isinstance(arrival, Block) and len(arrival.samples_uv):
            off = set(arrival.leads_off) & set(self._config.montage.eeg_channels)
            self._lead_is_off = bool(off)

    def _notice_a_long_break(self) -> None:
        """The amplifier was away, or this process was frozen or its computer asleep."""
        now_s = self._clock()
        if now_s - self._unbroken_at > LONG_BREAK_S:
            self._life.fire(Cue.LONG_BREAK)
        if self._life.why(Hold.NO_AMPLIFIER) is None:
            self._unbroken_at = now_s

    def _step(self, inputs: Iterable[Input]) -> None:
        if run := self._run:
            self._sound(run)  # silence waits for no input, and clicks precede their triggers
            run.feed(inputs)
            self._sound(run)
            self._publisher.tell(run.take_events())
            if run.finished:
                self._begin_saving(run)

    def _sound(self, run: Run) -> None:
        """The one place where sound is asked for."""
        edited = self._watch.look().edited
        run.end_what_must_end(partial(present_caps, edited) if edited else None)
        if not run.finished:
            silent = Cue.OTHER_SIDE_WANTED if run.engine.request else Cue.NO_LEVEL_WANTED
            self._life.fire(Cue.LEVEL_WANTED if run.mix else silent)
        run.play(aloud=self._life.sounds)

    def _begin_saving(self, run: Run) -> None:
        """Marking the waves is slow, so the whole run goes to another thread."""
        self._life.fire(Cue.FINISHED)
        self._publisher.leave_run()
        self._run, self._last_run = None, run_state(run)
        self._saving = _Saving(run, self._opener.submit(run.close), [])

    def _end_saving(self, saving: _Saving) -> None:
        run, outcomes, self._saving = saving.run, saving.outcomes.result(), None
        self._last_run = run_state(run)
        for failed, reason in dict.fromkeys((o.result.failed, o.result.reason) for o in outcomes):
            log.log(logging.ERROR if failed else logging.INFO, "run ended: %s", reason)
        owed = run.settings.run.next_ears if next_ear_follows(outcomes[0].result.ending) else ()
        self._life.fire(Cue.NEXT_EAR if owed else Cue.CLOSED)
        if self._life.stage is Stage.OPENING:
            work = partial(Opener.go_on, name=run.settings.run.recording)
            self._opening = _Opening(self._open(work), None, owed)
        else:
            self._publisher.emit_news(_not_tested(owed))
        self._publisher.end_run(run.engine, outcomes)
        for reply in saving.replies:
            self._answer(reply)


def _not_tested(ears: Sequence[Ear], why: str = "") -> list[Event]:
    return [WarningRaised(**dict(notice)) for notice in untested_ears(ears, why)]


def _guarded(work: Callable[[], T]) -> T | Refused:
    try:
        return work()
    except AbrdError as error:
        return Refused(message=str(error))
    except Exception as error:
        log.exception("a command failed")
        return Refused(message=f"abrd failed with {error!r}; please report this")
