"""What the benchmarks share."""

import multiprocessing

import numpy as np
from scipy.stats import binomtest

from support.paths import ROOT

OUT = ROOT / "benchmarks" / "out"


_trials = []


def _trial(number):
    return _trials[-1](number)


def on_all_cores(trial, count):
    """`trial` of 0 to count - 1. The first runs here, so that the workers inherit its caches."""
    first = trial(0)
    _trials.append(trial)
    with multiprocessing.get_context("fork").Pool() as pool:
        return [first, *pool.map(_trial, range(1, count), max(1, count // 100))]


def rate(hits: int, runs: int) -> str:
    """A share in percent, with its 95% Wilson interval."""
    low, high = binomtest(int(hits), int(runs)).proportion_ci(method="wilson")
    return f"{100 * hits / runs:.2f}% ({100 * low:.2f}-{100 * high:.2f})"


def ratio(sweeps, baseline, resamples=2000):
    """The ratio of the means, with a 95% bootstrap interval over the paired runs."""
    picks = np.random.default_rng(0).integers(len(sweeps), size=(resamples, len(sweeps)))
    low, high = np.percentile(sweeps[picks].sum(1) / baseline[picks].sum(1), (2.5, 97.5))
    return f"{sweeps.sum() / baseline.sum():.2f} ({low:.2f}-{high:.2f})"


def print_table(title: str, header: list[str], rows: list[list[object]]) -> None:
    """Markdown, ready for the manual."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
