"""Messages in words. Internal: the log, the terminal and the report must say the same."""

from collections import Counter
from collections.abc import Iterable

from abrd_protocol.events import State
from abrd_protocol.model import EARS, Ending, centre_frequency_hz
from abrd_protocol.replies import RigInfo
from abrd_protocol.results import ExamInfo, Exposure, Notice, Result, RunInfo, Threshold

WEEKS_IN = {"day": 1 / 7, "week": 1.0, "month": 365.25 / 12 / 7, "year": 365.25 / 7}
USUAL_YEARS = {"infant": (-1, 2), "adult": (2, 121), "mouse": (0, 4)}
NOTICE_TITLES = {
    "age": "Age in doubt",
    "cannot_mask": "Cannot mask",
    "earphone": "Earphone in doubt",
    "exposure_ahead": "May pass the sound allowance",
    "exposure_left": "Left ear over its allowance",
    "exposure_right": "Right ear over its allowance",
    "in_turn": "Tracks in turn",
    "lead_off": "Electrode off",
    "left_out": "Tracks left out",
    "locked_artefact": "Stimulus artefact",
    "locked_baseline": "Bowed baseline",
    "locked_hum": "Locked hum",
    "locked_microphonic": "Locked microphonic",
    "locked_muscle": "Locked muscle wave",
    "mains": "Mains hum",
    "many_rejected": "Many sweeps rejected",
    "masking": "May be the other ear",
    "microphonic": "Microphonic only",
    "no_age": "No age given",
    "not_played": "Levels not played",
    "other_ear_conductive": "Other ear's conduction unknown",
    "range": "Limited range",
    "review_outdated": "New sweeps since the review",
    "second_ear": "Ear not tested",
    "uk_unmet": "Short of UK criteria",
}
GENERAL_NOTICES = (
    *("amended", "particulars_damaged", "interrupted"),
    *("cannot_mask", "configuration_changed", "continued", "in_turn", "left_out", "no_age"),
    *("exposure_ahead", "exposure_left", "exposure_right"),
)
"""These cast no doubt on a threshold that was found."""
ENDINGS: dict[Ending, str] = {
    "complete": "done",
    "stopped": "stopped",
    "ended": "ended early",
    "skipped": "skipped",
    "not_needed": "not needed",
    "out_of_time": "out of time",
    "failed": "interrupted",
}


def describe_progress(endings: Iterable[Ending | None]) -> str:
    """Counts tracks by their endings, as in `7 of 13 tracks done, 1 ended early, 5 skipped`."""
    counts = Counter(ending for ending in endings if ending != "not_needed")
    done = f"{counts['complete']} of {counts.total()} tracks done"
    others = (f"{n} {ENDINGS[e]}" for e, n in counts.items() if e and e != "complete")
    return ", ".join((done, *others))


def sentence(text: str) -> str:
    """Gives a message its capital and its full stop. A name at its start stays as it is."""
    first = text.partition(" ")[0]
    begun = text if "." in first or first == "abrd" else text[:1].upper() + text[1:]
    return f"{begun}." if text and text[-1] not in ".?!" else begun


def title_of(notice: Notice) -> str:
    return NOTICE_TITLES.get(notice.code, notice.code.replace("_", " ").capitalize())


def describe_age(weeks: float) -> str:
    unit = "week" if weeks < 26 else "month" if weeks < 104 else "year"
    count = round(weeks / WEEKS_IN[unit], 1)
    return f"{count:g} {unit}{'s' * (abs(count) != 1)}"


def doubt_about_age(profile: str, weeks: float | None) -> str:
    """Empty unless the age does not fit the profile, as when its unit was mistaken."""
    low_weeks, high_weeks = (years * WEEKS_IN["year"] for years in USUAL_YEARS[profile])
    if weeks is None or low_weeks <= weeks <= high_weeks:
        return ""
    return f"An age of {describe_age(weeks)} does not fit the {profile} profile. Check its unit."


