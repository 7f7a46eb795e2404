"""From a command to the exam that it asks for. Refuses before any sound."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from abrd.analysis.profiles import PROFILES
from abrd.config.configuration import Config
from abrd.engine.settings import ExamSettings, Sides, TrackSettings
from abrd.planning.ages import age_on
from abrd.planning.battery import known_battery, with_battery
from abrd.planning.track import Wish, find_masker, plan_track
from abrd_drivers.errors import RefusedError
from abrd_drivers.sound.calibration import Calibration
from abrd_protocol.commands import Start, StartExam, TrackOptions, TrackRequest
from abrd_protocol.model import EARS, MAX_TRACKS
from abrd_protocol.results import Notice, RunInfo
from abrd_protocol.words import doubt_about_age


def plan_exam(
    config: Config,
    calibration: Calibration,
    command: Start | StartExam,
    edited: Config | None = None,
) -> ExamSettings:
    """`edited` is what the configuration's file says now. Its cap holds too."""
    is_plain = isinstance(command, Start)
    exam = _as_exam(config, command) if isinstance(command, Start) else command
    exam = exam.model_copy(update={"age_weeks": age_on(date.today(), exam)})
    if not exam.tracks:
        exam = with_battery(exam, known_battery(exam.battery, config.batteries))
    marks = config.stimulus.sync == "marks" if is_plain else config.stimulus.sync != "each"
    wishes = list(_wishes(exam))
    if not 0 < len(wishes) <= MAX_TRACKS:
        raise RefusedError(f"an exam has 1 to {MAX_TRACKS} tracks, and this has {len(wishes)}")
    notices = [] if marks or exam.one_at_a_time or len(wishes) == 1 else [IN_TURN]
    masking = (config.stimulus.masking or None) if exam.masking is None else exam.masking
    if masking is None and (why := _why_no_masking(config, calibration, exam, wishes)) is not None:
        masking, notices = False, notices + why
    tracks: list[TrackSettings] = []
    left_out: dict[str, str] = {}
    for at, wish in enumerate(wishes):
        wish = replace(wish, masking=masking, marks=marks, number=len(tracks))
        if is_plain:
            wish = replace(wish, number=None, next_ears=tuple(w.ear for w in wishes[at + 1 :]))
        try:
            tracks.append(plan_track(config, edited, calibration, wish))
        except RefusedError as error:
            if wish.request.only_if is None:
                raise
            # What may never be needed is no reason to keep a baby waiting.
            is_bone = wish.request.route == "bone"
            what = "Bone conduction" if is_bone else f"The {wish.request.stimulus}"
            left_out.setdefault(what, str(error))
    _check_tracks([track.run for track in tracks])
    sides = _sides(config, tracks, is_plain=is_plain)
    if doubt := doubt_about_age(tracks[0].run.profile, exam.age_weeks):
        notices.append(Notice(code="age", message=doubt))
    if is_plain:
        first, *later = tracks
        return ExamSettings(
            tracks=(first,), later=tuple(later), sides=sides, notices=tuple(notices)
        )
    if left_out:
        message = " ".join(f"{what} cannot be tested: {why}." for what, why in left_out.items())
        notices.append(Notice(code="left_out", message=message))
    searches = any(track.plan.mode == "search" for track in tracks)
    if searches and tracks[0].run.profile == "infant" and exam.age_weeks is None:
        notices.append(NO_AGE)
    return ExamSettings(
        tracks=tuple(tracks),
        battery=exam.battery or "exam",
        one_at_a_time=exam.one_at_a_time or not marks,
        sides=sides,
        time_budget_s=exam.time_budget_s,
        notices=tuple(notices),
    )


def _as_exam(config: Config, start: Start) -> StartExam:
    """A plain start is an exam of one stimulus, in turn, that is masked only when asked."""
    return StartExam.model_validate(
        start.model_dump(exclude={"type", "stimulus"})
        | {
            "tracks": [{"stimulus": start.stimulus or config.stimulus.kind}],
            "polarity": start.polarity or config.stimulus.polarity,
            "masking": config.stimulus.masking if start.masking is None else start.masking,
            "one_at_a_time": True,
        }
    )


IN_TURN = Notice(
    code="in_turn",
    message='With sync = "each" in the configuration, the tracks can only be played in turn.',
)
NO_AGE = Notice(code="no_age", message="No age was given, so the thresholds may lack their dB eHL.")


def _check_tracks(runs: list[RunInfo]) -> None:
    by_air = [run for run in runs if run.route == "air" and run.only_if is None]
    if not runs:
        raise RefusedError("every track has only_if, so none could begin")
    for run in (run for run in runs if run.only_if):
        stimuli = {other.stimulus for other in by_air if other.ear == run.ear}
        if not stimuli or (run.only_if == "raised" and run.stimulus not in stimuli):
            raise RefusedError(
                f'{run.name} has only_if = "{run.only_if}", but no track by air to depend on'
            )
    names = [run.name for run in runs]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise RefusedError(f"the track {twice} is asked for twice")


def _wishes(exam: StartExam) -> Iterator[Wish]:
    """The right ear's tracks come first."""
    shared = exam.model_dump(include=set(TrackOptions.model_fields), exclude_none=True)
    for ear in (ear for ear in EARS if exam.ear in (None, "both", ear)):
        for request in (each for each in exam.tracks if each.ear in (None, "both", ear)):
            options = shared | request.model_dump(exclude_none=True)
            yield Wish(exam=exam, request=TrackRequest.model_validate(options), ear=ear)


def _why_no_masking(
    config: Config, calibration: Calibration, command: StartExam, wishes: list[Wish]
) -> list[Notice] | None:
    """None where it can mask. The reason is worth a warning only if a level could cross."""
    profile = PROFILES[command.profile or config.profile]
    try:
        for ear in {wish.ear for wish in wishes}:
            find_masker(config, calibration, ear, profile)
    except RefusedError as error:
        bone = config.sound.bone_channel and any(w.request.route == "bone" for w in wishes)
        which = f"above {config.sound.attenuation_db:g} dB nHL" + ", or by bone," * bool(bone)
        message = f"A threshold {which} may stay unproven: {error}."
        searches = profile.unit == "nHL" and any(w.mode == "search" for w in wishes)
        return [Notice(code="cannot_mask", message=message)] if searches else []
    return None


def _sides(config: Config, tracks: list[TrackSettings], *, is_plain: bool) -> Sides | None:
    """Unless the configuration says otherwise, an exam takes one electrode to be behind one ear."""
    sound, montage = config.sound, config.montage
    is_midline = is_plain or sound.transducer == "simulated"
    electrode = montage.electrode or ("midline" if is_midline else "behind-ear")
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
