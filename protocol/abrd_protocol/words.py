"""Messages in words. Internal: the log, the terminal and the report must say the same."""

from abrd_protocol.model import centre_frequency_hz
from abrd_protocol.replies import RigInfo
from abrd_protocol.results import ExamInfo, Exposure, RunInfo


def describe_run(run: RunInfo) -> str:
    """What an operator must check before there is sound."""
    subject = f"Subject {run.subject}" if run.subject else "No subject label"
    ears = ", then ".join(f"{ear} ear" for ear in (run.ear, *run.next_ears))
    return f"{subject} | {run.profile} profile | cap {run.max_level_db:g} dB {run.unit} | {ears}"


def describe_exam(exam: ExamInfo) -> str:
    loudest = max(exam.tracks, key=lambda run: run.max_level_db)
    ears = " and ".join(dict.fromkeys(run.ear for run in exam.tracks))
    how = "in turn" if exam.one_at_a_time else "together"
    who = describe_run(loudest).rpartition(" | ")[0]
    return f"{who} | {ears} ear | {exam.battery}: {len(exam.tracks)} tracks {how}"


def describe_stimulus(stimulus: str) -> str:
    if (frequency_hz := centre_frequency_hz(stimulus)) is None:
        return stimulus
    return f"{frequency_hz:g} Hz {'tone pip' if stimulus.startswith('pip') else 'chirp'}"


def describe_sound(run: RunInfo) -> str:
    """The stimulus, and its polarity if that is fixed."""
    fixed = run.polarity not in (None, "alternating")
    return describe_stimulus(run.stimulus) + f", {run.polarity}" * fixed


def describe_track(run: RunInfo) -> str:
    return f"{run.ear} ear, {describe_sound(run)}"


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
