"""The `[simulation]` table of the configuration."""

from typing import Annotated, Literal

from pydantic import Field

from abrd_drivers.simulation.conditions import Condition
from abrd_drivers.simulation.ear import Loss
from abrd_protocol.model import Ear, Level, ProfileName, StrictModel

LEFT_EEG_CHANNEL = 3
NoiseKind = Literal["typical", "steady", "restless", "heavy-tailed", "mains"]
Threshold = Level | Literal["none"]
Conditions = dict[Condition, Annotated[float, Field(ge=0, le=1)]]
Audiogram = Annotated[
    dict[Annotated[int, Field(ge=100, le=100_000)], Threshold], Field(min_length=1)
]


class SimulationSettings(StrictModel):
    threshold_db: Threshold = 30.0
    loss: Loss | None = None
    """By default normal up to 20 dB, and cochlear above."""
    left_loss: Loss | None = None
    """By default the left ear's is the right ear's."""
    left_threshold_db: Threshold | None = None
    """By default the left ear's is the right ear's."""
    audiogram_db: Audiogram | None = None
    """Thresholds by frequency in Hz, in place of `threshold_db`."""
    left_audiogram_db: Audiogram | None = None
    """In place of `left_threshold_db`."""
    conditions: Conditions = Field(default_factory=dict)
    """What else is wrong, each with its severity."""
    left_conditions: Conditions | None = None
    """By default the left ear's are the right ear's."""
    harsh: bool = False
    """Twice the losses from rate and from other sounds, and no gain from chirps."""
    profile: ProfileName | None = None
    """The subject. By default the configuration's profile."""
    electrodes: Literal["midline", "each-ear"] = "midline"
    """One channel that hears both ears alike, or one behind each ear."""
    muscle_uv: Annotated[float, Field(ge=0, le=100)] = 0.0
    noise: NoiseKind = "typical"
    noise_uv: Annotated[float, Field(gt=0, le=1000)] | None = None
    """RMS at 30-1500 Hz. By default drawn from the human range."""
    leak_uv: Annotated[float, Field(ge=0, le=10_000)] = 20.0
    """What a full-scale sample on any channel leaks into the EEG."""
    crosstalk_db: Annotated[float, Field(ge=-200, le=0)] | None = None
    """The sync line's voltage in each earphone, against its own. By default there is none."""
    drift_ppm: Annotated[float, Field(ge=-20_000, le=20_000)] = 25.0
    seed: Annotated[int, Field(ge=0)] = 0
    speed: Annotated[float, Field(ge=0)] = 1.0
    """Seconds of signal a second, in process. 0 does not wait for the clock."""

    def loss_of(self, ear: Ear) -> Loss | None:
        return (self.left_loss if ear == "left" else None) or self.loss

    def conditions_of(self, ear: Ear) -> Conditions:
        own = self.left_conditions if ear == "left" else None
        return self.conditions if own is None else own

    def audiogram(self, ear: Ear) -> Audiogram:
        """A single threshold holds at every frequency."""
        if ear == "left" and self.left_audiogram_db:
            return self.left_audiogram_db
        if ear == "left" and self.left_threshold_db is not None:
            return {1000: self.left_threshold_db}
        return self.audiogram_db or {1000: self.threshold_db}
