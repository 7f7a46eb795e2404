"""`lsl://NAME`: a Lab Streaming Layer stream that has the trigger in one of its channels."""

import math
import re
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from abrd_drivers.amplifiers.base import Amplifier, Block, Reading, StreamInfo
from abrd_drivers.amplifiers.lsl_clock import JUDGING_S, StampClock
from abrd_drivers.amplifiers.settings import BAND_TEMPLATE, MONTAGE_TEMPLATE, AmplifierSettings
from abrd_drivers.errors import AmplifierError, InputError, UnsuitableAmplifierError
from abrd_protocol.amplifier import MAX_CHANNELS
from abrd_protocol.arrays import Floats, Floats32
from abrd_protocol.model import StrictModel

CONNECT_TIMEOUT_S = 3.0
BUFFER_S = 5
PULL_S = 0.015
MAX_PULL_SAMPLES = 4096
SYNC_FLOOR_UV = 0.5
"""A digital trigger channel may step by as little as 1."""
NO_CHANGE = -1.0
UV_PER_UNIT = {"v": 1e6, "volt": 1e6, "mv": 1e3, "millivolt": 1e3, "nv": 1e-3, "nanovolt": 1e-3}
_TRIGGER_WORDS = re.compile(r"sync|trig|trg|stim|marker|ttl|event|status", re.IGNORECASE)


class LslOptions(StrictModel):
    unit: Literal["V", "mV", "uV", "nV"] | None = None


def import_pylsl() -> Any:
    try:
        import pylsl
    except ImportError:
        raise InputError("LSL needs an extra: pip install 'abrd[lsl]'") from None
    except (RuntimeError, OSError) as error:
        raise InputError("pylsl cannot load liblsl: set PYLSL_LIB to its path") from error
    return pylsl


class LslAmplifier(Amplifier):
    example_url = "lsl://EEG"
    settings_template = (
        MONTAGE_TEMPLATE
        + BAND_TEMPLATE
        + """\
# sync_channel = 2       # without it: a channel labelled as a trigger, or else the last

[amplifier.options]
# unit = "uV"            # V, mV, uV or nV, if the stream does not say or is wrong
"""
    )

    def __init__(self, address: str, settings: AmplifierSettings) -> None:
        super().__init__(address, settings)
        if "'" in address or not address.isprintable():
            raise InputError(f"the LSL name {address!r} has an apostrophe or a control character")
        self._options = settings.parse_options(LslOptions)
        self._pylsl = import_pylsl()
        self._inlet: _Inlet | None = None

    def open(self) -> None:
        found = self._pylsl.resolve_byprop("name", self.address, timeout=CONNECT_TIMEOUT_S)
        if not found:
            raise AmplifierError(
                f"no LSL stream named {self.address!r}: is it running, and may discovery pass "
                "the firewall?"
            )
        if len({stream.uid() for stream in found}) > 1:
            raise AmplifierError(f"several LSL streams are named {self.address!r}")
        stream = found[0]
        if stream.channel_format() == self._pylsl.cf_string or stream.nominal_srate() <= 0:
            raise UnsuitableAmplifierError(
                f"the LSL stream {self.address!r} holds markers, not regular samples"
            )
        if not 0 < stream.channel_count() <= MAX_CHANNELS:
            raise UnsuitableAmplifierError(
                f"the LSL stream {self.address!r} has {stream.channel_count()} channels; "
                f"the limit is {MAX_CHANNELS}"
            )
        try:
            # Silent recovery would join two acquisitions into one stream.
            inlet = self._pylsl.StreamInlet(stream, max_buflen=BUFFER_S, recover=False)
            self._inlet = _Inlet(inlet, self._options, self.settings)
        except RuntimeError as error:
            raise self._lost(error) from None

    def read(self, timeout_s: float) -> list[Reading]:
        if self._inlet is None:
            raise AmplifierError(f"the LSL stream {self.address!r} is not open")
        try:
            return self._inlet.read(min(timeout_s, PULL_S))
        except RuntimeError as error:  # the base of all of pylsl's errors
            raise self._lost(error) from None

    def close(self) -> None:
        if self._inlet is not None:
            self._inlet.close()
            self._inlet = None

    def _lost(self, error: RuntimeError) -> AmplifierError:
        return AmplifierError(f"the LSL stream {self.address!r} has gone: {error}")


