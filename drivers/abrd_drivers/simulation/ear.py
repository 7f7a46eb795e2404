"""A simulated ear.

It is not made of the analysis's shapes. Both follow published latencies, though: its wave V curve
lies within 0.07 ms of the analysis's norm, so the simulator cannot show that the norm is right.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit

from abrd_protocol.arrays import Floats

Loss = Literal["normal", "cochlear", "conductive", "total", "neuropathy"]
Wave = Callable[[Floats, float], Floats]
"""From times in ms and a level to microvolts."""

# Peak to peak against dB above the ear's threshold. Human grand averages at 30-1500 Hz give
# 180-670 nV at 10-50 dB above behavioural threshold, which is taken to lie 10 dB below the ABR's.
GROWTH_DB = (-10, 0, 10, 20, 30, 40, 70)
GROWTH_UV = (0.0, 0.18, 0.30, 0.44, 0.57, 0.67, 0.85)
NORMAL_THRESHOLD_DB = 10.0
RESPONSE_MS = 25.0


@dataclass(frozen=True)
class Species:
    latencies_ms: tuple[float, ...]
    """Waves I-V at a high level."""
    heights: tuple[float, ...]
    width_ms: float
    slow_wave: float
    slowing: float
    """Latency shift with level, relative to a human's."""
    size: float
    early_fade_db: float
    """Waves before V are gone at threshold and whole this far above it."""
    step: float = 1.2
    """At most: how deep the trace stays for 10 ms after wave V, against that wave's height."""
    later_ms: tuple[float, float] = (0.0, 0.0)
    """The range of delays between laboratories, as from a speaker's distance."""
    pace_sd: float = 0.02
    """Of the log of the intervals between the waves."""
    variety: float = 0.0
    """Added between laboratories, to the log of each wave's height and of the whole size."""
    fused_share: float = 0.0
    """Of ears whose wave V has moved up to wave IV."""


SPECIES = {
    "adult": Species((1.6, 2.7, 3.8, 5.0, 5.65), (0.5, 0.2, 0.55, 0.35, 1), 0.27, 0.55, 1, 1, 60),
    "infant": Species((1.7, 3, 4.45, 5.8, 6.6), (0.7, 0.15, 0.75, 0.2, 1), 0.33, 0.7, 1, 0.85, 60),
    "mouse": Species(
        *((1.3, 2.2, 3, 3.9, 5), (0.9, 1, 0.55, 0.6, 0.25), 0.16, 0.05, 0.3, 4, 0),
        step=0.0,
        later_ms=(-0.2, 1.3),
        pace_sd=0.1,
        variety=0.35,
        fused_share=0.25,
    ),
}


