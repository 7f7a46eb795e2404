"""From a request and the configuration to one track's settings. Refuses before any sound."""

import secrets
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from abrd.analysis.profiles import PROFILES, Profile
from abrd.config.configuration import Config
from abrd.engine.plan import Plan
from abrd.engine.settings import TrackSettings
from abrd.planning.ages import hearing_level
from abrd.planning.caps import caps_for, refuse_implausible
from abrd.planning.corrections import read_corrections
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import MASKING, Calibration, CalibrationEntry
from abrd_drivers.sound.plausibility import doubts
from abrd_drivers.sound.programme import JITTER_S, Programme, jitter_s, uncalibrated_entry
from abrd_drivers.sound.references import USUAL_DELAY_MS
from abrd_drivers.sound.stimuli import duration_s
from abrd_protocol.commands import StartExam, TrackRequest, check_mode
from abrd_protocol.model import Ear, Mode, other_ear
from abrd_protocol.results import Correction, Notice, RunInfo
from abrd_protocol.words import WEEKS_IN, describe_age

BLANK_MS = 1.5  # a click is reported to leak into the EEG for this long
SHORTEST_BLANK_MS = 0.8
RESOLUTION_DB = 10
BABY_WEEKS = 2 * WEEKS_IN["year"]


@dataclass(frozen=True, kw_only=True)
class Wish:
    """One track as it was asked for."""

    exam: StartExam
    request: TrackRequest
    """It holds the exam's options too, where it has none of its own."""
    ear: Ear
    number: int | None = None
    """Its number as clients know it. A plain start's tracks have none."""
    next_ears: tuple[Ear, ...] = ()
    masking: bool | None = False
    """None masks where that turns out to be needed."""
    marks: bool = False

    @property
    def mode(self) -> Mode:
        if self.request.at_cap:
            return "level"
        return self.request.mode or ("series" if self.request.levels_db else "search")

    @property
    def normal_ehl_db(self) -> float | None:
        is_used = self.mode == "search" and self.request.normal_db is None
        return self.request.normal_ehl_db if is_used else None


def plan_muted_run(config: Config, ear: Ear = "right") -> TrackSettings:
    """The sync pulse alone, at the pace of the configured clicks. It needs no calibration."""
    entry = uncalibrated_entry(config.sound, ear, "click").model_copy(
        update={"delay_ms": USUAL_DELAY_MS[config.sound.transducer]}
    )
    request, profile = TrackRequest(stimulus="click"), PROFILES[config.profile]
    wish = Wish(exam=StartExam(tracks=[request]), request=request, ear=ear)
    programme = _programme([config], entry, None, wish, profile).model_copy(update={"muted": True})
    return _settings(config, wish, profile, programme, (programme.cap_db,), [])


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def plan_track(
    config: Config, edited: Config | None, calibration: Calibration, wish: Wish
) -> TrackSettings:
    """`edited` is what the configuration's file says now. Its cap holds too."""
    exam, request = wish.exam, wish.request
    profile = PROFILES[exam.profile or config.profile].for_stimulus(request.stimulus)
    if profile.name == "adult" and exam.age_weeks is not None and exam.age_weeks < BABY_WEEKS:
        raise RefusedError(
            f"the subject's age is {describe_age(exam.age_weeks)}, and the adult profile's cap "
            "is too high for a baby; choose the infant profile"
        )
    duration_s(request.stimulus, config.sound.sample_rate_hz)  # or it would be told to calibrate
    masker = None if wish.masking is False else find_masker(config, calibration, wish.ear, profile)
    entry = calibration.find(config.sound, wish.ear, request.stimulus, request.route or "air")
    entries = [each for each in (entry, masker) if each]
    refuse_implausible(config, calibration, entries)
    programme = _programme([config, edited or config], entry, masker, wish, profile)
    table, sound = read_corrections(config.corrections), (entry.transducer, entry.stimulus)
    correction, normal_db = hearing_level(
        table, profile.name, sound, exam.age_weeks, wish.normal_ehl_db
    )
    if normal_db is None and wish.mode == "search":
        normal_db = request.normal_db
    levels_db, notices = _levels(wish, profile, programme, normal_db)
    if programme.polarity != "alternating":
        message = "With one polarity, the microphonic and the stimulus artefact do not cancel."
        notices.append(Notice(code="fixed_polarity", message=message))
    notices += _calibration_notices(config, entries)
    return _settings(config, wish, profile, programme, levels_db, notices, normal_db, correction)


