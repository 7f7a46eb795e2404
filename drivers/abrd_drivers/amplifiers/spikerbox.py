"""`spikerbox://DEVICE`: Backyard Brains' serial SpikerBoxes, with the sync pulse on channel 2."""

import logging
import math
import time
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import Field

from abrd_drivers.amplifiers.arrival import ArrivalClock
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.amplifiers.base import Amplifier, Block, Reading, StreamInfo
from abrd_drivers.amplifiers.serial_link import SerialLink
from abrd_drivers.amplifiers.settings import MONTAGE_TEMPLATE, AmplifierSettings
from abrd_drivers.amplifiers.spikerbox_frames import Frames, MessageFilter, SpikerBoxParser
from abrd_drivers.errors import AmplifierError, UnsuitableAmplifierError
from abrd_protocol.model import StrictModel

BAUDS = (222_222, 500_000, 230_400)
GREETINGS, GREETING_TIMEOUT_S = (5, 2, 2), 0.5
"""Tries at each baud rate; the first outlast an Arduino that restarts when its port opens."""
SAMPLES_TIMEOUT_S = 3.0
FILTER_QUERY, FILTER_QUERY_S = b"filter?:0;\n", 1.0
"""A Spike Station's filters can be changed on its panel at any time."""
MEASURING_S = 0.8
SAME_RATE_RATIO = 1.1
DEFAULT_RANGE_UV = 512.0
"""An assumption: the boxes tell no scale. It makes a 10-bit count one microvolt."""
SYNC_CHANNEL = 2
SYNC_FLOOR_COUNTS = 8
EXPANSION_BOARDS, EXPANDED_RATE_HZ = ("1", "4"), 5_000.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Model:
    name: str
    bits: int
    rates_hz: tuple[float, ...]
    """Where there are several, arrival times decide."""
    is_pro: bool = False
    shares_rate: bool = False
    unsuitable: str = ""
    band: Band | None = None
    tells_filters: bool = False


# By the answer to `b:;`. Source: Backyard Brains' documentation and Spike Recorder.
_MUSCLE, _NEURON, _SHIELD = Band(70, 2500), Band(220, 3100), Band(50, 2500)
_MODELS = {
    "MSBPCDC": _Model("Muscle SpikerBox Pro", 10, (10_000,), is_pro=True, band=_MUSCLE),
    "NSBPCDC": _Model("Neuron SpikerBox Pro", 10, (10_000,), is_pro=True, band=_NEURON),
    "NRNSBPRO": _Model(
        "Neuron SpikerBox Pro (MFi)", 14, (10_000, 20_000), is_pro=True, band=_NEURON
    ),
    "UNIBOX": _Model("Spike Station", 14, (42_661.5,), tells_filters=True),
    "HUMANSB": _Model("Human SpikerBox", 14, (5_000,)),
    "HBLEOSB": _Model(
        "Heart and Brain SpikerBox", 10, (10_000,), unsuitable="its filters are too narrow"
    ),
    "MUSCLESS": _Model("Muscle SpikerShield", 10, (10_000,), shares_rate=True, band=_SHIELD),
}
_KNOWN_RATES_HZ = tuple({rate for model in _MODELS.values() for rate in model.rates_hz})


class SpikerBoxOptions(StrictModel):
    uv_per_count: Annotated[float, Field(gt=0, le=1e6)] | None = None
    sample_rate_hz: Annotated[float, Field(gt=0)] | None = None
    bits: Literal[10, 14] | None = None
    baud: Annotated[int, Field(ge=9_600, le=4_000_000)] | None = None


