"""The clock map against the true onsets, with all that can go wrong with the marks."""

import numpy as np

from benchmarks.common import print_table
from support.clocks import map_onsets

FAULTS = {"drift_ppm": 5000, "lost": 0.1, "false": 0.1, "underflows": 6}
CASES = {
    "Drift of 5,000 ppm": {"drift_ppm": 5000},
    "And a tenth of the marks lost, as many false, and an underflow every 10 s": FAULTS,
    "And triggers rounded to samples at 16 kHz": FAULTS | {"rounded": True},
    "The same at 8 kHz": FAULTS | {"rounded": True, "rate_hz": 8000},
}


def run(bench):
    rows = []
    for name, faults in CASES.items():
        runs = [map_onsets((bench.seed, n), 60, **faults) for n in range(bench.count(50))]
        errors_ms = np.abs(np.concatenate([errors_ms for errors_ms, _ in runs]))
        played = sum(count for _, count in runs)
        lost = f"{1 - len(errors_ms) / played:.1%}"
        rows.append([name, f"{played:,}", lost, f"{errors_ms.max():.3f}", np.sum(errors_ms > 0.05)])
    print_table("Onsets", ["Faults", "Stimuli", "Lost", "Largest error, ms", "Over 0.05 ms"], rows)
