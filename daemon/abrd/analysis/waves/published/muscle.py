"""The post-auricular muscle wave, found and removed by matching pursuit with Gabor atoms.

Trzaskowski, Jedrzejczak, Pilka, Kochanek and Skarzynski (2011). Beyond their method, the atoms
are fitted beside the brainstem response, so that wave V's trough is not taken for muscle, and
must stand out from the noise.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from abrd.analysis.norms import muscle_window_ms
from abrd.analysis.presence.model.likelihood import Family, Features, NoiseCovariance, log_sum
from abrd.analysis.presence.model.space import Space, bumps, gaussian
from abrd.analysis.presence.model.weighing import Setting
from abrd_protocol.arrays import Floats

ATOM_WIDTHS_MS = np.geomspace(0.6, 1.9, 5)
ATOM_KHZ = np.array((0.02, 0.1, 0.15, 0.2, 0.25))
ATOM_STEP_MS = 0.4
MAX_ATOMS = 3
# In noise variances: what the first atom must explain, alone and below a level that has the wave,
# and what each further one must.
CLEAR_GAIN, SUPPORTED_GAIN, ATOM_GAIN = 22.0, 12.0, 18.0
PRESENT_SHARE = 10 ** (-5 / 10)
"""The paper counts the wave as present under a signal-to-wave ratio of 5 dB."""
LEFT_SHARE = 0.15
"""About this much of the wave, wherever it is large, is left after its removal."""
TAIL_PER_MS = 0.5
HEIGHT_ERROR = 0.05
"""The wave's height is doubted by this share, as it overlaps the response."""
RESPONSE_SIZES = np.geomspace(0.01, 1.5, 12)
"""Of the trace's own size."""


