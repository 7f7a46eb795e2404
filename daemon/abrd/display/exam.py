"""An exam in the page's words. A plain run becomes an exam of one track here, and only here."""

from collections.abc import Sequence
from typing import Any

from abrd.display.track import Track, Words, gather_warnings
from abrd.recording.subjects import subject_key
from abrd_protocol import words
from abrd_protocol.events import Event, State, TrackState
from abrd_protocol.replacing import unwrapped
from abrd_protocol.replies import RecordingSummary, RecordingView
from abrd_protocol.results import ExamInfo, Notice, Result, RunInfo, Threshold


def live_exam(held: list[Event], state: State, last: Sequence[RecordingSummary]) -> Words | None:
    """None while a test starts: the last subject's result must not stand beside it."""
    latest: dict[str, Any] = {event.type: event for event in held}
    if state.phase == "starting" or not latest.keys() & {"started", "exam_started"}:
        return None
    if "started" in latest:
        exam = ExamInfo(battery="", tracks=[run := latest["started"].run])
        now = {"level_db": state.level_db, "masked": run.masking, "counts": state.counts}
        states = [TrackState(stage="waiting" if state.level_db is None else "sounding", **now)]
        results = [latest["finished"].result] if "finished" in latest else []
        can_continue = any(result.failed for result in results)
        before = [listed_track(each).brief() for each in last if _is_other_ear(each.run, run)]
    else:
        exam, states, before = latest["exam_started"].exam, state.tracks, []
        results = latest["exam_finished"].results if "exam_finished" in latest else []
        can_continue = any(result.cut_short for result in results)
    tracks = []
    for number, run in enumerate(exam.tracks):
        own = [unwrapped(e) for e in held if getattr(e, "track", None) in (None, number)]
        if results:
            tracks.append(Track(results[number].run or run, results[number], _warnings(own)))
        else:
            known = states[number] if number < len(states) else TrackState(stage="queued")
            tracks.append(_live_track(run, known, own, state))
    return exam_words(exam, tracks, state) | {"can_continue": can_continue, "before": before[:1]}


def exam_words(exam: ExamInfo | None, every: Sequence[Track], state: State | None) -> Words:
    tracks, run = in_order(every) or every, every[0].run
    state = state if every[0].now else None
    cut = [track.result for track in tracks if track.kind == "unfinished"]
    reasons = [words.sentence(r.reason) for r in cut if r.ending not in ("ended", "skipped")]
    progress = words.describe_progress(track.result.ending for track in tracks)
    age = run.age_weeks is not None and words.describe_age(run.age_weeks)
    particulars = (age, date_and_time(run), run.tester and f"tester: {run.tester}", run.note)
    cap_db = max(track.run.max_level_db for track in tracks)
    unverified = any(t.run.correction and not t.run.correction.verified for t in tracks)
    outcome = "Incomplete" if cut else "Finished"
    dose = state.exposure if state else every[0].result.exposure
    limit = f"Limit {dose.limit_percent:g}%" if dose and dose.limit_percent else "No limit"
    return {
        "recording": run.recording,
        "subject_key": subject_key(run.subject),
        "is_over": not state,
        "was_interrupted": any(notice.code == "interrupted" for notice in every[0].warnings),
        "style": "unfinished" if cut else "settled",
        "over_allowance": bool(dose and max(dose.right_percent, dose.left_percent) >= 100),
        "tracks": [track.in_full() for track in tracks],
        "warnings": gather_warnings(tracks),
        "texts": {
            **dict.fromkeys(("sound", "next-ears", "answer-unit", "answer-ehl"), ""),
            "title": exam and exam.battery,
            "subject-label": run.subject,
            "settings": f"{run.profile.capitalize()} · cap {cap_db:g} dB {run.unit}",
            "particulars": "".join(f" · {part}" for part in particulars if part),
            "time-left": state and words.describe_time_left(state),
            "answer-title": progress,
            "notation": words.describe_time_left(state) if state else outcome,
            "answer-note": " ".join(dict.fromkeys(reasons)).strip(),
            "exposure": dose and f"Sound: {words.describe_exposure(dose)}. {limit}.",
            "ehl-note": "The corrections to dB eHL are unverified." if unverified else "",
        },
    }


def in_order(tracks: Sequence[Track]) -> list[Track]:
    """Leaves out a track that is played only if needed, unless it has been found to be."""

    def is_needed(track: Track) -> bool:
        if ending := track.result.ending:
            return ending != "not_needed"
        if not (now := track.now):
            return not track.run.only_if or track.result.threshold.level_db is not None
        return not track.run.only_if or now.level_db is not None or now.counts.played > 0

    return sorted(filter(is_needed, tracks), key=lambda track: words.clinical_order(track.run))


def recorded_track(view: RecordingView) -> Track:
    run = next(event.run for event in view.events if event.type == "started")
    is_judged = any(change.verdict for change in view.changes)
    is_overruled = is_judged or view.reviewed.threshold != view.automatic.threshold
    overruled = view.automatic if is_overruled else None
    return Track(
        run, view.reviewed, _warnings(view.events), overruled=overruled, changes=view.changes
    )


def listed_track(summary: RecordingSummary) -> Track:
    assert summary.run
    threshold = summary.reviewed_threshold or summary.threshold or summary.so_far or Threshold()
    screening = summary.reviewed_screening if summary.reviewed_threshold else summary.screening
    ending = summary.ending and (summary.reviewed_ending or summary.ending)
    known = {"threshold": threshold, "screening": screening, "ending": ending}
    return Track(summary.run, Result(sweeps_total=None, levels=[], **known))


def date_and_time(run: RunInfo) -> str:
    """In the daemon's own time zone, as in the recording's name."""
    return run.started[:16].replace("T", " ")


def _live_track(run: RunInfo, now: TrackState, own: list[Event], state: State) -> Track:
    latest: dict[str, Any] = {event.type: event for event in own}
    run, why = run.model_copy(update={"masking": now.masked}), ""
    if now.stage == "sounding" and (state.phase != "running" or state.silent_because):
        now = now.model_copy(update={"stage": "queued"})
    threshold = latest["threshold"].threshold if "threshold" in latest else now.threshold
    sweeps = now.counts.accepted if now.ending else None
    result = Result(threshold=threshold, sweeps_total=sweeps, levels=[], ending=now.ending, run=run)
    if advice := latest.get("recommendation"):
        level = "stop" if advice.level_db is None else f"{advice.level_db:g} dB {run.unit}"
        why = f"Recommended: {level}. {words.sentence(advice.reason)}"
    elif (choice := latest.get("level")) and choice.level_db == now.level_db:
        why = words.sentence(f"Why this level: {choice.reason}")
    return Track(run, result, _warnings(own, is_over=False), now, why=why)


def _warnings(own: Sequence[Event], *, is_over: bool = True) -> list[Notice]:
    """Once a test is over, what it might have played is of no interest."""
    latest = {event.code: event for event in own if isinstance(event, Notice)}
    return [each for code, each in latest.items() if not is_over or code != "exposure_ahead"]


def _is_other_ear(before: RunInfo | None, run: RunInfo) -> bool:
    """Two runs with no label are of one subject only if one start asked for both."""
    if not before or before.ear == run.ear or before.stimulus != run.stimulus:
        return False
    if (key := subject_key(run.subject)) != subject_key(before.subject):
        return False
    return bool(key) or run.ear in before.next_ears
