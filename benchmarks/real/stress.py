"""Each real series as another laboratory might have stored it."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from abrd.analysis.series import analyze_series
from benchmarks.common import print_table, rate
from benchmarks.real.thresholds import error_db
from support.real_ears import ears, result_of

SHORT_MS = {"mouse": 7.0, "adult": 12.0}
OTHER_BAND_HZ = {"mouse": (500, 2000), "adult": (100, 1000)}


def changed(levels, change, **grid):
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


def scaled(factor, ear):
    return changed(ear.levels, lambda uv: factor * uv)


def moved(later_ms, ear):
    return changed(ear.levels, np.copy, start_ms=ear.levels[0].grid.start_ms + later_ms)


def single(ear):
    return [replace(level, a_uv=level.mean_uv, b_uv=None) for level in ear.levels]


def shortened(ear):
    end_ms = SHORT_MS[ear.profile.name] + ear.profile.stimulus_delay_ms
    size = ear.levels[0].grid.window(0, end_ms).stop
    return changed(ear.levels, lambda uv: uv[:size], size=size)


def filtered(ear):
    rate_hz = ear.levels[0].grid.sample_rate_hz
    sections = butter(1, OTHER_BAND_HZ[ear.profile.name], "bandpass", fs=rate_hz, output="sos")
    return changed(ear.levels, lambda uv: sosfilt(sections, uv, zi=sosfilt_zi(sections) * uv[0])[0])


def coarse(ear):
    return [level for level in ear.levels if (ear.levels[0].level_db - level.level_db) % 10 == 0]


STRESSES = {
    "Scaled by 1/20": partial(scaled, 1 / 20),
    "Scaled by 20": partial(scaled, 20),
    "0.5 ms earlier": partial(moved, -0.5),
    "0.75 ms later": partial(moved, 0.75),
    "1.5 ms later": partial(moved, 1.5),
    "One trace a level": single,
    "A shorter window": shortened,
    "A narrower band": filtered,
    "10 dB steps": coarse,
}


def change_db(ear, stress):
    found_db = analyze_series(stress(ear), ear.profile).threshold.upper_db
    return error_db(found_db, result_of(ear).threshold.upper_db)


def run(_bench):
    rows, every = [], []
    for name, stress in STRESSES.items():
        tried = [ear for ear in ears() if stress is not single or ear.levels[0].paired]
        changes = {ear: change_db(ear, stress) for ear in tried}
        others = [f"{ear.name} {db:+g}" for ear, db in changes.items() if abs(db) > 5]
        rows.append([name, f"{len(tried) - len(others)} of {len(tried)}", ", ".join(others)])
        every += changes.values()
    rows.append(["All", rate(np.sum(np.abs(every) <= 5), len(every)), ""])
    print_table("Stressed copies", ["Copy", "Same threshold within 5 dB", "The others, dB"], rows)