@dataclass(frozen=True, kw_only=True)
class Muscle:
    """The best account of a trace as holding a muscle wave, whether or not it does."""

    atoms: Floats
    """Rows of centre in ms, SD in ms and frequency in kHz."""
    heights_uv: Floats
    """Of the atoms' cosines, then of their sines."""
    energy_share: float = 0.0
    score: float = 0.0
    """The share, or less while the wave could be noise."""

    @property
    def found(self) -> bool:
        return self.score >= PRESENT_SHARE

    def wave_uv(self, times_ms: Floats) -> Floats:
        return np.asarray(self.heights_uv @ np.vstack(tuple(_gabors(times_ms, self.atoms))))

    def covers(self, time_ms: float) -> bool:
        """Whether the time lies within three SDs of an atom's centre."""
        return bool(np.any(np.abs(time_ms - self.atoms[:, 0]) <= 3 * self.atoms[:, 1]))

    def left_behind(self, space: Space) -> Floats:
        """The covariance of what its removal may leave, or take from the response."""
        centres_ms = space.times_ms[:: len(space.times_ms) // 30]
        near = bumps(space.times_ms, centres_ms, ATOM_WIDTHS_MS[0])
        heights_uv = np.sqrt(near @ self.wave_uv(space.times_ms) ** 2 / near.sum(axis=1))
        return _leftovers(space, centres_ms, LEFT_SHARE * heights_uv)


NO_MUSCLE = Muscle(atoms=np.zeros((0, 3)), heights_uv=np.zeros(0))


def find_muscle(
    setting: Setting, average: Features, level_db: float, *, in_louder_level: bool
) -> Muscle:
    space, window_ms = setting.space, muscle_window_ms(setting.profile)
    if window_ms is None or space.times_ms[-1] < window_ms[0] + 1:
        return NO_MUSCLE
    pursuit = _Pursuit(setting, average, level_db, window_ms)
    least_gain = SUPPORTED_GAIN if in_louder_level else CLEAR_GAIN
    muscle, gain = pursuit.run(least_gain)
    wave_uv = muscle.wave_uv(space.times_ms)
    share = min(float(np.var(wave_uv) / np.sum(average.features**2)), 1.0)
    # The height less its error, so that noise does not lift a small wave over the limit.
    score = share * max(1 - np.hypot(HEIGHT_ERROR, 0.8 / np.sqrt(max(gain, 1.0))), 0.0) ** 2
    if gain < least_gain:
        score = min(score, PRESENT_SHARE * max(gain, 0) / least_gain)
    return replace(muscle, energy_share=share, score=float(score))


class _Pursuit:
    """Orthogonal matching pursuit, with the noise and any brainstem response whitened."""

    def __init__(
        self, setting: Setting, average: Features, level_db: float, window_ms: tuple[float, float]
    ) -> None:
        self._setting, self._average = setting, average
        self._atoms, self._dictionary = _dictionary(setting.space, window_ms)
        centres_ms = np.arange(window_ms[0] - ATOM_WIDTHS_MS[0], window_ms[1] + 6, 0.5)
        self._anything_late = _leftovers(setting.space, centres_ms, np.full(len(centres_ms), 0.3))
        self._usual = setting.bank.usual(level_db)
        self._size_uv = float(np.ptp(setting.space.waves_uv(average.features)))
        self._beside(average.features, self._size_uv)

    def run(self, least_gain: float) -> tuple[Muscle, float]:
        """The atoms, and the noise variances that they explain."""
        atoms = np.zeros((0, 3))
        while len(atoms) < MAX_ATOMS:
            atom, gain = self._next(atoms)
            if len(atoms) and gain < ATOM_GAIN:
                break
            atoms = np.vstack((atoms, atom))
            if gain < least_gain / 2:
                break
            atoms = self._refined(atoms)
            calm = self._average.features - self._heights(atoms) @ self._rows(atoms)
            self._beside(calm, LEFT_SHARE * self._size_uv)
        target = (self._average.features - self._response) @ self._whitener
        gain = float(target @ target - np.sum(self._left(atoms) ** 2))
        muscle = Muscle(atoms=atoms, heights_uv=self._heights(atoms))
        # A response with a longer trough may explain as much.
        features = self._average.features
        calm = features - muscle.heights_uv @ self._rows(atoms)
        gain = min(gain, 2 * (self._log_response(calm) - self._log_response(features)))
        return muscle, gain - ATOM_GAIN * (len(atoms) - 1)

    def _log_response(self, features: Floats) -> float:
        average = replace(self._average, features=features)
        lens = average.colour.lens(self._setting.bank.sketches)
        return log_sum(lens.log_densities(average, self._size_uv * RESPONSE_SIZES), self._usual)

    def _beside(self, features: Floats, muscle_uv: float) -> None:
        """Takes the response to be the sketch that fits best, deaf to muscle of this size."""
        average, bank = self._average, self._setting.bank
        deaf = muscle_uv**2 / average.variance * self._anything_late
        average = replace(
            average, features=features, colour=NoiseCovariance(average.colour.covariance + deaf)
        )
        sizes_uv = self._size_uv * RESPONSE_SIZES
        logs = average.colour.lens(bank.sketches).log_densities(average, sizes_uv)
        size, shape = np.unravel_index(np.argmax(logs + np.log(self._usual)), logs.shape)
        sketch = Family(bank.sketches.shapes[[shape]], bank.sketches.deviation)
        self._response = sizes_uv[size] * sketch.shapes[0]
        spread = sizes_uv[size] ** 2 * (sketch.deviation + 0.1 * sketch.shapes.T @ sketch.shapes)
        noise = self._average.variance * self._average.colour.covariance
        self._whitener = NoiseCovariance(noise + spread).whitener

    def _rows(self, atoms: Floats) -> Floats:
        space = self._setting.space
        return space.of_window(np.vstack(tuple(_gabors(space.times_ms, atoms))))

    def _heights(self, atoms: Floats) -> Floats:
        rows = self._rows(atoms) @ self._whitener
        target = (self._average.features - self._response) @ self._whitener
        # Nearly equal atoms could cancel each other at huge heights.
        ridge = np.eye(len(rows)) / self._size_uv**2
        return np.asarray(np.linalg.solve(rows @ rows.T + ridge, rows @ target))

    def _left(self, atoms: Floats) -> Floats:
        left = self._average.features - self._response - self._heights(atoms) @ self._rows(atoms)
        return np.asarray(left @ self._whitener)

    def _next(self, atoms: Floats) -> tuple[Floats, float]:
        """The atom that explains most of what these leave, in its best phase."""
        pairs, left = self._dictionary @ self._whitener, self._left(atoms)
        if len(atoms):
            basis = np.linalg.qr((self._rows(atoms) @ self._whitener).T)[0]
            pairs = pairs - pairs @ basis @ basis.T
        scores = (pairs @ left)[..., None]
        grams = pairs @ pairs.swapaxes(1, 2) + np.eye(2) / self._size_uv**2
        gains = np.sum(scores * np.linalg.solve(grams, scores), axis=(1, 2))
        return self._atoms[gains.argmax()], float(gains.max())

    def _refined(self, atoms: Floats) -> Floats:
        """Off the dictionary's steps: a hundredth of a large wave is as large as wave V."""
        low, high = (np.tile(edge(self._atoms, axis=0), len(atoms)) for edge in (np.min, np.max))
        fit = least_squares(
            lambda flat: self._left(flat.reshape(-1, 3)),
            atoms.ravel(),
            bounds=(low - 1e-3, high + 1e-3),
            x_scale=np.tile((1, 1, 0.1), len(atoms)),
            ftol=1e-2,
            max_nfev=8,
        )
        return np.asarray(fit.x.reshape(-1, 3))


def _leftovers(space: Space, centres_ms: Floats, heights_uv: Floats) -> Floats:
    """The covariance of lobes this high, and of the long tails that a high-pass gives them."""
    lobes = heights_uv[:, None] * bumps(space.times_ms, centres_ms, ATOM_WIDTHS_MS[0])
    tails = TAIL_PER_MS * np.cumsum(lobes, axis=1) * 1000 / space.grid.sample_rate_hz
    rows = space.of_window(np.vstack((lobes, tails)))
    return rows.T @ rows


def _gabors(times_ms: Floats, atoms: Floats) -> Floats:
    """Cosine and sine x atoms x samples."""
    offsets_ms = times_ms - atoms[:, :1]
    phases = 2 * np.pi * atoms[:, 2:] * offsets_ms
    return np.asarray(
        np.array((np.cos(phases), np.sin(phases))) * gaussian(offsets_ms, atoms[:, 1:2])
    )


@lru_cache(maxsize=8)
def _dictionary(space: Space, window_ms: tuple[float, float]) -> tuple[Floats, Floats]:
    """The atoms, and their features as atoms x cosine and sine x features."""
    centres_ms = np.arange(window_ms[0], min(window_ms[1], space.times_ms[-1] + 1), ATOM_STEP_MS)
    atoms = np.stack(np.meshgrid(centres_ms, ATOM_WIDTHS_MS, ATOM_KHZ), axis=-1).reshape(-1, 3)
    return atoms, space.of_window(_gabors(space.times_ms, atoms)).swapaxes(0, 1)
