"""Takes commands, keeps the one run going, and collects what is to be published. No sockets."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

from abrd.analysis.profiles import PROFILES
from abrd.engine.inputs import Abort, AmplifierLost, Input
from abrd.engine.settings import RunSettings
from abrd.recording.reader import Recording
from abrd.service import archive
from abrd.service.amplifier_link import Arrival
from abrd.service.board import Board, closing_events, opening_event
from abrd.service.config import Config
from abrd.service.planning import check_resumable, plan_runs
from abrd.service.rigs import Rig
from abrd.service.run import Run
from abrd.service.snapshots import EegWindow, LevelSnapshots
from abrd_drivers.amplifiers.base import Block, StreamInfo
from abrd_drivers.errors import AbrdError, RefusedError
from abrd_protocol import commands
from abrd_protocol.events import Event, State, VerdictReached, WarningRaised
from abrd_protocol.replies import Ok, Refused, Reply, RigInfo, Snapshot

PUBLISH_S = 0.2
SELF_RESUME_S = 60.0  # after a longer loss, sound would come back with nobody expecting it

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass
class _Opening:
    run: Future[Run]
    reply: Future[Reply] | None
    cancelled: bool = False


class Controller:
    """One thread calls everything. Slow work goes to others, so `tick` is never held up."""

    def __init__(self, config: Config, rig: Rig, *, live: bool = True) -> None:
        """Without `live` nobody is watching: no snapshots are made, and a seed fixes the run."""
        self._config = config
        self._rig = rig
        self._live = live
        self._opener, self._reader, self._marker = (ThreadPoolExecutor(1) for _ in range(3))
        self._board = Board()
        self._outbox: list[Event] = []
        self._stream: StreamInfo | None = None
        self._eeg: EegWindow | None = None
        self._trouble = "the amplifier has not answered yet"
        self._lost_at: float | None = None
        self._opening: _Opening | None = None
        self._run: Run | None = None
        self._snapshots: LevelSnapshots | None = None
        self._next_ears: list[RunSettings] = []
        self._last_run = State(phase="idle")
        self._published = (0.0, self._last_run)

    def handle(self, command: commands.Command) -> Future[Reply]:
        self._close_finished_run()
        reply: Future[Reply] = Future()
        if isinstance(command, commands.ArchiveCommand):
            running = self._run.settings.run.recording if self._run else None
            folder = self._config.recordings
            return self._reader.submit(_guarded, lambda: archive.answer(command, folder, running))
        if answer := _guarded(lambda: self._answer(command, reply)):
            reply.set_result(answer)
        return reply

    def tick(self, timeout_s: float) -> list[Event]:
        """Wait up to `timeout_s` for the amplifier. Returns what is to be published."""
        self._close_finished_run()
        if self._opening and not self._live:
            wait([self._opening.run])
        if self._opening and self._opening.run.done():
            self._begin(self._opening)
        arrivals = self._rig.read(0 if self._outbox else timeout_s)
        for arrival in arrivals:
            self._note(arrival)
        inputs: list[Input] = list(arrivals)
        if self._lost_at is not None and time.monotonic() - self._lost_at > SELF_RESUME_S:
            self._lost_at = None
            inputs.append(commands.Pause())
        self._step(inputs)
        # Closing a run is slow, so it waits for the next call, when its last verdict is out.
        if not (self._run and self._run.finished):
            self._publish_state()
        events, self._outbox = self._outbox, []
        return events

    def close(self, reason: str) -> list[Event]:
        """Silence first, then the recording, then the rest."""
        self._next_ears.clear()
        self._step([Abort(reason)])
        self._close_finished_run()
        if opening := self._opening:
            opening.cancelled = True
            wait([opening.run])
            self._begin(opening)
        for executor in (self._opener, self._reader, self._marker):
            executor.shutdown(wait=False, cancel_futures=True)
        return [*self._outbox, self.state()]

    def state(self) -> State:
        rig = {"amplifier_connected": self._stream is not None, "detail": self._trouble}
        if self._opening:
            return State(phase="starting").model_copy(update=rig)
        return (_run_state(self._run) if self._run else self._last_run).model_copy(update=rig)

    def snapshot(self) -> Snapshot:
        config = self._config
        rig = RigInfo(
            profile=config.profile,
            unit=PROFILES[config.profile].unit,
            max_level_db=config.cap_db,
            two_earphones=config.sound.two_earphones,
            simulated=config.simulation is not None or config.sound.transducer == "simulated",
        )
        return Snapshot(state=self.state(), events=self._board.events(), rig=rig)

    def _answer(
        self,
        command: commands.GetState
        | commands.Start
        | commands.ResumeRecording
        | commands.RunCommand,
        reply: Future[Reply],
    ) -> Reply | None:
        """None where `reply` is given later."""
        if isinstance(command, commands.GetState):
            return self.snapshot()
        if isinstance(command, commands.Start | commands.ResumeRecording):
            self._start(command, reply)
            return None
        self._command_run(command)
        return Ok(state=self.state())

    def _start(
        self, command: commands.Start | commands.ResumeRecording, reply: Future[Reply]
    ) -> None:
        if self._run or self._opening:
            raise RefusedError("a run is in progress; stop it first")
        if isinstance(command, commands.ResumeRecording):
            self._require_stream()
            self._opening = _Opening(self._opener.submit(self._reopen, command.recording), reply)
            return
        first, *others = plan_runs(self._config, self._rig.calibration(), command)
        self._open(first, self._require_stream(), reply)
        self._next_ears = others

    def _require_stream(self) -> StreamInfo:
        if self._stream is None:
            raise RefusedError(f"no sound without an amplifier: {self._trouble}")
        return self._stream

    def _open(self, settings: RunSettings, stream: StreamInfo, reply: Future[Reply] | None) -> None:
        run = self._opener.submit(Run, settings, stream, self._rig, self._config.recordings)
        self._opening = _Opening(run, reply)

    def _reopen(self, name: str | None) -> Run:
        folder = self._config.recordings
        paths = [folder / name] if name else archive.newest_first(folder)
        if not paths:
            raise RefusedError(f"there is no recording in {folder}")
        recording = Recording(paths[0])
        check_resumable(self._config, self._rig.calibration(), recording.settings)
        return Run.resume(recording, self._rig, folder)

    def _begin(self, opening: _Opening) -> None:
        self._opening = None
        reply = _guarded(lambda: self._adopt(opening))
        if isinstance(reply, Refused):
            self._next_ears.clear()
        if opening.reply:
            opening.reply.set_result(reply)
        elif isinstance(reply, Refused):
            message = f"The second ear was not started: {reply.message}"
            self._emit([WarningRaised(code="second_ear", message=message)])

    def _adopt(self, opening: _Opening) -> Reply:
        run = opening.run.result()
        if opening.cancelled:
            run.discard()
            raise RefusedError("the run was stopped before it began")
        self._run, self._snapshots = run, LevelSnapshots(run.engine, self._marker)
        log.info("recording %s", run.settings.run.recording)
        self._emit([opening_event(run.settings.run)])
        # The amplifier may have changed or gone while the run was being opened.
        self._step([self._stream or AmplifierLost(self._trouble)])
        self._lost_at = None if self._stream else time.monotonic()
        self._close_finished_run()
        return Ok(state=self.state())

    def _command_run(self, command: commands.RunCommand) -> None:
        if isinstance(command, commands.Stop):
            self._next_ears.clear()
            if self._opening:
                self._opening.cancelled = True
        elif self._run is None:
            raise RefusedError(
                "the run is still starting" if self._opening else "no run is in progress"
            )
        else:
            self._run.engine.check(command)
            if isinstance(command, commands.Resume):
                self._require_stream()
        self._step([command])
        self._close_finished_run()

    def _note(self, arrival: Arrival) -> None:
        if isinstance(arrival, AmplifierLost):
            if self._stream:
                self._lost_at = time.monotonic()
            self._stream, self._eeg, self._trouble = None, None, arrival.reason
        elif isinstance(arrival, StreamInfo):
            self._stream, self._trouble, self._lost_at = arrival, "", None
            self._eeg = EegWindow(self._config.amplifier, arrival.sample_rate_hz)
        elif self._eeg and self._live:
            self._eeg.add(arrival)
            if isinstance(arrival, Block) and len(arrival.samples_uv):
                off = set(arrival.leads_off) & set(self._config.amplifier.eeg_channels)
                self._trouble = "an electrode is off" if off else ""

    def _step(self, inputs: Iterable[Input]) -> None:
        if not (run := self._run) or run.finished:
            return
        events = run.step(inputs)
        self._emit(events)
        if self._snapshots:
            for event in events:
                if isinstance(event, VerdictReached):
                    self._snapshots.touch(event.level_db)

    def _close_finished_run(self) -> None:
        if not (run := self._run) or not run.finished:
            return
        outcome = run.close()
        result = outcome.result
        self._run = self._snapshots = None
        self._last_run = State(phase="idle", run=run.settings.run)
        if result.counts:
            elapsed_s = result.counts.played / run.settings.plan.rate_hz
            self._last_run = self._last_run.model_copy(
                update={"counts": result.counts, "elapsed_s": elapsed_s}
            )
        log.log(logging.ERROR if result.failed else logging.INFO, "run ended: %s", result.reason)
        self._emit(self._board.news(closing_events(outcome)))
        if self._next_ears and self._stream and not result.failed:
            self._open(self._next_ears.pop(0), self._stream, None)
        else:
            self._next_ears.clear()

    def _publish_state(self) -> None:
        if not self._live:
            return
        published_at, published = self._published
        now = time.monotonic()
        due = now - published_at >= PUBLISH_S
        if due:
            self._emit(self._board.news(self._snapshots.take()) if self._snapshots else [])
            self._emit(self._eeg.take() if self._eeg else [])
        phase = self._run.engine.phase if self._run else "starting" if self._opening else "idle"
        if due or phase != published.phase:
            self._published = (now if due else published_at, self.state())
            self._emit([self._published[1]])

    def _emit(self, events: list[Event]) -> None:
        self._board.post(events)
        self._outbox += events


def _run_state(run: Run) -> State:
    engine = run.engine
    return State(
        phase=engine.phase,
        run=run.settings.run,
        level_db=engine.assessment.level_db,
        counts=engine.counts,
        elapsed_s=engine.counts.played / run.settings.plan.rate_hz,
        time_left_s=engine.assessment.time_left_s,
    )


def _guarded(work: Callable[[], T]) -> T | Refused:
    try:
        return work()
    except AbrdError as error:
        return Refused(message=str(error))
    except Exception as error:
        log.exception("a command failed")
        return Refused(message=f"abrd failed with {error!r}; please report this")
