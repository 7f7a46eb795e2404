"""Responses of the size that "absent" rules out, behind filters: `python -m benchmarks.bands`."""

import argparse
from functools import partial

import numpy as np

from abrd.analysis.profiles import PROFILES
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import on_all_cores, print_table, rate
from benchmarks.real import live
from support.paths import SHARED_DATA
from support.raw_eeg import RESPONSE_MS, Raw, onsets_s

REPORT_SEED, SWEEPS, SILENT_RUNS = 2, 4000, 10
SIZE_UV = PROFILES["adult"].absent_size_nv / 1000
NOISE_UV = (0.6, 1.2)
"""Quiet subjects, whose verdicts come soonest and leave the fewest sweeps to learn a band from."""
# The kind, corners and order, whether it runs both ways, and what abrd is told.
CASES = {
    "None": None,
    "Low-pass 800 Hz, order 8": ("lowpass", 800, 8, False, None),
    "Low-pass 1000 Hz, order 4, both ways": ("lowpass", 1000, 4, True, None),
    "100-1500 Hz, order 1": ("bandpass", (100, 1500), 1, False, None),
    "100-1500 Hz, order 2": ("bandpass", (100, 1500), 2, False, None),
    "100-830 Hz, order 4, both ways": ("bandpass", (100, 830), 4, True, None),
    "High-pass 150 Hz, order 1, both ways": ("highpass", 150, 1, True, None),
    "High-pass 220 Hz, order 1": ("highpass", 220, 1, False, None),
    "High-pass 220 Hz, order 2": ("highpass", 220, 2, False, None),
    "The same, stated": ("highpass", 220, 2, False, Band(220, 20_000)),
}


def response(rng, *, real):
    """Its wave before any filter, and its level."""
    if real:
        clicks = [shape for shape in live.shapes() if shape.group == "Clicks"]
        shape = clicks[rng.integers(len(clicks))]
        return shape(SIZE_UV, RESPONSE_MS), shape.level_db
    ear = SimulatedEar.draw(rng, threshold_db=rng.uniform(0, 60), loss="cochlear")
    wave_uv = ear.brainstem_uv(RESPONSE_MS, ear.threshold_db + 1)
    return SIZE_UV * wave_uv / np.ptp(wave_uv), ear.threshold_db + 1


def trial(seed, name, number, *, hears=True):
    """(verdict, sweeps). Tables and EEG take turns, and so do real and simulated shapes."""
    rng = np.random.default_rng((seed, number, list(CASES).index(name)))
    times_s = onsets_s(rng, SWEEPS, 45.1, 0.4 / 45.1)
    rms_uv = rng.uniform(*NOISE_UV) if hears else np.mean(NOISE_UV)
    raw, stated = Raw.draw(rng, times_s, seed=seed, kind="typical", rms_uv=rms_uv), None
    if hears:
        raw = raw.with_response(*response(rng, real=number % 4 < 2 and SHARED_DATA.is_dir()))
    if CASES[name]:
        *design, both_ways, stated = CASES[name]
        raw = raw.behind(*design, both_ways=both_ways)
    level = raw.as_table() if number % 2 and not stated else raw.as_eeg(stated)
    return level.verdict, level.sweeps_used


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bands", description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    options = parser.parse_args()
    rows = []
    for name in CASES:
        run = partial(trial, options.seed, name)
        verdicts = [verdict for verdict, _ in on_all_cores(run, options.runs)]
        silent = on_all_cores(partial(run, hears=False), SILENT_RUNS)
        counts = [verdicts.count(verdict) for verdict in ("absent", "inconclusive", "present")]
        rows.append([name, *counts, round(np.median([sweeps for _, sweeps in silent]))])
    absent = rate(sum(row[1] for row in rows), options.runs * len(rows))
    header = ["Filter", "Absent", "Inconclusive", "Present", "Sweeps at a silent level"]
    print_table(f"{options.runs} responses a row; absent in {absent}", header, rows)


if __name__ == "__main__":
    main()
