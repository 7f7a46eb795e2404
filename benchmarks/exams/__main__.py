"""Prints the tables of docs/evidence/exams.md and draws its plot."""

import argparse

from benchmarks.exams import mice, newborn, onsets, people, silence
from benchmarks.exams.runs import Bench

REPORT_SEED = 2
"""The exam was tuned on seed 1, which has other heads and other noise."""
SECTIONS = {
    "audiograms": people.audiograms,
    "hard": people.hard_cases,
    "babies": people.babies,
    "newborn": newborn.run,
    "screening": people.screening,
    "whole-rig": people.whole_rig,
    "silent-track": silence.silent_track,
    "deaf": silence.deaf_ears,
    "mice": mice.run,
    "onsets": onsets.run,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.exams", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    options = parser.parse_args()
    for name in options.only:
        SECTIONS[name](Bench(options.seed, options.share))


if __name__ == "__main__":
    main()
