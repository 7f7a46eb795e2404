"""Prints the tables of docs/evidence/waves.md."""

import argparse

import numpy as np

from benchmarks.waves import muscle, naming, picking, speed, thresholds, tracking
from support.paths import SHARED_DATA

PARTS = {
    "adults": naming.adults,
    "infants": naming.infants,
    "mice": naming.mice,
    "intervals": naming.intervals,
    "picking": picking.run,
    "hard": picking.run_hard_cases,
    "muscle": muscle.run,
    "thresholds": thresholds.run,
    "tracking": tracking.run,
    "speed": speed.run,
}
OF_REAL_EARS = {
    "people": naming.bent_people,
    "animals": naming.bent_animals,
    "together": naming.across_stimuli,
    "lone": naming.lone_traces,
}
if SHARED_DATA.is_dir():
    PARTS |= OF_REAL_EARS
# Tune on other seeds than this one.
REPORTED_SEED = 200


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seed", type=int, default=REPORTED_SEED)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    arguments = parser.parse_args()

    def streams(count):
        runs = range(max(1, round(count * arguments.share)))
        return (np.random.default_rng([arguments.seed, index]) for index in runs)

    for name in arguments.only:
        PARTS[name](streams)


if __name__ == "__main__":
    main()
