"""Keeps a board in step with the daemon, through lost events and restarts."""

import logging
import threading
import time

from abrd.display.board import PageBoard
from abrd_protocol import Client, ClientError, ProtocolError
from abrd_protocol.events import Event, ExamStarted, Finished, RunStarted, State
from abrd_protocol.results import RunInfo

HEAL_EVERY_S = 2.0  # events carry no serial number, so a lost one cannot be noticed
RETRY_S = 0.5

log = logging.getLogger(__name__)


class Follower:
    def __init__(self, client: Client, board: PageBoard) -> None:
        self._client = client
        self._board = board
        self._run: RunInfo | None = None
        self._in_step = False
        self._healed_at = 0.0

    def follow(self, stop: threading.Event) -> None:
        """Returns once `stop` is set. A silent daemon is reported within the client's timeout."""
        while not stop.is_set():
            try:
                self._listen(stop)
            except (ClientError, ProtocolError) as error:
                self._board.lose(str(error))
            except Exception as error:  # a page must never go on showing a frozen run as live
                log.exception("following the daemon failed")
                self._board.lose(f"The display failed with {error!r}; please report this.")
            finally:
                self._client.close()
            stop.wait(RETRY_S)

    def _listen(self, stop: threading.Event) -> None:
        self._in_step = False
        for event in self._client.events():
            if stop.is_set():
                return
            self._take(event)

    def _take(self, event: Event) -> None:
        if isinstance(event, Finished):
            self._board.remember(event.result)
        if isinstance(event, State | RunStarted | ExamStarted) and self._needs_healing(
            _run_of(event)
        ):
            self._heal(_run_of(event))
        elif self._in_step:
            self._board.post(event)

    def _needs_healing(self, run: RunInfo | None) -> bool:
        due = time.monotonic() - self._healed_at >= HEAL_EVERY_S
        return due or not self._in_step or run not in (None, self._run)

    def _heal(self, heard: RunInfo | None) -> None:
        snapshot = self._client.snapshot()
        self._board.restore(snapshot)
        self._healed_at = time.monotonic()
        events = (*snapshot.events, *snapshot.exam_events)
        self._run = next(
            (_run_of(e) for e in events if isinstance(e, RunStarted | ExamStarted)), None
        )
        # Queued events may belong to an older run: one ear's traces must not land on the other's.
        self._in_step = heard == self._run


def _run_of(event: State | RunStarted | ExamStarted) -> RunInfo | None:
    """An exam is known by its first track."""
    if not isinstance(event, RunStarted) and event.exam:
        return event.exam.tracks[0]
    return None if isinstance(event, ExamStarted) else event.run
