"""`hackeeg://DEVICE`: an ADS1299 on an Arduino Due. The board has no patient isolation."""

import logging
import time
from collections.abc import Sequence

import numpy as np

from abrd_drivers.amplifiers import ads1299
from abrd_drivers.amplifiers import hackeeg_frames as frames
from abrd_drivers.amplifiers.base import Amplifier, Block, Reading, StreamInfo
from abrd_drivers.amplifiers.hackeeg_board import HackEegBoard
from abrd_drivers.amplifiers.hackeeg_clock import SampleClock, SampleRun, measure_period_us
from abrd_drivers.amplifiers.hackeeg_setup import (
    CONFIG1_BY_RATE_HZ,
    FULL_SCALE_COUNTS,
    HackEegOptions,
    lead_off_register,
    lead_off_switches,
    rate_register,
    registers,
)
from abrd_drivers.amplifiers.settings import MONTAGE_TEMPLATE, AmplifierSettings
from abrd_drivers.errors import AmplifierError, UnsuitableAmplifierError

SETTLING_FRAMES = 4
"""The sinc3 filter settles in three."""
MEASURING_FRAMES = 1600
RATE_TOLERANCE = 0.05

logger = logging.getLogger(__name__)


class HackEeg(Amplifier):
    example_url = "hackeeg:///dev/ttyACM0"
    settings_template = (
        "# HackEEG has NO PATIENT ISOLATION. On a person, everything that is connected must run\n"
        "# on batteries, the computer and the audio chain too.\n"
        + MONTAGE_TEMPLATE
        + """\
# sync_channel = 2       # if the sync pulse goes to an analogue input and not to a GPIO pin

[amplifier.options]
trigger_gpio = 1         # the pin that carries the sync pulse: 1 is JP3 pin 3, 2 is pin 1
sample_rate_hz = "auto"  # 8000, or 16000 with firmware built for SPI DMA
gain = 24
lead_off = true          # watches the EEG electrodes, and measures their impedance, with 6 nA
common_reference = false # true joins all N inputs to SRB1
bias_drive = false       # needs jumper JP9 on 1-2
"""
    )

    def __init__(self, address: str, settings: AmplifierSettings) -> None:
        super().__init__(address, settings)
        self._options = settings.parse_options(HackEegOptions)
        self._board = HackEegBoard(address, self.drops)
        self._stream: _Stream | None = None
        self._unread: list[Reading] = []
        self._rate_hz = 0
        self._period_us: float | None = None

    def open(self) -> None:
        channels = self._board.connect()
        self._board.command("reset")
        for register in registers(self._options, self.settings, channels):
            self._board.write_register(register)
        self._board.command(self._options.encoding)
        for rate_hz in self._options.rates_to_try_hz:
            self._board.write_register(rate_register(rate_hz))
            payloads = self._board.start(MEASURING_FRAMES)[SETTLING_FRAMES - 1 :]
            period_us = measure_period_us(payloads)
            keeps_up = period_us is None or 1e6 / period_us > (1 - RATE_TOLERANCE) * rate_hz
            if keeps_up or rate_hz == self._options.rates_to_try_hz[-1]:
                break
            self._board.command("sdatac")
        if not keeps_up:
            raise UnsuitableAmplifierError(
                f"the HackEEG on {self.address} is too slow: set to {rate_hz} Hz, it delivers "
                f"{1e6 / (period_us or 1):.0f} Hz. Its stock firmware reaches 8000 Hz"
            )
        if period_us is None or 1e6 / period_us > (1 + RATE_TOLERANCE) * max(CONFIG1_BY_RATE_HZ):
            logger.warning("%s: its timestamps are of no use; some loss goes unseen", self.address)
            period_us = None
        self._rate_hz, self._period_us = rate_hz, period_us
        self._begin_stream(payloads)

    def impedances_kohm(self) -> dict[int, float]:
        found, options = {}, self._options
        for channel in self.settings.eeg_channels:  # in turn, as they may share an electrode
            self._set_current([channel], alternating=True)
            payloads = self._board.start(round(ads1299.IMPEDANCE_S * self._rate_hz))
            trace_uv = (
                frames.counts(payloads)[:, channel - 1] * options.range_uv / FULL_SCALE_COUNTS
            )
            found[channel] = ads1299.impedance_kohm(trace_uv, self._rate_hz, options.range_uv)
        self._set_current(self.settings.eeg_channels, alternating=False)
        self._begin_stream(self._board.start(MEASURING_FRAMES)[SETTLING_FRAMES - 1 :])
        return found

    def _set_current(self, channels: Sequence[int], *, alternating: bool) -> None:
        """No current flows until its size has been read back."""
        self._board.command("sdatac")
        size = lead_off_register(alternating=alternating)
        for register in (*lead_off_switches(()), size, *lead_off_switches(channels)):
            self._board.write_register(register)

    def _begin_stream(self, payloads: frames.Payloads) -> None:
        self._stream = _Stream(
            self.settings, self._options, payloads, self._rate_hz, self._period_us
        )
        self._unread = [self._stream.info, *self._stream.convert(payloads)]

    def read(self, timeout_s: float) -> list[Reading]:
        if self._stream is None:
            raise AmplifierError(f"{self.address} is not open")
        readings, self._unread = self._unread, []
        deadline_s = time.monotonic() + timeout_s
        while not readings:
            readings = self._stream.convert(self._board.read())
            if time.monotonic() >= deadline_s:
                break
        return readings

    def close(self) -> None:
        self._stream = None
        self._board.close()


class _Stream:
    """From frames to blocks."""

    def __init__(
        self,
        settings: AmplifierSettings,
        options: HackEegOptions,
        first_payloads: frames.Payloads,
        nominal_rate_hz: float,
        period_us: float | None,
    ) -> None:
        rate_hz = 1e6 / period_us if period_us else nominal_rate_hz
        self._uv_per_count = options.range_uv / FULL_SCALE_COUNTS
        self.info = StreamInfo(
            name="HackEEG",
            sample_rate_hz=rate_hz,
            rate_is_measured=period_us is not None,
            channels=frames.counts(first_payloads[:1]).shape[1],
            delay_ms=1000 * ads1299.FILTER_DELAY_SAMPLES / rate_hz,
            range_uv=options.range_uv,
            band=ads1299.band(nominal_rate_hz),
            measures_impedance=options.lead_off and not options.test_signal,
        )
        self._gpio = options.trigger_gpio
        # The status bits of inputs that are not watched mean nothing.
        self._watched = settings.eeg_channels if options.lead_off else ()
        self._clock = SampleClock(period_us)
        self._low_until: int | None = None

    def convert(self, payloads: frames.Payloads) -> list[Reading]:
        readings: list[Reading] = []
        for run in self._clock.place(payloads):
            if run.restarts:
                readings.append(self.info)
            readings.append(
                Block(
                    first_sample=run.first_sample,
                    samples_uv=(frames.counts(run.payloads) * self._uv_per_count).astype("f4"),
                    triggers=self._triggers(run),
                    leads_off=tuple(
                        number
                        for number in frames.leads_off(run.payloads)
                        if number in self._watched
                    ),
                )
            )
        return readings

    def _triggers(self, run: SampleRun) -> tuple[float, ...]:
        """An edge lies between two samples. One that fell into a gap has no time, and is lost."""
        levels = frames.gpio_levels(run.payloads, self._gpio)
        was_low = np.concatenate(([self._low_until == run.first_sample], ~levels[:-1]))
        self._low_until = None if levels[-1] else run.first_sample + len(levels)
        return tuple((run.first_sample - 0.5 + np.flatnonzero(levels & was_low)).tolist())
