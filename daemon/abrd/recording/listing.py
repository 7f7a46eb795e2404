"""A recording in a line for each track, as the list shows it."""

from collections.abc import Sequence
from contextlib import suppress

from abrd.disk.text import open_input
from abrd.engine.outcome import Outcome, what_goes_on
from abrd.recording.folder import INTERRUPTED, Folder
from abrd.recording.frames import read_frames
from abrd.recording.reader import Recording
from abrd.recording.records import Decision, unpack
from abrd.recording.review_file import review_path
from abrd.recording.reviews import read_review
from abrd_protocol.events import ThresholdUpdated
from abrd_protocol.replacing import unwrapped
from abrd_protocol.replies import RecordingSummary
from abrd_protocol.results import Threshold


def own_summaries(tracks: Sequence[Recording], *, replay: bool = False) -> list[RecordingSummary]:
    """As if no recording had followed it.

    One that was never closed is slow to replay. So unless it has a review, or `replay` asks for
    that, it shows the thresholds that it had stored as it went.
    """
    exam, path = tracks[0].exam, tracks[0].path
    stored, has_review = tracks[0].stored_outcomes(), review_path(path).exists()
    outcomes: Sequence[Outcome | None] = stored or [
        track.outcome() if replay or has_review else None for track in tracks
    ]
    so_far = {} if outcomes[0] else _last_thresholds(tracks[0])
    goes_on = not stored or what_goes_on(exam, [outcome.result for outcome in stored])[1]
    summaries = []
    for track, outcome in zip(tracks, outcomes, strict=True):
        fields: dict[str, object] = {
            "recording": path.name,
            "run": (stored and outcome and outcome.result.run) or track.settings.run,
            "battery": exam.battery,
            "interrupted": bool(goes_on),
            "was_interrupted": any(notice.code == INTERRUPTED for notice in exam.notices),
        }
        if stored and outcome:
            names = ("threshold", "screening", "not_needed", "ending")
            fields |= {name: getattr(outcome.result, name) for name in names}
        else:
            fields["so_far"] = outcome.result.threshold if outcome else so_far.get(track.track)
        if outcome and has_review:
            fields |= _reviewed(track, outcome)
        summaries.append(RecordingSummary.model_validate(fields))
    return summaries


def in_folder(summaries: list[RecordingSummary], folder: Folder) -> list[RecordingSummary]:
    """With what has happened to the recording since."""
    name, run = summaries[0].recording, summaries[0].run
    if not run:
        return summaries
    continued_in = folder.continued_in(run, name)
    since = {
        "interrupted": summaries[0].interrupted and not folder.later(name),
        "continued_in": continued_in,
        "untested_ears": () if continued_in else folder.untested_ears(run, name),
    }
    return [summary.model_copy(update=since) for summary in summaries]


def _reviewed(track: Recording, outcome: Outcome) -> dict[str, object]:
    (result, changes, notices), before = read_review(track, outcome, marks=False), outcome.result
    fields: dict[str, object] = {"review_notices": notices}
    if changes or (result.threshold, result.ending) != (before.threshold, before.ending):
        names = ("threshold", "screening", "ending")
        fields |= {f"reviewed_{name}": getattr(result, name) for name in names}
    return fields


def _last_thresholds(recording: Recording) -> dict[int, Threshold]:
    """By track. Only the few frames that name a threshold are unpacked."""
    found = {}
    with open_input(recording.path) as file:
        for body in read_frames(file):
            if isinstance(body, bytes) and b"threshold" in body[:100]:
                with suppress(ValueError):
                    if isinstance(record := unpack(body), Decision):
                        number = getattr(record.event, "track", None) or 0
                        if isinstance(event := unwrapped(record.event), ThresholdUpdated):
                            found[number] = event.threshold
    return found