class SpikerBox(Amplifier):
    example_url = "spikerbox:///dev/ttyACM0"
    settings_template = (
        MONTAGE_TEMPLATE
        + """\
sync_channel = 2         # the sync pulse, attenuated

[amplifier.options]
# The box tells no scale. Until you measure it, full scale is taken as +-512 uV, and
# amplitudes, noise and the rejection limit are only as right as that guess.
# uv_per_count = 1.0
"""
    )

    def __init__(self, address: str, settings: AmplifierSettings) -> None:
        super().__init__(address, settings)
        self._options = settings.parse_options(SpikerBoxOptions)
        self._link = SerialLink(address)
        self._model = _MODELS["MSBPCDC"]
        self._forget()

    def _forget(self) -> None:
        self._messages, self._parser = MessageFilter(), SpikerBoxParser()
        self._unread: list[Frames] = []
        self._info: StreamInfo | None = None
        self._next_sample = 0
        self._asked_at_s = 0.0

    def open(self) -> None:
        model = self._greet()
        if model and model.unsuitable:
            raise UnsuitableAmplifierError(
                f"the {model.name} cannot record an ABR: {model.unsuitable}"
            )
        self._link.write(b"start:;\nboard:;\n" if model and model.is_pro else b"start:;\n")
        rate_hz = self._options.sample_rate_hz or self._find_rate_hz(model)
        if model is None:
            is_wide = any(frames.counts.mean() >= 2**10 for frames in self._unread)
            model = _Model("SpikerBox of unknown model", 14 if is_wide else 10, ())
        self._model = replace(model, bits=self._options.bits or model.bits, rates_hz=(rate_hz,))
        if model.tells_filters and not self.settings.band:
            self._await_filters()

    def read(self, timeout_s: float) -> list[Reading]:
        deadline_s = time.monotonic() + timeout_s
        if self._model.tells_filters and time.monotonic() > self._asked_at_s + FILTER_QUERY_S:
            self._link.write(FILTER_QUERY)
            self._asked_at_s = time.monotonic()
        while not self._unread:
            self._gather()
            if time.monotonic() >= deadline_s:
                break
        unread, self._unread = self._unread, []
        return [reading for frames in unread for reading in self._convert(frames)]

    def close(self) -> None:
        self._link.close(farewell=b"h:;\n" if self._model.is_pro else b"")
        self._forget()

    def _gather(self) -> int:
        """How many samples came or went missing."""
        found = self._parser.feed(self._messages.feed(self._link.read()))
        self._unread += found
        return sum(frames.lost_before + len(frames.counts) for frames in found)

    def _greet(self) -> _Model | None:
        """Finds the baud rate and the model, which is None for a box that streams unnamed."""
        bauds = (self._options.baud,) if self._options.baud else BAUDS
        for baud, greetings in zip(bauds, GREETINGS, strict=False):
            self._link.open(baud)
            self._forget()
            for attempt in range(greetings):
                self._link.write(b"start:;\n?:;\nb:;\n" if attempt else b"b:;\n")
                deadline_s = time.monotonic() + GREETING_TIMEOUT_S
                while "HWT" not in self._messages.items and time.monotonic() < deadline_s:
                    self._gather()
                if "HWT" in self._messages.items or (attempt and self._unread):
                    return _MODELS.get(self._messages.items.get("HWT", ""))
        raise AmplifierError(f"no SpikerBox answers on {self.address}: is it switched on?")

    def _await_filters(self) -> None:
        self._link.write(FILTER_QUERY)
        deadline_s = time.monotonic() + 2 * GREETING_TIMEOUT_S
        while self._band() is None and time.monotonic() < deadline_s:
            self._gather()
        if self._band() is None:
            logger.warning("%s does not tell its filters: set amplifier.band_hz", self._model.name)

    def _band(self) -> Band | None:
        """A negative corner is a filter that is off."""
        told, channel = self._messages.filters_hz, self.settings.channel
        low_hz, high_hz = told.get(("hpfilter", channel)), told.get(("lpfilter", channel))
        if low_hz is None or high_hz is None:
            return self._model.band
        return Band(max(0.0, low_hz), high_hz if high_hz > 0 else self._model.rates_hz[0] / 2)

    def _find_rate_hz(self, model: _Model | None) -> float:
        if model and len(model.rates_hz) == 1:
            return model.rates_hz[0]
        measured_hz = self._measure_rate_hz()
        rates_hz = model.rates_hz if model else _KNOWN_RATES_HZ
        nearest_hz = min(rates_hz, key=lambda rate_hz: abs(math.log(rate_hz / measured_hz)))
        is_close = 1 / SAME_RATE_RATIO < nearest_hz / measured_hz < SAME_RATE_RATIO
        return nearest_hz if model or is_close else measured_hz

    def _measure_rate_hz(self) -> float:
        clock, samples = ArrivalClock(), 0
        deadline_s = time.monotonic() + SAMPLES_TIMEOUT_S
        while time.monotonic() < deadline_s:
            if arrived := self._gather():
                samples += arrived
                clock.note(time.monotonic(), samples)
            if clock.span_s >= MEASURING_S and (rate_hz := clock.rate_hz()):
                return rate_hz
        raise AmplifierError(f"the SpikerBox on {self.address} sends too few samples")

    def _convert(self, frames: Frames) -> list[Reading]:
        readings: list[Reading] = []
        centre = 2 ** (self._model.bits - 1)
        uv_per_count = self._options.uv_per_count or DEFAULT_RANGE_UV / centre
        channels = frames.counts.shape[1]
        info = StreamInfo(
            name=self._model.name,
            sample_rate_hz=self._rate_hz(channels),
            channels=channels,
            range_uv=(centre - 1) * uv_per_count,
            sync_channel=SYNC_CHANNEL if channels >= SYNC_CHANNEL else None,
            sync_floor_uv=SYNC_FLOOR_COUNTS * uv_per_count,
            band=self._band(),
        )
        if info != self._info:
            self._info, self._next_sample = info, 0
            readings.append(info)
        elif frames.lost_before:
            self.drops.add(f"about {frames.lost_before} damaged frames")
            self._next_sample += frames.lost_before
        samples_uv = ((frames.counts - centre) * uv_per_count).astype("f4")
        readings.append(Block(first_sample=self._next_sample, samples_uv=samples_uv))
        self._next_sample += len(samples_uv)
        return readings

    def _rate_hz(self, channels: int) -> float:
        model = self._model
        if self._options.sample_rate_hz:
            return self._options.sample_rate_hz
        is_expanded = channels > 2 or self._messages.items.get("BRD") in EXPANSION_BOARDS
        if model.is_pro and model.bits == 10 and is_expanded:
            return EXPANDED_RATE_HZ
        return model.rates_hz[0] / (channels if model.shares_rate else 1)
