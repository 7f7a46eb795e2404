"""The `[amplifier]` table of the configuration."""

from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from abrd_drivers.errors import InputError
from abrd_protocol.model import Ear, StrictModel

Channel = Annotated[int, Field(ge=1, le=1024)]
Options = TypeVar("Options", bound=StrictModel)

MONTAGE_TEMPLATE = """\
[amplifier]
url = "{url}"
channel = 1              # the EEG; channels count from 1
# reference_channel = 3  # subtracted from it
# invert = true          # if wave V points down
# left_channel = 4       # the left ear's own EEG; `channel` is then the right ear's
# electrode = "midline"  # one channel, at the nape, serves both ears at once
"""


class AmplifierSettings(StrictModel):
    """Channels count from 1."""

    url: str = "abrd://127.0.0.1:5580"
    channel: Channel = 1
    reference_channel: Channel | None = None
    """Subtracted from `channel`."""
    left_channel: Channel | None = None
    """The left ear's own EEG. `channel` is then the right ear's."""
    left_reference_channel: Channel | None = None
    """By default `reference_channel`."""
    electrode: Literal["behind-ear", "midline"] | None = None
    """Where one channel's electrode is. Behind an ear, it must be moved for the other."""
    invert: bool = False
    sync_channel: Channel | None = None
    """The channel that carries the sync pulse, where there is no trigger input."""
    sync_threshold_uv: Annotated[float, Field(gt=0)] | None = None
    """The smallest step that is a sync pulse. Found from the signal if not given."""
    sync_polarity: Literal["auto", "positive", "negative"] = "auto"
    delay_ms: Annotated[float, Field(ge=-50, le=50)] | None = None
    """In place of the delay that the driver reports."""
    options: dict[str, Any] = {}
    """For the driver, which checks them."""

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if self.reference_channel == self.channel:
            raise ValueError(f"channel and reference_channel are both {self.channel}")
        if self.left_reference_channel and not self.left_channel:
            raise ValueError("left_reference_channel needs left_channel")
        left = self.for_ear("left")
        if left.reference_channel == left.channel:
            raise ValueError(f"left_channel and its reference are both {left.channel}")
        if self.left_channel and left.eeg_channels == self.for_ear("right").eeg_channels:
            raise ValueError(
                f"channel and left_channel are both {self.channel}; for one electrode at the "
                'nape, leave out left_channel and set electrode = "midline"'
            )
        if self.sync_channel in self.eeg_channels:
            raise ValueError(
                f"channel {self.sync_channel} cannot carry both the EEG and the sync pulse"
            )
        return self

    @property
    def eeg_channels(self) -> tuple[int, ...]:
        """Each ear's channel, and its reference if it has one."""
        both = self.channel, self.reference_channel, self.left_channel, self.left_reference_channel
        return tuple(dict.fromkeys(filter(None, both)))

    def for_ear(self, ear: Ear) -> Self:
        """As if this ear's were the only EEG."""
        update: dict[str, int | None] = {"left_channel": None, "left_reference_channel": None}
        if ear == "left" and self.left_channel:
            update["channel"] = self.left_channel
            update["reference_channel"] = self.left_reference_channel or self.reference_channel
        return self.model_copy(update=update)

    def parse_options(self, model: type[Options]) -> Options:
        """`options` as a driver's own model. Raises InputError naming each bad key."""
        try:
            return model.model_validate(self.options)
        except ValidationError as error:
            known = ", ".join(model.model_fields) or "none"
            faults = [
                f"amplifier.options.{fault['loc'][0]}: unknown option (this driver has: {known})"
                if fault["type"] == "extra_forbidden"
                else f"{'.'.join(map(str, ('amplifier.options', *fault['loc'])))}: "
                f"{fault['msg']}, not {fault['input']!r}"
                for fault in error.errors()
            ]
            raise InputError("; ".join(faults)) from None
