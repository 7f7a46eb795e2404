"""From a start command and the configuration to a track's settings. Refuses before any sound."""

import math
import secrets
from datetime import date, datetime
from typing import NamedTuple

import numpy as np

from abrd.analysis.profiles import PROFILES, Profile
from abrd.config.configuration import Config
from abrd.engine.plan import Plan
from abrd.engine.settings import TrackSettings
from abrd.planning.corrections import read_corrections
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import MASKING, Calibration, CalibrationEntry
from abrd_drivers.sound.plausibility import doubts, objections
from abrd_drivers.sound.programme import JITTER_S, Programme, jitter_s, uncalibrated_entry
from abrd_drivers.sound.references import HIGHEST_REFERENCE_DB_PESPL, USUAL_DELAY_MS
from abrd_drivers.sound.stimuli import duration_s
from abrd_protocol.commands import Start
from abrd_protocol.model import Ear, Route, other_ear
from abrd_protocol.results import Correction, Notice, RunInfo
from abrd_protocol.words import WEEKS_IN, describe_age

BLANK_MS = 1.5  # a click is reported to leak into the EEG for this long
SHORTEST_BLANK_MS = 0.8
TWO_CHANNELS = (
    "needs an earphone on each of two channels and the sync pulse on a third. A two-channel card "
    "drives one earphone, so test one ear, move the earphone, and test the other"
)
BABY_WEEKS = 2 * WEEKS_IN["year"]


class Extras(NamedTuple):
    """What only an exam's track can ask for."""

    route: Route = "air"
    normal_db: float | None = None
    normal_ehl_db: float | None = None
    half_steps: bool = False
    """No step was asked for, so the search may shift its bracket by half of one."""
    at_cap: bool = False


PLAIN = Extras()


def plan_runs(
    config: Config, calibration: Calibration, start: Start, edited: Config | None = None
) -> list[TrackSettings]:
    """One for each ear. `edited` is what the configuration's file says now: its cap holds too."""
    if start.ear == "both" and not config.sound.two_earphones:
        raise RefusedError(f"testing both ears {TWO_CHANNELS}")
    ears: tuple[Ear, ...] = ("right", "left") if start.ear == "both" else (start.ear,)
    marks = config.stimulus.sync == "marks"
    return [
        plan_track(config, edited, calibration, start, ears[at:], marks=marks)
        for at in range(len(ears))
    ]


def plan_muted_run(config: Config, ear: Ear = "right") -> TrackSettings:
    """The sync pulse alone, at the pace of the configured clicks. It needs no calibration."""
    entry = uncalibrated_entry(config.sound, ear, "click").model_copy(
        update={"delay_ms": USUAL_DELAY_MS[config.sound.transducer]}
    )
    start = Start(stimulus="click", polarity="alternating", masking=False)
    profile = PROFILES[config.profile]
    programme = _programme(config, entry, None, start, profile, marks=False)
    programme = programme.model_copy(update={"muted": True})
    return _settings(config, start, profile, programme, (programme.cap_db,), [])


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
    if any(programme.cap_db > present_cap_db(each, settings) for each in (config, edited) if each):
        raise RefusedError(
            f"that run's cap is above the present one: it is {programme.cap_db:g} dB "
            f"{programme.unit}, under the {profile.name} profile"
        )
    _refuse_implausible(config, calibration, entries)


def present_cap_db(config: Config, settings: TrackSettings) -> float:
    """What this configuration allows a run that was planned under another, in the run's unit."""
    try:
        return _cap_db(config, settings.plan.expectations, settings.programme.stimulus)
    except RefusedError:  # the run's calibration cannot tell what this cap means
        return -math.inf


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def plan_track(
    config: Config,
    edited: Config | None,
    calibration: Calibration,
    start: Start,
    ears: tuple[Ear, ...],
    *,
    marks: bool,
    extras: Extras = PLAIN,
) -> TrackSettings:
    """For the first of `ears`."""
    ear, stimulus = ears[0], start.stimulus or config.stimulus.kind
    profile = PROFILES[start.profile or config.profile].for_stimulus(stimulus)
    if profile.name == "adult" and start.age_weeks is not None and start.age_weeks < BABY_WEEKS:
        raise RefusedError(
            f"the subject's age is {describe_age(start.age_weeks)}, and the adult profile's cap "
            "is too high for a baby; choose the infant profile"
        )
    masker = _masker(config, calibration, start, ear, profile)
    entry = calibration.find(config.sound, ear, stimulus, extras.route)
    entries = [each for each in (entry, masker) if each]
    _refuse_implausible(config, calibration, entries)
    programme = _programme(config, entry, masker, start, profile, marks=marks)
    if edited:
        cap_db = min(programme.cap_db, _cap_db(edited, profile, entry))
        programme = programme.model_copy(update={"cap_db": cap_db})
    if extras.at_cap:
        start = start.model_copy(update={"levels_db": [programme.loudest_db]})
    correction, normal_db = _hearing_level(config, start, profile, entry, extras)
    step_db = start.resolution_db / (2 if extras.half_steps else 1)
    levels_db, notices = _levels(start, profile, programme, normal_db, step_db)
    if programme.polarity != "alternating":
        message = "With one polarity, the microphonic and the stimulus artefact do not cancel."
        notices.append(Notice(code="fixed_polarity", message=message))
    notices += _calibration_notices(config, entries)
    return _settings(
        config, start, profile, programme, levels_db, notices, ears[1:], normal_db, correction
    )


