"""Whole searches through the simulated rig, for what only a whole run shows."""

from collections import Counter

import numpy as np

from benchmarks.common import print_table
from support.searches import latency_errors_ms, rig_search

# (profile, stimulus, whether the ear hears). None has a muscle wave, hum or a loud artefact.
CASES = {
    "Adults, clicks": ("adult", "click", True),
    "Infants, 1 kHz pips": ("infant", "pip1000", True),
    "Mice, clicks": ("mouse", "click", True),
    "Mice, 16 kHz pips": ("mouse", "pip16000", True),
    "Deaf adults, 0.5 kHz pips": ("adult", "pip500", False),
    "Deaf infants, 2 kHz pips": ("infant", "pip2000", False),
}
RUNS = 50


def run(bench):
    rows = []
    for case, (name, (profile, stimulus, hears)) in enumerate(CASES.items()):

        def trial(seed, number, case=case, options=(profile, stimulus), hears=hears):
            rng = np.random.default_rng((seed, number, case))
            threshold_db = float(rng.uniform(10, 50)) if hears else "none"
            return rig_search(int(rng.integers(2**31)), *options, threshold_db)

        runs = bench.run(trial, RUNS)
        codes = Counter(
            n.code for _, result in runs for n in result.warnings if n.code != "masking"
        )
        right = sum(_right(*each) for each in runs)
        late = ""
        if stimulus == "click":
            late = f"{np.median(np.concatenate([latency_errors_ms(*each) for each in runs])):+.2f}"
        warned = ", ".join(f"{code} {count}" for code, count in codes.items()) or "none"
        rows.append([name, len(runs), right, late, warned])
    header = ["Ears", "Runs", "Right within 10 dB", "Median latency error, ms", "Warnings"]
    print_table("Through the simulated rig", header, rows)


def _right(ear, result):
    if ear.threshold_db is None:
        return result.threshold.relation == ">"
    found_db = result.threshold.upper_db
    return found_db is not None and abs(found_db - ear.threshold_db) <= 10
