"""The latest of each kind of event, so that a page can catch up from wherever it is."""

import secrets
import threading
from typing import Any

from abrd.display.exam import live_exam
from abrd.display.status import status_words
from abrd_protocol.events import Event, State
from abrd_protocol.replacing import Key, answered_by, key_of, replaces_all
from abrd_protocol.replies import RecordingSummary, RigInfo, Snapshot
from abrd_protocol.results import Result
from abrd_protocol.words import sentence

RESULTS_KEPT = 2  # one for each ear


class PageBoard:
    """Nothing is queued for any page, so a stalled one costs no memory and delays nobody."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._latest: dict[Key, tuple[int, Event]] = {}
        self._edition = secrets.token_hex(8)
        self._serial = 0
        self._state = State(phase="idle")
        self._rig: RigInfo | None = None
        self._results: list[RecordingSummary] = []
        self._edits_at: dict[str, int] = {}
        self._trouble = "The daemon has not answered yet."

    @property
    def run_in_progress(self) -> bool:
        """As last heard."""
        return self._state.phase != "idle"

    def post(self, event: Event) -> None:
        with self._lock:
            self._post(event)

    def restore(self, snapshot: Snapshot) -> None:
        """Make the board agree with the daemon. Pages are sent only what differs."""
        wanted: list[Event] = [*snapshot.events, *snapshot.exam_events, snapshot.state]
        with self._lock:
            if self._latest.keys() - {("eeg", None), *map(key_of, wanted)}:
                self._clear()
            for event in wanted:
                self._post(event)
            self._rig, self._trouble = snapshot.rig, ""

    def remember(self, result: Result) -> None:
        """The second ear replaces the first at once, so the first one's answer is kept."""
        if result.run is None:
            return
        summary = RecordingSummary(
            recording=result.run.recording,
            run=result.run,
            threshold=result.threshold,
            screening=result.screening,
            interrupted=result.failed,
            ending=result.ending,
        )
        with self._lock:
            self._results = [summary, *self._results][:RESULTS_KEPT]
            kept = (each.recording for each in self._results)
            self._edits_at = {name: self._edits_at.get(name, self._state.edits) for name in kept}

    def lose(self, trouble: str) -> None:
        with self._lock:
            self._trouble = sentence(trouble)

    def since(self, cursor: str) -> dict[str, Any]:
        """What has changed since the answer that gave `cursor`; everything, if it is unknown."""
        edition, _, serial = cursor.partition("-")
        with self._lock:
            known = edition == self._edition and serial.isdecimal() and len(serial) < 20
            seen = int(serial) if known else 0
            held = [event for _, event in self._latest.values()]
            exam = live_exam(held, self._state, self._results)
            for other_ear in exam["before"] if exam else ():
                if self._edits_at.get(other_ear["info"]["recording"]) != self._state.edits:
                    other_ear["standing"] = "Open"  # it may have been reviewed since
            return {
                "cursor": f"{self._edition}-{self._serial}",
                "afresh": not known,
                "trouble": self._trouble,
                "rig": self._rig.model_dump() if self._rig else None,
                "results": [summary.model_dump() for summary in self._results],
                "events": [event.model_dump() for at, event in self._latest.values() if at > seen],
                "exam": exam,
                "status": self._rig and status_words(self._state, self._rig, held),
            }

    def _post(self, event: Event) -> None:
        key = key_of(event)
        if key in self._latest and self._latest[key][1] == event:
            return
        if replaces_all(event):
            self._clear()
        elif answered := answered_by(event):
            self._latest.pop(answered, None)
        if isinstance(event, State):
            self._state = event
        self._serial += 1
        self._latest.pop(key, None)
        self._latest[key] = (self._serial, event)

    def _clear(self) -> None:
        self._latest.clear()
        self._edition = secrets.token_hex(8)
