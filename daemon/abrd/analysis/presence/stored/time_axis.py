"""Stored averages of any rate and length, brought onto one time axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from abrd.analysis.presence.interference.impostors import ADVICE
from abrd.analysis.presence.model.space import Space
from abrd.analysis.presence.model.weighing import Setting
from abrd.analysis.profiles import Profile
from abrd.analysis.traces import Grid, LevelTraces, low_pass
from abrd_protocol.arrays import Flags, Floats

RATE_HZ = 20_000.0
ALIAS_FREE_HZ = 6000.0
MIN_SPAN_MS, MIN_RATE_HZ = 4.0, 2000.0
COMMON_SHARE = 0.6
"""A trace that covers less of the longest one's window is left out, not made the measure."""
FLAT_UV, MAX_UV = 1e-6, 1e7


@dataclass(frozen=True, kw_only=True)
class Stored:
    """The usable levels, loudest first."""

    levels: list[LevelTraces]
    setting: Setting
    features: Floats
    differences: Floats
    """Of half of A - B, which has the noise of their mean."""
    paired: Flags

    @property
    def levels_db(self) -> list[float]:
        return [level.level_db for level in self.levels]

    @property
    def one_polarity(self) -> bool | None:
        """None unless every level says the same."""
        stated = {level.one_polarity for level in self.levels}
        return stated.pop() if len(stated) == 1 else None

    def changed(self, change: Callable[[int, Floats], Floats]) -> "Stored":
        """`change` gets a level's index and each of its traces."""
        levels = [
            replace(
                level,
                a_uv=change(index, level.a_uv),
                b_uv=None if level.b_uv is None else change(index, level.b_uv),
            )
            for index, level in enumerate(self.levels)
        ]
        return _stored(levels, self.setting)


def store(levels: Sequence[LevelTraces], profile: Profile) -> Stored | None:
    """None if every trace is flat, too short or not finite."""
    window_ms = profile.window_ms
    spans = [(level, span) for level in levels if (span := _span_ms(level, window_ms))]
    if not spans:
        return None
    first_ms, last_ms = max((span for _, span in spans), key=lambda ms: (ms[1] - ms[0], ms[0]))
    least_ms = max(COMMON_SHARE * (last_ms - first_ms), MIN_SPAN_MS)
    spans = [
        each for each in spans if min(each[1][1], last_ms) - max(each[1][0], first_ms) >= least_ms
    ]
    first_ms, last_ms = max(span[0] for _, span in spans), min(span[1] for _, span in spans)
    if last_ms - first_ms < MIN_SPAN_MS:
        return None
    usable = sorted((level for level, _ in spans), key=lambda e: (-e.level_db, e.a_uv.tobytes()))
    top_hz = min(profile.band_hz[1], *(0.45 * level.grid.sample_rate_hz for level in usable))
    first, last = np.ceil(first_ms * RATE_HZ / 1000 - 1e-6), np.floor(last_ms * RATE_HZ / 1000)
    return _stored(usable, _setting(profile, int(first), int(last), top_hz))


def _stored(levels: list[LevelTraces], setting: Setting) -> Stored:
    halves = np.array([_features(level, setting.space) for level in levels])
    differences = (halves[:, 0] - halves[:, 1]) / 2
    paired = np.linalg.norm(differences, axis=1) > 1e-6 * np.linalg.norm(halves[:, 0], axis=1)
    return Stored(
        levels=levels,
        setting=setting,
        features=halves.mean(axis=1),
        differences=differences,
        paired=paired,
    )


@lru_cache(maxsize=16)
def _setting(profile: Profile, first: int, last: int, top_hz: float) -> Setting:
    # The grid reaches back to the sound, since that is where artefacts begin.
    grid = Grid(start_ms=0.0, sample_rate_hz=RATE_HZ, size=last + 1)
    space = Space(grid, (1000 * first / RATE_HZ, np.inf), top_hz)
    return Setting.of(space, profile, ADVICE)


def _span_ms(level: LevelTraces, window_ms: tuple[float, float]) -> tuple[float, float] | None:
    grid = level.grid
    shapes = {np.shape(half) for half in (level.a_uv, level.b_uv) if half is not None}
    if not grid.sample_rate_hz >= MIN_RATE_HZ or shapes != {(grid.size,)} or grid.size < 2:
        return None
    first_ms, last_ms = max(grid.start_ms, window_ms[0]), min(grid.times_ms[-1], window_ms[1])
    if last_ms - first_ms < MIN_SPAN_MS:
        return None
    halves_uv = level.halves_uv[:, grid.window(first_ms, last_ms)]
    if not np.all(np.abs(halves_uv) < MAX_UV) or np.ptp(halves_uv, axis=1).min() < FLAT_UV:
        return None
    return float(first_ms), float(last_ms)


def _features(level: LevelTraces, space: Space) -> Floats:
    """Cut before it is filtered, so that an artefact outside the window stays outside."""
    grid = level.grid
    window = grid.window(space.times_ms[0], space.times_ms[-1])
    times_ms = grid.times_ms[window]
    halves_uv = low_pass(level.halves_uv[:, window], ALIAS_FREE_HZ, grid.sample_rate_hz)
    at_ms = np.clip(space.times_ms, times_ms[0], times_ms[-1])
    return space.of_window(CubicSpline(times_ms, halves_uv, axis=1)(at_ms))
