"""The configuration file. docs/reference/configuration.md describes each key."""

import ipaddress
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abrd.analysis.profiles import PROFILES
from abrd.config.toml_files import read_toml
from abrd.engine.criteria import Criteria
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import InputError
from abrd_drivers.simulation.settings import LEFT_EEG_CHANNEL, SimulationSettings
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.model import Level, Polarity, ProfileName, Rate, Stimulus, StrictModel

Port = Annotated[int, Field(ge=0, le=65535)]


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class ServerSettings(StrictModel):
    host: str = "127.0.0.1"
    command_port: Port = 5570
    event_port: Port = 5571
    keys: Path | None = None

    @model_validator(mode="after")
    def _strangers_need_keys(self) -> Self:
        if self.keys is None and not is_loopback(self.host):
            raise ValueError(
                f"host {self.host!r} is not loopback, so it needs keys: "
                "make them with `abrd keys` and set server.keys"
            )
        return self


class StimulusSettings(StrictModel):
    kind: Stimulus = "click"
    rate_hz: Rate | None = None
    polarity: Polarity = "alternating"
    masking: bool = False
    sync: Literal["marks", "each"] | None = None
    """Clock marks, or a pulse with each stimulus. By default an exam has marks, a plain run not."""
    wide_intervals: bool = True
    """False suits an amplifier that ignores triggers while it cuts a sweep. Marks overrule it."""


class FilterSettings(StrictModel):
    high_pass_hz: Annotated[float, Field(ge=10, le=500)] | None = None
    low_pass_hz: Annotated[float, Field(ge=1000, le=5000)] | None = None
    blank_ms: Annotated[float, Field(ge=0.6, le=4)] | None = None


class Config(StrictModel):
    format_version: Literal[1] = 1
    profile: ProfileName = "adult"
    max_level_db: Level | None = None
    max_bone_level_db: Level | None = None
    """Lowers the profile's cap for the bone vibrator."""
    max_exposure_percent: Annotated[float, Field(gt=0)] | None = None
    """Of the daily allowance, for each ear. Without it, exposure is only warned of."""
    recordings: Path = Path("recordings")
    calibration: Path = Path("calibration.toml")
    batteries: Path = Path("batteries")
    """A folder of the user's own, which come before abrd's of the same name."""
    corrections: Path | None = None
    server: ServerSettings = ServerSettings()
    amplifier: AmplifierSettings = AmplifierSettings()
    sound: SoundSettings = SoundSettings()
    stimulus: StimulusSettings = StimulusSettings()
    filter: FilterSettings = FilterSettings()
    decision: Criteria = Criteria()
    simulation: SimulationSettings | None = None
    """With this table, a simulated rig stands in for the sound card and the amplifier."""

    @model_validator(mode="after")
    def _cap_holds(self) -> Self:
        profile = PROFILES[self.profile]
        if self.cap_db > profile.cap_db:
            raise ValueError(
                f"max_level_db is {self.cap_db:g}, but the {self.profile} profile is capped at "
                f"{profile.cap_db:g} dB {profile.unit}"
            )
        if self.simulation and "amplifier" in self.model_fields_set:
            raise ValueError("give [amplifier] or [simulation], not both")
        return self

    @property
    def montage(self) -> AmplifierSettings:
        """`amplifier`, or the channels of the simulated rig."""
        if self.simulation and self.simulation.electrodes == "each-ear":
            return self.amplifier.model_copy(update={"left_channel": LEFT_EEG_CHANNEL})
        return self.amplifier

    @property
    def cap_db(self) -> float:
        return PROFILES[self.profile].cap_db if self.max_level_db is None else self.max_level_db


def load_config(path: Path) -> Config:
    """Paths in the file count from its folder."""
    config = read_toml(path, Config)
    folder = path.absolute().parent

    def placed(written: Path) -> Path:
        try:
            return folder / written.expanduser()
        except RuntimeError:
            raise InputError(f"{path}: {written} names an unknown user's home") from None

    keys = config.server.keys and placed(config.server.keys)
    return config.model_copy(
        update={
            "recordings": placed(config.recordings),
            "calibration": placed(config.calibration),
            "batteries": placed(config.batteries),
            "corrections": config.corrections and placed(config.corrections),
            "server": config.server.model_copy(update={"keys": keys}),
        }
    )
