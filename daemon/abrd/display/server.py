"""The display's listening socket and threads."""

import errno
import ipaddress
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from abrd.display.board import PageBoard
from abrd.display.follower import Follower
from abrd.display.guards import Guard
from abrd.display.relay import Relay
from abrd.display.routes import Handler, Site, read_assets
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol import Client, ClientError

MAX_CONNECTIONS = 64
SILENCE_S = 3.0  # fifteen heartbeats


class PageServer(ThreadingTCPServer):
    """A thread for each request, so that none waits for another."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, site: Site, port: int) -> None:
        self._host = site.guard.host
        self._open: list[socket.socket] = []
        self.address_family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        super().__init__((self._host, port), partial(Handler, site))
        self.board = site.board
        self.listens_on = ipaddress.ip_address(self.socket.getsockname()[0])

    @property
    def url(self) -> str:
        host = "localhost" if self.listens_on.is_unspecified else self._host
        return f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"

    def process_request(self, request: Any, client_address: Any) -> None:
        """When full, the oldest connection gives way: the newest may be a stop."""
        self._open = [each for each in (*self._open, request) if each.fileno() >= 0]
        if len(self._open) > MAX_CONNECTIONS:
            with suppress(OSError):
                self._open.pop(0).shutdown(socket.SHUT_RDWR)
        super().process_request(request, client_address)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may hang up at any time
            super().handle_error(request, client_address)


@contextmanager
def running_display(
    address: str, *, token: str, key_file: Path | None = None, host: str, port: int
) -> Iterator[PageServer]:
    """Serves the page for the daemon at `address`, which need not be up yet."""
    try:
        client = Client(address, key_file=key_file, timeout_s=SILENCE_S)
    except ClientError as error:
        raise InputError(str(error)) from None
    board, stop = PageBoard(), threading.Event()
    site = Site(Guard(host.strip("[]"), token), board, Relay(client), read_assets())
    with _listen(site, port) as server:
        follower = threading.Thread(target=Follower(client, board).follow, args=[stop])
        follower.start()
        threading.Thread(target=server.serve_forever, args=[0.1]).start()
        try:
            yield server
        finally:
            stop.set()
            server.shutdown()
            follower.join()


def _listen(site: Site, port: int) -> PageServer:
    if not site.guard.host:  # to a socket, an empty host means every network
        raise InputError("the host to listen on is empty")
    try:
        return PageServer(site, port)
    except (OSError, TypeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            cause = "the port is taken. Is another display running? Choose another with --port"
        raise RefusedError(f"cannot listen on {site.guard.host}:{port}: {cause}") from None
