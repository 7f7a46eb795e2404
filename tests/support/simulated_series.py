"""Averaged traces of a simulated ear, as the live filter would leave them."""

from dataclasses import replace

import numpy as np
from scipy import signal

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series, examine_series
from abrd.analysis.traces import Grid, LevelTraces
from abrd.engine.signal.filters import band_sections, peak_delay_ms
from abrd_drivers.simulation.noise import EegNoise, NoiseSource

LEVELS_DB = tuple(range(80, 0, -10))
SETTLING_S = 0.1


class Recorder:
    """One subject's noise on one rig."""

    def __init__(self, rng, *, profile="adult", end_ms=20.0, sample_rate_hz=16000.0, band_hz=None):
        self.profile = PROFILES[profile]
        self.grid = Grid(
            start_ms=-1.0,
            sample_rate_hz=sample_rate_hz,
            size=round((end_ms + 1) * sample_rate_hz / 1000),
        )
        self.times_ms = self.grid.times_ms
        self._sections = band_sections(band_hz or self.profile.band_hz, sample_rate_hz)
        self._delay_ms = peak_delay_ms(self._sections, sample_rate_hz, profile)
        model = replace(EegNoise.draw(rng, "steady"), rms_uv=1.0)
        self._source = NoiseSource(model, sample_rate_hz, rng)
        self._state = np.zeros((len(self._sections), 2))
        self._scale = 1 / np.std(self._stream(round(5 * SETTLING_S * sample_rate_hz)))

    def _stream(self, count):
        noise, self._state = signal.sosfilt(
            self._sections, self._source.take(count), zi=self._state
        )
        return noise

    def noise_uv(self, rms_uv=1.0):
        return self._stream(2 * self.grid.size)[self.grid.size :] * self._scale * rms_uv

    def filtered_uv(self, wave):
        """`wave` maps times to microvolts."""
        return signal.sosfilt(self._sections, wave(self.times_ms + self._delay_ms))

    def response_uv(self, ear, level_db):
        """Of alternating polarity: the brainstem's and any muscle wave."""
        return self.filtered_uv(
            lambda ms: (ear.response_uv(ms, level_db, 1) + ear.response_uv(ms, level_db, -1)) / 2
        )

    def level(self, level_db, response_uv, noise_nv, *, verdict=None, single=False):
        """`noise_nv` is the expected RMS noise of the mean of A and B."""
        a_uv, b_uv = (response_uv + self.noise_uv(np.sqrt(2) * noise_nv / 1000) for _ in "AB")
        if single:
            a_uv, b_uv = (a_uv + b_uv) / 2, None
        return LevelTraces(level_db=level_db, grid=self.grid, a_uv=a_uv, b_uv=b_uv, verdict=verdict)

    def series(self, ear, noise_nv, levels_db=LEVELS_DB, **options):
        return [self.level(db, self.response_uv(ear, db), noise_nv, **options) for db in levels_db]

    def series_at_snr(self, ear, snr_db, levels_db=LEVELS_DB, **options):
        """The response's variance over the window against that of the noise in A and B's mean."""
        levels = []
        for level_db in levels_db:
            response_uv = self.response_uv(ear, level_db)
            level = self.level(level_db, 0.0, 1.0, **options)
            scale = np.std(response_uv) / np.std(level.mean_uv) / 10 ** (snr_db / 20)
            b_uv = None if level.b_uv is None else response_uv + scale * level.b_uv
            levels.append(replace(level, a_uv=response_uv + scale * level.a_uv, b_uv=b_uv))
        return levels


def mark_series(levels, profile):
    return examine_series(levels, profile).marks


def judge_series(levels, profile):
    return analyze_series(levels, profile).levels
