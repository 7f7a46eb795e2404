"""Spreads jobs over the cores, with only a few of them in memory at a time."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Self, TypeVar

from abrd_drivers.errors import AbrdError, InputError

Job = TypeVar("Job")
Done = TypeVar("Done")
Progress = Callable[[str, int, int], None]
"""Is told the stage, how many of its steps are done, and how many it has."""

JOBS_AHEAD = 4  # for each worker, so that one slow job does not leave the others idle


class Workers:
    """The processes start with the first work that is worth their start-up."""

    def __init__(self) -> None:
        self._count = len(os.sched_getaffinity(0))
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def map(
        self, work: Callable[[Job], Done], jobs: Iterable[tuple[str, Job]], *, spread: bool
    ) -> Iterator[Done | AbrdError]:
        """In order. Each job has the name of its files, and if it fails it costs only itself."""
        if not spread or self._count < 2:
            yield from (_guarded(work, name, job) for name, job in jobs)
            return
        waiting: deque[tuple[str, Job, Future[Done | AbrdError]]] = deque()
        for name, job in jobs:
            waiting.append((name, job, self._submit(work, name, job)))
            if len(waiting) >= JOBS_AHEAD * self._count:
                yield _outcome(work, *waiting.popleft())
        while waiting:
            yield _outcome(work, *waiting.popleft())

    def _submit(self, work: Callable[[Job], Done], name: str, job: Job) -> Future[Done | AbrdError]:
        self._pool = self._pool or _new_pool(self._count)
        try:
            return self._pool.submit(_guarded, work, name, job)
        except BrokenProcessPool:
            self._pool = _new_pool(self._count)
            return self._pool.submit(_guarded, work, name, job)


def _new_pool(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _begin_worker)


def _begin_worker() -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _outcome(
    work: Callable[[Job], Done], name: str, job: Job, future: Future[Done | AbrdError]
) -> Done | AbrdError:
    """A worker that dies takes all waiting jobs with it, so each is tried again alone."""
    try:
        return future.result()
    except BrokenProcessPool:
        with _new_pool(1) as pool:
            try:
                return pool.submit(_guarded, work, name, job).result()
            except BrokenProcessPool:
                return InputError(f"{name}: the process that read it died; is memory short?")


def _guarded(work: Callable[[Job], Done], name: str, job: Job) -> Done | AbrdError:
    try:
        return work(job)
    except AbrdError as error:
        return error
    except Exception as error:
        return InputError(f"{name}: abrd failed on it with {error!r}; please report this")
