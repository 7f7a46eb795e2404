"""What the page needs to know of subjects: who has been seen before, and what to ask first."""

from collections.abc import Iterable
from datetime import date, datetime

from abrd.display.track import Words
from abrd.planning.ages import age_on
from abrd.recording.subjects import subject_key
from abrd_drivers.errors import InputError, RefusedError
from abrd_protocol import words
from abrd_protocol.commands import Command, Start, StartExam
from abrd_protocol.replies import RecordingSummary

NO_LABEL = "There is no subject label, so this test cannot be told from others later."


def known_subjects(summaries: Iterable[RecordingSummary], today: date) -> list[Words]:
    """The latest first, each with its age today and its visits. `summaries` come newest first."""
    found: dict[str, Words] = {}
    for each in summaries:
        if (run := each.run) is None or each.continued_in or run.track:
            continue
        key, day = subject_key(run.subject), datetime.fromisoformat(run.started).date()
        facts = run.model_dump(include={"subject", "profile", "born", "gestation_weeks"})
        subject = found.setdefault(key, facts | {"key": key, "seen": str(day), "visits": []})
        if run.age_weeks is not None:
            subject.setdefault("age_weeks", run.age_weeks + (today - day).days / 7)
        if each.battery and key:
            name = f"{day} {run.started[11:16]}, {each.battery}"
            subject["visits"].append({"recording": each.recording, "name": name})
    return list(found.values())


def questions_before(start: Command, today: date) -> Words:
    """What the operator should confirm before this start is sent."""
    if not isinstance(start, Start | StartExam):
        raise InputError("only a start is questioned")
    try:
        doubt = words.doubt_about_age(start.profile or "adult", age_on(today, start))
    except RefusedError as error:
        raise InputError(str(error)) from None
    key = subject_key(start.subject)
    return {"key": key, "questions": list(filter(None, ("" if key else NO_LABEL, doubt)))}
