"""The messages of Open Ephys' ZMQ Interface, from plugin version 0.3.0 on. No I/O."""

import json
import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from abrd_drivers.errors import UnsuitableAmplifierError
from abrd_protocol.amplifier import SAMPLE_TYPE
from abrd_protocol.arrays import Floats32
from abrd_protocol.model import Model

MAX_HEADER_BYTES = 8192
TTL_EVENT_TYPE = 3
# The plugin sends no units. These are the GUI's, by how it names a channel.
UV_PER_UNIT = {"ADC": 1e6, "AUX": 1e3}
_KIND = re.compile(r"(?<![A-Z])(ADC|AUX)")  # perhaps after a headstage's prefix, as in A1_AUX2

_SampleNumber = Annotated[int, Field(ge=0, le=2**48)]
_Count = Annotated[int, Field(ge=0, le=2**24)]
_Rate = Annotated[float, Field(gt=0)]


class MalformedError(ValueError):
    """The text says what is wrong with the message."""


@dataclass(frozen=True)
class DataMessage:
    stream: str
    sample_rate_hz: float
    first_sample: int
    channels_uv: dict[int, Floats32]
    """By the plugin's channel number."""


@dataclass(frozen=True)
class RisingEdge:
    line: int
    """Counted from 1, as the GUI shows it."""
    sample: int


class _Header(Model):
    number: int = Field(validation_alias="message_num")
    type: str
    content: dict[str, Any] = {}


class _OneChannel(Model):
    stream: Annotated[str, Field(max_length=200)] = ""
    channel_num: Annotated[int, Field(ge=0)]
    channel_name: str = ""
    num_samples: _Count
    sample_num: _SampleNumber
    sample_rate: _Rate


class _Event(Model):
    sample_num: _SampleNumber


def parse(frames: list[bytes]) -> tuple[int, DataMessage | RisingEdge | None]:
    """The message's number, and what is of use in it. Raises MalformedError."""
    if len(frames) not in (2, 3):
        raise MalformedError(f"it has {len(frames)} frame(s), not 2 or 3")
    payload = frames[2] if len(frames) == 3 else b""
    try:
        fields = _read_json(frames[1])
        if isinstance(fields, dict) and "message_no" in fields:
            raise UnsuitableAmplifierError(
                "this ZMQ Interface plugin is older than 0.3.0, and puts its samples a block away "
                "from their triggers. Update to Open Ephys 0.6 or later"
            )
        header = _Header.model_validate(fields)
        if header.type == "data":
            return header.number, _one_channel(header.content, payload)
        if header.type == "event" and header.content.get("type") == TTL_EVENT_TYPE:
            return header.number, _rising_edge(header.content, payload)
    except ValidationError as error:
        fault = error.errors()[0]
        raise MalformedError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}") from None
    return header.number, None


def _read_json(frame: bytes) -> Any:
    if len(frame) > MAX_HEADER_BYTES:
        raise MalformedError(f"its header has {len(frame)} bytes; the limit is {MAX_HEADER_BYTES}")
    text = frame.rstrip(b"\0").decode(errors="replace")
    # The plugin sizes the frame in characters, so a non-ASCII name cuts off the last keys,
    # which we do not need.
    head = text.rpartition(",")[0]
    for candidate in (text,) if text.isascii() else (text, head + "}"):
        try:
            return json.loads(candidate)
        except (ValueError, RecursionError):
            continue
    raise MalformedError("its header is not JSON")


def _floats(payload: bytes, count: int) -> Floats32:
    if len(payload) != count * SAMPLE_TYPE.itemsize:
        raise MalformedError(f"it announces {count} samples and has {len(payload)} bytes")
    return np.frombuffer(payload, SAMPLE_TYPE)


def _one_channel(content: dict[str, Any], payload: bytes) -> DataMessage | None:
    header = _OneChannel.model_validate(content)
    samples = _floats(payload, header.num_samples)
    if kind := _KIND.search(header.channel_name.upper()):
        with np.errstate(over="ignore", invalid="ignore"):
            samples = samples * np.float32(UV_PER_UNIT[kind[1]])
    channels = {header.channel_num: samples}
    data = DataMessage(header.stream, header.sample_rate, header.sample_num, channels)
    return data if len(samples) else None


def _rising_edge(content: dict[str, Any], payload: bytes) -> RisingEdge | None:
    if len(payload) < 2:
        raise MalformedError("a TTL event without its line and state")
    line, state = payload[:2]
    return RisingEdge(line + 1, _Event.model_validate(content).sample_num) if state else None
