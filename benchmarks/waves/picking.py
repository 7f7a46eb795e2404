"""Wave V against the simulated ear's own, by SNR and in hard cases."""

import numpy as np

from abrd.analysis.waves.marking import PICKERS
from benchmarks.common import print_table, rate
from support.wave_v_errors import FEW_LEVELS_DB, HARD_CASES, errors_ms

TOLERANCE_MS = 0.3
SERIES_BY_SNR_DB = {10: 100, 0: 100, 20: 50, -3: 50}


def hits(errors):
    return rate(np.sum(np.abs(errors) <= TOLERANCE_MS), len(errors))


def default_figures(rows):
    errors, marked = rows[:, 1], np.isfinite(rows[:, 1])
    return [
        hits(errors),
        f"{np.mean(~marked):.1%}",
        f"{np.median(np.abs(errors[marked])):.3f}",
        f"{np.mean(np.abs(errors[marked]) <= 2 * rows[marked, 2]):.0%}",
    ]


def run(streams):
    titles = ["Default", "No mark", "Median error, ms", "Within 2 uncertainties"]
    table = []
    for snr_db, count in sorted(SERIES_BY_SNR_DB.items(), reverse=True):
        series = [errors_ms(rng, snr_db=snr_db) for rng in streams(count)]
        rows = np.vstack(series)
        loud = rows[rows[:, 0] >= 40]
        pickers = [f"{np.mean(np.abs(errors) <= TOLERANCE_MS):.1%}" for errors in loud[:, 3:].T]
        quiet = hits(rows[rows[:, 0] < 40, 1])
        table.append([snr_db, len(series), *pickers, *default_figures(loud), quiet])
    header = ["SNR, dB", "Series", *PICKERS, *titles, "Default at 10-30 dB"]
    print_table("Wave V within 0.3 ms at 40-80 dB nHL", header, table)


def run_hard_cases(streams):
    table = []
    for name, case in HARD_CASES.items():
        options = {"levels_db": FEW_LEVELS_DB} | case
        rows = np.vstack([errors_ms(rng, **options) for rng in streams(30)])
        table.append([name, *default_figures(rows)])
    header = ["Case", "Within 0.3 ms", "No mark", "Median error, ms", "Within 2 uncertainties"]
    print_table("Hard cases", header, table)
