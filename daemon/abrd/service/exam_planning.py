"""From a command to the exams that it asks for. Refuses before any sound."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import ValidationError

from abrd.analysis.profiles import PROFILES
from abrd.engine.settings import ExamSettings, Sides, TrackSettings
from abrd.service.battery import shipped_battery, with_battery
from abrd.service.config import Config
from abrd.service.planning import find_masker, plan_runs, plan_track
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import Calibration
from abrd_protocol.commands import Start, StartExam, TrackOptions
from abrd_protocol.model import MAX_TRACKS, Ear
from abrd_protocol.results import Notice
from abrd_protocol.wire import describe

EARS: tuple[Ear, ...] = ("right", "left")


class _Wish(NamedTuple):
    start: Start
    ear: Ear
    normal_db: float | None
    half_steps: bool
    """No step was asked for, so the search may shift its bracket by half of one."""


def plan_exams(
    config: Config,
    calibration: Calibration,
    command: Start | StartExam,
    edited: Config | None = None,
) -> list[ExamSettings]:
    """In order. A plain start of both ears makes two, of one track each."""
    if isinstance(command, StartExam):
        return [_plan_exam(config, calibration, command, edited)]
    tracks = plan_runs(config, calibration, command, edited)
    must_move = config.amplifier.electrode == "behind-ear" and not config.amplifier.left_channel
    sides = Sides(first=tracks[0].run.ear, moved="the electrode") if must_move else None
    return [ExamSettings(tracks=(track,), sides=sides) for track in tracks]


def _plan_exam(
    config: Config, calibration: Calibration, command: StartExam, edited: Config | None
) -> ExamSettings:
    if not command.tracks:
        command = with_battery(command, shipped_battery(command.battery))
    wishes = sorted(_wishes(command), key=lambda wish: EARS.index(wish.ear))
    if not 0 < len(wishes) <= MAX_TRACKS:
        raise RefusedError(f"an exam has 1 to {MAX_TRACKS} tracks, and this has {len(wishes)}")
    marks = config.stimulus.sync != "each"
    notices = [] if marks or len(wishes) == 1 else [IN_TURN]
    masking = command.masking
    if masking is None and config.stimulus.masking:
        masking = True
    as_needed = masking is None
    if as_needed and (why_not := _why_no_masking(config, calibration, command, wishes)) is not None:
        as_needed, notices = False, notices + why_not
    tracks = []
    for number, (start, ear, normal_db, half_steps) in enumerate(wishes):
        start = start.model_copy(update={"masking": bool(masking) or as_needed})
        track = plan_track(
            config,
            edited,
            calibration,
            start,
            (ear,),
            marks=marks,
            normal_db=normal_db,
            half_steps=half_steps,
        )
        run = track.run.model_copy(update={"track": number, "masking": bool(masking)})
        plan = track.plan.model_copy(update={"start_db": track.plan.expectations.exam_start_db})
        tracks.append(
            track.model_copy(update={"run": run, "plan": plan, "masks_as_needed": as_needed})
        )
    names = [track.run.name for track in tracks]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise RefusedError(f"the track {twice} is asked for twice")
    return ExamSettings(
        tracks=tuple(tracks),
        battery=command.battery or "exam",
        one_at_a_time=command.one_at_a_time or not marks,
        sides=_sides(config, tracks),
        time_budget_s=command.time_budget_s,
        notices=tuple(notices),
    )


IN_TURN = Notice(
    code="in_turn",
    message='With sync = "each" in the configuration, the tracks can only be played in turn.',
)


def _wishes(command: StartExam) -> Iterator[_Wish]:
    shared = command.model_dump(include=set(TrackOptions.model_fields), exclude_none=True)
    whole = command.model_dump(include={"subject", "profile", "max_level_db"})
    asked = EARS if command.ear in (None, "both") else (command.ear,)
    for request in command.tracks:
        options: dict[str, Any] = {"polarity": "alternating"}
        options |= shared | request.model_dump(exclude_none=True)
        ear, normal_db = options.pop("ear", "both"), options.pop("normal_db", None)
        if options.get("levels_db"):
            options.setdefault("mode", "series")
        try:
            start = Start.model_validate(options | whole)
        except ValidationError as error:
            raise RefusedError(f"{request.stimulus}: {describe(error)}") from None
        for each in (each for each in EARS if each in asked and ear in ("both", each)):
            yield _Wish(
                start,
                each,
                normal_db if start.mode == "search" else None,
                "resolution_db" not in options,
            )


def _why_no_masking(
    config: Config, calibration: Calibration, command: StartExam, wishes: list[_Wish]
) -> list[Notice] | None:
    """None where it can mask. The reason is worth a warning only if a level could cross."""
    profile = PROFILES[command.profile or config.profile]
    try:
        for ear in {wish.ear for wish in wishes}:
            find_masker(config, calibration, ear, profile)
    except RefusedError as error:
        above_db = config.sound.attenuation_db
        message = f"A threshold above {above_db:g} dB nHL may stay unproven: {error}."
        searches = profile.unit == "nHL" and any(w.start.mode == "search" for w in wishes)
        return [Notice(code="cannot_mask", message=message)] if searches else []
    return None


def _sides(config: Config, tracks: list[TrackSettings]) -> Sides | None:
    """Unless the configuration says otherwise, one electrode is taken to be behind one ear."""
    sound, montage = config.sound, config.montage
    electrode = montage.electrode or (
        "midline" if sound.transducer == "simulated" else "behind-ear"
    )
    moved = (
        []
        if sound.two_earphones
        else ["the speaker" if sound.transducer == "speaker" else "the earphone"]
    )
    if electrode == "behind-ear" and not montage.left_channel:
        moved.append("the electrode")
    if not moved or len({track.run.ear for track in tracks}) == 1:
        return None
    return Sides(first=tracks[0].run.ear, moved=" and ".join(moved))
