"""Steady tones: whether they can keep step with the stimuli, and which one an average holds."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from abrd.analysis.presence.interference.impostors import Impostor
from abrd.analysis.presence.model.likelihood import Family, Features, as_shares, log_sum
from abrd.analysis.presence.model.space import Space
from abrd_protocol.arrays import Floats

LOWEST_HZ, STEP_HZ = 28.0, 4.0
"""Where tones are sought from, and how finely. A sweep is too short to tell closer ones apart."""
MOST_GAIN = 2.5
"""Of a tone's power in a sum of sweeps, against unrelated onsets. Wide intervals give 1.7."""


def can_lock(onsets_s: Floats) -> bool:
    """True if a tone would add up over these onsets, as at a fixed rate or in a fixed pattern."""
    rate_hz, longest_s = 2000, 300
    at = np.rint((onsets_s - onsets_s[0]) * rate_hz).astype(np.intp)
    at = at[at < longest_s * rate_hz]
    size = fft.next_fast_len(int(at[-1]) + rate_hz, real=True)
    gains = np.abs(fft.rfft(np.bincount(at), size)) ** 2 / len(at)
    gains = gains[round(LOWEST_HZ * size / rate_hz) :]
    smooth = ndimage.uniform_filter1d(gains, round(STEP_HZ * size / rate_hz))
    # Among n frequencies, chance makes the largest gain about log(n) times its surroundings.
    return bool(max(smooth.max(), gains.max() / np.log(len(gains))) > MOST_GAIN)


class Tones:
    """The features of a cosine and a sine at each frequency."""

    def __init__(self, space: Space, recorded: Callable[[Floats, Floats], Floats]) -> None:
        """`recorded` takes the frequencies and a tone of each on the grid, and filters them."""
        top_hz = min(2 * space.frequencies_hz[-1], space.grid.sample_rate_hz / 2)
        self.frequencies_hz: Floats = np.arange(STEP_HZ / 2, top_hz, STEP_HZ)
        phases = 2 * np.pi * np.outer(self.frequencies_hz, space.grid.times_ms / 1000)
        waves = [recorded(self.frequencies_hz, wave(phases)) for wave in (np.cos, np.sin)]
        self.features = space.features(np.array(waves))
        first, end = np.searchsorted(self.frequencies_hz, (LOWEST_HZ, space.frequencies_hz[-1]))
        self._sought = self.features[:, first:end]
        self._shares = as_shares(1 / self.frequencies_hz[first:end])

    def strongest(self, average: Features) -> Impostor:
        """The tone that explains most of the average, at any phase and strength."""
        cosines, sines = self._sought @ average.colour.whitener
        seen = average.features @ average.colour.whitener / np.sqrt(average.variance)
        cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
        sines -= cosines * np.sum(sines * cosines, axis=1, keepdims=True)
        energies = (cosines @ seen) ** 2 + (sines @ seen) ** 2 / np.sum(sines**2, axis=1)
        best = int(energies.argmax())
        rows = np.concatenate(self._sought[:, max(best - 1, 0) : best + 2])
        log_cost = energies[best] / 2 - log_sum(energies / 2, self._shares)
        return Impostor("hum", Family.shapeless(rows.T @ rows / np.sum(rows**2)), log_cost)
