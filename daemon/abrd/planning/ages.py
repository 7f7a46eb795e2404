"""A subject's age, and what follows from it."""

import math
from datetime import date

from abrd.analysis.profiles import PROFILES
from abrd.planning.corrections import Corrections
from abrd_drivers.errors import RefusedError
from abrd_protocol.commands import MAX_AGE_WEEKS, MIN_AGE_WEEKS, Particulars
from abrd_protocol.results import Correction
from abrd_protocol.words import describe_age

TERM_WEEKS = 40


def age_on(day: date, who: Particulars) -> float | None:
    """In weeks, counted from the due date. A date of birth goes before a stated age."""
    if who.born is None:
        if who.gestation_weeks is not None:
            raise RefusedError("weeks of gestation need a date of birth")
        return who.age_weeks
    if (born := date.fromisoformat(who.born)) > day:
        raise RefusedError(f"the date of birth, {born}, is after the day of the test, {day}")
    weeks = (day - born).days / 7 + (who.gestation_weeks or TERM_WEEKS) - TERM_WEEKS
    if not MIN_AGE_WEEKS <= weeks <= MAX_AGE_WEEKS:
        raise RefusedError(f"the date of birth, {born}, gives an age of {describe_age(weeks)}")
    return round(weeks, 2)


def hearing_level(
    table: Corrections,
    profile: str,
    sound: tuple[str, str],
    age_weeks: float | None,
    normal_ehl_db: float | None,
) -> tuple[Correction | None, float | None]:
    """The correction to dB eHL, and the level in dB nHL that `normal_ehl_db` stands for.

    `sound` is the transducer and the stimulus. An adult with no age counts as grown up. For a baby
    with no age, normal must hold at any age.
    """
    if PROFILES[profile].unit != "nHL":
        return None, None
    is_grown = age_weeks is None and profile == "adult"
    correction = table.find(*sound, math.inf if is_grown else age_weeks)
    add_db = correction.add_db if correction else table.largest_db(*sound)
    return correction, None if normal_ehl_db is None else normal_ehl_db - add_db
