"""A daemon that says what a test tells it to, over the real protocol."""

import http.client
import json
import math
import queue
import threading
from contextlib import closing
from urllib.parse import urlsplit

import zmq
from pydantic import TypeAdapter

from abrd.service.board import EventBoard
from abrd_protocol.commands import Command
from abrd_protocol.events import Averages, ExamEvent, ExamStarted, RunStarted, State
from abrd_protocol.replies import BatteryInfo, Choices, Ok, RigInfo, Snapshot
from abrd_protocol.results import ExamInfo, RunInfo
from abrd_protocol.wire import decode, encode

TOKEN = "token-of-the-tests-" + "0" * 16
RIG = RigInfo(profile="adult", unit="nHL", max_level_db=95, two_earphones=True, simulated=False)
CHOICES = Choices(
    batteries=[
        BatteryInfo(name="newborn", profile="infant"),
        BatteryInfo(name="broken", problem="broken.toml: not valid TOML"),
    ],
    stimuli=["click", "pip1000", "pip4000"],
    bone_stimuli=["pip4000"],
)
RUN = RunInfo(
    recording="first.abrd",
    started="2026-01-01T10:00:00+00:00",
    subject="simulated",
    ear="right",
    mode="search",
    advisory=False,
    profile="adult",
    stimulus="click",
    rate_hz=45.1,
    transducer="insert",
    masking=False,
    unit="nHL",
    max_level_db=95,
)
IDLE = State(phase="idle", amplifier_connected=True)
TIMES_MS = [index / 10 for index in range(161)]
_COMMAND = TypeAdapter(Command)


def bump_uv(latency_ms, height_uv):
    return [height_uv * math.exp(-(((time - latency_ms) / 0.5) ** 2)) for time in TIMES_MS]


def averages(level_db, trace_uv=None, **fields):
    trace_uv = trace_uv or bump_uv(6, 0.5)
    traces = {"a_uv": trace_uv, "b_uv": trace_uv, "start_ms": 0, "sample_rate_hz": 10_000}
    return Averages(level_db=level_db, sweeps_used=1200, sweeps_rejected=7, **traces, **fields)


def running(test, **fields):
    return State(phase="running", amplifier_connected=True, test=test, **fields)


UNASKED = ("get_state", "list_choices", "list_recordings")
"""The page sends these by itself."""


class ScriptedDaemon:
    def __init__(self):
        self.commands = []
        self.replies = {"list_choices": CHOICES}
        """By command type; `ok` otherwise."""
        self.held = set()
        """Commands of these types are not answered until they are taken out."""
        self.stopped = []
        """The tests that a stop has ended."""
        self.silent = False
        self._listen("*", "*")

    @property
    def asked(self):
        return [command.type for command in self.commands]

    def emit(self, *events, lost=False):
        """Lost events show only in the snapshot."""
        self._outbox.put((events, lost))

    def change(self, **fields):
        """Publishes the state of the last test that was begun, with these fields changed."""
        self._wanted = self._wanted.model_copy(update=fields)
        self.emit(self._wanted)

    def begin(self, *events, level_db=50, lost=False, test="first", **run):
        info = RUN.model_copy(update=run)
        self._wanted = running(test, run=info, level_db=level_db)
        self.emit(RunStarted(run=info), *events, self._wanted, lost=lost)

    def begin_exam(self, runs, states, *events):
        exam = ExamInfo(battery="newborn", tracks=runs)
        self._wanted = running("exam", exam=exam, tracks=states)
        self.emit(ExamStarted(exam=exam), *events, self._wanted)

    def restart(self):
        """Hangs up on every client and forgets its test, as a daemon that was killed does."""
        self.close()
        self._listen(self.address.rpartition(":")[2], self._event_port)

    def close(self):
        self._stop.set()
        self._thread.join()
        self._context.destroy(linger=0)

    def _listen(self, *ports):
        self.state, self._wanted, self._board = IDLE, IDLE, EventBoard()
        self._outbox, self._stop = queue.SimpleQueue(), threading.Event()
        self._context = zmq.Context()
        self._router, self._publisher = map(self._context.socket, (zmq.ROUTER, zmq.PUB))
        for socket, port in zip((self._router, self._publisher), ports, strict=True):
            socket.bind(f"tcp://127.0.0.1:{port}")
        self.address = self._router.last_endpoint.decode().removeprefix("tcp://")
        self._event_port = int(self._publisher.last_endpoint.rpartition(b":")[2])
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        waiting = []
        while not self._stop.is_set():
            if self._router.poll(40):
                *envelope, body = self._router.recv_multipart()
                if not self.silent:
                    command = decode(body, _COMMAND)
                    waiting.append((envelope, command))
                    self.commands += [command] * (command.type not in UNASKED)
            due = [each for each in waiting if each[1].type not in self.held]
            if not self.silent:
                self._publish()
            for envelope, command in due:
                waiting.remove((envelope, command))
                self._router.send_multipart([*envelope, encode(self._answer(command))])

    def _publish(self):
        while not self._outbox.empty():
            events, lost = self._outbox.get()
            self._board.post(events)
            self.state = next((e for e in events if isinstance(e, State)), self.state)
            for event in () if lost else events:
                self._publisher.send_multipart([event.type.encode(), encode(event)])
        self._publisher.send_multipart([b"state", encode(self.state)])

    def _answer(self, command):
        if command.type == "stop" and self.state.test and command.test in (None, self.state.test):
            self.stopped.append(self.state.test)
            self.state = self.state.model_copy(update={"phase": "idle", "test": None})
        if command.type != "get_state":
            return self.replies.get(command.type, Ok(state=self.state))
        held = self._board.events()
        return Snapshot(
            state=self.state,
            events=[event for event in held if not isinstance(event, ExamEvent)],
            exam_events=[event for event in held if isinstance(event, ExamEvent)],
            rig=RIG,
            event_port=self._event_port,
        )


def fetch(url, path, body=None, **headers):
    """Status, headers and content of a request as the page makes it. None drops a header."""
    host = urlsplit(url).netloc
    usual = {"Host": host, "Origin": f"http://{host}", "Authorization": f"Bearer {TOKEN}"}
    if isinstance(body, dict):
        body = json.dumps(body).encode()
    if body is not None:
        usual["Content-Length"] = len(body)
    with closing(http.client.HTTPConnection(host, timeout=60)) as connection:
        connection.putrequest("GET" if body is None else "POST", path, skip_host=True)
        for name, value in (usual | headers).items():
            if value is not None:
                connection.putheader(name, value)
        connection.endheaders(body)
        response = connection.getresponse()
        content = response.read()
    is_json = "json" in response.headers["Content-Type"]
    return response.status, response.headers, json.loads(content) if is_json else content
