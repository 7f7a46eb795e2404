"""From the levels' verdicts to a threshold."""

from collections.abc import Callable, Mapping

from abrd_protocol.model import Verdict
from abrd_protocol.results import Threshold

BRACKET_DB = 10.0 + 1e-6
UNEXPLAINED_ABOVE = "silent by itself, but a louder level holds something unexplained"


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