class _Inlet:
    def __init__(self, inlet: Any, options: LslOptions, settings: AmplifierSettings) -> None:
        stream = inlet.info(CONNECT_TIMEOUT_S)
        channels = _describe_channels(stream)
        self._info = StreamInfo(
            name=f"LSL stream {stream.name()}",
            sample_rate_hz=stream.nominal_srate(),
            channels=len(channels),
            sync_channel=_guess_sync_channel(channels, settings),
            sync_floor_uv=SYNC_FLOOR_UV,
        )
        self._sync_channel = settings.sync_channel or self._info.sync_channel or 0
        self._line = _TriggerLine()
        units = [(options.unit or unit).strip().lower().removesuffix("s") for _, unit in channels]
        self._uv_per_unit = np.array([UV_PER_UNIT.get(unit, 1.0) for unit in units])
        self._buffer = np.empty((MAX_PULL_SAMPLES, len(channels)), np.dtype(inlet.value_type))
        self._clock = StampClock(self._info.sample_rate_hz)
        self._held: list[tuple[Floats32, Floats]] = []
        self._samples_seen = 0
        self._unread: list[Reading] = [self._info]
        self._inlet = inlet
        inlet.open_stream(CONNECT_TIMEOUT_S)

    def read(self, timeout_s: float) -> list[Reading]:
        if self._unread:
            readings, self._unread = self._unread, []
            return readings
        _, stamps_s = self._inlet.pull_chunk(timeout_s, MAX_PULL_SAMPLES, dest_obj=self._buffer)
        if not len(stamps_s):
            return []
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._buffer[: len(stamps_s)].astype(np.float64)
            if 0 < self._sync_channel <= self._info.channels:
                self._line.drop_falls(values[:, self._sync_channel - 1])
            samples_uv = (values * self._uv_per_unit).astype(np.float32)
        self._held.append((samples_uv, np.array(stamps_s)))
        self._samples_seen += len(stamps_s)
        is_judged = self._samples_seen >= JUDGING_S * self._info.sample_rate_hz
        return self._release() if is_judged else []

    def close(self) -> None:
        self._inlet.close_stream()

    def _release(self) -> list[Reading]:
        samples_uv, stamps_s = map(np.concatenate, zip(*self._held, strict=True))
        self._held = []
        numbers = self._clock.place(stamps_s)
        cuts = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1), len(numbers)]
        return [
            Block(first_sample=int(numbers[start]), samples_uv=samples_uv[start:end])
            for start, end in pairwise(cuts)
        ]


class _TriggerLine:
    """Some senders mark each change of the line with its new value, and send NO_CHANGE between."""

    def __init__(self) -> None:
        self._last, self._level = math.nan, math.inf

    def drop_falls(self, values: Floats) -> None:
        """Leaves the marks of rising edges, and the pulses of any other sender."""
        follows_idle = np.append(self._last, values[:-1]) == NO_CHANGE
        marks = np.flatnonzero(follows_idle & (values != NO_CHANGE))
        levels = np.append(self._level, values[marks])
        self._last, self._level = values[-1], levels[-1]
        values[marks[np.diff(levels) < 0]] = NO_CHANGE


def _describe_channels(stream: Any) -> list[tuple[str, str]]:
    """Each channel's label and type, and its unit; empty where the stream does not say."""
    channels, node = [], stream.desc().child("channels").child("channel")
    for _ in range(stream.channel_count()):
        words = f"{node.child_value('label')} {node.child_value('type')}"
        channels.append((words, node.child_value("unit")))
        node = node.next_sibling("channel")
    return channels


def _guess_sync_channel(channels: list[tuple[str, str]], settings: AmplifierSettings) -> int | None:
    labelled = [n for n, (words, _) in enumerate(channels, 1) if _TRIGGER_WORDS.search(words)]
    if not labelled:
        return len(channels) if len(channels) > 1 else None
    if labelled[0] in settings.eeg_channels and settings.sync_channel is None:
        raise UnsuitableAmplifierError(
            f"channel {labelled[0]} of the LSL stream is a trigger channel, labelled "
            f"{channels[labelled[0] - 1][0].strip()!r:.60}, and cannot be the EEG. Set "
            "amplifier.channel (for a probe, --channel) to the EEG's number"
        )
    return labelled[0]
