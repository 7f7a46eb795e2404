"""Answers one HTTP request. The routes are private to the page that ships with them."""

import base64
import json
from dataclasses import dataclass
from datetime import date
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socket import socket
from socketserver import BaseServer
from typing import Any

from abrd.display.board import PageBoard
from abrd.display.guards import SECURITY_HEADERS, Guard
from abrd.display.relay import Relay, parse_command
from abrd.display.replies import whole_recording, worded
from abrd.display.subjects import questions_before
from abrd_drivers.errors import InputError
from abrd_protocol import ClientError, ProtocolError
from abrd_protocol.commands import MAX_NAMES_BYTES
from abrd_protocol.words import sentence

MAX_BODY_BYTES = MAX_NAMES_BYTES
_MEDIA_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}


@dataclass(frozen=True)
class Site:
    guard: Guard
    board: PageBoard
    relay: Relay
    assets: dict[str, tuple[str, bytes]]


def read_assets() -> dict[str, tuple[str, bytes]]:
    """Media type and content by route. No request ever names a file on disk."""
    assets = {
        f"/{file.name}": (media_type, file.read_bytes())
        for file in (files("abrd.display") / "static").iterdir()
        if (media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
    }
    return assets | {"/": assets["/index.html"]}


class _RejectedError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Handler(BaseHTTPRequestHandler):
    timeout = 5.0

    def __init__(self, site: Site, request: socket, address: Any, server: BaseServer) -> None:
        self._site = site
        super().__init__(request, address, server)

    def do_GET(self) -> None:
        route, _, cursor = self.path.partition("?")
        try:
            self._check_source(origin_required=False)
            if route == "/live":
                self._check_token()
                self._send_json(HTTPStatus.OK, self._site.board.since(cursor))
            elif route in self._site.assets:
                self._send(HTTPStatus.OK, *self._site.assets[route])
            else:
                raise _RejectedError(HTTPStatus.NOT_FOUND, "there is no such page")
        except _RejectedError as error:
            self.send_error(error.status, str(error))

    def do_POST(self) -> None:
        try:
            body = self._read_body()  # closing on unread bytes would reset the answer away
            self._check_source(origin_required=True)
            self._check_token()
            if self.path == "/command":
                answer = worded(self._site.relay.send(parse_command(body)))
            elif self.path == "/questions":
                answer = questions_before(parse_command(body), date.today())
            elif self.path == "/recording":
                answer = whole_recording(self._site.relay, parse_command(body))
            else:
                raise _RejectedError(HTTPStatus.NOT_FOUND, "there is no such page")
        except _RejectedError as error:
            self.send_error(error.status, str(error))
        except InputError as error:
            self.send_error(HTTPStatus.BAD_REQUEST, str(error))
        except (ClientError, ProtocolError) as error:
            self.send_error(HTTPStatus.BAD_GATEWAY, str(error))
        else:
            self._send_json(HTTPStatus.OK, answer)

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        message = message or HTTPStatus(code).phrase
        self._send_json(HTTPStatus(code), {"message": message, "sentence": sentence(message)})

    def version_string(self) -> str:
        return "abrd"

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: there are five a second, and they carry the token."""

    def _check_source(self, *, origin_required: bool) -> None:
        if not self._site.guard.knows_host(self.headers):
            raise _RejectedError(HTTPStatus.FORBIDDEN, "the Host header does not name this display")
        if not self._site.guard.knows_origin(self.headers, required=origin_required):
            raise _RejectedError(HTTPStatus.FORBIDDEN, "the Origin header does not name this page")

    def _check_token(self) -> None:
        if not self._site.guard.knows_token(self.headers):
            raise _RejectedError(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")

    def _read_body(self) -> bytes:
        length = str(self.headers.get("Content-Length", ""))
        if not length.isdecimal():
            raise _RejectedError(HTTPStatus.LENGTH_REQUIRED, "a command needs a Content-Length")
        if len(length) > 10 or int(length) > MAX_BODY_BYTES:
            message = f"a command may hold at most {MAX_BODY_BYTES} bytes"
            raise _RejectedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message)
        return self.rfile.read(int(length))

    def _send_json(self, status: HTTPStatus, content: object) -> None:
        text = json.dumps(
            content, separators=(",", ":"), default=lambda b: base64.b64encode(b).decode()
        )
        self._send(status, "application/json", text.encode())

    def _send(self, status: HTTPStatus, media_type: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{media_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in SECURITY_HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
