"""Series whose waves are known, real and simulated, and how a naming of them is scored."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.analysis.profiles import Profile
from abrd.analysis.series import analyze_series
from abrd.analysis.traces import LevelTraces, low_pass
from abrd.analysis.waves.marking import WAVES
from abrd_drivers.simulation.conditions import with_conditions
from abrd_drivers.simulation.ear import SimulatedEar
from support.real_ears import HUMAN_MS, WAVE_I_MS, chinchillas, ears
from support.simulated_series import Recorder

OUTCOMES = ("right", "in doubt", "unmarked", "wrong")
CLEAR_ABOVE_DB = 20
TOLERANCE_MS = {"adult": 0.5, "infant": 0.5, "mouse": 0.35}
"""Less than the time between any two waves."""


@dataclass(frozen=True, kw_only=True)
class Known:
    name: str
    levels: list[LevelTraces]
    profile: Profile
    true_ms: dict[float, dict[str, float]]
    """By level and wave, for the levels that are scored. NaN for a wave that the ear lacks."""
    needed: tuple[str, ...]
    """The waves that must be marked at some scored level."""
    stretch: float = 1.0

    def result(self):
        return analyze_series(self.levels, self.profile)

    def outcome(self, result=None, waves=WAVES):
        """One wrong mark with no doubt, at any scored level, makes the whole series wrong."""
        tolerance_ms = self.stretch * TOLERANCE_MS[self.profile.name]
        marks = [
            (name, wave, abs(wave.latency_ms - true_ms) <= tolerance_ms)
            for level in (result or self.result()).levels
            for name, true_ms in self.true_ms.get(level.level_db, {}).items()
            if name in waves and (wave := getattr(level, name))
        ]
        if any(not right and not wave.doubt for _, wave, right in marks):
            return "wrong"
        if any(wave.doubt for _, wave, _ in marks):
            return "in doubt"
        return "right" if set(self.needed) <= {name for name, *_ in marks} else "unmarked"


def simulated(rng, profile="adult", condition=None, severity=None, *, change=None, **series):
    """An ear that hears 10-30 dB, in noise as after some 2,000 to 10,000 sweeps."""
    mouse = profile == "mouse"
    recorder = Recorder(rng, profile=profile, end_ms=10 if mouse else 20)
    ear = SimulatedEar.draw(rng, threshold_db=rng.uniform(10, 30), profile=profile)
    severity = rng.random() if severity is None else severity
    ear = with_conditions(ear, {condition: severity} if condition else {}, rng)
    ear = change(ear) if change else ear
    noise_nv = rng.uniform(30, 120) if mouse else rng.uniform(10, 35)
    levels = recorder.series(ear, noise_nv, **{"single": rng.random() < 0.5} | series)
    true_ms = {
        level.level_db: {
            name: _true_ms(ear, number, level.level_db)
            for number, name in enumerate(WAVES, start=1)
        }
        for level in levels
        if level.level_db >= ear.threshold_db + CLEAR_ABOVE_DB
    }
    return Known(
        name=f"{profile} {condition} {severity:.2f}",
        levels=levels,
        profile=recorder.profile,
        true_ms=true_ms,
        needed=("wave_v",) if ear.last_wave == 5 and not mouse else ("wave_i",),
        stretch=ear.species.slowing / (0.3 if mouse else 1),
    )


def _true_ms(ear, number, level_db):
    """The wave's top, or its own place where a neighbour's slope leaves it no top."""
    if (top_ms := ear.wave_ms(number, level_db)) is None:
        return np.nan
    own_ms = ear._peaks_ms(level_db)[number - 1]
    return top_ms if abs(top_ms - own_ms) < 0.29 else own_ms


@cache
def real():
    """The series that have labels."""
    found = []
    for ear in (*ears(), *chinchillas()):
        low_pip = ear.profile.stimulus in ("pip500", "pip1000")
        first_ms = [ms for name, ms in WAVE_I_MS.items() if ear.name.startswith(name)]
        if ear.name in HUMAN_MS or (first_ms and not low_pip):
            true_ms = _followed(ear, first_ms[0]) if ear.mouse else _along_wave_v(ear)
            needed = ("wave_i",) if ear.mouse else ("wave_v",)
            name, levels = f"{ear.laboratory} {ear.name}", ear.levels
            found.append(
                Known(name=name, levels=levels, profile=ear.profile, true_ms=true_ms, needed=needed)
            )
    return found


def _clear(ear):
    least_db = min(ear.threshold_db + CLEAR_ABOVE_DB, ear.levels[0].level_db)
    return [level for level in ear.levels if level.level_db >= least_db]


def _followed(ear, at_ms):
    """The highest point of each smoothed trace near the label, or just after the louder one's."""
    true_ms, reach_ms = {}, (-0.3, 0.3)
    for level in _clear(ear):
        window = level.grid.window(*np.add(at_ms, reach_ms))
        at_ms = level.grid.times_ms[window][_smoothed_uv(level, ear.profile)[window].argmax()]
        true_ms[level.level_db], reach_ms = {"wave_i": float(at_ms)}, (-0.05, 0.25)
    return true_ms


def _along_wave_v(ear):
    """The intervals are taken to be the same at every level."""
    labels_ms = np.array(HUMAN_MS[ear.name])
    wave_v_ms = {ear.levels[0].level_db: labels_ms[-1]} | ear.latencies_ms
    curve = np.array(sorted(wave_v_ms.items())).T
    return {
        level.level_db: dict(
            zip(
                WAVES[::2],
                labels_ms - labels_ms[-1] + np.interp(level.level_db, *curve),
                strict=True,
            )
        )
        for level in _clear(ear)
    }


def _smoothed_uv(level, profile):
    cutoff_hz = 300 / NORMS[profile.name].wave_width_ms
    return low_pass(level.mean_uv, cutoff_hz, level.grid.sample_rate_hz)


def changed(levels, change, **grid):
    """`change` gets each trace."""
    return [
        replace(
            level,
            grid=replace(level.grid, **grid),
            a_uv=change(level.a_uv),
            b_uv=None if level.b_uv is None else change(level.b_uv),
            polarity_difference_uv=None,
        )
        for level in levels
    ]
