"""The two human ears of Wang et al. (2021)."""

from abrd.analysis.profiles import PROFILES
from abrd.analysis.threshold import threshold_of
from abrd.analysis.trace_verdicts import judge_series
from abrd.formats.averages import read_series
from benchmarks.common import SHARED_DATA, print_table

READERS_MEDIAN_DB = {"P3": 10, "P6": 5}
# Model-labelled, on the pooled runs.
WAVE_V_MS = {
    "P3": {60: 6.00, 50: 6.30, 40: 6.75, 30: 7.30, 20: 7.85},
    "P6": {60: 6.25, 50: 6.60, 40: 6.90, 30: 7.25, 20: 7.85},
}


def run(_streams):
    if not SHARED_DATA.is_dir():
        print(f"\nReal ears: skipped, as {SHARED_DATA} is missing")
        return
    table = []
    for ear, labels_ms in WAVE_V_MS.items():
        levels = judge_series(read_series([SHARED_DATA / "smartep" / ear]), PROFILES["adult"])
        threshold = threshold_of({level.level_db: level.verdict for level in levels})
        waves = {level.level_db: level.wave_v for level in levels}
        cells = [
            f"{waves[db].latency_ms:.2f} ({label_ms:.2f})" if waves[db] else "none"
            for db, label_ms in labels_ms.items()
        ]
        table.append([ear, threshold.notation(), READERS_MEDIAN_DB[ear], *cells])
    header = ["Ear", "Threshold", "Readers' median", *(f"V at {db} dB" for db in WAVE_V_MS["P3"])]
    print_table("Real ears: wave V in ms, with the label in brackets", header, table)
