"""A folder of many recordings, each with one real test's results under another label and day."""

from dataclasses import replace
from datetime import datetime, timedelta

from abrd.recording.frames import frame
from abrd.recording.records import Place, pack

FIRST_DAY = datetime.fromisoformat("2026-12-01T08:00:00+00:00")


def file_copies(recording, folder, labels, *, hours_apart=1.0):
    """The files hold no samples. Returns their names, oldest first."""
    folder.mkdir(exist_ok=True)
    outcomes, names = recording.stored_outcomes(), []
    for number, label in enumerate(labels):
        time = FIRST_DAY + timedelta(hours=hours_apart * number)
        names.append(f"{time:%Y%m%d-%H%M%S}-copy-{number}-of-a-search-click-right.abrd")
        facts = {"subject": label, "started": time.isoformat(), "recording": names[-1]}
        place = Place(request=f"{number}", part=0, opened_s=time.timestamp())
        records = [replace(recording.header, settings=recording.exam.stamped(**facts), place=place)]
        for outcome in outcomes:
            run = outcome.result.run.model_copy(update=facts)
            records.append(replace(outcome, result=outcome.result.model_copy(update={"run": run})))
        (folder / names[-1]).write_bytes(b"".join(frame(pack(each)) for each in records))
    return names
