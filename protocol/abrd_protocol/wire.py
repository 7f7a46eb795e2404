"""Messages as msgpack."""

from typing import TypeVar

import msgpack
from pydantic import BaseModel, TypeAdapter, ValidationError

from abrd_protocol.model import PROTOCOL_VERSION, StrictModel

T = TypeVar("T")
MAX_FAULTS_NAMED = 5


class ProtocolError(Exception):
    """The peer sent something that is not a message of this protocol."""


def encode(message: BaseModel) -> bytes:
    # An older daemon refuses keys that it does not know, so a command leaves out what is unset.
    fields = message.model_dump(exclude_none=isinstance(message, StrictModel))
    packed: bytes = msgpack.packb({"version": PROTOCOL_VERSION, **fields})
    return packed


def decode(data: bytes, adapter: TypeAdapter[T]) -> T:
    try:
        fields = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ProtocolError(f"not msgpack: {str(error) or type(error).__name__}") from None
    if not isinstance(fields, dict):
        raise ProtocolError("a message must be a msgpack map")
    version = fields.pop("version", None)
    if version != PROTOCOL_VERSION:
        named = version if isinstance(version, int) else "missing"
        raise ProtocolError(f"version is {named}; this side speaks {PROTOCOL_VERSION}")
    try:
        return adapter.validate_python(fields)
    except ValidationError as error:
        raise ProtocolError(describe(error)) from None


def describe(error: ValidationError) -> str:
    """Each bad key with what is wrong, short enough to send back."""
    faults = []
    for fault in error.errors(include_url=False)[:MAX_FAULTS_NAMED]:
        key = ".".join(str(part)[:60] for part in fault["loc"])
        text = fault["msg"].removeprefix("Value error, ")[:300]
        if fault["type"] == "extra_forbidden":
            text = "unknown key"
        elif isinstance(fault["input"], str | int | float):
            text += f" (got {fault['input']!r:.60})"
        faults.append(f"{key}: {text}" if key else text)
    return "; ".join(faults)
