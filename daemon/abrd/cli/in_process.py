"""A run on a simulated rig, in this process and with no sockets."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import closing
from typing import Any, TypeVar

from abrd.config.configuration import Config
from abrd.service.controller import Controller
from abrd.service.rigs import Rig, open_rig
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import Resume, Start, StartExam, Stop
from abrd_protocol.events import Event, ExamFinished, Finished
from abrd_protocol.replies import Refused

T = TypeVar("T")


class _AtOnce(Executor):
    """The simulated clock stands still while a run is opened, so a seed fixes the run."""

    def submit(self, work: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        done = Future[T]()
        try:
            done.set_result(work(*arguments, **options))
        except Exception as error:
            done.set_exception(error)
        return done


def run_in_process(
    config: Config,
    start: Start | StartExam,
    *,
    live: bool = False,
    stop: threading.Event | None = None,
    rig: Rig | None = None,
) -> Iterator[Event]:
    """The events of the exam or the run, or of one run for each ear."""
    with closing(rig or open_rig(config)) as opened:
        controller = Controller(config, opened, live=live, opener=_AtOnce())
        try:
            yield from controller.tick(0)
            reply = controller.handle(start)
            busy = True
            while busy:
                if stop and stop.is_set():
                    controller.handle(Stop())
                events = controller.tick(0.05)
                if controller.is_asking:
                    controller.handle(Resume())  # a simulated head wears all that is asked for
                if reply.done() and isinstance(refusal := reply.result(), Refused):
                    raise RefusedError(refusal.message)
                yield from events
                if any(isinstance(event, Finished | ExamFinished) for event in events):
                    busy = controller.state().phase != "idle"
        finally:
            controller.close("The run was interrupted.")
