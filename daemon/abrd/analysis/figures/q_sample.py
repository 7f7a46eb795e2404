"""The q-sample tests: do the sweeps' phases differ between q frequencies?

Textbook null distributions take the phases of noise as uniform. In a short window of real EEG they
are not, and Watson's test then finds responses in silence. So each statistic is written as the
squared length of a sum of scores that flip with the sweep's sign, and its null distribution comes
from those scores' own products. That holds for any noise that is as likely one way up as the other.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from abrd_protocol.arrays import Floats

FREQUENCIES = 8
MIN_SWEEPS = 20
# Watson's U2 is the sum over harmonics h of the uniform-scores statistic of h times the phase,
# divided by h squared. Even harmonics ignore the sweeps' signs, so they tell nothing of a response.
WATSON_HARMONICS = (1, 3, 5)


@dataclass(frozen=True)
class Scores:
    """What the tests need of a set of sweeps. Its size does not depend on their number."""

    count: float
    sums: Floats
    """Cosines and sines at each frequency: of the modified test, then of each harmonic."""
    products: Floats

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(
            self.count + other.count, self.sums + other.sums, self.products + other.products
        )

    def counting_as(self, count: float) -> "Scores":
        """The same evidence, with the weight of `count` sweeps."""
        scale = count / self.count
        return Scores(count, scale * self.sums, scale**2 * self.products)


def fourier_basis(size: int) -> Floats:
    """Cosines and sines, in pairs of columns, of 1 to q cycles in a window of `size` samples."""
    cycles = np.arange(1, min(FREQUENCIES, (size - 1) // 2) + 1)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(size), cycles) / max(size, 1))
    return waves.view(np.float64)


def score(spectra: Floats) -> Scores:
    """Ranks the phases and amplitudes of `sweeps @ fourier_basis(size)`."""
    values = np.ascontiguousarray(spectra).view(np.complex128)
    amplitudes, phases = np.abs(values), np.angle(values)
    # Ranked within a half turn, a phase keeps its rank when the sweep changes sign.
    lower = phases < 0
    half_turns = _rank_shares((phases + np.pi * lower).ravel()).reshape(phases.shape)
    turns = np.exp(1j * np.pi * half_turns)
    turns *= np.where(lower, -1.0, 1.0) * (amplitudes > 1e-9)
    # Amplitudes are ranked within each frequency, or the noisiest would outweigh the rest.
    parts = np.stack(
        (turns * _rank_shares(amplitudes), *(turns**h * (1 / h) for h in WATSON_HARMONICS)), axis=1
    )
    # What all frequencies share is no difference between them.
    parts -= np.einsum("ijk->ij", parts)[:, :, None] * (1 / max(parts.shape[2], 1))
    rows = parts.reshape(len(parts), parts.shape[1] * parts.shape[2]).view(np.float64)
    return Scores(len(rows), rows.sum(axis=0), rows.T @ rows)


def p_values(scores: Scores) -> dict[str, float]:
    """Keys `uniform`, `modified` and `watson`; empty with too few sweeps or frequencies."""
    width = len(scores.sums) // (1 + len(WATSON_HARMONICS))
    if scores.count < MIN_SWEEPS or not np.trace(scores.products) > 1e-9:
        return {}
    columns = {
        "uniform": slice(width, 2 * width),
        "modified": slice(0, width),
        "watson": slice(width, None),
    }
    return {name: _tail(scores.sums[at], scores.products[at, at]) for name, at in columns.items()}


def q_sample_p(sweeps_uv: Floats) -> dict[str, float]:
    """One-look p values of the three tests, on sweeps cut to the response window."""
    return p_values(score(sweeps_uv @ fourier_basis(sweeps_uv.shape[1])))


def _rank_shares(values: Floats) -> Floats:
    """Each value's rank within its column, between 0 and 1."""
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks.T, np.argsort(values.T), np.arange(len(values)) + 0.5, axis=-1)
    return ranks / max(len(values), 1)


def _tail(sums: Floats, covariance: Floats) -> float:
    """The chance of so long a normal vector, by the chi-square with its first three moments."""
    first, second = np.trace(covariance), np.sum(covariance**2)
    third = np.sum((covariance @ covariance) * covariance)
    degrees = second**3 / third**2
    return float(chdtrc(degrees, max(0.0, degrees + (sums @ sums - first) * second / third)))
