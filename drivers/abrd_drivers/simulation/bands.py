"""A bank of band filters: how strong a stretch of sound is in each band, moment by moment."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from abrd_protocol.arrays import Floats, Floats32

Spectrum = NDArray[np.complex64]

LOWEST_HZ, HIGHEST_HZ = 250.0, 100_000.0
# Each filter is a Gaussian. They lie a sixth of an octave apart, and evenly where that would make
# an envelope too quick for its steps.
WIDTH_SHARE = 0.1  # its SD, against its centre
NARROWEST_HZ, WIDEST_HZ = 40.0, 550.0
SPACING_WIDTHS = 1.225
STEP_S = 0.25e-3
RINGING_S = 0.012  # room for the filters to ring in


class FilterBank:
    def __init__(self, sample_rate_hz: float) -> None:
        self.sample_rate_hz = sample_rate_hz
        self.step = round(STEP_S * sample_rate_hz)
        """Audio frames from one value of an envelope to the next."""
        centres_hz = [LOWEST_HZ]
        while centres_hz[-1] < min(HIGHEST_HZ, 0.45 * sample_rate_hz):
            width_hz = min(WIDTH_SHARE * centres_hz[-1], WIDEST_HZ)
            centres_hz.append(centres_hz[-1] + SPACING_WIDTHS * width_hz)
        self.centres_hz: Floats = np.array(centres_hz)
        self.widths_hz: Floats = np.clip(WIDTH_SHARE * self.centres_hz, NARROWEST_HZ, WIDEST_HZ)
        self.noise_gains: Floats = np.sqrt(4 * np.sqrt(np.pi) * self.widths_hz / sample_rate_hz)
        """The RMS of each envelope, for white noise of RMS 1."""
        self._filters = lru_cache(maxsize=None)(self._make_filters)
        self._rises = lru_cache(maxsize=None)(self._make_rises)

    def spectrum(self, samples: Floats32) -> Spectrum:
        """Padded to one of a few lengths, so that the filters are made only a few times."""
        steps = (len(samples) + RINGING_S * self.sample_rate_hz) / self.step
        spectrum: Spectrum = fft.rfft(samples, self.step * 32 * int(np.ceil(steps / 32)))
        return spectrum

    def envelopes(self, spectrum: Spectrum) -> Floats32:
        """Bands x steps. A steady tone at a band's centre gives its own amplitude."""
        bins, gains = self._filters(len(spectrum))
        envelopes: Floats32 = np.abs(fft.ifft(spectrum[bins] * gains, overwrite_x=True))
        return envelopes

    def between(self, spectrum: Spectrum, low: int, high: int) -> Floats32:
        """The sound again, fading out towards these two bands. Either may lie beyond the bank."""
        rises = self._rises(len(spectrum))
        samples: Floats32 = fft.irfft(spectrum * (rises[low + 1] - rises[high]))
        return samples

    def _make_rises(self, count: int) -> Floats32:
        """Row b passes band b and all above it, and nothing from the band below downwards."""
        bands = np.arange(len(self.centres_hz))
        place = np.interp(np.linspace(0, self.sample_rate_hz / 2, count), self.centres_hz, bands)
        rises = np.clip(place + 1 - np.arange(len(bands) + 1)[:, None], 0, 1)
        return (np.sin(np.pi / 2 * rises) ** 2).astype(np.float32)

    def _make_filters(self, count: int) -> tuple[NDArray[np.intp], Floats32]:
        """Each band takes only the bins about its centre, which is what makes the bank cheap."""
        frames = 2 * (count - 1)
        steps, bin_hz = frames // self.step, self.sample_rate_hz / frames
        bins = (
            np.rint(self.centres_hz / bin_hz).astype(int)[:, None] + np.arange(steps) - steps // 2
        )
        away = (bins * bin_hz - self.centres_hz[:, None]) / self.widths_hz[:, None]
        gains = np.exp(-(away**2) / 2) * (np.abs(away) < 6) * ((bins >= 0) & (bins < count))
        return np.clip(bins, 0, count - 1), (2 / self.step * gains).astype(np.float32)
