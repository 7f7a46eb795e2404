"""Each real series as another laboratory might have stored it."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.signal import butter, sosfilt, sosfilt_zi

from abrd.analysis.series import analyze_series
from support.known_waves import changed
from support.plain_rule import error_db
from support.real_ears import result_of

SHORT_MS = {"mouse": 7.0, "adult": 12.0}
OTHER_BAND_HZ = {"mouse": (500, 2000), "adult": (100, 1000)}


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
