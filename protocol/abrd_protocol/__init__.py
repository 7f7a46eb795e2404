"""abrd's messages and its Python client. docs/reference/python.md lists what is public."""

from abrd_protocol.client import Client, ClientError, CommandRefusedError, NoAnswerError
from abrd_protocol.model import PROTOCOL_VERSION
from abrd_protocol.results import Result
from abrd_protocol.wire import ProtocolError

__all__ = [
    "PROTOCOL_VERSION",
    "Client",
    "ClientError",
    "CommandRefusedError",
    "NoAnswerError",
    "ProtocolError",
    "Result",
]
