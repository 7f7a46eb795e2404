"""From the levels' verdicts to a threshold: one way for a run, a replay, averages and a review."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from abrd_protocol.model import Verdict
from abrd_protocol.results import LevelResult, Result, Threshold

BRACKET_DB = 10.0 + 1e-6


class Settled(NamedTuple):
    threshold: Threshold
    set_aside: dict[float, str]
    """The levels whose own verdicts do not stand, each with the reason. They are inconclusive."""


def settle(
    verdicts: Mapping[float, Verdict],
    *,
    doubted: Mapping[float, str] | None = None,
    unexplained_db: Collection[float] = (),
    likeliest_db: Callable[[], float] | None = None,
) -> Settled:
    """The threshold, from the verdicts that stand once the levels are seen together.

    `doubted` says why a level's response may not be this ear's hearing. A level in `unexplained_db`
    holds something short of a response. Either forbids calling the ear deaf at a quieter level.
    With `likeliest_db`, verdicts that contradict go to a vote; without, they give no threshold.
    """
    set_aside = {db: why for db, why in (doubted or {}).items() if verdicts.get(db) == "present"}
    loudest_db = max((*set_aside, *unexplained_db), default=None)

    def standing() -> dict[float, Verdict]:
        return {db: verdict for db, verdict in verdicts.items() if db not in set_aside}

    for level_db in outvoted(standing(), likeliest_db) if likeliest_db else ():
        set_aside[level_db] = (
            f"{verdicts[level_db]} by itself, but the other levels contradict that;"
            " check the earphone and repeat this level"
        )
    if loudest_db is not None and "present" not in standing().values():
        below = [
            db for db, verdict in standing().items() if verdict == "absent" and db <= loudest_db
        ]
        reason = "silent by itself, but this or a louder level holds something unexplained"
        set_aside |= dict.fromkeys(below, reason)
    return Settled(threshold_of(standing()), set_aside)


def settled(
    result: Result,
    *,
    doubted: Mapping[float, str] | None = None,
    unexplained_db: Collection[float] = (),
) -> Result:
    """The result with the threshold and the verdicts that `settle` gives for its levels."""
    verdicts = {level.level_db: level.verdict for level in result.levels}
    threshold, set_aside = settle(verdicts, doubted=doubted, unexplained_db=unexplained_db)
    levels = [_inconclusive(level, set_aside.get(level.level_db)) for level in result.levels]
    return result.model_copy(update={"threshold": threshold, "levels": levels})


def _inconclusive(level: LevelResult, reason: str | None) -> LevelResult:
    if reason is None:
        return level
    return level.model_copy(update={"verdict": "inconclusive", "reason": reason})


def outvoted(verdicts: Mapping[float, Verdict], likeliest_db: Callable[[], float]) -> set[float]:
    """The fewest levels to set aside so that none is present below an absent one.

    Among equally few, the choice that puts the threshold nearest to `likeliest_db`.
    """
    present = [db for db, verdict in verdicts.items() if verdict == "present"]
    absent = [db for db, verdict in verdicts.items() if verdict == "absent"]
    if not present or not absent or min(present) > max(absent):
        return set()
    choices = {
        cut_db: {db for db in present if db < cut_db} | {db for db in absent if db >= cut_db}
        for cut_db in (*present, max(absent) + BRACKET_DB)
    }
    edge_db = likeliest_db()
    return choices[min(choices, key=lambda cut_db: (len(choices[cut_db]), abs(cut_db - edge_db)))]


def threshold_of(verdicts: Mapping[float, Verdict]) -> Threshold:
    """The interval runs from absent to present. Verdicts that contradict give no threshold."""
    upper_db = min((db for db, verdict in verdicts.items() if verdict == "present"), default=None)
    lower_db = max((db for db, verdict in verdicts.items() if verdict == "absent"), default=None)
    if upper_db is None:
        if lower_db is None:
            return Threshold()
        return Threshold(relation=">", level_db=lower_db, lower_db=lower_db)
    if lower_db is not None and lower_db > upper_db:
        return Threshold()
    bracketed = lower_db is not None and upper_db - lower_db <= BRACKET_DB
    return Threshold(
        relation="=" if bracketed else "<=", level_db=upper_db, lower_db=lower_db, upper_db=upper_db
    )
