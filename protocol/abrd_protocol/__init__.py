"""abrd's messages and its Python client. docs/reference/python.md lists what is public."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from abrd_protocol.model import PROTOCOL_VERSION

if TYPE_CHECKING:
    from abrd_protocol.client import Client, ClientError, CommandRefusedError, NoAnswerError
    from abrd_protocol.results import Result
    from abrd_protocol.wire import ProtocolError
else:
    # The sound player starts with each run, and the first click should not wait for the client.
    def __getattr__(name):
        if name in __all__:
            module = {"Result": "results", "ProtocolError": "wire"}.get(name, "client")
            return getattr(import_module(f"{__name__}.{module}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})


__all__ = [
    "PROTOCOL_VERSION",
    "Client",
    "ClientError",
    "CommandRefusedError",
    "NoAnswerError",
    "ProtocolError",
    "Result",
]
