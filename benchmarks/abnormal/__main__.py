"""Prints the tables of docs/evidence/abnormal.md."""

import argparse
from dataclasses import dataclass

from benchmarks.abnormal import bent, simulated
from support.searches import trial_rng

PARTS = {
    "stored": simulated.stored,
    "live": simulated.live,
    "rig": simulated.rig,
    "bent": bent.run,
}
REPORT_SEED = 2
"""Tune on other seeds than this one."""


@dataclass(frozen=True)
class Bench:
    seed: int
    share: float
    rows: list[str]

    def streams(self, count, name):
        return [trial_rng(self.seed, n, name) for n in range(max(2, round(count * self.share)))]

    def chosen(self, named):
        rows = named.items()
        return {name: each for name, each in rows if any(word in name for word in self.rows)}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.abnormal", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--rows", nargs="+", default=[""], help="only those with these words")
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of runs")
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    options = parser.parse_args()
    for name in options.only:
        PARTS[name](Bench(options.seed, options.share, options.rows))


if __name__ == "__main__":
    main()