@dataclass(frozen=True, kw_only=True)
class SimulatedEar:
    threshold_db: float | None
    """None for an ear with no response at any level."""
    loss: Loss
    species: Species
    size: float
    delay_ms: float
    latencies_ms: tuple[float, ...]
    heights: tuple[float, ...]
    widths_ms: tuple[float, ...]
    slow_wave: float
    trough_lag_ms: float
    step: float
    microphonic_uv: float
    """Peak height at 80 dB."""
    muscle_uv: float
    """Peak height of the post-auricular muscle wave at high levels."""
    muscle_latency_ms: float
    step_ms: float = 12.5
    """How long after wave V the step ends."""
    last_wave: int = 5
    """The waves after this one are missing, and the slow wave with them."""
    first_peak: float = 1.0
    """What is left of wave I's peak. The trough after it keeps its depth."""
    strays: tuple[Wave, ...] = ()
    """Waves that follow each stimulus of either polarity, and are not hearing."""

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        *,
        threshold_db: float | None,
        loss: Loss | None = None,
        profile: str = "adult",
        muscle_uv: float = 0.0,
    ) -> "SimulatedEar":
        """An individual. `loss` defaults to what the threshold suggests."""
        loss = loss or likely_loss(threshold_db)
        species = SPECIES[profile]
        microphonic_uv = {"total": 0.0, "neuropathy": 0.6, "cochlear": 0.05}.get(loss, 0.15)
        ear = cls(
            threshold_db=None if loss in ("total", "neuropathy") else threshold_db,
            loss=loss,
            species=species,
            size=species.size * rng.lognormal(0, 0.2),
            delay_ms=rng.normal(0, 0.2 * species.slowing),
            latencies_ms=tuple(species.latencies_ms + rng.normal(0, 0.25 * species.width_ms, 5)),
            heights=tuple(species.heights * rng.lognormal(0, (0.35, 0.35, 0.35, 0.35, 0.15))),
            widths_ms=tuple(species.width_ms * rng.lognormal(0, 0.15, 5)),
            slow_wave=species.slow_wave * rng.lognormal(0, 0.3),
            trough_lag_ms=rng.uniform(2.2, 4.0),
            step=0.0,
            microphonic_uv=microphonic_uv * rng.lognormal(0, 0.3),
            muscle_uv=muscle_uv,
            muscle_latency_ms=rng.normal(12.5, 0.7),
        )
        return ear._varied(rng.spawn(1)[0])

    def _varied(self, rng: np.random.Generator) -> "SimulatedEar":
        species, first_ms = self.species, self.latencies_ms[0]
        pace = rng.lognormal(0, species.pace_sd)
        latencies_ms = [first_ms + pace * (ms - first_ms) for ms in self.latencies_ms]
        if rng.random() < species.fused_share:
            latencies_ms[4] = latencies_ms[3] + 2.5 * self.widths_ms[3]
        return replace(
            self,
            latencies_ms=tuple(latencies_ms),
            heights=tuple(self.heights * rng.lognormal(0, species.variety, 5)),
            size=self.size * rng.lognormal(0, species.variety),
            delay_ms=self.delay_ms + rng.uniform(*species.later_ms),
            step=rng.uniform(0, species.step),
        )

    def amplitude_uv(self, level_db: float) -> float:
        """Peak to peak of the brainstem response, if none of its waves is missing."""
        if self.threshold_db is None:
            return 0.0
        above_db = level_db - self.threshold_db
        if self.loss == "cochlear" and above_db > 0:
            above_db *= 1 + max(0.0, self.threshold_db - 20) / 80  # recruitment
        return self.size * float(np.interp(above_db, GROWTH_DB, GROWTH_UV))

    def brainstem_uv(self, times_ms: Floats, level_db: float) -> Floats:
        amplitude_uv = self.amplitude_uv(level_db)
        if amplitude_uv == 0:
            return np.zeros_like(times_ms)
        whole = replace(self, last_wave=5)
        height = float(np.ptp(whole._shape(np.arange(0.0, RESPONSE_MS, 0.05), level_db)))
        return self._shape(times_ms, level_db) * (amplitude_uv / height)

    def response_uv(self, times_ms: Floats, level_db: float, polarity: int) -> Floats:
        """All that the electrodes see of one stimulus, against time from its arrival."""
        return (
            self.brainstem_uv(times_ms, level_db)
            + polarity * self._microphonic_uv(times_ms, level_db)
            + self._muscle_uv(times_ms, level_db)
            + self.stray_uv(times_ms, level_db)
        )

    def stray_uv(self, times_ms: Floats, level_db: float) -> Floats:
        return sum((wave(times_ms, level_db) for wave in self.strays), np.zeros_like(times_ms))

    def wave_v_ms(self, level_db: float) -> float | None:
        return self.wave_ms(5, level_db)

    def wave_ms(self, number: int, level_db: float) -> float | None:
        """The truth to score a mark against: the top of the noiseless wave, counted from 1."""
        if self.amplitude_uv(level_db) == 0 or number > self.last_wave:
            return None
        times_ms = self._peaks_ms(level_db)[number - 1] + np.linspace(-0.3, 0.3, 121)
        return float(times_ms[np.argmax(self._shape(times_ms, level_db))])

    def _conducted_db(self, level_db: float) -> float:
        if self.loss != "conductive" or self.threshold_db is None:
            return level_db
        return level_db - max(0.0, self.threshold_db - NORMAL_THRESHOLD_DB)

    def _above_db(self, level_db: float) -> float:
        return max(0.0, level_db - (self.threshold_db or 0.0))

    def _peaks_ms(self, level_db: float) -> Floats:
        shift_ms = 3.5 / (1 + np.exp((self._conducted_db(level_db) - 31) / 17))
        if self.loss == "cochlear":
            shift_ms += 0.6 * np.exp(-self._above_db(level_db) / 12)
        shift_ms = self.delay_ms + self.species.slowing * shift_ms
        peaks_ms: Floats = np.asarray(self.latencies_ms) + shift_ms
        return peaks_ms

    def _shape(self, times_ms: Floats, level_db: float) -> Floats:
        above_db = self._above_db(level_db)
        early = min(1.0, (above_db + 1) / (self.species.early_fade_db + 1))
        broadening = 1 + 0.7 * np.exp(-above_db / 25)
        peaks_ms = self._peaks_ms(level_db)
        shape = np.zeros_like(times_ms)
        for wave, peak_ms in enumerate(peaks_ms[: self.last_wave]):
            width_ms = self.widths_ms[wave] * broadening
            bump = lobe(times_ms, peak_ms, width_ms) * (1.0 if wave else self.first_peak)
            if wave != 3:  # IV rides on V's rising side and has no trough of its own
                bump = bump - 0.5 * lobe(times_ms, peak_ms + 2.6 * width_ms, 1.4 * width_ms)
            shape += self.heights[wave] * (1.0 if wave == 4 else early) * bump
        if self.last_wave < 5:
            return shape
        rise = lobe(-times_ms, 0.2 - peaks_ms[4], 1.1)
        trough = lobe(times_ms, peaks_ms[4] + self.trough_lag_ms, 1.3)
        after_ms = times_ms - peaks_ms[4]
        step = expit((after_ms - 1.3) / 0.4) * expit((self.step_ms - after_ms) / 1.4)
        shape += self.slow_wave * (rise - 0.9 * trough) - self.step * self.heights[4] * step
        return shape

    def _microphonic_uv(self, times_ms: Floats, level_db: float) -> Floats:
        height_uv = self.microphonic_uv * 10 ** (min(self._conducted_db(level_db) - 80, 10) / 30)
        decay_ms = 2.0 if self.loss == "neuropathy" else 0.7
        after_ms = np.maximum(times_ms - 0.2, 0)
        ring: Floats = np.sin(2 * np.pi * 1.1 * after_ms) * np.exp(-after_ms / decay_ms)
        return float(height_uv) * ring

    def _muscle_uv(self, times_ms: Floats, level_db: float) -> Floats:
        if self.muscle_uv == 0 or self.threshold_db is None:
            return np.zeros_like(times_ms)
        height_uv = self.muscle_uv * min(1.0, self._above_db(level_db) / 50)
        first = lobe(times_ms, self.muscle_latency_ms, 1.0)
        return height_uv * (first - 0.8 * lobe(times_ms, self.muscle_latency_ms + 3.2, 1.4))


def likely_loss(threshold_db: float | None) -> Loss:
    if threshold_db is None:
        return "total"
    return "normal" if threshold_db <= 20 else "cochlear"


def lobe(times_ms: Floats, peak_ms: float, width_ms: float) -> Floats:
    """A gamma-shaped bump of height 1: quick to rise, slow to fall."""
    order = 8
    scaled = np.maximum(1 + (times_ms - peak_ms) / (width_ms * np.sqrt(order)), 0)
    bump: Floats = scaled**order * np.exp(order * (1 - scaled))
    return bump
