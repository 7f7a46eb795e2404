"""Who sits in the simulated rig: a model head, or an animal's recorded sweeps."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from abrd_drivers.arrays import Floats
from abrd_drivers.simulation.ear import RESPONSE_MS, SimulatedEar
from abrd_drivers.simulation.earphone import NHL_REFERENCE_DB_PESPL, Heard
from abrd_drivers.simulation.noise import NoiseModel
from abrd_drivers.simulation.settings import SimulationSettings
from abrd_protocol.model import Ear

SKULL_ATTENUATION_DB = 65.0
MASKED_THRESHOLD_OFFSET_DB = 25.0  # noise in dB SPL hides a click this much lower in dB nHL
TIMES_MS = np.arange(0.0, RESPONSE_MS, 0.02)


class Head:
    """Two ears. A loud sound crosses to the far one unless noise masks it there."""

    def __init__(self, settings: SimulationSettings, rng: np.random.Generator) -> None:
        profile = settings.profile or "adult"
        self._human = profile != "mouse"
        left = settings.left_threshold_db
        thresholds: dict[Ear, float | str] = {
            "right": settings.threshold_db,
            "left": settings.threshold_db if left is None else left,
        }
        self.ears = {
            ear: SimulatedEar.draw(
                rng,
                threshold_db=None if isinstance(threshold_db, str) else threshold_db,
                loss=settings.loss,
                profile=profile,
                muscle_uv=settings.muscle_uv,
            )
            for ear, threshold_db in thresholds.items()
        }
        self.noise = NoiseModel.draw(rng, settings.noise)
        if settings.noise_uv is not None:
            scale = settings.noise_uv / self.noise.rms_uv
            self.noise = replace(
                self.noise, rms_uv=settings.noise_uv, spike_uv=scale * self.noise.spike_uv
            )
        self._response_uv = lru_cache(maxsize=256)(self._compute_uv)

    def level_db(self, heard: Heard) -> float:
        """In the unit of this species' thresholds."""
        return round(heard.level_db_pespl - self._human * NHL_REFERENCE_DB_PESPL, 1)

    def answer_uv(
        self, times_ms: Floats, ear: Ear, heard: Heard, far_noise_db_spl: float | None
    ) -> Floats:
        level_db = self.level_db(heard)
        crossing_db = level_db - SKULL_ATTENUATION_DB
        masked = far_noise_db_spl is not None and (
            crossing_db <= far_noise_db_spl - MASKED_THRESHOLD_OFFSET_DB
        )
        response_uv = self._response_uv(ear, level_db, heard.polarity, masked, heard.spread_ms)
        times_ms = times_ms - self._human * heard.delay_ms
        answer_uv: Floats = np.interp(times_ms, TIMES_MS, response_uv, left=0, right=0)
        return answer_uv

    def _compute_uv(
        self, ear: Ear, level_db: float, polarity: int, masked: bool, spread_ms: float
    ) -> Floats:
        near, far = self.ears[ear], self.ears["left" if ear == "right" else "right"]
        brainstem_uv = near.brainstem_uv(TIMES_MS, level_db)
        others_uv = near.response_uv(TIMES_MS, level_db, polarity) - brainstem_uv
        if not masked:
            brainstem_uv += far.brainstem_uv(TIMES_MS, level_db - SKULL_ATTENUATION_DB)
        if self._human and spread_ms and (size_uv := np.ptp(brainstem_uv)):
            # The wave broadens, and keeps its size and the time of its top.
            spread_uv = gaussian_filter1d(brainstem_uv, spread_ms / TIMES_MS[1])
            early_ms = TIMES_MS[brainstem_uv.argmax()] - TIMES_MS[spread_uv.argmax()]
            spread_uv *= size_uv / np.ptp(spread_uv)
            brainstem_uv = np.interp(TIMES_MS - early_ms, TIMES_MS, spread_uv)
        return others_uv + brainstem_uv


class RecordedSweeps:
    """Answers each click with a real sweep of its level, never the same one twice."""

    def __init__(
        self, samples_uv: Floats, level_db: Floats, *, sample_rate_hz: float, start_ms: float
    ) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.start_ms = start_ms
        self._samples_uv = samples_uv
        self._rows = {
            float(level): iter(np.flatnonzero(level_db == level)) for level in np.unique(level_db)
        }

    def take_uv(self, level_db: float) -> Floats:
        """NaN where the level was never recorded, or is used up."""
        nearest_db = min(self._rows, key=lambda level: abs(level - level_db))
        row = next(self._rows[nearest_db], None) if abs(nearest_db - level_db) < 1 else None
        if row is None:
            return np.full(self._samples_uv.shape[1], np.nan)
        sweep_uv: Floats = self._samples_uv[row]
        return sweep_uv
