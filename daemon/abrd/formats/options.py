"""What the user says about files, where the files do not say it themselves."""

from dataclasses import dataclass
from typing import Literal

from abrd.formats.text.labels import filled, stimulus_named
from abrd_protocol.model import Ear, ProfileName
from abrd_protocol.results import Series

Unit = Literal["uV", "mV", "V", "nV"]
TimeUnit = Literal["s", "ms", "us"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Subject, ear, stimulus, rate and channel label what has no label, and leave out the rest."""

    subject: str | None = None
    ear: Ear | None = None
    stimulus: str | None = None
    rate_hz: float | None = None
    channel: str | None = None
    profile: ProfileName | None = None
    level_unit: str | None = None
    unit: Unit | None = None
    """Of the values in a table that does not state it."""
    time_unit: TimeUnit | None = None
    time_zero_ms: float | None = None
    """When the sound reaches the ear, on the file's own time axis."""
    scale: float = 1.0
    sample_rate_hz: float | None = None
    zero_attenuation_db: float | None = None
    """The level at an attenuation of 0 dB."""
    repeats: Literal["pool", "separate"] | None = None
    """Of files that give the same level with no sign of what differs. None judges by their look."""
    use_names: bool = True

    @property
    def wanted(self) -> Series:
        labels = Series(
            subject=self.subject, ear=self.ear, rate_hz=self.rate_hz, channel=self.channel
        )
        return filled(labels, stimulus_named(self.stimulus or ""))
