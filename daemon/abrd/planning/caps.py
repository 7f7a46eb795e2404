"""How loud a track may be, and whether one that was planned earlier may still sound."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from abrd.analysis.profiles import PROFILES, Profile
from abrd.config.configuration import Config
from abrd.engine.settings import TrackSettings
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import Calibration, CalibrationEntry
from abrd_drivers.sound.plausibility import objections
from abrd_drivers.sound.programme import MASKING_CAP_DB_SPL
from abrd_drivers.sound.references import HIGHEST_REFERENCE_DB_PESPL, USUAL_REFERENCE_DB_PESPL

NOISE_CREST_DB = 10 * math.log10(3 / 2)
"""How far the peaks of uniform noise stand above those of a sine with the same energy."""


class Caps(NamedTuple):
    level_db: float
    """The stimulus's cap, in the track's unit."""
    noise_db_spl: float


def caps_for(
    configs: Sequence[Config], profile: Profile, entry: CalibrationEntry, asked_db: float | None
) -> Caps:
    """The lowest that apply. Masking noise may peak no higher than a click at the cap."""
    level_db = math.inf if asked_db is None else asked_db
    click_db = level_db + _click_reference_db(configs[0], profile)
    for config in configs:
        level_db = min(level_db, _cap_db(config, profile, entry))
        click_db = min(
            click_db, config.cap_db + _click_reference_db(config, PROFILES[config.profile])
        )
    return Caps(level_db, round(min(MASKING_CAP_DB_SPL, click_db - NOISE_CREST_DB), 1))


def present_caps(config: Config, settings: TrackSettings) -> Caps:
    """What this configuration allows a track that was planned under another."""
    try:
        return caps_for([config], settings.plan.expectations, settings.programme.stimulus, None)
    except RefusedError:  # the track's calibration cannot tell what this cap means
        return Caps(-math.inf, -math.inf)


def check_resumable(
    config: Config, calibration: Calibration, settings: TrackSettings, edited: Config | None = None
) -> None:
    """Old sweeps and new ones may share an average only if the rig is as it was."""
    programme, profile = settings.programme, settings.plan.expectations
    entries = [entry for entry in (programme.stimulus, programme.masker) if entry]
    if programme.sound != config.sound or any(e not in calibration.entry for e in entries):
        raise RefusedError("the sound settings or the calibration have changed since that run")
    if not programme.needs_calibration or programme.unit != profile.unit:
        raise RefusedError("that recording is not of a calibrated run")
    calibration.check_sync(config.sound, programme.stimulus.device)
    calibration.check_route(
        programme.stimulus.channel, settings.run.route, programme.stimulus.device
    )
    if settings.amplifier != config.montage.for_ear(settings.run.ear):
        raise RefusedError("the amplifier settings have changed since that run")
    for caps in (present_caps(each, settings) for each in (config, edited) if each):
        if programme.cap_db > caps.level_db:
            raise RefusedError(
                f"that run's cap is above the present one: it is {programme.cap_db:g} dB "
                f"{programme.unit}, under the {profile.name} profile"
            )
        if programme.masker and programme.masking_cap_db_spl > caps.noise_db_spl:
            raise RefusedError(
                f"that run's masking noise may reach {programme.masking_cap_db_spl:g} dB SPL, and "
                f"the present cap allows {caps.noise_db_spl:g}"
            )
    refuse_implausible(config, calibration, entries)


def refuse_implausible(
    config: Config, calibration: Calibration, entries: list[CalibrationEntry]
) -> None:
    for entry in entries:
        if objection := next(objections(calibration, entry), None):
            raise RefusedError(
                f"{config.calibration}: {objection}. A wrong figure can lift the cap; run "
                f"`abrd calibrate --stimulus {entry.stimulus}{' --bone' * (entry.route == 'bone')}`"
            )


def _click_reference_db(config: Config, profile: Profile) -> float:
    """A click's level in dB peSPL, at 0 dB in the profile's unit."""
    usual_db = USUAL_REFERENCE_DB_PESPL[config.sound.transducer]
    return usual_db.get("click", HIGHEST_REFERENCE_DB_PESPL) if profile.unit == "nHL" else 0.0


def _cap_db(config: Config, profile: Profile, entry: CalibrationEntry) -> float:
    """The configured profile's cap holds for any other too, so no command can lift it."""
    configured = PROFILES[config.profile]
    if entry.route == "bone":
        if configured.bone_cap_db is None or profile.bone_cap_db is None:
            raise RefusedError("there is no bone conduction under the mouse profile")
        own_db = math.inf if config.max_bone_level_db is None else config.max_bone_level_db
        return min(configured.bone_cap_db, profile.bone_cap_db, config.cap_db, own_db)
    cap_db_pespl = min(
        entry.pespl(config.cap_db, configured.unit),
        entry.pespl(profile.cap_db, profile.unit),
        _ceiling_db_pespl(configured),
        _ceiling_db_pespl(profile),
    )
    return round(cap_db_pespl - entry.pespl(0, profile.unit), 6)


def _ceiling_db_pespl(profile: Profile) -> float:
    """Holds whatever the calibration takes for 0 dB nHL, so a wrong figure cannot lift a cap."""
    return profile.cap_db + (HIGHEST_REFERENCE_DB_PESPL if profile.unit == "nHL" else 0.0)