def _hearing_level(
    config: Config, start: Start, profile: Profile, entry: CalibrationEntry, extras: Extras
) -> tuple[Correction | None, float | None]:
    """The correction to dB eHL, and the level in dB nHL that ends a search as normal."""
    correction, normal_db = None, extras.normal_db
    if profile.unit == "nHL":
        table, sound = read_corrections(config.corrections), (entry.transducer, entry.stimulus)
        is_grown = start.age_weeks is None and profile.name == "adult"
        correction = table.find(*sound, math.inf if is_grown else start.age_weeks)
        if normal_db is None and extras.normal_ehl_db is not None:
            add_db = correction.add_db if correction else table.largest_db(*sound)
            normal_db = extras.normal_ehl_db - add_db
    return correction, normal_db if start.mode == "search" else None


def _refuse_implausible(
    config: Config, calibration: Calibration, entries: list[CalibrationEntry]
) -> None:
    for entry in entries:
        if objection := next(objections(calibration, entry), None):
            raise RefusedError(
                f"{config.calibration}: {objection}. A wrong figure can lift the cap; run "
                f"`abrd calibrate --stimulus {entry.stimulus}{' --bone' * (entry.route == 'bone')}`"
            )


def _calibration_notices(config: Config, entries: list[CalibrationEntry]) -> list[Notice]:
    if config.simulation and config.sound.transducer == "simulated":  # built in, and exact
        return []
    found = [doubt for entry in entries for doubt in doubts(entry, date.today())]
    message = " ".join([*found, "Run `abrd calibrate`."])
    return [Notice(code="calibration", message=message)] if found else []


def _settings(
    config: Config,
    start: Start,
    profile: Profile,
    programme: Programme,
    levels_db: tuple[float, ...],
    notices: list[Notice],
    next_ears: tuple[Ear, ...] = (),
    normal_db: float | None = None,
    correction: Correction | None = None,
) -> TrackSettings:
    stimulus = programme.stimulus.stimulus
    low_hz, high_hz = profile.band_hz
    criteria = config.decision.model_copy(update={"rule": start.rule or config.decision.rule})
    # A clock mark can fall anywhere in a response, so as little as possible is blanked.
    room_ms = 0.0 if programme.marks else programme.stimulus.delay_ms + profile.response_ms[0] - 0.2
    return TrackSettings(
        run=RunInfo(
            recording="",
            started=now(),
            subject=start.subject,
            ear=programme.stimulus.ear,
            mode=start.mode,
            advisory=start.advisory,
            profile=profile.name,
            stimulus=stimulus,
            rate_hz=programme.rate_hz,
            transducer=programme.stimulus.transducer,
            masking=programme.masker is not None,
            unit=profile.unit,
            max_level_db=programme.cap_db,
            next_ears=next_ears,
            polarity=programme.polarity,
            route=programme.stimulus.route,
            rule=criteria.rule,
            normal_db=normal_db,
            age_weeks=start.age_weeks,
            tester=start.tester or "",
            note=start.note or "",
            correction=correction,
        ),
        plan=Plan(
            mode=start.mode,
            levels_db=levels_db,
            profile=profile.name,
            stimulus=stimulus,
            polarity=programme.polarity,
            rate_hz=programme.rate_hz,
            marks=programme.marks,
            route=programme.stimulus.route,
            normal_db=normal_db,
            band_hz=(config.filter.high_pass_hz or low_hz, config.filter.low_pass_hz or high_hz),
            resolution_db=start.resolution_db,
            advisory=start.advisory,
            time_budget_s=start.time_budget_s,
            max_sweeps=start.max_sweeps,
            stop_at_verdict=start.stop_at_verdict,
        ),
        criteria=criteria,
        amplifier=config.montage.for_ear(programme.stimulus.ear),
        programme=programme,
        blank_ms=config.filter.blank_ms or max(SHORTEST_BLANK_MS, min(BLANK_MS, room_ms)),
        notices=tuple(notices),
    )


