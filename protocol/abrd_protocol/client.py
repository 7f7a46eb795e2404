"""The Python client."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, TypeVar, Unpack

import zmq
from pydantic import TypeAdapter

from abrd_protocol import commands
from abrd_protocol.events import Event, ExamFinished, Finished, State
from abrd_protocol.keys import KeyFile, read_key_file
from abrd_protocol.model import Ear, Mode, Polarity, ProfileName, Rule
from abrd_protocol.replies import (
    Choices,
    File,
    Ok,
    Reading,
    Recordings,
    RecordingSummary,
    RecordingView,
    Refused,
    Reply,
    Snapshot,
)
from abrd_protocol.results import Impedance, Result
from abrd_protocol.wire import ProtocolError, decode, encode

DEFAULT_ADDRESS = "127.0.0.1:5570"
SLOW_REPLY_S = 300.0  # opening the sound device, or reading a long recording
ROUND_S = 2.0  # of reading many recordings, before other clients get their turn
_SLOW = (
    commands.StartCommand
    | commands.ListRecordings
    | commands.GetRecording
    | commands.Review
    | commands.Amend
    | commands.GetFile
    | commands.MeasureImpedance
)
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)
_REPLY: TypeAdapter[Reply] = TypeAdapter(Reply)
_TOPICS = {name.encode() for name in _EVENT.json_schema()["discriminator"]["mapping"]}
R = TypeVar("R")


class ClientError(Exception):
    """The base of the client's errors."""


class CommandRefusedError(ClientError):
    """The daemon said no, and changed nothing."""


class NoAnswerError(ClientError):
    """The daemon is not there, does not admit this client, or has stopped answering."""


class StartOptions(TypedDict, total=False):
    """The fields of `commands.Start`."""

    mode: Mode
    levels_db: list[float]
    ear: Literal["left", "right", "both"]
    subject: str
    profile: ProfileName | None
    stimulus: str | None
    rate_hz: float | None
    polarity: Polarity | None
    masking: bool | None
    advisory: bool
    resolution_db: Literal[5, 10]
    max_level_db: float | None
    time_budget_s: float | None
    max_sweeps: int | None
    stop_at_verdict: bool
    rule: Rule | None
    age_weeks: float | None
    born: str | None
    gestation_weeks: float | None
    tester: str | None
    note: str | None


