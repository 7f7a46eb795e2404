"""The largest errors of the tracking method, on the tables of its paper."""

import numpy as np

from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import print_table
from support.tracking_tables import level_errors, rate_errors


def run(streams):
    ears = [SimulatedEar.draw(rng, threshold_db=10) for rng in streams(10)]
    table = [
        [name, *(f"{error:.1e}" for error in np.max([measure(ear) for ear in ears], axis=0))]
        for name, measure in (("1: level", level_errors), ("2: rate", rate_errors))
    ]
    header = ["Table", "Shift, ms", "Stretch", "Amplitude", "1 - R2"]
    print_table(f"Tracking: the largest errors over {len(ears)} ears", header, table)
