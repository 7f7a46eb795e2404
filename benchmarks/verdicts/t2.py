"""Sequential Hotelling T2, with abrd's rejection limit and noise-weighted sweeps."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtrc, fdtrc

from abrd.analysis.profiles import PROFILES

MAX_SWEEPS, LOOK_SWEEPS = 8192, 32
WEIGHT_SPAN_SWEEPS = 5
FALSE_RATE, NULL_RUNS = 0.01, 10_000


class Design(NamedTuple):
    bins: int
    first_ms: float
    last_ms: float

    def __str__(self):
        return f"{self.bins} bins, {self.first_ms:g}-{self.last_ms:g} ms"

    def later(self, delay_ms):
        return Design(self.bins, self.first_ms + delay_ms, self.last_ms + delay_ms)

    def binning(self, grid):
        window = grid.window(self.first_ms, self.last_ms)
        bins, count = np.full(grid.size, -1), window.stop - window.start
        bins[window] = np.arange(count) * self.bins // count
        return 1.0 * (bins[:, None] == np.arange(self.bins))


_HUMAN = (
    Design(25, 1, 16),
    Design(14, 4, 14),
    Design(8, 4, 14),
    Design(12, 4, 10),
    Design(5, 4, 16),
)
DESIGNS = {
    "adult": _HUMAN,
    "infant": _HUMAN,
    "mouse": (Design(30, 1, 8.5), Design(20, 1, 6.5), Design(12, 1, 4.5)),
}
"""T2 is given the best of these, chosen after the runs."""


def weighted(sweeps, grid, profile):
    """The sweeps' weights; a rejected sweep weighs nothing."""
    tested_uv = sweeps.samples_uv[:, grid.window(*PROFILES[profile].tested_ms)]
    kept = np.abs(tested_uv).max(axis=1) <= PROFILES[profile].reject_uv
    variances = tested_uv.var(axis=1)
    variances[~kept] = np.median(variances)
    return kept / uniform_filter1d(variances, WEIGHT_SPAN_SWEEPS)


def by_look(rows):
    whole = len(rows) // LOOK_SWEEPS * LOOK_SWEEPS
    return rows[:whole].reshape(-1, LOOK_SWEEPS, *rows.shape[1:])


class Test:
    def __init__(self, design, grid):
        self._bins, self._binning = design.bins, design.binning(grid)
        self._count, self._total, self._squares = 0, 0.0, 0.0

    def add(self, sweeps_uv, weights):
        """The sweeps so far, and p, at each look."""
        bins, rows = self._bins, by_look(sweeps_uv @ self._binning * weights[:, None])
        counts = self._count + LOOK_SWEEPS * np.arange(1, len(rows) + 1)
        totals = self._total + rows.sum(axis=1).cumsum(axis=0)
        products = self._squares + (rows.transpose(0, 2, 1) @ rows).cumsum(axis=0)
        if len(rows):
            self._count, self._total, self._squares = counts[-1], totals[-1], products[-1]
        solved = np.linalg.solve(products + 1e-9 * np.eye(bins), totals[..., None])[..., 0]
        share = np.sum(totals * solved, axis=1) / counts
        ratio = share / np.maximum(1 - share, 1e-9) * (counts - bins) / bins
        return counts, np.where(counts > 2 * bins, fdtrc(bins, counts - bins, ratio), 1.0)


@cache
def p_limit(bins):
    """The p that 1% of silent runs in Gaussian noise reach at some look."""
    rng, looks = np.random.default_rng(bins), np.arange(1, MAX_SWEEPS // LOOK_SWEEPS + 1)
    highest = []
    for _ in range(NULL_RUNS // 500):
        walks = rng.standard_normal((500, len(looks), bins), np.float32).cumsum(axis=1)
        squares = np.sum(walks**2, axis=2) / looks
        highest += [*squares[:, looks * LOOK_SWEEPS > 2 * bins].max(axis=1)]
    return chdtrc(bins, np.quantile(highest, 1 - FALSE_RATE))


def sweeps_to_present(chunks, grid, profile, designs, max_sweeps=MAX_SWEEPS):
    """For each design; `max_sweeps` where it finds nothing."""
    tests, found, count = [Test(design, grid) for design in designs], {}, 0
    for sweeps in chunks:
        weights = weighted(sweeps, grid, profile)
        for design, test in zip(designs, tests, strict=True):
            if design not in found:
                counts, ps = test.add(sweeps.samples_uv, weights)
                if (ps <= p_limit(design.bins)).any():
                    found[design] = counts[np.argmax(ps <= p_limit(design.bins))]
        count += len(sweeps)
        if len(found) == len(designs) or count >= max_sweeps:
            break
    return [found.get(design, max_sweeps) for design in designs]