def _calibration_notices(config: Config, entries: list[CalibrationEntry]) -> list[Notice]:
    if config.simulation and config.sound.transducer == "simulated":  # built in, and exact
        return []
    found = [doubt for entry in entries for doubt in doubts(entry, date.today())]
    message = " ".join([*found, "Run `abrd calibrate`."])
    return [Notice(code="calibration", message=message)] if found else []


def _settings(
    config: Config,
    wish: Wish,
    profile: Profile,
    programme: Programme,
    levels_db: tuple[float, ...],
    notices: list[Notice],
    normal_db: float | None = None,
    correction: Correction | None = None,
) -> TrackSettings:
    exam, request, stimulus = wish.exam, wish.request, programme.stimulus.stimulus
    is_plain, advisory = wish.number is None, bool(request.advisory)
    # Fixed levels that can cross the head will need their masking, so it is on from the start.
    will_cross = wish.mode != "search" and max(levels_db) > programme.attenuation_db
    as_needed = wish.masking is None and not will_cross
    low_hz, high_hz = profile.band_hz
    criteria = config.decision.model_copy(update={"rule": request.rule or config.decision.rule})
    # A clock mark can fall anywhere in a response, so as little as possible is blanked.
    room_ms = 0.0 if programme.marks else programme.stimulus.delay_ms + profile.response_ms[0] - 0.2
    return TrackSettings(
        run=RunInfo(
            recording="",
            started=now(),
            subject=exam.subject,
            ear=programme.stimulus.ear,
            mode=wish.mode,
            advisory=advisory,
            profile=profile.name,
            stimulus=stimulus,
            rate_hz=programme.rate_hz,
            transducer=programme.stimulus.transducer,
            masking=programme.masker is not None and not as_needed,
            unit=profile.unit,
            max_level_db=programme.cap_db,
            next_ears=wish.next_ears,
            track=wish.number,
            only_if=request.only_if,
            polarity=programme.polarity,
            route=programme.stimulus.route,
            rule=criteria.rule,
            normal_db=normal_db,
            normal_ehl_db=wish.normal_ehl_db,
            age_weeks=exam.age_weeks,
            born=exam.born,
            gestation_weeks=exam.gestation_weeks,
            tester=exam.tester or "",
            note=exam.note or "",
            correction=correction,
        ),
        plan=Plan(
            mode=wish.mode,
            levels_db=levels_db,
            profile=profile.name,
            stimulus=stimulus,
            polarity=programme.polarity,
            rate_hz=programme.rate_hz,
            marks=programme.marks,
            wide_intervals=programme.wide_intervals,
            route=programme.stimulus.route,
            normal_db=normal_db,
            band_hz=(config.filter.high_pass_hz or low_hz, config.filter.low_pass_hz or high_hz),
            resolution_db=request.resolution_db or RESOLUTION_DB,
            start_db=None if is_plain else profile.exam_start_db,
            advisory=advisory,
            time_budget_s=exam.time_budget_s if is_plain else None,
            max_sweeps=request.max_sweeps,
            stop_at_verdict=request.stop_at_verdict is not False,
        ),
        criteria=criteria,
        amplifier=config.montage.for_ear(programme.stimulus.ear),
        programme=programme,
        blank_ms=config.filter.blank_ms or max(SHORTEST_BLANK_MS, min(BLANK_MS, room_ms)),
        notices=tuple(notices),
        masks_as_needed=as_needed,
        priority=1 if request.priority is None else request.priority,
    )


