"""Thresholds against the labels, beside two plain rules."""

import numpy as np

from abrd.offline.table_replay import replay_table
from benchmarks.common import print_table
from benchmarks.real.live import table_chunks
from benchmarks.verdicts import t2
from support.plain_rule import correlation_rule, error_db
from support.real_ears import chinchillas, ears, mouse_table, result_of


def animals(_bench):
    found, rows = [*(ear for ear in ears() if ear.mouse), *chinchillas()], []
    for name in dict.fromkeys(ear.laboratory for ear in found):
        own = [ear for ear in found if ear.laboratory == name]
        errors_db = np.array(
            [error_db(result_of(e).threshold.upper_db, e.threshold_db) for e in own]
        )
        near = [np.sum(np.abs(errors_db) <= db + 0.5) for db in (10, 5)]
        mean_db = errors_db[np.isfinite(errors_db)].mean()
        rows.append([name, len(own), *near, np.isinf(errors_db).sum(), f"{mean_db:+.1f}"])
    header = ["Laboratory", "Series", "Within 10 dB", "Within 5 dB", "Missed", "Mean error, dB"]
    print_table("Animals' thresholds against their labels", header, rows)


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
