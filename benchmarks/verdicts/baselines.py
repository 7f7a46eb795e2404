"""What abrd is compared with. All get its rejection limit and noise-weighted sweeps."""

from itertools import islice

import numpy as np

from abrd.analysis.figures.averages import noise_points
from abrd.analysis.profiles import PROFILES
from benchmarks.verdicts import t2
from benchmarks.verdicts.t2 import LOOK_SWEEPS, MAX_SWEEPS, by_look
from support.subjects import CHUNK_SWEEPS

STAIRCASE_MAX_SWEEPS = 12_032
FMP_LIMIT, FMP_MS, FMP_FROM_SWEEPS, NOISE_STOP_UV = 3.1, (4.0, 14.0), 256, 0.040
FIXED_SWEEPS, FIXED_LEVELS_DB, FIXED_P = 2048, range(80, -1, -10), 0.01
FIXED_DESIGN = t2.Design(14, 4, 14)
LIMIT_RATIO = 100


def _weighted_chunks(subject, level_db, max_sweeps=MAX_SWEEPS):
    setup = subject.noise.setup
    for sweeps in islice(subject.chunks(level_db), max_sweeps // CHUNK_SWEEPS):
        yield sweeps.samples_uv, t2.weighted(sweeps, setup.grid, setup.profile)


def t2_sweeps(subject, level_db):
    """For each of its designs."""
    setup = subject.noise.setup
    designs = t2.DESIGNS[setup.profile]
    return t2.sweeps_to_present(subject.chunks(level_db), setup.grid, setup.profile, designs)


def limit_sweeps(subject, level_db):
    """A likelihood ratio test that knows the true wave and the true, steady noise."""
    noise, grid = subject.noise, subject.noise.setup.grid
    window = grid.window(1.0, np.inf)
    covariance = _covariance(noise.epochs_uv, window) * noise.scale**2
    wave_uv = subject.waves_uv(level_db)[0][window]
    match = np.linalg.solve(covariance, wave_uv)
    count, log_ratio = 0, 0.0
    for sweeps in islice(subject.chunks(level_db), MAX_SWEEPS // CHUNK_SWEEPS):
        path = log_ratio + np.cumsum((sweeps.samples_uv[:, window] - wave_uv / 2) @ match)
        if len(crossed := np.flatnonzero(path[1::2] >= np.log(LIMIT_RATIO))):
            return count + 2 * crossed[0] + 2
        count, log_ratio = count + CHUNK_SWEEPS, path[-1]
    return MAX_SWEEPS


_COVARIANCES = {}


def _covariance(epochs_uv, window):
    key = epochs_uv[0].tobytes()
    if key not in _COVARIANCES:
        covariance = np.cov(epochs_uv[::61, window], rowvar=False)
        # Far above the band there is no noise left, and a real amplifier would add its own.
        floor = 1e-4 * covariance.diagonal().mean() * np.eye(len(covariance))
        _COVARIANCES[key] = covariance + floor
    return _COVARIANCES[key]


def fmp_level(subject, level_db, noise_stop_uv):
    """(present, sweeps): on until Fmp reaches its limit or the noise its stop."""
    window = subject.noise.setup.grid.window(*FMP_MS)
    points = noise_points(window.stop - window.start)
    count, weight, total, squares = 0, 0.0, 0.0, 0.0
    for sweeps_uv, weights in _weighted_chunks(subject, level_db, STAIRCASE_MAX_SWEEPS):
        rows = by_look(sweeps_uv[:, window] * weights[:, None])
        counts = count + LOOK_SWEEPS * np.arange(1, len(rows) + 1)
        weight = weight + by_look(weights).sum(axis=1).cumsum()
        total = total + rows.sum(axis=1).cumsum(axis=0)
        squares = squares + (rows[..., points] ** 2).sum(axis=1).mean(axis=1).cumsum()
        present = total.var(axis=1, ddof=1) >= FMP_LIMIT * squares
        quiet = np.sqrt(squares) <= noise_stop_uv * weight
        if len(ends := np.flatnonzero((present | quiet) & (counts >= FMP_FROM_SWEEPS))):
            return present[ends[0]], counts[ends[0]]
        count, weight, total, squares = counts[-1], weight[-1], total[-1], squares[-1]
    return False, count


def staircase(subject, noise_stop_uv=NOISE_STOP_UV):
    """(threshold or None, sweeps): 10 dB down, 5 dB up, and no level twice.

    It starts where abrd does, and rises in abrd's steps until it has a first response.
    """
    profile = PROFILES[subject.noise.setup.profile]
    level_db, present, absent, sweeps = profile.start_level_db, [], [], 0
    while True:
        heard, used = fmp_level(subject, level_db, noise_stop_uv)
        (present if heard else absent).append(level_db)
        sweeps += used
        if not present:
            if level_db == profile.cap_db:
                return None, sweeps
            level_db = min(max(min(level_db + 20, 70), level_db + 10), profile.cap_db)
            continue
        lowest_db, silent_db = min(present), max(absent, default=profile.min_level_db - 5)
        if lowest_db - silent_db <= 5:
            return lowest_db, sweeps
        level_db = max(lowest_db - 10, silent_db + 5)


def fixed_series(subject):
    """(threshold or None, sweeps): one T2 test a level, down to the first that fails."""
    cap_db = PROFILES[subject.noise.setup.profile].cap_db
    levels_db, threshold_db = [cap_db, *FIXED_LEVELS_DB], None
    for level_db in levels_db:
        test = t2.Test(FIXED_DESIGN, subject.noise.setup.grid)
        looks = [test.add(*chunk) for chunk in _weighted_chunks(subject, level_db, FIXED_SWEEPS)]
        if looks[-1][1][-1] > FIXED_P:
            break
        threshold_db = level_db
    return threshold_db, FIXED_SWEEPS * len(levels_db)
