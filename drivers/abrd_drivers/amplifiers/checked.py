"""What holds for every amplifier, whoever wrote its driver."""

from collections import deque
from dataclasses import replace

import numpy as np

from abrd_drivers.amplifiers.base import Amplifier, Block, CutSweep, Reading, StreamInfo
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.amplifiers.sync import SyncDetector
from abrd_drivers.errors import AmplifierError, UnsuitableAmplifierError
from abrd_protocol.arrays import Floats32

# An ABR reaches 3 kHz, and a converter's filter is of use to about 0.45 of its rate.
MIN_SAMPLE_RATE_HZ = 7_000
MAX_SAMPLE_RATE_HZ = 200_000
MAX_GAP_S = 60.0
"""A longer step forward is a clock that jumped, not lost samples."""
MAX_EARLY_TRIGGERS = 256


class CheckedAmplifier(Amplifier):
    """Wraps a driver: refuses unsuitable streams, and applies sync, delay, band and gain.

    Within a stream, blocks never step backward or change their channel count: either begins a
    new stream. A block with no rows stands where the next sample is due.
    """

    def __init__(self, driver: Amplifier) -> None:
        super().__init__(driver.address, driver.settings)
        self.drops = driver.drops
        self._driver = driver
        self._stream: _Stream | None = None

    def open(self) -> None:
        self.close()
        try:
            self._driver.open()
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> list[Reading]:
        readings: list[Reading] = []
        for reading in self._driver.read(timeout_s):
            readings += self._check(reading)
        return readings

    def impedances_kohm(self) -> dict[int, float]:
        return self._driver.impedances_kohm()

    def close(self) -> None:
        self._stream = None
        self._driver.close()

    def _check(self, reading: Reading) -> list[Reading]:
        if isinstance(reading, StreamInfo):
            self._stream = _Stream(reading, self.settings)
            return [self._stream.info]
        if self._stream is None:
            raise AmplifierError(f"{self.settings.url}: the driver gave no StreamInfo first")
        readings: list[Reading] = []
        if self._stream.ends_before(reading):
            info = replace(self._stream.reported, channels=reading.samples_uv.shape[1])
            self._stream = _Stream(info, self.settings)
            readings.append(self._stream.info)
        if isinstance(reading, CutSweep):
            return readings + self._stream.pass_sweep(reading)
        return readings + self._stream.pass_block(reading)


class _Stream:
    def __init__(self, reported: StreamInfo, settings: AmplifierSettings) -> None:
        _refuse_unsuitable(reported, settings)
        self.reported = reported
        sync_channel = settings.sync_channel
        if sync_channel is None and reported.sync_channel not in settings.eeg_channels:
            sync_channel = reported.sync_channel
        # A pulse on an analogue channel passes the same converter as the EEG: the delay cancels.
        delay_ms = 0.0 if sync_channel else reported.delay_ms
        if settings.band and not reported.band:  # then it lies in the EEG's path alone
            delay_ms += settings.band.low_pass_delay_ms
        self._gains = np.full(reported.channels, settings.gain, np.float32)
        if sync_channel:
            self._gains[sync_channel - 1] = 1
        self.info = replace(
            reported,
            sync_channel=sync_channel,
            delay_ms=delay_ms if settings.delay_ms is None else settings.delay_ms,
            band=settings.band or reported.band,
            range_uv=reported.range_uv and reported.range_uv / settings.gain,
            # A pre-amplifier stands between the chip's current and the electrodes.
            measures_impedance=reported.measures_impedance and settings.gain == 1,
        )
        self._sync = SyncDetector(
            reported.sample_rate_hz,
            floor_uv=reported.sync_floor_uv,
            threshold_uv=settings.sync_threshold_uv,
            polarity=settings.sync_polarity,
        )
        self._next_sample: int | None = None
        self._early_triggers: deque[float] = deque(maxlen=MAX_EARLY_TRIGGERS)

    def ends_before(self, reading: Block | CutSweep) -> bool:
        rows, channels = reading.samples_uv.shape
        if channels != self.info.channels:
            return True
        if isinstance(reading, CutSweep) or not rows or self._next_sample is None:
            return False
        gap = reading.first_sample - self._next_sample
        return not 0 <= gap <= MAX_GAP_S * self.info.sample_rate_hz

    def pass_sweep(self, sweep: CutSweep) -> list[Reading]:
        if self.info.sync_channel:
            raise UnsuitableAmplifierError(
                f"{self.info.name} sends ready-cut sweeps with triggers: remove sync_channel"
            )
        return [replace(sweep, samples_uv=self._at_the_head(sweep.samples_uv))]

    def _at_the_head(self, samples_uv: Floats32) -> Floats32:
        with np.errstate(over="ignore", invalid="ignore"):
            return samples_uv / self._gains

    def pass_block(self, block: Block) -> list[Reading]:
        triggers = list(block.triggers)
        if self.info.sync_channel:
            pulses_uv = block.samples_uv[:, self.info.sync_channel - 1]
            triggers = self._sync.find(block.first_sample, pulses_uv)
        if rows := len(block.samples_uv):
            self._next_sample = block.first_sample + rows
            triggers += self._early_triggers
            self._early_triggers.clear()
        elif self._next_sample is None and triggers:
            self._early_triggers += triggers  # until samples show where the counter stands
            return []
        first_sample = block.first_sample if rows else self._next_sample or 0
        samples_uv, in_order = self._at_the_head(block.samples_uv), tuple(sorted(triggers))
        return [replace(block, first_sample=first_sample, samples_uv=samples_uv, triggers=in_order)]


def _refuse_unsuitable(info: StreamInfo, settings: AmplifierSettings) -> None:
    if not info.sample_rate_hz >= MIN_SAMPLE_RATE_HZ:
        raise UnsuitableAmplifierError(
            f"{info.name} samples at {info.sample_rate_hz:.0f} Hz, too slow for an ABR: its waves "
            f"are 1 ms apart and reach 3 kHz, which takes at least {MIN_SAMPLE_RATE_HZ} Hz. "
            "Raise its rate, and switch off any resampling in the program that sends it"
        )
    if info.sample_rate_hz > MAX_SAMPLE_RATE_HZ:
        raise UnsuitableAmplifierError(
            f"{info.name} samples at {info.sample_rate_hz:g} Hz; "
            f"the limit is {MAX_SAMPLE_RATE_HZ} Hz"
        )
    for key in (
        "channel",
        "reference_channel",
        "left_channel",
        "left_reference_channel",
        "sync_channel",
    ):
        if (channel := getattr(settings, key)) and channel > info.channels:
            raise UnsuitableAmplifierError(
                f"amplifier.{key} is {channel}, but {info.name} sends {info.channels} channel(s)"
            )
