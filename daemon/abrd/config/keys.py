"""The daemon's folder of CURVE keys: `server.key`, and `clients/NAME.pub` for each client."""

import logging
import re
from pathlib import Path

import zmq

from abrd.disk.files import create_file
from abrd_drivers.errors import InputError
from abrd_protocol.keys import KeyFile, read_key_file

log = logging.getLogger(__name__)


def read_server_keys(folder: Path) -> KeyFile:
    try:
        keys = read_key_file(folder / "server.key")
    except ValueError as error:
        raise InputError(f"{error}; make the keys with `abrd keys {folder}`") from None
    if keys.secret is None:
        raise InputError(f"{folder / 'server.key'}: holds no secret key")
    return keys


def admit_client(folder: Path, name: str) -> Path:
    """Makes the server's key if there is none, and a new client's. Returns the client's file."""
    if not re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", name) or name == "server":
        raise InputError(
            f"the client name {name!r} must be letters, digits, - and _, and not 'server'"
        )
    if not (folder / "server.key").exists():
        create_file(folder / "server.key", _new_keys(None).model_dump_json())
    keys = _new_keys(read_server_keys(folder).public)
    create_file(folder / "clients" / f"{name}.pub", KeyFile(public=keys.public).model_dump_json())
    create_file(folder / f"{name}.key", keys.model_dump_json())
    return folder / f"{name}.key"


class AdmittedClients:
    """Asked at each connection, so deleting a client's file shuts it out without a restart."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "clients"

    def callback(self, _domain: str, key: bytes) -> bool:
        for path in self._folder.glob("*.pub"):
            try:
                if read_key_file(path).public.encode() == key:
                    return True
            except ValueError as error:
                log.warning("%s", error)
        return False


def _new_keys(server_public: str | None) -> KeyFile:
    public, secret = zmq.curve_keypair()
    return KeyFile(public=public.decode(), secret=secret.decode(), server_public=server_public)
