"""What one track may play."""

import datetime
import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import CalibrationEntry
from abrd_drivers.sound.settings import SoundSettings
from abrd_protocol.model import Ear, LevelUnit, Polarity, Rate, Route, StrictModel

MIN_STEPS = 4  # a height of fewer converter steps can be wrong by over 1 dB
MASKING_OFFSET_DB = 30.0  # noise in dB SPL that masks a click of 0 dB nHL
MASKING_CAP_DB_SPL = 85.0
CEILING_DB_PESPL = 131.0  # just over the adult cap: 95 dB nHL through an insert
NOMINAL_FULL_SCALE_DB = 100.0  # an arbitrary scale for levels that no meter has seen
FULL_SCALE = 1.0 + 1e-9
JITTER_S = 2e-3  # each way. The pattern of intervals tells which pulse a trigger is
WIDE_JITTER_SHARE = 0.4  # of the mean interval: at 45/s, the whole span is a cycle of the mains


def jitter_s(rate_hz: float, *, wide: bool) -> float:
    """How far an interval strays from the mean, each way."""
    return WIDE_JITTER_SHARE / rate_hz if wide else JITTER_S


class Programme(StrictModel):
    """The stimulus, its calibration and its cap. Only the level changes during a run."""

    sound: SoundSettings
    stimulus: CalibrationEntry
    masker: CalibrationEntry | None = None
    unit: LevelUnit
    cap_db: float
    masking_cap_db_spl: Annotated[float, Field(le=MASKING_CAP_DB_SPL)] = MASKING_CAP_DB_SPL
    rate_hz: Rate
    polarity: Polarity
    seed: int
    """Of the jitter and the masking noise."""
    bone_attenuation_db: float | None = None
    """Between the two cochleas, for a bone vibrator."""
    marks: bool = False
    """The sync pulses keep a schedule of their own. Otherwise each stimulus has one."""
    wide_intervals: bool = False
    """The intervals vary widely even without marks."""
    muted: bool = False
    """Play the sync pulse alone, to show what it leaks into the EEG."""
    duration_us: float | None = None
    """The stimulus as played, in whole samples. For the record only."""
    calibrating: Literal["steady", "train", "timed"] | None = None
    """For a meter: an unbroken tone or noise, or the stimulus itself, and no sync pulse.
    `timed`, for a microphone, is the stimulus at even intervals, with the pulse."""

    @model_validator(mode="after")
    def _channels_are_apart(self) -> Self:
        entries = filter(None, (self.stimulus, self.masker))
        channels = [self.sound.sync_channel, *(entry.channel for entry in entries)]
        if len(set(channels)) < len(channels) or max(channels) > self.sound.channels:
            raise ValueError("the stimulus, the masker and the sync pulse each need a channel")
        return self

    @property
    def needs_calibration(self) -> bool:
        return not (self.muted or self.calibrating)

    @property
    def has_pulses(self) -> bool:
        return self.calibrating in (None, "timed")

    @property
    def clean_height(self) -> float:
        """The highest sample that neither clips nor is known to distort."""
        clean_db = self.stimulus.loudest_clean_db_pespl
        return FULL_SCALE * (1.0 if clean_db is None else min(1.0, self.stimulus.height(clean_db)))

    @property
    def top_db(self) -> float:
        """The cap, or the absolute ceiling where that is lower."""
        return min(self.cap_db, CEILING_DB_PESPL - self.stimulus.pespl(0, self.unit))

    @property
    def attenuation_db(self) -> float:
        """What the stimulus loses on its way to the other cochlea."""
        if self.stimulus.route == "bone":
            return self.bone_attenuation_db or 0.0
        return self.sound.attenuation_db

    @property
    def masking_reach_db(self) -> float:
        """The loudest stimulus that the loudest noise hides from an ear that conducts normally."""
        assert self.masker
        return min(self.masker.full_scale_db_pespl, self.masking_cap_db_spl) - MASKING_OFFSET_DB

    @property
    def least_height(self) -> float:
        return MIN_STEPS * 2.0 ** (1 - self.sound.bits)

    def height(self, level_db: float) -> float:
        return self.stimulus.height(self.stimulus.pespl(level_db, self.unit))

    def share_of_cap(self, level_db: float) -> float:
        """Stimuli that may coincide must stay within 1 together."""
        return self.height(level_db) / min(self.clean_height, self.height(self.top_db))

    def masking_height(self, level_db: float, gap_db: float = 0.0) -> float:
        """0 where the stimulus cannot reach the other cochlea."""
        crossing_db = level_db - self.attenuation_db
        if self.masker is None or crossing_db <= 0:
            return 0.0
        usual = self.masker.height(crossing_db + MASKING_OFFSET_DB)
        raised = min(usual * 10 ** (gap_db / 20), self._masking_ceiling(self.masker))
        # Noise that the converter rounds away would mask nothing.
        return float(max(usual, raised, self.least_height))

    def ceilings(self, *, masked: bool = True) -> list[float]:
        """The highest sample that each channel may carry."""
        ceilings = [0.0] * self.sound.channels
        if self.has_pulses:
            ceilings[self.sound.sync_channel - 1] = self.sound.sync_height
        if self.muted:
            return ceilings
        ceilings[self.stimulus.channel - 1] = min(1.0, self.height(self.top_db))
        if self.masker and masked:
            ceilings[self.masker.channel - 1] = self._masking_ceiling(self.masker)
        return ceilings

    def obstacle(self, level_db: float) -> str | None:
        """Why this level cannot be played, or None."""
        level = f"{level_db:g} dB {self.unit}"
        height = self.height(level_db)
        if not level_db <= self.top_db:  # NaN too
            return f"{level} is above the cap of {self.top_db:g} dB {self.unit}"
        if height > self.clean_height:
            clean_db = self.stimulus.loudest_clean_db_pespl
            reach_db = clean_db or self.stimulus.full_scale_db_pespl
            reach_db -= self.stimulus.pespl(0, self.unit)
            source = "vibrator" if self.stimulus.route == "bone" else "earphone"
            fault = "distort" if clean_db else "clip"
            return f"{level} would {fault}: this {source} reaches {reach_db:.1f} dB {self.unit}"
        if height < self.least_height:
            return (
                f"{level} would drown in the steps of a {self.sound.bits}-bit output; "
                "use a 24-bit card, or lower the analogue gain and calibrate again"
            )
        if self.masker and self.masking_height(level_db) > self._masking_ceiling(self.masker):
            return (
                f"the masking noise for {level} would clip, or exceed "
                f"{self.masking_cap_db_spl:g} dB SPL"
            )
        return None

    @property
    def loudest_db(self) -> float:
        """The cap, or the highest whole level below it that can be played."""
        levels_db = (self.cap_db, *range(math.floor(self.cap_db), 0, -1))
        return float(next((db for db in levels_db if not self.obstacle(db)), self.cap_db))

    def check(self, level_db: float) -> None:
        if obstacle := self.obstacle(level_db):
            raise RefusedError(obstacle)

    def _masking_ceiling(self, masker: CalibrationEntry) -> float:
        return min(1.0, masker.height(self.masking_cap_db_spl))


def uncalibrated_entry(
    sound: SoundSettings, ear: Ear, stimulus: str, route: Route = "air"
) -> CalibrationEntry:
    """Stands in where nothing is known, for a muted or calibrating programme. It fits no device."""
    return CalibrationEntry(
        transducer=sound.transducer_of(route),
        ear=ear,
        stimulus=stimulus,
        device="",
        channel=sound.channel(ear, route),
        sample_rate_hz=sound.sample_rate_hz,
        full_scale_db_pespl=NOMINAL_FULL_SCALE_DB,
        nhl_reference_db_pespl=0.0,
        date=datetime.date.min,
    )