class Client:
    """Commands a daemon and follows its events.

    Any thread may send commands; one thread reads events. No call waits longer than `timeout_s`
    for a silent daemon, and a command that timed out is never delivered later.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        key_file: str | Path | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        self._host, _, port = address.removeprefix("tcp://").rpartition(":")
        if not self._host or not port.isdecimal():
            raise ClientError(f"the address {address!r} is not HOST:PORT")
        self._port = int(port)
        self._keys = _client_keys(Path(key_file)) if key_file else None
        self._timeout_s = timeout_s
        self._events: zmq.Socket[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave the daemon as it is; a run goes on."""
        if self._events is not None:
            self._events.close()
            self._events = None

    def start(self, **options: Unpack[StartOptions]) -> State:
        """Begin a run. `follow` then yields its events from the first."""
        command = commands.Start(**options)
        self.subscribe()
        return self._ask(command, Ok).state

    def start_exam(self, battery: str = "", **options: Any) -> State:
        """Begin several tracks at once. The options are the fields of `commands.StartExam`."""
        command = commands.StartExam(battery=battery, **options)
        self.subscribe()
        return self._ask(command, Ok).state

    def pause(self) -> State:
        return self._ask(commands.Pause(), Ok).state

    def resume(self, confirms: str | None = None, ear: Ear | None = None) -> State:
        return self._ask(
            commands.Resume.model_validate({"confirms": confirms, "ear": ear}), Ok
        ).state

    def stop(self, test: str | None = None) -> State:
        return self._ask(commands.Stop(test=test), Ok).state

    def set_level(self, level_db: float, track: int | None = None) -> State:
        return self._ask(commands.SetLevel(level_db=level_db, track=track), Ok).state

    def skip_level(self, track: int | None = None) -> State:
        return self._ask(commands.SkipLevel(track=track), Ok).state

    def end_track(self, track: int) -> State:
        return self._ask(commands.EndTrack(track=track), Ok).state

    def resume_recording(self, recording: str | None = None) -> State:
        self.subscribe()
        return self._ask(commands.ResumeRecording(recording=recording), Ok).state

    def impedances(self) -> list[Impedance]:
        """Measures the electrodes, which takes a second or two. Refused during sound."""
        return self._ask(commands.MeasureImpedance(), Ok).state.impedances

    def snapshot(self) -> Snapshot:
        return self._ask(commands.GetState(), Snapshot)

    def recordings(self, **matching: str) -> list[RecordingSummary]:
        """All of them, or those that meet the fields of `commands.Selection`."""
        wanted = commands.Selection(**matching) if matching else None
        found: dict[str, list[RecordingSummary]] = {}
        offset, total = 0, 1
        while offset < total:
            command = commands.ListRecordings(
                matching=wanted, offset=offset, limit=commands.MAX_LISTED, within_s=ROUND_S
            )
            if not (page := self._ask(command, Recordings)).unread:
                # A recording that ends meanwhile moves the pages on, and one is listed twice.
                found |= {
                    k: list(own) for k, own in groupby(page.recordings, lambda s: s.recording)
                }
                offset, total = offset + commands.MAX_LISTED, page.total or 0
        return [summary for own in found.values() for summary in own]

    def recording(self, recording: str, track: int | None = None) -> RecordingView:
        return self._ask(commands.GetRecording(recording=recording, track=track), RecordingView)

    def amend(self, recording: str, **particulars: Any) -> list[RecordingSummary]:
        """Corrects a test's particulars. The options are the fields of `commands.Amend`."""
        return self._ask(commands.Amend(recording=recording, **particulars), Recordings).recordings

    def choices(self) -> Choices:
        return self._ask(commands.ListChoices(), Choices)

    def file(self, kind: commands.FileKind, *recordings: str, **matching: str) -> File:
        """Of these recordings, of those that meet the fields of `commands.Selection`, or of all."""
        wanted = commands.Selection(**matching) if matching else None
        command = commands.GetFile(
            kind=kind, recordings=list(recordings), matching=wanted, within_s=ROUND_S
        )
        while isinstance(reply := self.request(command), Reading):
            pass
        return _expect(File, command, reply)

    def request(self, command: commands.Command) -> Reply:
        """Send any command. A refusal is returned, not raised."""
        timeout_s = self._timeout_s
        if isinstance(command, _SLOW):
            self.snapshot()  # fail soon where there is no daemon at all
            timeout_s = max(timeout_s, SLOW_REPLY_S)
        # A socket for each command: closing it drops a command that nobody took.
        with self._connect(zmq.REQ, self._port) as socket:
            socket.send(encode(command))
            return decode(self._receive(socket, timeout_s)[0], _REPLY)

    def subscribe(self) -> Snapshot:
        """Listen afresh. Nothing that happens after the returned snapshot is missed."""
        self.close()
        self._events = self._connect(zmq.SUB, self.snapshot().event_port)
        self._events.subscribe(b"")
        self._receive(self._events, self._timeout_s)  # a heartbeat proves the subscription
        return self.snapshot()

    def events(self) -> Iterator[Event]:
        """Every event, without end."""
        if self._events is None:
            self.subscribe()
        while self._events is not None:
            frames = self._receive(self._events, self._timeout_s)
            if frames[0] in _TOPICS:  # a newer daemon may publish more
                yield decode(frames[-1], _EVENT)

    def follow(self) -> Iterator[Event]:
        """Events until the daemon is idle. The last `Finished` or `ExamFinished` is among them."""
        finished = None
        for event in self.events():
            yield event
            if isinstance(event, Finished | ExamFinished):
                finished = event
            elif isinstance(event, State) and event.phase == "idle":
                snapshot = self.snapshot()  # the event may be older than the run
                now = snapshot.state
                if now.phase == "idle" and (now.run, now.exam) == (event.run, event.exam):
                    for last in (*snapshot.events, *snapshot.exam_events):
                        if isinstance(last, Finished | ExamFinished) and last != finished:
                            yield last
                    return

    def wait(self) -> list[Result]:
        """The results of the runs that finish before the daemon is idle: one an ear."""
        return [event.result for event in self.follow() if isinstance(event, Finished)]

    def run(self, **options: Unpack[StartOptions]) -> Result:
        """Start a run on one ear, a search by default, and wait. Ctrl-C stops the sound."""
        if options.get("ear") == "both":
            raise ClientError("run() measures one ear; for both use start() and wait()")
        with self._stopping_on_interrupt():
            self.start(**options)
            results = self.wait()
        if not results:
            raise NoAnswerError("the daemon was restarted during the run")
        return results[0]

    def wait_exam(self) -> list[Result]:
        """The exam's results, one a track, once the daemon is idle."""
        ends = [event for event in self.follow() if isinstance(event, ExamFinished)]
        return ends[-1].results if ends else []

    def run_exam(self, battery: str = "", **options: Any) -> list[Result]:
        """Start an exam and wait for it. Ctrl-C stops the sound."""
        with self._stopping_on_interrupt():
            self.start_exam(battery, **options)
            results = self.wait_exam()
        if not results:
            raise NoAnswerError("the daemon was restarted during the exam")
        return results

    @contextmanager
    def _stopping_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self.stop()
            raise

    def _ask(self, command: commands.Command, expected: type[R]) -> R:
        return _expect(expected, command, self.request(command))

    def _connect(self, kind: int, port: int) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger = 0
        socket.ipv6 = self._host.startswith("[")
        try:
            if self._keys and self._keys.secret and self._keys.server_public:
                socket.curve_publickey = self._keys.public.encode()
                socket.curve_secretkey = self._keys.secret.encode()
                socket.curve_serverkey = self._keys.server_public.encode()
            socket.connect(f"tcp://{self._host}:{port}")
        except zmq.ZMQError as error:
            socket.close()
            raise ClientError(f"cannot connect to {self._host}:{port}: {error}") from None
        return socket

    def _receive(self, socket: "zmq.Socket[bytes]", timeout_s: float) -> list[bytes]:
        if timeout_s >= SLOW_REPLY_S:  # a daemon that dies meanwhile must not be waited for
            with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as hang_up:
                zmq.select([socket, hang_up], [], [], timeout_s)
                socket.disable_monitor()
            if not socket.poll(0):
                raise NoAnswerError("the daemon ended or fell silent before it answered")
        if not socket.poll(round(1000 * timeout_s)):
            raise NoAnswerError(
                f"no answer from abrd at {self._host}:{self._port} within {timeout_s:g} s. "
                "Is `abrd serve` running, and does it need a key file?"
            )
        return socket.recv_multipart()


def _expect(expected: type[R], command: commands.Command, reply: Reply) -> R:
    if isinstance(reply, Refused):
        raise CommandRefusedError(reply.message)
    if not isinstance(reply, expected):
        raise ProtocolError(f"the daemon answered {command.type} with {reply.type}")
    return reply


def _client_keys(path: Path) -> KeyFile:
    try:
        keys = read_key_file(path)
    except ValueError as error:
        raise ClientError(str(error)) from None
    if not (keys.secret and keys.server_public):
        raise ClientError(f"{path}: not a client's key; use the NAME.key that `abrd keys` made")
    return keys
