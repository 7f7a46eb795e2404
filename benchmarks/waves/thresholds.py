"""Thresholds from averages, and what is found where there is no response."""

from collections import Counter

import numpy as np

from abrd.analysis.threshold import threshold_of
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import print_table, rate
from support.silences import SILENCES, silent_levels
from support.simulated_series import Recorder, judge_series


def threshold_error(rng):
    """The threshold's error in dB, and the verdicts at the true threshold and 10 dB below it."""
    recorder = Recorder(rng)
    true_db = int(rng.choice((10, 20, 30, 40, 50, 60)))
    loss = "conductive" if true_db > 20 and rng.random() < 0.5 else None
    ear = SimulatedEar.draw(rng, threshold_db=true_db, loss=loss)
    levels = recorder.series(ear, rng.uniform(10, 40), range(true_db + 30, true_db - 11, -10))
    verdicts = {level.level_db: level.verdict for level in judge_series(levels, recorder.profile)}
    threshold = threshold_of(verdicts)
    found = threshold.relation in ("=", "<=")
    return (
        threshold.level_db - true_db if found else np.inf,
        verdicts[true_db],
        verdicts[true_db - 10],
    )


def run(streams):
    errors_db, at, below = zip(*(threshold_error(rng) for rng in streams(200)), strict=True)
    count = len(errors_db)
    rows = [
        ["Threshold within 10 dB", rate(np.sum(np.abs(errors_db) <= 10), count)],
        ["Threshold exact", rate(errors_db.count(0), count)],
        ["Absent at the true threshold", rate(at.count("absent"), count)],
        ["Present 10 dB below it, where there is no response", rate(below.count("present"), count)],
    ]
    print_table(f"Thresholds of {count} simulated ears", ["Figure", "abrd"], rows)
    table = []
    for name, (count, options) in SILENCES.items():
        series = [silent_levels(rng, **options) for rng in streams(count)]
        marked = sum(any(level.verdict == "present" for level in levels) for levels in series)
        verdicts = Counter(level.verdict for levels in series for level in levels)
        table.append(
            [name, f"{marked} of {len(series)}", f"{verdicts['absent'] / verdicts.total():.0%}"]
        )
    print_table("No response", ["Traces hold", "Series given a response", "Levels absent"], table)
