"""Random commands, faults and delays, against the rules on sound. A breach prints its steps."""

import argparse
import logging

from benchmarks.common import print_table
from support.walks import walk

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walks", type=int, default=200)
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--seed", type=int, default=100, help="of the first walk")
    options = parser.parse_args()
    logging.disable()  # the daemon logs each failed run
    seen = walk(range(options.seed, options.seed + options.walks), options.steps)
    rows = [[what.capitalize(), f"{count:,}"] for what, count in sorted(seen.items())]
    print_table("No rule was broken in", ["What", "Count"], rows)