def _masker(
    config: Config, calibration: Calibration, start: Start, ear: Ear, profile: Profile
) -> CalibrationEntry | None:
    if not (config.stimulus.masking if start.masking is None else start.masking):
        return None
    return find_masker(config, calibration, ear, profile)


def find_masker(
    config: Config, calibration: Calibration, ear: Ear, profile: Profile
) -> CalibrationEntry:
    """The noise for the ear that is not `ear`. Refuses where the rig cannot mask."""
    if not config.sound.two_earphones:
        raise RefusedError(f"masking {TWO_CHANNELS}")
    if config.sound.transducer == "speaker":
        raise RefusedError("masking needs earphones: noise from a speaker masks the test ear too")
    if profile.unit != "nHL":
        raise RefusedError(f"masking levels follow dB nHL, which the {profile.name} lacks")
    return calibration.find(config.sound, other_ear(ear), MASKING)


def _programme(
    config: Config,
    entry: CalibrationEntry,
    masker: CalibrationEntry | None,
    start: Start,
    profile: Profile,
    *,
    marks: bool,
) -> Programme:
    stimulus = entry.stimulus
    polarity = start.polarity or config.stimulus.polarity
    if stimulus != "click" and polarity != "alternating":
        raise RefusedError(
            f"{stimulus} needs alternating polarity: its artefact lasts into the response"
        )
    # By default each epoch ends before the next stimulus, even after the shortest interval.
    fastest_hz = 1000 / (profile.epoch_ms[1] + entry.delay_ms + 1000 * JITTER_S + 1)
    # With marks the test reads only the response's own stretch, which is no longer than a click's.
    usual_hz = profile.rate_hz if marks else min(profile.rate_hz, int(fastest_hz) - 0.9)
    rate_hz = start.rate_hz or config.stimulus.rate_hz or usual_hz
    length_s = duration_s(stimulus, entry.sample_rate_hz)
    room_s = 1 / rate_hz - jitter_s(rate_hz, marks=marks)
    if length_s > (room_s if marks else room_s - JITTER_S):
        raise RefusedError(f"{stimulus} lasts {1000 * length_s:.0f} ms, too long for {rate_hz:g}/s")
    cap_db = _cap_db(config, profile, entry)
    return Programme(
        sound=config.sound,
        stimulus=entry,
        masker=masker,
        unit=profile.unit,
        cap_db=cap_db if start.max_level_db is None else min(cap_db, start.max_level_db),
        rate_hz=rate_hz,
        polarity=polarity,
        seed=config.simulation.seed if config.simulation else secrets.randbits(63),
        bone_attenuation_db=profile.bone_attenuation_db if entry.route == "bone" else None,
        marks=marks,
        duration_us=round(1e6 * length_s, 1),
    )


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


def _levels(
    start: Start, profile: Profile, programme: Programme, normal_db: float | None, step_db: float
) -> tuple[tuple[float, ...], list[Notice]]:
    if start.mode != "search":
        levels_db = tuple(dict.fromkeys(start.levels_db or [profile.screen_level_db]))
        for level_db in levels_db:
            programme.check(level_db)
        return levels_db, []
    lowest_db = profile.min_level_db if normal_db is None else normal_db
    if programme.cap_db < lowest_db:
        raise RefusedError(
            f"the cap of {programme.cap_db:g} dB {profile.unit} is below the lowest level of a "
            f"search, {lowest_db:g}"
        )
    rungs = np.arange(lowest_db, programme.cap_db, step_db)
    ladder = [*map(float, rungs), programme.cap_db]
    obstacles = {level_db: programme.obstacle(level_db) for level_db in ladder}
    playable = tuple(level_db for level_db in ladder if not obstacles[level_db])
    if not playable:
        raise RefusedError(f"no level can be played: {obstacles[ladder[-1]]}")
    below = [level_db for level_db in ladder if level_db < playable[0]][-1:]
    above = [level_db for level_db in ladder if level_db > playable[-1]][:1]
    if not below + above:
        return playable, []
    causes = "; ".join(str(obstacles[level_db]) for level_db in below + above)
    message = f"The search keeps to {playable[0]:g}-{playable[-1]:g} dB {profile.unit}: {causes}."
    return playable, [Notice(code="range", message=message)]
