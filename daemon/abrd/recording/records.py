"""What a recording's frames hold, as msgpack. docs/reference/recordings.md describes the format."""

from dataclasses import asdict, dataclass
from typing import Any

import msgpack
import numpy as np
from pydantic import TypeAdapter

from abrd.engine.inputs import Abort, AmplifierLost, Input, Restarted
from abrd.engine.outcome import Outcome
from abrd.engine.settings import ExamSettings
from abrd.recording.migrations import settings_of
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.checked import MAX_SAMPLE_RATE_HZ, MIN_SAMPLE_RATE_HZ
from abrd_drivers.sound.dose import Dose
from abrd_drivers.sound.mix import Click, Played
from abrd_protocol.arrays import Floats32
from abrd_protocol.commands import RunCommand
from abrd_protocol.events import Event
from abrd_protocol.model import MAX_TRACKS, StrictModel

FORMAT_VERSION = 5
MAX_POSITION = 2**53  # beyond it a float cannot count samples
MAX_DOSE_PERCENT = 1e6
_COMMAND: TypeAdapter[RunCommand] = TypeAdapter(RunCommand)
_EVENT: TypeAdapter[Event] = TypeAdapter(Event)
_OUTCOME = TypeAdapter(Outcome)
_ABORT, _RESTARTED = TypeAdapter(Abort), TypeAdapter(Restarted)
_STREAM = TypeAdapter(StreamInfo)


class Place(StrictModel):
    """Where a recording stands among those that one start led to: its ears and their resumes."""

    request: str
    """Random, and the same in them all."""
    part: int
    """One more in each."""
    opened_s: float
    """Unix time."""


@dataclass(frozen=True)
class Header:
    settings: ExamSettings
    stream: StreamInfo
    """The one that holds where this copy of the header stands."""
    abrd_version: str
    place: Place | None = None
    """None in version 1."""


@dataclass(frozen=True)
class Decision:
    """An event that the engine gave live. Kept as evidence; a replay makes its own."""

    event: Event


Record = Header | Input | Decision | Outcome


class NewerFormatError(Exception):
    """The recording was written by a later release."""


def pack(record: Record) -> bytes:
    packed: bytes = msgpack.packb(_fields(record))
    return packed


def unpack(body: bytes) -> Record:
    """Raises ValueError for a body that is no record."""
    try:
        return _record(msgpack.unpackb(body))
    except (KeyError, TypeError, OverflowError, msgpack.UnpackException) as error:
        raise ValueError(f"not a record: {error!r}") from None


def _fields(record: Record) -> dict[str, Any]:
    match record:
        case Block():
            return {
                "kind": "block",
                "first_sample": record.first_sample,
                "triggers": [float(at) for at in record.triggers],
                "leads_off": [int(channel) for channel in record.leads_off],
                **_pack_samples(record.samples_uv),
            }
        case CutSweep():
            position = {"trigger": float(record.trigger), "start_ms": float(record.start_ms)}
            return {"kind": "sweep", **position, **_pack_samples(record.samples_uv)}
        case Played():
            return {"kind": "clicks", "clicks": record.clicks, "marks_s": record.marks_s}
        case StreamInfo():
            return {"kind": "stream", "stream": asdict(record)}
        case AmplifierLost():
            return {"kind": "amplifier_lost", "reason": record.reason}
        case Abort():
            return {"kind": "abort", **asdict(record)}
        case Restarted():
            return {"kind": "restarted", **asdict(record)}
        case Decision():
            return {"kind": "event", "event": record.event.model_dump()}
        case Outcome():
            return {"kind": "end", "outcome": _OUTCOME.dump_python(record)}
        case Header():
            return {
                "kind": "header",
                "format_version": FORMAT_VERSION,
                "abrd_version": record.abrd_version,
                "settings": record.settings.model_dump(mode="json"),
                "stream": asdict(record.stream),
                "place": record.place and record.place.model_dump(),
            }
    return {"kind": "command", "command": record.model_dump()}


def _record(fields: dict[str, Any]) -> Record:
    match fields["kind"]:
        case "block":
            return Block(
                first_sample=int(_within(fields["first_sample"], MAX_POSITION)),
                samples_uv=_unpack_samples(fields),
                triggers=tuple(_within(at, MAX_POSITION) for at in fields["triggers"]),
                leads_off=tuple(map(int, fields["leads_off"])),
            )
        case "sweep":
            return CutSweep(
                trigger=_within(fields["trigger"], MAX_POSITION),
                start_ms=_within(fields["start_ms"], 1000),
                samples_uv=_unpack_samples(fields),
            )
        case "clicks":
            marks_s = tuple(_within(at, MAX_POSITION) for at in fields.get("marks_s", ()))
            return Played(tuple(_click(*click) for click in fields["clicks"]), marks_s)
        case "stream":
            return _stream(fields["stream"])
        case "amplifier_lost":
            return AmplifierLost(str(fields["reason"]))
        case "abort":
            return _ABORT.validate_python(fields)
        case "restarted":
            return _RESTARTED.validate_python(fields)
        case "command":
            return _COMMAND.validate_python(fields["command"])
        case "event":
            return Decision(_EVENT.validate_python(fields["event"]))
        case "end":
            return _OUTCOME.validate_python(fields["outcome"])
        case "header":
            if fields["format_version"] > FORMAT_VERSION:
                raise NewerFormatError(fields["format_version"])
            return Header(
                ExamSettings.model_validate(settings_of(fields)),
                _stream(fields["stream"]),
                fields["abrd_version"],
                Place.model_validate(fields["place"]) if fields.get("place") else None,
            )
    raise ValueError(f"unknown kind of record {fields['kind']!r:.40}")


def _track(number: int) -> int:
    if number not in range(MAX_TRACKS):
        raise ValueError(f"there is no track {number!r:.20}")
    return int(number)


def _within(value: float, limit: float) -> float:
    if not -limit <= value <= limit:  # NaN fails too
        raise ValueError(f"{value} is beyond {limit}")
    return float(value)


def _click(
    time_s: float,
    level_db: float,
    polarity: int,
    dose: list[float] | None = None,
    track: int = 0,
    masked: bool = False,
    gap_db: float = 0.0,
) -> Click:
    return Click(
        _within(time_s, MAX_POSITION),
        _within(level_db, 200),
        int(_within(polarity, 1)),
        None if dose is None else Dose(*(_within(part, MAX_DOSE_PERCENT) for part in dose)),
        _track(track),
        bool(masked),
        _within(gap_db, 200),
    )


def _stream(fields: dict[str, Any]) -> StreamInfo:
    stream = _STREAM.validate_python(fields)
    _within(stream.delay_ms, 1000)
    if not MIN_SAMPLE_RATE_HZ <= stream.sample_rate_hz <= MAX_SAMPLE_RATE_HZ:
        raise ValueError(f"a sample rate of {stream.sample_rate_hz} Hz")
    return stream


def _pack_samples(samples_uv: Floats32) -> dict[str, Any]:
    return {"channels": samples_uv.shape[1], "samples_uv": samples_uv.astype("<f4").tobytes()}


def _unpack_samples(fields: dict[str, Any]) -> Floats32:
    samples_uv: Floats32 = np.frombuffer(fields["samples_uv"], "<f4")
    return samples_uv.reshape(-1, max(1, fields["channels"]))
