"""How often a series of real noise is given a response."""

from collections import Counter

from abrd.analysis.series import analyze_series
from benchmarks.common import print_table, rate
from support.real_noise import KINDS

SERIES = 250


def run(bench):
    rows, totals, warnings = [], Counter(), Counter()
    for name, make in KINDS.items():
        counts = Counter()
        for rng in bench.streams(SERIES, name):
            levels, profile = make(rng)
            result = analyze_series(levels, profile)
            counts["series"] += 1
            counts["abrd"] += result.threshold.upper_db is not None
            counts[">"] += result.threshold.relation == ">"
            warnings.update(notice.code for notice in result.warnings)
        totals += counts
        rows.append(_row(name, counts))
    header = ["Noise", "Series", "Given a response", "Given `>`"]
    print_table("Series of real noise", header, [*rows, _row("All", totals)])
    print("\nWarnings on them:", dict(warnings))


def _row(name, counts):
    count = counts["series"]
    return [name, count, rate(counts["abrd"], count), f"{counts['>'] / count:.0%}"]
