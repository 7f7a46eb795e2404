"""Wave V's marks against the simulated ear's own, also in hard cases."""

from dataclasses import replace

import numpy as np

from abrd_drivers.simulation.ear import SimulatedEar
from support.simulated_series import Recorder, mark_series

FEW_LEVELS_DB = (80, 60, 40)


def large_wave_iii(ear):
    return replace(ear, heights=(*ear.heights[:2], 1.5 * ear.heights[4], *ear.heights[3:]))


def fused(ear):
    latencies_ms, heights = list(ear.latencies_ms), list(ear.heights)
    latencies_ms[3], heights[3] = latencies_ms[4] - 0.7, 1.1 * heights[4]
    return replace(ear, latencies_ms=tuple(latencies_ms), heights=tuple(heights))


def delayed(ear):
    return replace(ear, delay_ms=ear.delay_ms + 2)


HARD_CASES = {
    "Wave III 1.5 times wave V": {"change": large_wave_iii},
    "IV fused with V, and higher": {"change": fused},
    "All waves 2 ms late": {"change": delayed},
    "10 ms window": {"rig": {"end_ms": 10}},
    "25 ms window at 5 kHz": {"rig": {"end_ms": 25, "sample_rate_hz": 5000}},
    "Levels stated 20 dB too high": {"error_db": 20},
    "Levels stated 20 dB too low": {"error_db": -20},
    "Single traces": {"single": True},
    "One single trace at 60 dB": {"single": True, "levels_db": (60,)},
    "Infant": {"rig": {"profile": "infant"}},
    "Live: 50, 30, 20 dB, called present, 0 dB SNR": {
        "levels_db": (50, 30, 20),
        "snr_db": 0,
        "verdict": "present",
        "rig": {"end_ms": 17},
    },
}


def errors_ms(rng, *, snr_db=10, change=None, rig=None, error_db=0, **series):
    """For each level: its dB, the default's error and uncertainty, and each picker's error."""
    recorder = Recorder(rng, **(rig or {}))
    ear = SimulatedEar.draw(rng, threshold_db=10, profile=recorder.profile.name)
    ear = change(ear) if change else ear
    levels = recorder.series_at_snr(ear, snr_db, **series)
    stated = [replace(level, level_db=level.level_db + error_db) for level in levels]
    rows = []
    for level, marks in zip(levels, mark_series(stated, recorder.profile), strict=True):
        wave = marks.wave_v
        found_ms = np.array([wave and wave.latency_ms, *marks.pickers_ms.values()], dtype=float)
        default_ms, *pickers_ms = found_ms - ear.wave_v_ms(level.level_db)
        rows.append([level.level_db, default_ms, wave.uncertainty_ms if wave else 0, *pickers_ms])
    return np.array(rows)


def false_muscle_waves(rng):
    """Whether one is found in each of two weak responses and two silent traces."""
    recorder = Recorder(rng)
    ear = SimulatedEar.draw(rng, threshold_db=20)
    levels = recorder.series(ear, rng.uniform(10, 80), (30, 20, 10, 0))
    return [marks.muscle_wave is not None for marks in mark_series(levels, recorder.profile)]
