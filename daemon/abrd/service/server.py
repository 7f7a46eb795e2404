"""The daemon's two sockets."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import ExitStack

import zmq
from pydantic import TypeAdapter
from zmq.auth.thread import ThreadAuthenticator

from abrd.config.configuration import ServerSettings
from abrd.config.keys import AdmittedClients, read_server_keys
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import MAX_NAMES_BYTES, ArchiveCommand, Command
from abrd_protocol.events import Event
from abrd_protocol.replies import Refused, Reply, Snapshot
from abrd_protocol.wire import ProtocolError, decode, encode

MAX_COMMAND_BYTES = 16_384
MAX_FRAME_BYTES = 1_000_000  # a larger frame drops its connection unread
MAX_ENVELOPE_FRAMES = 4
COMMANDS_A_PASS = 4
MAX_SLOW_COMMANDS = 16
QUEUED_EVENTS = 500  # for each subscriber; then it loses events
_GET_FILE = b"\xa4type\xa8get_file"  # as msgpack writes it
_COMMAND: TypeAdapter[Command] = TypeAdapter(Command)


class Server:
    """No call blocks, whatever a peer does."""

    def __init__(self, settings: ServerSettings) -> None:
        self._host = "127.0.0.1" if settings.host == "localhost" else settings.host.strip("[]")
        self._keys = read_server_keys(settings.keys) if settings.keys else None
        self._waiting: list[tuple[list[bytes], Future[Reply]]] = []
        with ExitStack() as stack:
            self._context = zmq.Context()
            stack.callback(self._context.term)
            authenticator = ThreadAuthenticator(self._context)
            authenticator.start()
            stack.callback(authenticator.stop)
            if settings.keys:
                authenticator.configure_curve_callback("abrd", AdmittedClients(settings.keys))
            self._commands = stack.enter_context(self._socket(zmq.ROUTER, queued=8))
            self._events = stack.enter_context(self._socket(zmq.PUB, queued=QUEUED_EVENTS))
            self.command_port = self._bind(self._commands, settings.command_port, "command_port")
            self.event_port = self._bind(self._events, settings.event_port, "event_port")
            self.close = stack.pop_all().close

    @property
    def address(self) -> str:
        return f"{self._bracketed_host}:{self.command_port}"

    def publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self._events.send_multipart((event.type.encode(), encode(event)))

    def answer(self, handle: Callable[[Command], Future[Reply]]) -> None:
        """Take a few commands, from each client in turn, and send the replies that are ready."""
        for _ in range(COMMANDS_A_PASS):
            if not self._commands.poll(0):
                break
            *envelope, body = self._commands.recv_multipart()
            try:
                self._waiting.append((envelope, handle(self._parse(envelope, body))))
            except ProtocolError as error:
                self._reply(envelope[:2], Refused(message=str(error)))
            self.send_ready()
        self.send_ready()

    def send_ready(self) -> None:
        for waiting in [each for each in self._waiting if each[1].done()]:
            self._waiting.remove(waiting)
            if not waiting[1].cancelled():
                self._reply(waiting[0], waiting[1].result())

    def _parse(self, envelope: list[bytes], body: bytes) -> Command:
        if len(envelope) > MAX_ENVELOPE_FRAMES or sum(map(len, envelope)) > 1024:
            raise ProtocolError("a command is one frame")
        most_bytes = MAX_NAMES_BYTES if _GET_FILE in body else MAX_COMMAND_BYTES
        if len(body) > most_bytes:
            raise ProtocolError(f"a command of {len(body)} bytes is over {most_bytes}")
        command = decode(body, _COMMAND)
        if len(self._waiting) >= MAX_SLOW_COMMANDS and isinstance(command, ArchiveCommand):
            raise ProtocolError("too many requests for recordings are waiting; try again")
        return command

    def _reply(self, envelope: list[bytes], reply: Reply) -> None:
        if isinstance(reply, Snapshot):
            reply = reply.model_copy(update={"event_port": self.event_port})
        self._commands.send_multipart((*envelope, encode(reply)))

    def _socket(self, kind: int, *, queued: int) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        socket.linger = 200
        socket.sndhwm, socket.rcvhwm = queued, 8
        socket.maxmsgsize = MAX_FRAME_BYTES if kind == zmq.ROUTER else 1024
        socket.ipv6 = ":" in self._host
        # With a domain, ZeroMQ refuses its old framing, which a web page's POST could imitate.
        socket.zap_domain = b"abrd"
        if self._keys and self._keys.secret:
            socket.curve_secretkey = self._keys.secret.encode()
            socket.curve_server = True
        return socket

    @property
    def _bracketed_host(self) -> str:
        return f"[{self._host}]" if ":" in self._host else self._host

    def _bind(self, socket: "zmq.Socket[bytes]", port: int, key: str) -> int:
        try:
            socket.bind(f"tcp://{self._bracketed_host}:{port or '*'}")
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno or 0)
            if error.errno == zmq.EADDRINUSE:
                cause = (
                    f"the port is taken. Is another abrd running? Stop it, or change server.{key}"
                )
            raise RefusedError(f"cannot listen on {self._bracketed_host}:{port}: {cause}") from None
        return int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
