"""Who sits in the simulated rig: a model head, or an animal's recorded sweeps."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from abrd_drivers.simulation.cochlea import Cochlea, Stirred
from abrd_drivers.simulation.conditions import with_conditions
from abrd_drivers.simulation.ear import GROWTH_DB, RESPONSE_MS, SimulatedEar, likely_loss
from abrd_drivers.simulation.earphone import NHL_REFERENCE_DB_PESPL
from abrd_drivers.simulation.noise import EegNoise
from abrd_drivers.simulation.settings import Audiogram, SimulationSettings
from abrd_drivers.simulation.sounds import Sound
from abrd_protocol.arrays import Floats
from abrd_protocol.model import EARS, Ear, Route

SKULL_ATTENUATION_DB = 65.0
NEWBORN_BONE_ATTENUATION_DB = 15.0  # its skull is not yet one bone; an adult's loses nothing
NEWBORN_RATE_DELAY = 1.5  # against an adult's, from memory
# Octave-wide chirps against pips, in newborns near threshold (Ferm, Lightfoot and Stevens 2013;
# Ferm and Lightfoot 2015). The gain is gone at 80 dB nHL; where it begins to go is a guess.
CHIRP_HZ, CHIRP_GAINS = (500, 1000, 2000, 4000), (0.31, 0.64, 0.52, 0.64)
CHIRP_FADE_DB = (40.0, 80.0)
TIMES_MS = np.arange(0.0, RESPONSE_MS, 0.02)
SPREAD_STEP_MS = 0.7 / 16  # so that a pip's spread at each octave of 1 kHz is one of the steps


class Component(NamedTuple):
    """A part of what the electrodes see: `size` times a shape on `TIMES_MS`."""

    delay_ms: float
    size: float
    shape_uv: Floats
    side: Ear


class Head:
    """Two ears. Every sound reaches both, the far one through the skull."""

    def __init__(self, settings: SimulationSettings, rng: np.random.Generator) -> None:
        profile = settings.profile or "adult"
        self._human = profile != "mouse"
        self._losses = {ear: settings.loss_of(ear) for ear in EARS}
        self._across_db = {
            "air": SKULL_ATTENUATION_DB,
            "bone": NEWBORN_BONE_ATTENUATION_DB * (profile == "infant"),
        }
        self._gains_from_chirps = self._human and not settings.harsh
        individuals = {
            ear: SimulatedEar.draw(
                rng,
                threshold_db=_best_db(settings.audiogram(ear)),
                loss=self._losses[ear],
                profile=profile,
                muscle_uv=settings.muscle_uv,
            )
            for ear in EARS
        }
        self.ears = {
            ear: with_conditions(individual, settings.conditions_of(ear), rng.spawn(1)[0])
            for ear, individual in individuals.items()
        }
        """Each at its best frequency."""
        slowing = self.ears["right"].species.slowing
        self._rate_delay = slowing * (NEWBORN_RATE_DELAY if profile == "infant" else 1.0)
        self._cochleas = {
            ear: Cochlea(settings.audiogram(ear), self._losses[ear], harsh=settings.harsh)
            for ear in EARS
        }
        self.noise = EegNoise.draw(rng, settings.noise)
        if settings.noise_uv is not None:
            scale = settings.noise_uv / self.noise.rms_uv
            self.noise = replace(
                self.noise, rms_uv=settings.noise_uv, spike_uv=scale * self.noise.spike_uv
            )
        self._place = lru_cache(maxsize=256)(self._make_place)
        self._unspread_uv = lru_cache(maxsize=512)(self._make_unspread_uv)
        self._brainstem_uv = lru_cache(maxsize=1024)(self._make_brainstem_uv)
        self._muscle_uv = lru_cache(maxsize=256)(self._make_muscle_uv)
        self._microphonic_uv = lru_cache(maxsize=256)(self._make_microphonic_uv)
        self._stray_uv = lru_cache(maxsize=256)(self._make_stray_uv)

    def level_db(self, sound: Sound) -> float:
        """In the unit of this species' thresholds."""
        return round(sound.level_db_pespl - self._human * NHL_REFERENCE_DB_PESPL, 1)

    def answer(
        self, ear: Ear, sound: Sound, noise_db_spl: Mapping[Ear, float], route: Route = "air"
    ) -> Iterator[Component]:
        """To a sound at one ear, given the noise in each earphone. They come in order of onset."""
        level_db, delay_ms = self.level_db(sound), self._human * sound.delay_ms
        yield Component(
            delay_ms, sound.polarity, self._microphonic_uv(ear, round(2 * level_db) / 2), ear
        )
        if self.ears[ear].strays:
            yield Component(0.0, 1.0, self._stray_uv(ear, round(level_db)), ear)
        for side, cochlea in self._cochleas.items():
            # Thresholds are by air, so all that comes by bone gains what the middle ear takes.
            gap_db = cochlea.gap_db(sound)
            by_bone = route == "bone" or side != ear
            lost_db = self._across_db[route] * (side != ear) - gap_db * by_bone
            # The cochlea compares the noise with the sound as it was played.
            noises_db = (
                db + lost_db - (SKULL_ATTENUATION_DB - gap_db) * (side != source)
                for source, db in noise_db_spl.items()
            )
            stirred = cochlea.stir(sound, level_db - lost_db, max(noises_db, default=None))
            if stirred is None or not stirred.size:
                continue
            late_ms = delay_ms + self._rate_delay * stirred.delay_ms
            yield self._brainstem(side, sound, stirred, late_ms)
            if side == ear and self.ears[ear].muscle_uv:
                muscle_uv = self._muscle_uv(ear, stirred.threshold_db, round(stirred.level_db))
                yield Component(delay_ms, stirred.size, muscle_uv, ear)

    def _brainstem(self, ear: Ear, sound: Sound, stirred: Stirred, delay_ms: float) -> Component:
        threshold_db, level_db, size, _ = stirred
        size *= self._place(ear, threshold_db).amplitude_uv(level_db)
        if self._gains_from_chirps and sound.alignment:
            gain = float(np.interp(sound.middle_hz, CHIRP_HZ, CHIRP_GAINS))
            size *= 1 + sound.alignment * gain * float(np.interp(level_db, CHIRP_FADE_DB, (1, 0)))
        # Shapes are kept for whole decibels and a few spreads, since each is slow to make.
        steps = round(2 * math.log2(max(1.0, self._human * sound.spread_ms / SPREAD_STEP_MS)))
        return Component(
            delay_ms, size, self._brainstem_uv(ear, threshold_db, round(level_db), steps), ear
        )

    def _make_place(self, ear: Ear, threshold_db: float) -> SimulatedEar:
        loss = self._losses[ear] or likely_loss(threshold_db)
        return replace(self.ears[ear], threshold_db=threshold_db, loss=loss)

    def _make_unspread_uv(self, ear: Ear, threshold_db: float, level_db: float) -> Floats:
        """1 uV peak to peak, if no wave is missing."""
        place = self._place(ear, threshold_db)
        level_db = max(level_db, threshold_db + GROWTH_DB[0] + 0.1)  # it was rounded
        return place.brainstem_uv(TIMES_MS, level_db) / place.amplitude_uv(level_db)

    def _make_brainstem_uv(
        self, ear: Ear, threshold_db: float, level_db: float, steps: int
    ) -> Floats:
        """The wave broadens, and keeps its size and the time of its top."""
        sharp_uv = self._unspread_uv(ear, threshold_db, level_db)
        if not steps:
            return sharp_uv
        spread_uv = gaussian_filter1d(sharp_uv, SPREAD_STEP_MS * 2 ** (steps / 2) / TIMES_MS[1])
        early_ms = TIMES_MS[sharp_uv.argmax()] - TIMES_MS[spread_uv.argmax()]
        shape_uv: Floats = np.interp(TIMES_MS - early_ms, TIMES_MS, spread_uv / np.ptp(spread_uv))
        return shape_uv * (np.ptp(sharp_uv) if self.ears[ear].last_wave < 5 else 1.0)

    def _make_muscle_uv(self, ear: Ear, threshold_db: float, level_db: float) -> Floats:
        muscle = replace(self._place(ear, threshold_db), size=0, strays=())
        return muscle.response_uv(TIMES_MS, level_db, 0)

    def _make_microphonic_uv(self, ear: Ear, level_db: float) -> Floats:
        hair_cells = replace(self.ears[ear], size=0, muscle_uv=0, strays=())
        return hair_cells.response_uv(TIMES_MS, level_db, 1)

    def _make_stray_uv(self, ear: Ear, level_db: float) -> Floats:
        return self.ears[ear].stray_uv(TIMES_MS, level_db)


def _best_db(audiogram: Audiogram) -> float | None:
    return min((db for db in audiogram.values() if not isinstance(db, str)), default=None)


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
