"""Random commands, faults and kills, against the rules of sound and truth."""

import argparse
import logging

from benchmarks.common import print_table
from support.exam_walks import ExamWalk
from support.walks import Walk, walk

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walks", type=int, default=200)
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--seed", type=int, default=100, help="of the first walk")
    parser.add_argument("--exams", action="store_true", help="in place of plain runs")
    options = parser.parse_args()
    logging.disable()  # the daemon logs each failed run
    seen = walk(
        range(options.seed, options.seed + options.walks),
        options.steps,
        ExamWalk if options.exams else Walk,
    )
    rows = [[what.capitalize(), f"{count:,}"] for what, count in sorted(seen.items())]
    print_table("No rule was broken in", ["What", "Count"], rows)
