"""What one live marking costs."""

import time

import numpy as np

from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import print_table
from support.simulated_series import Recorder, mark_series


def cost_ms(rng, count):
    recorder = Recorder(rng, end_ms=17)
    ear = SimulatedEar.draw(rng, threshold_db=10)
    levels = recorder.series_at_snr(ear, 3, np.linspace(80, 10, count), verdict="present")
    start = time.process_time()
    mark_series(levels, recorder.profile)
    return 1000 * (time.process_time() - start)


def run(streams):
    table = [
        [count, f"{np.median([cost_ms(rng, count) for rng in streams(15)]):.0f}"]
        for count in (1, 5, 10)
    ]
    print_table("One call of mark_series", ["Levels", "Median processor time, ms"], table)
