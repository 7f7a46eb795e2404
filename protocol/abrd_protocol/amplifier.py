"""`abrd://`: how an amplifier, or a bridge to one, sends its samples to the daemon.

The amplifier binds a ZeroMQ PUB socket and the daemon subscribes. Every message describes its
stream, so a subscriber can join at any time. docs/reference/amplifier-protocol.md gives the bytes.
"""

import secrets
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

import numpy as np
import zmq
from numpy.typing import ArrayLike
from pydantic import Field, StrictBytes, TypeAdapter, model_validator

from abrd_protocol.model import Model
from abrd_protocol.wire import encode

DEFAULT_PORT = 5580
MAX_MESSAGE_BYTES = 2**20
MAX_CHANNELS = 1024
SAMPLE_TYPE = np.dtype("<f4")
_MAX_COUNTER = 2**48  # leaves a float64 trigger a resolution of 1/16 sample
_MAX_TRIGGERS = 1024
_MAX_DATA_BYTES = MAX_MESSAGE_BYTES - 2**15  # leaves room for every other key
_LINGER_MS = 500

_Position = Annotated[float, Field(ge=-_MAX_COUNTER, le=_MAX_COUNTER)]
_Triggers = Annotated[tuple[_Position, ...], Field(max_length=_MAX_TRIGGERS)]
_Channel = Annotated[int, Field(ge=1, le=MAX_CHANNELS)]


class StreamDescription(Model):
    """The keys of every message. When any of them changes, a new stream begins."""

    sample_rate_hz: Annotated[float, Field(gt=0)]
    channels: _Channel
    stream: Annotated[str, Field(max_length=64)] = ""
    """Any text that changes whenever the sample counter begins anew."""
    name: Annotated[str, Field(max_length=200)] = ""
    delay_ms: Annotated[float, Field(ge=-50, le=50)] = 0.0
    """How much later than its trigger an event appears in the samples."""
    range_uv: Annotated[float, Field(gt=0)] | None = None
    """The input rails at plus and minus this."""


class _WithData(StreamDescription):
    data: StrictBytes = Field(repr=False)
    """Microvolts as little-endian float32: all channels of one sample, then of the next."""

    @model_validator(mode="after")
    def _holds_whole_samples(self) -> Self:
        if len(self.data) % (SAMPLE_TYPE.itemsize * self.channels):
            raise ValueError(
                f"{len(self.data)} bytes are not whole float32 samples of {self.channels} channels"
            )
        return self


class Samples(_WithData):
    """Consecutive samples. A step forward in `first_sample` is a gap."""

    type: Literal["samples"] = "samples"
    first_sample: Annotated[int, Field(ge=0, le=_MAX_COUNTER)]
    triggers: _Triggers = ()
    leads_off: Annotated[tuple[_Channel, ...], Field(max_length=MAX_CHANNELS)] = ()


class Triggers(StreamDescription):
    """Triggers that travel apart from their samples."""

    type: Literal["triggers"] = "triggers"
    triggers: _Triggers


class Sweep(_WithData):
    """One ready-cut sweep."""

    type: Literal["sweep"] = "sweep"
    trigger: _Position
    start_ms: Annotated[float, Field(ge=-1000, le=1000)]


class Heartbeat(StreamDescription):
    """An amplifier that cuts sweeps is alive, though no clicks sound."""

    type: Literal["heartbeat"] = "heartbeat"


AmplifierMessage = Samples | Triggers | Sweep | Heartbeat
AMPLIFIER_MESSAGES: TypeAdapter[AmplifierMessage] = TypeAdapter(
    Annotated[AmplifierMessage, Field(discriminator="type")]
)


class AmplifierPublisher:
    """The amplifier's end of `abrd://`. Sending never blocks; one thread makes all calls.

    Port 0 takes a free port, which `url` then shows. Raises OSError if the port cannot be bound.
    """

    def __init__(
        self,
        *,
        sample_rate_hz: float,
        channels: int = 1,
        host: str = "127.0.0.1",
        port: int = DEFAULT_PORT,
        name: str = "",
        delay_ms: float = 0.0,
        range_uv: float | None = None,
    ) -> None:
        self._description: dict[str, Any] = {
            "name": name,
            "delay_ms": delay_ms,
            "range_uv": range_uv,
        }
        self.restart(sample_rate_hz=sample_rate_hz, channels=channels)
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.setsockopt(zmq.MAXMSGSIZE, 1024)  # subscribers send only subscriptions
        self._socket.setsockopt(zmq.IPV6, ":" in host)
        try:
            self._socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            raise OSError(error.errno, f"cannot bind {host}:{port}: {error.strerror}") from None
        self.url = self._socket.getsockopt_string(zmq.LAST_ENDPOINT).replace("tcp", "abrd", 1)

    def restart(self, *, sample_rate_hz: float, channels: int) -> None:
        """Begin a new stream, whose counter starts at 0."""
        description = self._description | {
            "sample_rate_hz": sample_rate_hz,
            "channels": channels,
            "stream": secrets.token_hex(4),
        }
        self._description = StreamDescription(**description).model_dump()
        self._next_sample = 0

    def send_samples(
        self,
        samples_uv: ArrayLike,
        *,
        first_sample: int | None = None,
        triggers: Iterable[float] = (),
        leads_off: Iterable[int] = (),
    ) -> None:
        """Send samples x channels, which follow the last ones unless `first_sample` is given.

        `triggers` are positions on the stream's sample counter, not within these samples.
        """
        data, rows = self._pack(samples_uv)
        first = self._next_sample if first_sample is None else int(first_sample)
        self._send(
            Samples,
            data=data,
            first_sample=first,
            triggers=tuple(map(float, triggers)),
            leads_off=tuple(map(int, leads_off)),
        )
        self._next_sample = first + rows

    def send_triggers(self, triggers: Iterable[float]) -> None:
        """Send triggers up to 0.4 s before or after their samples."""
        self._send(Triggers, triggers=tuple(map(float, triggers)))

    def send_sweep(self, samples_uv: ArrayLike, *, trigger: float, start_ms: float = 0.0) -> None:
        """Send a sweep that starts `start_ms` after its trigger, a position on the counter."""
        self._send(Sweep, data=self._pack(samples_uv)[0], trigger=trigger, start_ms=start_ms)

    def send_heartbeat(self) -> None:
        """If you send sweeps, call this at least twice a second while there are none."""
        self._send(Heartbeat)

    def close(self) -> None:
        self._context.destroy(linger=_LINGER_MS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pack(self, samples_uv: ArrayLike) -> tuple[bytes, int]:
        samples = np.asarray(samples_uv, dtype=SAMPLE_TYPE)
        channels = self._description["channels"]
        if samples.shape[1:] != (channels,) and (samples.ndim, channels) != (1, 1):
            raise ValueError(f"expected samples x {channels} channels, not shape {samples.shape}")
        if samples.nbytes > _MAX_DATA_BYTES:
            raise ValueError(f"{samples.nbytes} bytes of samples; the limit is {_MAX_DATA_BYTES}")
        return samples.tobytes(), len(samples)

    def _send(self, kind: type[AmplifierMessage], **fields: Any) -> None:
        self._socket.send(encode(kind(**self._description, **fields)))
