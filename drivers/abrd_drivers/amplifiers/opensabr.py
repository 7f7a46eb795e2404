"""`opensabr://DEVICE`: an ADS1299 on a Teensy, with the sync pulse on channel 8."""

import time
from collections import deque
from typing import Literal

import numpy as np

from abrd_drivers.amplifiers import ads1299
from abrd_drivers.amplifiers.base import Amplifier, Block, Reading, StreamInfo
from abrd_drivers.amplifiers.opensabr_packets import (
    FULL_SCALE_COUNTS,
    DataPacket,
    Kind,
    PacketParser,
)
from abrd_drivers.amplifiers.serial_link import SerialLink
from abrd_drivers.amplifiers.settings import MONTAGE_TEMPLATE, AmplifierSettings
from abrd_drivers.errors import AmplifierError, InputError, UnsuitableAmplifierError
from abrd_protocol.arrays import Floats32
from abrd_protocol.model import StrictModel

BAUD = 115_200
"""Ignored by a Teensy."""
CHANNELS = SYNC_CHANNEL = 8
GREETINGS, GREETING_TIMEOUT_S = 6, 0.5
REPLY_TIMEOUT_S = 3.0
SETTLING_SAMPLES = 4
TEST_SIGNAL_FLAG, LEAD_OFF_FLAG = 1, 4
LEAD_OFF_KIND_SHIFT, LEAD_OFF_CHANNEL_SHIFT = 3, 7


class OpenSabrOptions(StrictModel):
    sample_rate_hz: Literal[8_000, 16_000] = 16_000
    gain: ads1299.Gain = 24
    sync_gain: ads1299.Gain = 1
    impedance: bool = True
    test_signal: bool = False


