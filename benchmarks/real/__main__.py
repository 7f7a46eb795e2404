"""Prints the tables of docs/evidence/real.md, and draws every waterfall."""

import argparse
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.common import OUT
from benchmarks.real import fair, live, plots, silence, stress, thresholds, waves
from support.paths import SHARED_DATA

PARTS = {
    "animals": thresholds.animals,
    "fair": fair.run,
    "humans": thresholds.humans,
    "sweeps": thresholds.sweeps,
    "waves": waves.run,
    "plots": plots.run,
    "stress": stress.run,
    "silence": silence.run,
    "live": live.run,
}
REPORT_SEED = 2
"""Tune on other seeds than this one."""


@dataclass(frozen=True)
class Bench:
    seed: int
    share: float
    out: Path

    def streams(self, count, name):
        runs = range(max(3, round(count * self.share)))
        return (np.random.default_rng((self.seed, n, zlib.crc32(name.encode()))) for n in runs)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.real", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--out", type=Path, default=OUT, help="the folder for the waterfalls")
    options = parser.parse_args()
    if not SHARED_DATA.is_dir():
        sys.exit(f"{SHARED_DATA} is missing; it holds the real recordings")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        PARTS[name](Bench(options.seed, options.share, options.out))


if __name__ == "__main__":
    main()
