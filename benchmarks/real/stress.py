"""Whether a threshold stays when its series is stored in another way."""

import numpy as np

from benchmarks.common import print_table, rate
from support.real_ears import ears
from support.stressed_copies import STRESSES, change_db, single


def run(_bench):
    rows, every = [], []
    for name, stress in STRESSES.items():
        tried = [ear for ear in ears() if stress is not single or ear.levels[0].paired]
        changes = {ear: change_db(ear, stress) for ear in tried}
        others = [f"{ear.name} {db:+g}" for ear, db in changes.items() if abs(db) > 5]
        rows.append([name, f"{len(tried) - len(others)} of {len(tried)}", ", ".join(others)])
        every += changes.values()
    rows.append(["All", rate(np.sum(np.abs(every) <= 5), len(every)), ""])
    print_table("Stressed copies", ["Copy", "Same threshold within 5 dB", "The others, dB"], rows)