class OpenSabr(Amplifier):
    example_url = "opensabr:///dev/ttyACM0"
    settings_template = (
        "# OpenSABR is built for animals. Do not count on it to isolate a person from the mains.\n"
        + MONTAGE_TEMPLATE
        + """\
sync_channel = 8         # the sync pulse, straight from the sound card

[amplifier.options]
sample_rate_hz = 16000   # or 8000
gain = 24                # of every channel but the sync pulse's
impedance = true         # measured with 6 nA, never during sound
"""
    )

    def __init__(self, address: str, settings: AmplifierSettings) -> None:
        super().__init__(address, settings)
        self._options = options = settings.parse_options(OpenSabrOptions)
        sync_channel = settings.sync_channel or SYNC_CHANNEL
        if sync_channel in settings.eeg_channels:
            raise InputError(f"channel {sync_channel} holds EEG, so set amplifier.sync_channel")
        self._gains = [
            options.sync_gain if number == sync_channel else options.gain
            for number in range(1, CHANNELS + 1)
        ]
        self._info = StreamInfo(
            name="OpenSABR",
            sample_rate_hz=options.sample_rate_hz,
            channels=CHANNELS,
            range_uv=ads1299.REFERENCE_UV / options.gain,
            sync_channel=SYNC_CHANNEL,
            band=ads1299.band(options.sample_rate_hz),
            measures_impedance=options.impedance and not options.test_signal,
        )
        self._link = SerialLink(address)
        self._parser = PacketParser()
        self._packets: deque[DataPacket | Kind] = deque()
        self._last: tuple[int, int] | None = None
        """The last packet's number and first sample."""

    def open(self) -> None:
        self._link.open(BAUD)
        self._parser = PacketParser()
        self._start(TEST_SIGNAL_FLAG * self._options.test_signal)

    def read(self, timeout_s: float) -> list[Reading]:
        deadline_s = time.monotonic() + timeout_s
        while not self._packets:
            skipped = self._parser.bytes_skipped
            self._gather()
            if skipped := self._parser.bytes_skipped - skipped:
                self.drops.add(f"{skipped} bytes that are no whole packet")
            if time.monotonic() >= deadline_s:
                break
        packets, self._packets = self._packets, deque()
        return [
            each for data in packets if isinstance(data, DataPacket) for each in self._convert(data)
        ]

    def impedances_kohm(self) -> dict[int, float]:
        found, rate_hz = {}, self._options.sample_rate_hz
        current = LEAD_OFF_FLAG | ads1299.LEAD_OFF_6_NA_AC << LEAD_OFF_KIND_SHIFT
        for channel in self.settings.eeg_channels:
            self._start(current | (channel - 1) << LEAD_OFF_CHANNEL_SHIFT)
            trace_uv = self._unbroken_uv(round(ads1299.IMPEDANCE_S * rate_hz))[:, channel - 1]
            range_uv = ads1299.REFERENCE_UV / self._options.gain
            found[channel] = ads1299.impedance_kohm(trace_uv, rate_hz, range_uv)
        self._start(0)
        return found

    def close(self) -> None:
        self._link.close(farewell=b"X;")

    def _start(self, flags: int) -> None:
        """From any state. While it streams, the board ignores all but a stop."""
        for _ in range(GREETINGS):
            self._link.write(b"X;")
            if self._await(Kind.ACK, GREETING_TIMEOUT_S):
                self._link.write(b"Q;")
                if self._await(Kind.SPECS, GREETING_TIMEOUT_S):
                    break
        else:
            raise AmplifierError(f"no OpenSABR answers on {self.address}")
        numbers = (CHANNELS, self._options.sample_rate_hz, flags, *self._gains)
        self._command(f"U,{','.join(map(str, numbers))};", Kind.ACK, Kind.IDLE)
        self._command("S;", Kind.ACK)
        self._last = None

    def _command(self, text: str, *replies: Kind) -> None:
        self._link.write(text.encode())
        for reply in replies:
            if not self._await(reply, REPLY_TIMEOUT_S):
                raise AmplifierError(f"the OpenSABR on {self.address} did not accept {text}")

    def _await(self, reply: Kind, timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while self._packets or time.monotonic() < deadline_s:
            if not self._packets:
                self._gather()
            elif (packet := self._packets.popleft()) is reply or packet is Kind.ERROR:
                return packet is reply
        return False

    def _gather(self) -> None:
        self._packets += self._parser.feed(self._link.read())

    def _unbroken_uv(self, count: int) -> Floats32:
        blocks: list[Floats32] = []
        next_sample, deadline_s = 0, time.monotonic() + REPLY_TIMEOUT_S
        while sum(map(len, blocks)) < count:
            if time.monotonic() > deadline_s:
                raise AmplifierError(f"the OpenSABR on {self.address} sends too few samples")
            for block in (each for each in self.read(0) if isinstance(each, Block)):
                blocks = [*blocks * (block.first_sample == next_sample), block.samples_uv]
                next_sample = block.first_sample + len(block.samples_uv)
        return np.concatenate(blocks)

    def _convert(self, data: DataPacket) -> list[Reading]:
        rows, channels = data.counts.shape
        if (data.sample_rate_hz, channels) != (self._info.sample_rate_hz, CHANNELS):
            raise UnsuitableAmplifierError(
                f"the OpenSABR on {self.address} sends {channels} channels at "
                f"{data.sample_rate_hz} Hz, not {CHANNELS} at {self._info.sample_rate_hz} Hz"
            )
        uv_per_count = ads1299.REFERENCE_UV / FULL_SCALE_COUNTS / np.array(self._gains)
        samples_uv = (data.counts * uv_per_count).astype(np.float32)
        if self._last is None:
            self._last = data.number, 0
            settled_uv = samples_uv[SETTLING_SAMPLES:]
            return [self._info, Block(first_sample=SETTLING_SAMPLES, samples_uv=settled_uv)]
        first_sample = self._last[1] + rows * ((data.number - self._last[0] - 1) % 256 + 1)
        self._last = data.number, first_sample
        return [Block(first_sample=first_sample, samples_uv=samples_uv)]
