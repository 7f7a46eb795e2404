"""Searches behind an amplifier's filter: stated to abrd, and kept from it as the baseline."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from abrd_drivers.amplifiers.band import Band
from benchmarks.common import on_all_cores, print_table
from support.filtering_rig import run_behind

THRESHOLD_DB = 20
REPORT_SEED = 2
CASES = {
    "No filter": (None, None),
    "70-2500 Hz, stated": (Band(70, 2500, 2), Band(70, 2500)),
    "220-3100 Hz, first order, unstated": (Band(220, 3100, 1), None),
    "220-3100 Hz, first order, stated": (Band(220, 3100, 1), Band(220, 3100)),
    "220-3100 Hz, second order, unstated": (Band(220, 3100, 2), None),
    "220-3100 Hz, second order, stated": (Band(220, 3100, 2), Band(220, 3100)),
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bands", description=__doc__)
    parser.add_argument("--ears", type=int, default=40)
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    options = parser.parse_args()
    rows, usual_ms = [], None
    for name, (true, stated) in CASES.items():

        def trial(number, true=true, stated=stated):
            ear = {"threshold_db": THRESHOLD_DB, "seed": 1000 * options.seed + number}
            with tempfile.TemporaryDirectory() as folder:
                found = run_behind(Path(folder), true, stated, ear)
                loud = run_behind(
                    Path(folder),
                    true,
                    stated,
                    ear | {"noise_uv": 0.5},
                    mode="level",
                    levels_db=[60],
                    max_sweeps=500,
                    stop_at_verdict=False,
                )
            wave_v = loud.levels[0].wave_v
            return found, wave_v.latency_ms if wave_v else np.nan

        results, latencies_ms = zip(*on_all_cores(trial, options.ears), strict=True)
        usual_ms = latencies_ms if usual_ms is None else usual_ms
        missed = sum(
            any(each.verdict == "absent" and each.level_db >= THRESHOLD_DB for each in r.levels)
            for r in results
        )
        near = sum(
            r.threshold.relation in ("=", "<=") and abs(r.threshold.level_db - THRESHOLD_DB) <= 10
            for r in results
        )
        minutes = np.median([r.sweeps_total / r.run.rate_hz / 60 for r in results])
        shift_ms = np.nanmedian(np.subtract(latencies_ms, usual_ms))
        rows.append([name, missed, near, f"{minutes:.1f}", f"{shift_ms:+.2f}"])
    header = ["Amplifier", "Called absent where it hears", "Within 10 dB", "Minutes", "Wave V, ms"]
    print_table(f"{options.ears} adult ears with a threshold of {THRESHOLD_DB} dB", header, rows)


if __name__ == "__main__":
    main()