def find_masker(
    config: Config, calibration: Calibration, ear: Ear, profile: Profile
) -> CalibrationEntry:
    """The noise for the ear that is not `ear`. Refuses where the rig cannot mask."""
    if not config.sound.two_earphones:
        raise RefusedError(
            "masking needs an earphone on each of two channels and the sync pulse on a third. A "
            "two-channel card drives one earphone"
        )
    if config.sound.transducer == "speaker":
        raise RefusedError("masking needs earphones: noise from a speaker masks the test ear too")
    if profile.unit != "nHL":
        raise RefusedError(f"masking levels follow dB nHL, which the {profile.name} lacks")
    return calibration.find(config.sound, other_ear(ear), MASKING)


def _programme(
    configs: list[Config],
    entry: CalibrationEntry,
    masker: CalibrationEntry | None,
    wish: Wish,
    profile: Profile,
) -> Programme:
    config, stimulus, marks = configs[0], entry.stimulus, wish.marks
    polarity = wish.request.polarity or "alternating"
    if stimulus != "click" and polarity != "alternating":
        raise RefusedError(
            f"{stimulus} needs alternating polarity: its artefact lasts into the response"
        )
    # By default each epoch ends before the next stimulus, if the intervals are narrow.
    fastest_hz = 1000 / (profile.epoch_ms[1] + entry.delay_ms + 1000 * JITTER_S + 1)
    # With marks the test reads only the response's own stretch, which is no longer than a click's.
    usual_hz = profile.rate_hz if marks else min(profile.rate_hz, int(fastest_hz) - 0.9)
    rate_hz = wish.request.rate_hz or config.stimulus.rate_hz or usual_hz
    length_s = duration_s(stimulus, entry.sample_rate_hz)
    spare_s = 1 / rate_hz - length_s - (0.0 if marks else JITTER_S)
    wide = marks or (config.stimulus.wide_intervals and spare_s >= jitter_s(rate_hz, wide=True))
    if spare_s < jitter_s(rate_hz, wide=wide):
        raise RefusedError(f"{stimulus} lasts {1000 * length_s:.0f} ms, too long for {rate_hz:g}/s")
    caps = caps_for(configs, profile, entry, wish.exam.max_level_db)
    return Programme(
        sound=config.sound,
        stimulus=entry,
        masker=masker,
        unit=profile.unit,
        cap_db=caps.level_db,
        masking_cap_db_spl=caps.noise_db_spl,
        rate_hz=rate_hz,
        polarity=polarity,
        seed=config.simulation.seed if config.simulation else secrets.randbits(63),
        bone_attenuation_db=profile.bone_attenuation_db if entry.route == "bone" else None,
        marks=marks,
        wide_intervals=wide,
        duration_us=round(1e6 * length_s, 1),
    )


def _levels(
    wish: Wish, profile: Profile, programme: Programme, normal_db: float | None
) -> tuple[tuple[float, ...], list[Notice]]:
    request = wish.request
    asked_db = [programme.loudest_db] if request.at_cap else request.levels_db or []
    try:
        check_mode(wish.mode, len(asked_db), stop_at_verdict=request.stop_at_verdict is not False)
    except ValueError as error:
        raise RefusedError(f"{request.stimulus}: {error}") from None
    if wish.mode != "search":
        levels_db = tuple(dict.fromkeys(asked_db or [profile.screen_level_db]))
        for level_db in levels_db:
            programme.check(level_db)
        return levels_db, []
    lowest_db = profile.min_level_db if normal_db is None else normal_db
    if programme.cap_db < lowest_db:
        raise RefusedError(
            f"the cap of {programme.cap_db:g} dB {profile.unit} is below the lowest level of a "
            f"search, {lowest_db:g}"
        )
    # Where no step was asked for, the search may shift its bracket by half of one.
    rungs = np.arange(lowest_db, programme.cap_db, request.resolution_db or RESOLUTION_DB / 2)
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
