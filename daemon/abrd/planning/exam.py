"""From a command to the exams that it asks for. Refuses before any sound."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import ValidationError

from abrd.analysis.profiles import PROFILES
from abrd.config.configuration import Config
from abrd.engine.settings import ExamSettings, Sides, TrackSettings
from abrd.planning.battery import known_battery, with_battery
from abrd.planning.track import Extras, find_masker, plan_runs, plan_track
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import Calibration
from abrd_protocol.commands import Particulars, Start, StartExam, TrackOptions, TrackRequest
from abrd_protocol.model import EARS, MAX_TRACKS, Ear
from abrd_protocol.results import Notice, RunInfo
from abrd_protocol.wire import describe


class _Wish(NamedTuple):
    start: Start
    ear: Ear
    request: TrackRequest
    extras: Extras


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
        command = with_battery(command, known_battery(command.battery, config.batteries))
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
    tracks: list[TrackSettings] = []
    left_out: dict[str, str] = {}
    for start, ear, request, extras in wishes:
        start = start.model_copy(update={"masking": bool(masking) or as_needed})
        try:
            track = plan_track(
                config, edited, calibration, start, (ear,), marks=marks, extras=extras
            )
        except RefusedError as error:
            if request.only_if is None:
                raise
            # What may never be needed is no reason to keep a baby waiting.
            is_bone = extras.route == "bone"
            left_out.setdefault(
                "Bone conduction" if is_bone else f"The {request.stimulus}", str(error)
            )
            continue
        place = {"track": len(tracks), "masking": bool(masking), "only_if": request.only_if}
        own = {
            "run": track.run.model_copy(update=place),
            "plan": track.plan.model_copy(
                update={"start_db": track.plan.expectations.exam_start_db}
            ),
            "masks_as_needed": as_needed,
            "priority": 1 if request.priority is None else request.priority,
        }
        tracks.append(track.model_copy(update=own))
    _check_conditions([track.run for track in tracks])
    if left_out:
        message = " ".join(f"{what} cannot be tested: {why}." for what, why in left_out.items())
        notices.append(Notice(code="left_out", message=message))
    if tracks[0].run.profile == "infant" and command.age_weeks is None:
        notices += [NO_AGE] * any(track.plan.mode == "search" for track in tracks)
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
NO_AGE = Notice(code="no_age", message="No age was given, so the thresholds may lack their dB eHL.")


def _check_conditions(runs: list[RunInfo]) -> None:
    by_air = [run for run in runs if run.route == "air" and run.only_if is None]
    if not runs:
        raise RefusedError("every track has only_if, so none could begin")
    for run in (run for run in runs if run.only_if):
        stimuli = {other.stimulus for other in by_air if other.ear == run.ear}
        if not stimuli or (run.only_if == "raised" and run.stimulus not in stimuli):
            raise RefusedError(
                f'{run.name} has only_if = "{run.only_if}", but no track by air to depend on'
            )


def _wishes(command: StartExam) -> Iterator[_Wish]:
    shared = command.model_dump(include=set(TrackOptions.model_fields), exclude_none=True)
    whole = command.model_dump(include={"profile", "max_level_db", *Particulars.model_fields})
    asked = EARS if command.ear in (None, "both") else (command.ear,)
    for request in command.tracks:
        options: dict[str, Any] = {"polarity": "alternating"}
        options |= shared | request.model_dump(exclude_none=True, exclude={"priority", "only_if"})
        ear = options.pop("ear", "both")
        own = {key: options.pop(key) for key in Extras._fields if key in options}
        extras = Extras(half_steps="resolution_db" not in options, **own)
        if extras.at_cap:  # the level is known once the track is planned
            options |= {"mode": "level", "levels_db": [0.0]}
        if options.get("levels_db"):
            options.setdefault("mode", "series")
        try:
            start = Start.model_validate(options | whole)
        except ValidationError as error:
            raise RefusedError(f"{request.stimulus}: {describe(error)}") from None
        for each in (each for each in EARS if each in asked and ear in ("both", each)):
            yield _Wish(start, each, request, extras)


def _why_no_masking(
    config: Config, calibration: Calibration, command: StartExam, wishes: list[_Wish]
) -> list[Notice] | None:
    """None where it can mask. The reason is worth a warning only if a level could cross."""
    profile = PROFILES[command.profile or config.profile]
    try:
        for ear in {wish.ear for wish in wishes}:
            find_masker(config, calibration, ear, profile)
    except RefusedError as error:
        bone = config.sound.bone_channel and any(w.extras.route == "bone" for w in wishes)
        which = f"above {config.sound.attenuation_db:g} dB nHL" + ", or by bone," * bool(bone)
        message = f"A threshold {which} may stay unproven: {error}."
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
