"""One level's A and B averages, kept up as sweeps arrive."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.figures import q_sample, statistics
from abrd.analysis.figures.averages import AVERAGES, Average, AverageName, blend, pool
from abrd.analysis.traces import Grid, LevelTraces
from abrd_protocol.arrays import Floats
from abrd_protocol.model import Verdict
from abrd_protocol.results import Statistics

# Sweeps of one polarity, half for A and half for B. Both are multiples of the deal, AABB.
BLOCK_SWEEPS = 128
HELD_BACK_SWEEPS = 32
"""A block is closed only once this many follow it, so the open one is never too small to judge."""


@dataclass(frozen=True)
class _Summary:
    """All that is kept of some sweeps."""

    a: Average
    b: Average
    scores: q_sample.Scores

    def __add__(self, other: "_Summary") -> "_Summary":
        return _Summary(
            pool([self.a, other.a]), pool([self.b, other.b]), self.scores + other.scores
        )

    def both(self) -> Average:
        return blend([self.a, self.b], [1, 1])


class _Polarity:
    """The sweeps of one polarity. Blocks end at fixed counts, so batch sizes change nothing."""

    def __init__(self, size: int, summarise: Callable[[Floats], _Summary | None]) -> None:
        self._summarise = summarise
        self._open = np.empty((BLOCK_SWEEPS + HELD_BACK_SWEEPS, size))
        self._held = 0
        self._closed: _Summary | None = None
        self._latest: _Summary | None = None

    def add(self, samples_uv: Floats) -> None:
        self._latest = None
        while len(samples_uv):
            taken = min(len(samples_uv), len(self._open) - self._held)
            self._open[self._held : self._held + taken] = samples_uv[:taken]
            self._held += taken
            samples_uv = samples_uv[taken:]
            if self._held == len(self._open):
                self._closed = self._through(BLOCK_SWEEPS)
                self._open[:HELD_BACK_SWEEPS] = self._open[BLOCK_SWEEPS:]
                self._held = HELD_BACK_SWEEPS

    def summary(self) -> _Summary | None:
        """None until both A and B have a sweep."""
        if self._latest is None:
            self._latest = self._through(self._held)
        return self._latest

    def _through(self, end: int) -> _Summary | None:
        block = self._summarise(self._open[:end])
        return block if self._closed is None or block is None else self._closed + block


class RunningAverages:
    """Time per sweep and memory are bounded, and only the sweeps and their order matter.

    The two polarities are averaged apart and then count equally, however many sweeps each has,
    so whatever flips with polarity cancels in A and in B.
    """

    def __init__(self, grid: Grid, response_ms: tuple[float, float], average: AverageName) -> None:
        self._grid = grid
        self._window = grid.window(*response_ms)
        self._average = AVERAGES[average]
        self._basis = q_sample.fourier_basis(len(grid.times_ms[self._window]))
        self._polarities: dict[int, _Polarity] = {}
        self._count = 0

    @property
    def count(self) -> int:
        return self._count

    def add(self, samples_uv: Floats, polarity: NDArray[np.int8]) -> None:
        """Takes accepted, filtered sweeps in time order; polarity is +1, -1 or 0 for unknown."""
        signs = set(polarity.tolist())
        for sign in signs:
            if sign not in self._polarities:
                self._polarities[sign] = self._new_polarity(sign)
            rows = samples_uv if len(signs) == 1 else samples_uv[polarity == sign]
            self._polarities[sign].add(rows)
        self._count += len(polarity)

    def traces(self, level_db: float, verdict: Verdict | None) -> LevelTraces | None:
        """None until A and B both have a sweep of each known polarity seen."""
        parts = self._summaries()
        if not parts:
            return None
        whole = _balanced(parts)
        difference_uv = None
        if 1 in parts and -1 in parts:
            difference_uv = (parts[1].both().trace_uv - parts[-1].both().trace_uv) / 2
        return LevelTraces(
            level_db=level_db,
            grid=self._grid,
            a_uv=whole.a.trace_uv.copy(),
            b_uv=whole.b.trace_uv.copy(),
            polarity_difference_uv=difference_uv,
            residual_noise_nv=statistics.residual_noise_nv(self._response(whole)),
            verdict=verdict,
        )

    def statistics(self) -> Statistics:
        parts = self._summaries()
        if not parts:
            return Statistics()
        whole = _balanced(parts)
        response = self._response(whole)
        return Statistics(
            fsp=statistics.fsp(response),
            fmp=statistics.fmp(response),
            correlation=statistics.correlation(
                whole.a.trace_uv[self._window], whole.b.trace_uv[self._window]
            ),
            snr_db=statistics.snr_db(response),
            q_sample_p=q_sample.p_values(whole.scores),
        )

    def _new_polarity(self, sign: int) -> _Polarity:
        # Unknown polarity may well be alternating, so it is dealt in pairs.
        in_a = np.resize([True, False] if sign else [True, True, False, False], 2 * BLOCK_SWEEPS)
        average, window, basis = self._average, self._window, self._basis

        def summarise(sweeps_uv: Floats) -> _Summary | None:
            to_a = in_a[: len(sweeps_uv)]
            if to_a.all():
                return None
            scores = q_sample.score(sweeps_uv[:, window] @ basis)
            return _Summary(average(sweeps_uv[to_a]), average(sweeps_uv[~to_a]), scores)

        return _Polarity(self._grid.size, summarise)

    def _summaries(self) -> dict[int, _Summary]:
        """By polarity; empty while one polarity has too few sweeps to cancel the other."""
        parts = {}
        for sign, polarity in sorted(self._polarities.items()):
            if (summary := polarity.summary()) is not None:
                parts[sign] = summary
            elif sign and -sign in self._polarities:
                return {}
        return parts

    def _response(self, whole: _Summary) -> Average:
        both = whole.both()
        return Average(both.trace_uv[self._window], both.noise_uv2[self._window], both.weight)


def _balanced(parts: dict[int, _Summary]) -> _Summary:
    """The two polarities in equal shares, pooled with any sweeps of unknown polarity."""
    if 1 not in parts or -1 not in parts:
        return reduce(add, parts.values())
    plus, minus = parts[1], parts[-1]
    each = 2 / (1 / plus.scores.count + 1 / minus.scores.count)
    pair = _Summary(
        blend([plus.a, minus.a], [1, 1]),
        blend([plus.b, minus.b], [1, 1]),
        plus.scores.counting_as(each) + minus.scores.counting_as(each),
    )
    return pair + parts[0] if 0 in parts else pair
