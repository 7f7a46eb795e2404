"""The noise of stored averages, which no sweeps are left to tell.

It is learned from A - B where there is a pair, and otherwise from what a fit leaves over.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import ndimage

from abrd.analysis.presence.interference.tones import Tones
from abrd.analysis.presence.model.band import BandFinder, Edge, Passband
from abrd.analysis.presence.model.likelihood import Features, NoiseCovariance
from abrd.analysis.presence.model.space import Space
from abrd.analysis.presence.model.weighing import Setting
from abrd_protocol.arrays import Flags, Floats

STIFFNESS = 1.0
"""The penalty on bends in the spectrum, drawn on log axes."""
FLOOR_SHARE = 0.02
"""No band counts as emptier than this: a filter that took its noise took its waves too."""
PAIR_FREEDOM, SINGLE_FREEDOM = 20.0, 10.0
OWN_SHARE = 0.6
"""Of a single trace's noise; the rest is the series' usual noise."""
FIT_ROUNDS = 12
NEIGHBOUR_SHIFTS = np.linspace(-1, 1, 21)
LEAST_POWER_SHARE = 1e-8


@dataclass(frozen=True)
class TraceNoise:
    colour: NoiseCovariance
    variances: Floats
    dimensions: float
    paired: Flags
    measured: Floats
    """The features' variances before smoothing, on any scale."""
    count: float
    """How many traces they come from."""

    @classmethod
    def fit(cls, powers: Floats, paired: Flags) -> "TraceNoise":
        """From levels x features of squared noise."""
        powers = powers + LEAST_POWER_SHARE * powers.mean(axis=1, keepdims=True)
        ranks = np.arange(1.0, powers.shape[1] + 1)
        spectrum = 1 / ranks
        for _ in range(2):
            variances = np.mean(powers / spectrum, axis=1)
            # What a fit leaves of a large response is not all noise.
            weights = np.where(paired, 1.0, np.minimum(np.quantile(variances, 0.4) / variances, 1))
            measured = weights @ (powers / variances[:, None]) / weights.sum()
            smooth, doubt = _smoothed(measured, float(weights.sum()))
            spectrum = smooth * doubt + FLOOR_SHARE * np.mean(smooth * ranks) / ranks
        dimensions = float(np.sum(smooth / spectrum))
        variances = np.sum(powers / spectrum, axis=1) / dimensions
        steadied = variances**OWN_SHARE * np.median(variances) ** (1 - OWN_SHARE)
        variances = np.where(paired, variances, steadied)
        colour = NoiseCovariance(np.diag(spectrum))
        return cls(colour, variances, dimensions, paired, measured, float(weights.sum()))

    def band(self, setting: Setting) -> Passband:
        """The filter that the traces seem to have passed, beyond the profile's own."""
        # In a few traces, one feature can be nearly empty by chance.
        steadied = ndimage.gaussian_filter1d(self.measured, 1 / self.count)
        return _finder(setting).likeliest(steadied, self.count)

    def average(self, index: int, features: Floats) -> Features:
        return Features(
            features=features,
            colour=self.colour,
            variance=float(self.variances[index]),
            freedom=PAIR_FREEDOM if self.paired[index] else SINGLE_FREEDOM,
            dimensions=self.dimensions,
        )

    @property
    def rms_uv(self) -> Floats:
        return np.asarray(np.sqrt(self.variances * self.colour.covariance.trace()))


@lru_cache(maxsize=4)
def _finder(setting: Setting) -> BandFinder:
    space, usual = setting.space, Passband(Edge(setting.profile.band_hz[0], 2))
    return BandFinder(space, Tones(space, lambda _, tones: tones), usual)


def unshared(features: Floats, setting: Setting) -> Floats:
    """A first guess at each trace's noise: what the next louder or quieter one lacks."""
    space, wave_ms = setting.space, setting.bank.repertoire.wave_ms
    if len(features) == 1:
        return _levelled(features, space, wave_ms)
    weights = np.sqrt(space.frequencies_hz)
    copies = [space.shifted(each, 0.5 * wave_ms * NEIGHBOUR_SHIFTS) for each in features]
    left = features.copy()
    for index, own in enumerate(features):
        near = np.vstack([copies[at] for at in (index - 1, index + 1) if 0 <= at < len(features)])
        lengths = np.linalg.norm(near * weights, axis=1)
        scores = near @ (own * weights**2) / lengths
        best = int(scores.argmax())
        left[index] -= max(scores[best], 0) / lengths[best] * near[best]
    # Copies of one trace leave nothing, and yet hold noise.
    return np.where(left.std(axis=1, keepdims=True) > 1e-3 * features.std(), left, features)


def _levelled(features: Floats, space: Space, wave_ms: float) -> Floats:
    """With the large stretches turned down: noise is spread evenly, and waves are not."""
    waves_uv = space.waves_uv(features)
    power = ndimage.gaussian_filter1d(
        waves_uv**2, 0.75 * wave_ms * space.grid.sample_rate_hz / 1000
    )
    return space.of_window(waves_uv / np.sqrt(np.maximum(power / np.median(power), 1)))


def _smoothed(powers: Floats, count: float) -> tuple[Floats, Floats]:
    """The likeliest smooth spectrum behind means of `count` squares, and its margin of error."""
    axis = np.log(np.arange(1.0, len(powers) + 1) + 1)
    steps = np.diff(axis)
    slopes = np.diff(np.eye(len(axis)), axis=0) / steps[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt(steps[1:, None])
    penalty = STIFFNESS * bends.T @ bends
    inverse = np.linalg.inv(penalty + 0.5 * count * np.eye(len(axis)))
    logs = np.log(ndimage.uniform_filter1d(powers, 7, mode="nearest").clip(powers.min()))
    for _ in range(FIT_ROUNDS):
        surplus = np.minimum(powers * np.exp(-logs) - 1, 20)
        logs += 0.7 * inverse @ (0.5 * count * surplus - penalty @ logs)
    return np.exp(logs), np.exp(inverse.diagonal())
