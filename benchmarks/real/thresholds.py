"""Thresholds against the labels, beside two plain rules."""

import numpy as np

from abrd.analysis.presence.stored.series import LOG_LEVEL_LIMIT, WeighedSeries, responding_count
from abrd.analysis.presence.stored.time_axis import store
from abrd.offline.table_replay import replay_table
from benchmarks.common import print_table
from benchmarks.real.live import table_chunks
from benchmarks.verdicts import t2
from support.plain_rule import correlation_rule, error_db
from support.real_ears import ears, mouse_table, result_of

LOG_LIMITS = np.arange(0.5, 6.1, 0.5)


def _found_db(ear):
    return result_of(ear).threshold.upper_db


def _counts(errors_db):
    return [
        f"{np.sum(np.abs(errors_db) <= db)} ({np.mean(np.abs(errors_db) <= db):.0%})"
        for db in (10, 5)
    ]


def _left_out(mice):
    """Each mouse's threshold, with the level limit that suits the other laboratories best."""
    logs = {ear: WeighedSeries(store(ear.levels, ear.profile)).log_by_level for ear in mice}

    def error(ear, limit):
        count = responding_count(logs[ear], limit)
        return error_db(ear.levels[count - 1].level_db if count else None, ear.threshold_db)

    def cost(laboratory, limit):
        others = [abs(error(ear, limit)) for ear in mice if ear.laboratory != laboratory]
        return np.minimum(others, 20).mean()

    limits = {e.laboratory: min(LOG_LIMITS, key=lambda x: cost(e.laboratory, x)) for e in mice}
    return [error(ear, limits[ear.laboratory]) for ear in mice], limits


def mice(_bench):
    found = [ear for ear in ears() if ear.mouse]
    left_out, limits = _left_out(found)
    errors = np.array(
        [
            [error_db(_found_db(ear), ear.threshold_db) for ear in found],
            left_out,
            [error_db(correlation_rule(e.levels, e.profile), e.threshold_db) for e in found],
        ]
    )
    groups = {name: [ear.laboratory == name for ear in found] for name in limits}
    rows = [
        [name, sum(own), *(count for each in errors[:, own] for count in _counts(each))]
        for name, own in (groups | {"All": [True] * len(found)}).items()
    ]
    methods = ("abrd", "Left out", "Correlation")
    header = ["Laboratory", "Series", *(f"{m}, {db} dB" for m in methods for db in (10, 5))]
    print_table("Mouse thresholds within 10 and 5 dB of their labels", header, rows)
    print(f"\nLevel limit: {LOG_LEVEL_LIMIT}; with each laboratory left out:", *limits.values())
    missed = np.isinf(errors).sum(axis=1)
    print(
        f"Hearing ears with no response, or the reverse: abrd {missed[0]}, correlation {missed[2]}"
    )
    print(f"Mean error: abrd {errors[0][np.isfinite(errors[0])].mean():+.1f} dB")


def humans(_bench):
    rows = []
    for ear in (ear for ear in ears() if not ear.mouse):
        loud = [level for level in result_of(ear).levels if level.level_db >= ear.threshold_db]
        present = f"{sum(level.verdict == 'present' for level in loud)} of {len(loud)}"
        plain_db = correlation_rule(ear.levels, ear.profile)
        notation = result_of(ear).threshold.notation()
        rows.append([ear.name, ear.threshold_db, notation, plain_db and f"{plain_db:g}", present])
    header = ["Ear", "Readers", "abrd", "Correlation", "Present, from the readers' level up"]
    print_table("Human thresholds", header, rows)


def sweeps(_bench):
    """The one series whose sweeps were kept, and so the only one that T2 can judge."""
    table, rows = mouse_table(), []
    for name, search in (("abrd, every level", False), ("abrd, search", True)):
        result = replay_table(table, profile="mouse", search=search).result()
        rows.append([name, result.threshold.notation(), result.sweeps_total])
    for design in t2.DESIGNS["mouse"]:
        threshold_db, total, unbroken = None, 0, True
        for level_db in np.unique(table.level_db)[::-1]:
            count = int(np.sum(table.level_db == level_db))
            chunks = table_chunks(table, table.level_db == level_db, "mouse")
            (needed,) = t2.sweeps_to_present(chunks, table.grid, "mouse", [design], count)
            unbroken &= needed < count
            threshold_db, total = level_db if unbroken else threshold_db, total + needed
        rows.append([f"T2, {design}, every level", f"{threshold_db:g}", total])
    print_table("The mouse with sweeps, labelled 20 dB", ["Method", "Threshold", "Sweeps"], rows)