def describe_threshold(result: Result, unit: str) -> str:
    """The measured level first, and the estimated hearing level beside it."""
    if (estimate := result.threshold_ehl) is None or estimate.level_db is None:
        return result.threshold.notation(unit)
    return f"{result.threshold.span()} {unit}, {estimate.notation('dB eHL')}"


def describe_span(threshold: Threshold, query: str = "") -> str:
    """The figures as they are printed, such as `≤55 and >35`. `query` follows unproven ones."""
    return threshold.span().replace("<=", "≤") + (query if threshold.unproven else "")


def describe_time_left(state: State) -> str:
    """An estimate is rounded. Where there is none, this gives the time so far."""
    left_s = state.time_left_s
    if left_s is None:
        return "{}:{:02} so far".format(*divmod(round(state.elapsed_s), 60))
    if left_s > 150:
        return f"About {round(left_s / 60)} min left"
    return "About {}:{:02} left".format(*divmod(max(5, 5 * round(left_s / 5)), 60))


def describe_run(run: RunInfo) -> str:
    """What an operator must check before there is sound."""
    subject = f"Subject {run.subject}" if run.subject else "No subject label"
    ears = ", then ".join(f"{ear} ear" for ear in (run.ear, *run.next_ears))
    return f"{subject} | {run.profile} profile | cap {run.max_level_db:g} dB {run.unit} | {ears}"


def describe_exam(exam: ExamInfo) -> str:
    loudest = max(exam.tracks, key=lambda run: run.max_level_db)
    ears = {run.ear for run in exam.tracks}
    sides = "both ears" if len(ears) > 1 else f"{loudest.ear} ear"
    optional = sum(run.only_if is not None for run in exam.tracks)
    how = "in turn" if exam.one_at_a_time else "together"
    who = describe_run(loudest).rpartition(" | ")[0]
    tracks = f"{len(exam.tracks) - optional} tracks {how}" + f", {optional} more if needed" * bool(
        optional
    )
    return f"{who} | {sides} | {exam.battery}: {tracks}"


def describe_stimulus(stimulus: str) -> str:
    if (frequency_hz := centre_frequency_hz(stimulus)) is None:
        return stimulus
    return f"{frequency_hz:g} Hz {'tone pip' if stimulus.startswith('pip') else 'chirp'}"


def describe_sound(run: RunInfo) -> str:
    """The stimulus, and its route and polarity if they are not the usual ones."""
    fixed = run.polarity not in (None, "alternating")
    return (
        describe_stimulus(run.stimulus)
        + " by bone" * (run.route == "bone")
        + f", {run.polarity}" * fixed
    )


def describe_track(run: RunInfo) -> str:
    return f"{run.ear} ear, {describe_sound(run)}"


def clinical_order(run: RunInfo) -> tuple[int, str, float]:
    """Sorts tracks right before left, air before bone, and then by frequency."""
    return EARS.index(run.ear), run.route, centre_frequency_hz(run.stimulus) or 0.0


def describe_rig(rig: RigInfo) -> str:
    limit = rig.max_exposure_percent
    exposure = "no exposure limit" if limit is None else f"exposure limit {limit:g}%"
    return (
        f"Configured: {rig.profile} profile | cap {rig.max_level_db:g} dB {rig.unit} | {exposure}"
    )


def describe_exposure(exposure: Exposure) -> str:
    right, left = _percent(exposure.right_percent), _percent(exposure.left_percent)
    text = f"right ear {right}, left ear {left} of an adult's daily allowance"
    own = _percent(exposure.run_right_percent), _percent(exposure.run_left_percent)
    return text if own == (right, left) else f"{text} (this run: {own[0]} and {own[1]})"


def _percent(value: float) -> str:
    if 0 < value < 0.1:
        return "under 0.1%"
    return f"{value:.1f}%" if 0 < value < 10 else f"{value:,.0f}%"
