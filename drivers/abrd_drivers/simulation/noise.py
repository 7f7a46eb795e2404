"""Background EEG and interference."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from abrd_protocol.arrays import Floats

# The median of 100 published models of human EEG at 30-1500 Hz; the ends are extrapolated.
SPECTRUM_HZ = (1, 10, 30, 50, 100, 200, 300, 500, 1000, 1500, 3000, 50000)
SPECTRUM_DB = (8, 8, 3, 2, 0, -4, -6, -11, -15, -22, -30, -36)
BAND_HZ = (30, 1500)
MAINS_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.3, 5: 0.1}


@dataclass(frozen=True, kw_only=True)
class EegNoise:
    rms_uv: float = 2.5
    """At 30-1500 Hz, when calm."""
    tilt_db: float = 0.0
    """Added at 1500 Hz, and nothing at 100 Hz."""
    restlessness: float = 0.0
    """SD of the log of the noise level, drawn anew for each spell."""
    spell_s: float = 2.2
    """Mean length of a spell."""
    spikes_hz: float = 0.0
    spike_uv: float = 15.0
    """Median height; the heights have a heavy tail."""
    mains_hz: float = 50.0
    mains_uv: float = 0.0
    """Peak height of the fundamental."""

    @classmethod
    def draw(cls, rng: np.random.Generator, kind: str = "typical") -> "EegNoise":
        """One subject's noise: 1.3-3.5 uV from the 5th to the 95th centile, median 2.5."""
        rms_uv = np.interp(rng.random(), (0, 0.05, 0.5, 0.95, 1), (1.0, 1.3, 2.5, 3.5, 4.2))
        return replace(
            NOISE_KINDS[kind],
            rms_uv=float(rms_uv),
            tilt_db=rng.normal(0, 4),
            mains_hz=float(rng.choice((50, 60))),
        )


NOISE_KINDS = {
    "steady": EegNoise(),
    "restless": EegNoise(restlessness=0.5),
    "heavy-tailed": EegNoise(restlessness=0.35, spell_s=0.03, spikes_hz=3.0),
    "mains": EegNoise(mains_uv=8.0),
    "typical": EegNoise(restlessness=0.25, spell_s=4.0, spikes_hz=0.3, mains_uv=1.5),
}


class NoiseSource:
    """Endless noise. It is made in fixed blocks, so the sizes asked for do not change it."""

    def __init__(self, model: EegNoise, sample_rate_hz: float, rng: np.random.Generator) -> None:
        self._model = model
        self._rate_hz = sample_rate_hz
        self._rng = rng
        self._kernel = _shaping_kernel(model, sample_rate_hz)
        self._block = 7 * len(self._kernel)
        self._white = rng.standard_normal(len(self._kernel) - 1)
        self._ready = np.empty(0)
        self._gain, self._spell_left = 1.0, 0
        self._mains_phase = rng.uniform(0, 2 * np.pi)

    def take(self, count: int) -> Floats:
        parts, held = [self._ready], len(self._ready)
        while held < count:
            parts.append(self._next_block())
            held += self._block
        ready = np.concatenate(parts) if len(parts) > 1 else self._ready
        self._ready = ready[count:]
        return ready[:count].copy()

    def _next_block(self) -> Floats:
        white = np.concatenate(
            (self._white, self._rng.standard_normal(self._block) * self._gains())
        )
        self._white = white[self._block :]
        noise: Floats = fftconvolve(white, self._kernel, mode="valid")
        self._add_spikes(noise)
        if self._model.mains_uv:
            noise += self._mains()
        return noise

    def _gains(self) -> Floats:
        gains = np.ones(self._block)
        position = 0
        while self._model.restlessness and position < self._block:
            if self._spell_left == 0:
                self._gain = self._rng.lognormal(0, self._model.restlessness)
                spell_s = self._rng.exponential(self._model.spell_s)
                self._spell_left = 1 + int(spell_s * self._rate_hz)
            length = min(self._spell_left, self._block - position)
            gains[position : position + length] = self._gain
            position += length
            self._spell_left -= length
        return gains

    def _add_spikes(self, noise: Floats) -> None:
        for _ in range(self._rng.poisson(self._model.spikes_hz * self._block / self._rate_hz)):
            width = self._rng.uniform(0.3e-3, 2e-3) * self._rate_hz
            phase = np.arange(-3 * width, 6 * width) / width
            spike = np.exp(-(phase**2)) - 0.4 * np.exp(-(((phase - 2) / 1.6) ** 2))
            height_uv = self._model.spike_uv * self._rng.lognormal(0, 0.8)
            start = self._rng.integers(self._block - len(spike))
            noise[start : start + len(spike)] += self._rng.choice((-1, 1)) * height_uv * spike

    def _mains(self) -> Floats:
        step = 2 * np.pi * (self._model.mains_hz + self._rng.normal(0, 0.02)) / self._rate_hz
        phase = self._mains_phase + step * np.arange(1, self._block + 1)
        self._mains_phase = float(phase[-1] % (2 * np.pi))
        hum = np.zeros(self._block)
        for order, height in MAINS_HARMONICS.items():
            hum += height * np.sin(order * phase)
        return self._model.mains_uv * hum


def _shaping_kernel(model: EegNoise, sample_rate_hz: float) -> Floats:
    size = 2 ** int(np.ceil(np.log2(0.2 * sample_rate_hz)))
    frequency_hz = np.maximum(np.fft.rfftfreq(size, 1 / sample_rate_hz), 1)
    level_db = np.interp(np.log(frequency_hz), np.log(SPECTRUM_HZ), SPECTRUM_DB)
    level_db += model.tilt_db * np.clip(np.log(frequency_hz / 100) / np.log(15), 0, 1)
    gain = 10 ** (level_db / 20)
    in_band = (frequency_hz >= BAND_HZ[0]) & (frequency_hz <= BAND_HZ[1])
    gain *= model.rms_uv / np.sqrt(2 * np.sum(gain[in_band] ** 2) / size)
    kernel: Floats = np.roll(np.fft.irfft(gain), size // 2) * np.hanning(size)
    return kernel
