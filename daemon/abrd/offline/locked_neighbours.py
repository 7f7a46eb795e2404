"""Whether a level's average holds the responses to other stimuli, which came at fixed times."""

import numpy as np
from scipy.signal import fftconvolve

from abrd.analysis.profiles import Profile
from abrd.analysis.traces import Grid
from abrd.engine.signal.continuous_eeg import FilteredEeg, calm_mean_uv
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS
from abrd_protocol.arrays import Floats, Rows

RATE_HZ = 10_000.0
MOST_SWEEPS = 4000
# A borrowed wave counts from this share of the average's RMS, and this many times its chance size.
BORROWED_SHARE, OVER_CHANCE = 0.4, 2.0


class Neighbours:
    """Stimuli at random times add only noise to each other's averages, and that is allowed for."""

    def __init__(self, filtered: FilteredEeg, profiles: list[Profile]) -> None:
        """`profiles` has one for each track."""
        self._filtered, self._profiles = filtered, profiles
        self._members = list(filtered.eeg.conditions())
        self._condition = np.empty(len(filtered.eeg.track), np.intp)
        for number, rows in enumerate(self._members):
            self._condition[rows] = number
        end_ms = max(profile.tested_ms[1] for profile in profiles)
        self._grid = Grid(start_ms=0, sample_rate_hz=RATE_HZ, size=round(end_ms * RATE_HZ / 1000))
        self._responses_uv: dict[int, Floats] = {}

    def lend_to(self, rows: Rows) -> bool:
        """`rows` are the sweeps of one track and level."""
        rows, size = _thinned(rows), self._grid.size
        borrowed_uv, chance_uv2 = np.zeros(size), np.zeros(size)
        others, lags = self._others(rows)
        for condition in np.unique(self._condition[others]):
            own = self._condition[others] == condition
            shares = np.bincount(lags[own] + size, minlength=2 * size + 1) / len(rows)
            response_uv = self._response_uv(int(condition))
            borrowed_uv += fftconvolve(shares, response_uv)[size : 2 * size]
            chance_uv2 += fftconvolve(shares, response_uv**2)[size : 2 * size] / len(rows)
        window = self._grid.window(*self._profiles[self._filtered.eeg.track[rows[0]]].tested_ms)
        mean_uv = calm_mean_uv(self._filtered.epochs_uv(rows, self._grid))
        least_uv2 = max(
            BORROWED_SHARE**2 * np.var(mean_uv[window]), OVER_CHANCE**2 * chance_uv2[window].mean()
        )
        return bool(np.var(borrowed_uv[window]) > least_uv2)

    def _others(self, rows: Rows) -> tuple[Rows, Rows]:
        """Each stimulus near one of these, and how many steps of the grid later it came.

        A response to the same sound, as loud or quieter, would show that this level is heard.
        """
        eeg = self._filtered.eeg
        steps = eeg.onset_sample * RATE_HZ / eeg.sample_rate_hz
        firsts, ends = (
            np.searchsorted(steps, steps[rows] + at * self._grid.size) for at in (-1, 1)
        )
        counts = ends - firsts
        own = np.repeat(rows, counts)
        others = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        foreign = (eeg.track[others] != eeg.track[own]) | (eeg.level_db[others] > eeg.level_db[own])
        return others[foreign], np.rint(steps[others] - steps[own]).astype(np.intp)[foreign]

    def _response_uv(self, condition: int) -> Floats:
        if condition not in self._responses_uv:
            rows = _thinned(self._members[condition])
            end_ms = self._profiles[self._filtered.eeg.track[rows[0]]].tested_ms[1]
            within = (self._grid.times_ms >= ARTEFACT_END_MS) & (self._grid.times_ms < end_ms)
            mean_uv = calm_mean_uv(self._filtered.epochs_uv(rows, self._grid))
            self._responses_uv[condition] = mean_uv * within
        return self._responses_uv[condition]


def _thinned(rows: Rows) -> Rows:
    """By an odd step, which keeps both of two alternating polarities."""
    return rows[:: (len(rows) // MOST_SWEEPS) | 1]
