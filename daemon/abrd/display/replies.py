"""The daemon's replies, with the words that the page shows for them."""

from datetime import date
from itertools import groupby

from abrd.analysis.profiles import PROFILES
from abrd.display.exam import date_and_time, exam_words, in_order, listed_track, recorded_track
from abrd.display.relay import Relay
from abrd.display.subjects import known_subjects
from abrd.display.track import Words
from abrd_drivers.errors import InputError
from abrd_protocol import replies, words
from abrd_protocol.commands import Command, GetRecording
from abrd_protocol.replies import RecordingSummary, RecordingView, Reply


def worded(reply: Reply) -> Words:
    fields = reply.model_dump()
    match reply:
        case replies.Refused():
            fields["sentence"] = words.sentence(reply.message)
        case replies.Choices():
            stimuli = (*reply.stimuli, *reply.bone_stimuli)
            fields["names"] = {name: words.describe_stimulus(name) for name in stimuli}
            fields["weeks_in"] = words.WEEKS_IN
            fields["profiles"] = {
                n: {"cap_db": p.cap_db, "unit": p.unit} for n, p in PROFILES.items()
            }
        case replies.Recordings():
            fields["subjects"] = known_subjects(reply.recordings, date.today())
            by_recording = groupby(reply.recordings, lambda summary: summary.recording)
            fields |= {"rows": [_row(*own) for _, own in by_recording], "recordings": []}
    return fields


def whole_recording(relay: Relay, command: Command) -> Words:
    """Every track of a recording, with the words for all of them; or else the refusal."""
    if not isinstance(command, GetRecording):
        raise InputError("a recording is opened with get_recording")
    views: list[RecordingView] = []
    while not views or (views[0].exam and len(views) < len(views[0].exam.tracks)):
        reply = relay.send(GetRecording(recording=command.recording, track=len(views)))
        if not isinstance(reply, RecordingView):
            return worded(reply)
        views.append(reply)
    exam = exam_words(views[0].exam, [recorded_track(view) for view in views], None)
    exam["can_continue"] = bool(views[0].summary and views[0].summary.interrupted)
    return {"exam": exam, "views": [view.model_dump() for view in views]}


def _row(*summaries: RecordingSummary) -> Words:
    first = summaries[0]
    if not (run := first.run):
        return {"recording": first.recording, "problem": first.problem}
    tracks = in_order([listed_track(summary) for summary in summaries])
    badges = [f"{ear.capitalize()} ear not tested" for ear in first.untested_ears]
    if first.interrupted or any(track.kind == "unfinished" for track in tracks):
        badges.insert(0, "Incomplete")
    badges += dict.fromkeys(words.title_of(n) for each in summaries for n in each.review_notices)
    remarks = {
        "Was interrupted": first.was_interrupted,
        "Reviewed": any(summary.reviewed_threshold for summary in summaries),
    }
    return {
        "recording": first.recording,
        "started": date_and_time(run),
        "subject": run.subject,
        "test": first.battery or f"{run.profile} {run.mode}, {words.describe_sound(run)}",
        "tracks": [track.brief() for track in tracks],
        "badges": badges,
        "remarks": [text for text, holds in remarks.items() if holds],
    }
