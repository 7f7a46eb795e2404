"""Prints the tables of docs/evidence/verdicts.md and draws its plot."""

import os

from support.paths import SHARED_DATA

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads

import argparse
from pathlib import Path

from benchmarks.common import OUT
from benchmarks.verdicts import plots, sections

REPORT_SEED = 2
"""The engine was tuned on seed 1, which has other ears and other noise."""


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.verdicts", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=sections.ALL, default=list(sections.ALL))
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    parser.add_argument("--out", type=Path, default=OUT, help="the folder for the plots")
    options = parser.parse_args()
    if not SHARED_DATA.is_dir():
        print(f"{SHARED_DATA} is missing, so the rows with real recordings are left out")
    bench = sections.Bench(options.seed, options.share, has_real_data=SHARED_DATA.is_dir())
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.only:
        measured = sections.ALL[name](bench)
        if name in plots.BY_SECTION:
            plots.BY_SECTION[name](measured, options.out / f"verdicts-{name}.png")


if __name__ == "__main__":
    main()
