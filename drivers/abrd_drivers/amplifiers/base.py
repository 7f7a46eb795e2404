"""What a driver gives the daemon."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from abrd_drivers.amplifiers.band import Band
from abrd_drivers.amplifiers.drops import DropLog
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.arrays import Floats32


@dataclass(frozen=True, kw_only=True)
class StreamInfo:
    """Opens a stream. Another one means that the sample counter began anew."""

    name: str
    sample_rate_hz: float
    """Nominal, or the driver's best measurement. Click matching absorbs an error of 1%."""
    channels: int
    delay_ms: float = 0.0
    """How much later than its trigger an event appears in the samples."""
    range_uv: float | None = None
    """The input rails at plus and minus this."""
    rate_is_measured: bool = False
    """The driver measured `sample_rate_hz`; it is not a nominal figure."""
    sync_channel: int | None = None
    """Where the sync pulse is by custom, if the device has no trigger input."""
    sync_floor_uv: float = 20.0
    """No smaller step is a sync pulse, however quiet the channel."""
    band: Band | None = None
    """Where it is known. The delay of its low-pass counts in `delay_ms`."""
    measures_impedance: bool = False


@dataclass(frozen=True, kw_only=True)
class Block:
    """Consecutive samples. A step forward in `first_sample` from the last block is a gap."""

    first_sample: int
    samples_uv: Floats32
    """Samples x channels; may have no rows."""
    triggers: tuple[float, ...] = ()
    """Rising edges on the sample counter's axis, in order. They may lie outside this block."""
    leads_off: tuple[int, ...] = ()
    """Channels, counted from 1, with an electrode off."""


@dataclass(frozen=True, kw_only=True)
class CutSweep:
    """One sweep from an amplifier that cuts its own."""

    trigger: float
    """Its trigger on the sample counter's axis."""
    start_ms: float
    """The first sample's time after the trigger."""
    samples_uv: Floats32
    """Samples x channels."""


Reading = StreamInfo | Block | CutSweep


class Amplifier(ABC):
    """A driver, registered under its URL scheme in the entry point group `abrd.amplifiers`.

    One thread makes all calls. After an `AmplifierError` the caller closes the driver and may
    open it again. No call blocks for more than a few seconds.
    """

    example_url: ClassVar[str] = ""
    settings_template: ClassVar[str] = '[amplifier]\nurl = "{url}"\n'
    """Commented TOML for a new configuration, with a `{url}` placeholder."""

    def __init__(self, address: str, settings: AmplifierSettings) -> None:
        """`address` is the URL after `://`. Checks the settings; touches no device."""
        self.address = address
        self.settings = settings
        self.drops = DropLog(settings.url)
        self.output: SoundSettings | None = None
        """The sound card that plays beside it, where that is known by the time of `open`."""

    @abstractmethod
    def open(self) -> None:
        """Connect and start the stream."""

    @abstractmethod
    def read(self, timeout_s: float) -> list[Reading]:
        """What has arrived, waiting up to `timeout_s` for any. A `StreamInfo` comes first."""

    def impedances_kohm(self) -> dict[int, float]:
        """Between each EEG channel's two electrodes; infinite where one is off.

        Only where the `StreamInfo` offers it. It interrupts the stream, and a new one follows.
        """
        raise RefusedError("this amplifier cannot measure impedance")

    @abstractmethod
    def close(self) -> None:
        """Release the device. Safe at any time, and never raises."""
