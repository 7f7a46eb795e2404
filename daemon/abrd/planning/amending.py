"""Corrects the particulars of a test after it was recorded."""

from datetime import datetime
from functools import partial
from pathlib import Path

from abrd.planning.ages import age_on, hearing_level
from abrd.planning.battery import battery_files, known_battery
from abrd.planning.corrections import Corrections
from abrd.planning.track import now
from abrd.recording.amendments import Amendment, HearingLevel
from abrd.recording.folder import Folder, place_of
from abrd.recording.reader import Recording
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import NewParticulars, Particulars
from abrd_protocol.model import Route


def amend(path: Path, wish: NewParticulars, table: Corrections) -> list[Path]:
    """Returns the recordings that were amended: both ears of a test, and all its continuations."""
    request = place_of(Recording(path)).request
    filed = Folder(path.parent).newest_first
    parts = [Recording(each.path) for each in filed if each.head.request == request]
    amendments = [_amendment(part, wish, table) for part in parts]  # a refusal changes none
    for part, amendment in zip(parts, amendments, strict=True):
        part.amendments.add(amendment)
    return [part.path for part in parts]


def _amendment(recording: Recording, wish: NewParticulars, table: Corrections) -> Amendment:
    exam, old = recording.exam, recording.exam.run
    said = wish.model_dump(include=set(Particulars.model_fields), exclude_none=True)
    fields = old.model_dump(include=set(Particulars.model_fields))
    if wish.forget_age or wish.age_weeks is not None:
        fields |= {"age_weeks": None, "born": None, "gestation_weeks": None}
    new = Particulars.model_validate(fields | said)
    age_weeks = age_on(datetime.fromisoformat(old.started).date(), new)
    tracks = {}
    for run in (track.run for track in (*exam.tracks, *exam.later)):
        correction, normal_db, ehl_db = run.correction, run.normal_db, run.normal_ehl_db
        at_age = partial(hearing_level, table, run.profile, (run.transducer, run.stimulus))
        if age_weeks != old.age_weeks:
            if run.correction and at_age(old.age_weeks, None)[0] != run.correction:
                raise RefusedError(
                    f"{recording.path.name} was recorded with another table of corrections to dB "
                    "eHL; give the configuration that names it, with --config"
                )
            # Recordings up to format 4 do not hold what was asked for, but their battery may tell.
            asked = (ehl_db, _in_battery(exam.battery, run.route))
            ehl_db = next((db for db in asked if at_age(old.age_weeks, db)[1] == normal_db), None)
            correction, by_age_db = at_age(age_weeks, ehl_db)
            normal_db = normal_db if by_age_db is None else by_age_db
        tracks[run.name] = HearingLevel(
            correction=correction, normal_db=normal_db, normal_ehl_db=ehl_db
        )
    particulars = new.model_copy(update={"age_weeks": age_weeks})
    return Amendment(time=now(), particulars=particulars, tracks=tracks)


def _in_battery(name: str | None, route: Route) -> float | None:
    """The level in dB eHL that one of abrd's own batteries takes for normal."""
    if name is None or name not in battery_files():
        return None
    battery = known_battery(name)
    own = (track.normal_ehl_db for track in battery.track if (track.route or "air") == route)
    return next(own, None) or battery.normal_ehl_db
