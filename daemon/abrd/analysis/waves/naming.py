"""Which peak of a series is which wave.

Every way of giving the names I to V to the peaks, in order, is weighed: by the latencies that it
implies, by the sizes of the peaks that it names, and by those of the peaks that it leaves over.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr

from abrd.analysis.norms import NORMS, Train, waves_norm_ms
from abrd.analysis.profiles import Profile
from abrd.analysis.waves.peaks import maxima, nearest, peaks
from abrd.analysis.waves.stack import Stack
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import NUMERALS

Indices = NDArray[np.intp]

MOST_PEAKS = 9
SURE = 0.9
"""A name with less probability than this carries a doubt."""


@dataclass(frozen=True)
class Name:
    """A named peak, on the stack's time axis."""

    latency_ms: float
    doubt: str | None


class Namings:
    def __init__(self, stack: Stack, profile: Profile, ear_late_ms: Floats | None = None) -> None:
        """`ear_late_ms` is how much later than the norm this ear's other series have each wave."""
        self._main = NORMS[profile.name].counted_from
        samples, self._peaks_ms = _peaks(stack, profile)
        self._choices = _choices(len(samples))
        found_ms = np.append(self._peaks_ms, np.nan)[self._choices]
        logs = _log_timing(found_ms - waves_norm_ms(profile, stack.level_db), profile, ear_late_ms)
        if len(samples):
            logs += _log_sizes(stack, samples, self._choices, profile)
        self.log_evidence = float(logsumexp(logs))
        """How well the peaks make a train of waves, under all namings together."""
        self._shares = np.exp(logs - self.log_evidence)

    def likeliest(self) -> list[Name | None]:
        """Waves I-V."""
        best = self._choices[self._shares.argmax()]
        return [self._name(wave, peak) if peak >= 0 else None for wave, peak in enumerate(best)]

    def _name(self, wave: int, peak: int) -> Name | None:
        choices, latency_ms = self._choices, float(self._peaks_ms[peak])
        rivals = self._shares * (choices[:, wave] != peak)
        if NUMERALS[wave] != self._main:
            # A lesser wave that may well be no wave at all gets no mark, rather than a doubt.
            nameless = (choices[:, wave] < 0) & (choices != peak).all(axis=1)
            if rivals[nameless].sum() > 3 * (1 - SURE):
                return None
            rivals[nameless] = 0
        if rivals.sum() <= 1 - SURE:
            return Name(latency_ms, None)
        runner_up = list(choices[rivals.argmax()])
        if peak in runner_up:
            return Name(latency_ms, f"this peak may be wave {NUMERALS[runner_up.index(peak)]}")
        if runner_up[wave] < 0:
            return Name(latency_ms, "this peak may be none of the waves")
        later_ms = self._peaks_ms[runner_up[wave]] - latency_ms
        side = "later" if later_ms > 0 else "earlier"
        return Name(latency_ms, f"the wave may lie {abs(later_ms):.1f} ms {side}")


def _peaks(stack: Stack, profile: Profile) -> tuple[Indices, Floats]:
    """The sharpest tops and shoulders where a wave can be, as samples and as latencies."""
    norms, times_ms, bumps_uv = NORMS[profile.name], stack.times_ms, stack.bumps_uv
    latest_ms = waves_norm_ms(profile, stack.level_db)[-1] + 1.5 * norms.i_v_ms
    found = [at for at in maxima(bumps_uv) if bumps_uv[at] > 0 and times_ms[at] < latest_ms]
    tops, reach_ms = peaks(times_ms, stack.wave_uv), 2.5 * profile.broadening * norms.wave_width_ms
    slopes, peaks_ms = np.gradient(stack.wave_uv), {}
    for at in sorted(found, key=lambda at: -bumps_uv[at]):
        top = nearest(tops, times_ms[at], reach_ms)
        if top and at == min(found, key=lambda other: abs(other - top.index)):
            peaks_ms[at] = top.latency_ms
        elif slopes[at] < 0:  # on a rising slope it is only the end of a trough
            peaks_ms[at] = times_ms[at]
    samples = sorted(list(peaks_ms)[:MOST_PEAKS])
    return np.array(samples, int), np.array([peaks_ms[at] for at in samples])


@cache
def _choices(count: int) -> Indices:
    """Namings x waves: the index of the wave's peak, or -1 if it has none."""
    names = (
        dict(zip(waves, chosen, strict=True))
        for size in range(6)
        for waves, chosen in product(combinations(range(5), size), combinations(range(count), size))
    )
    return np.array([[each.get(wave, -1) for wave in range(5)] for each in names])


def _log_timing(late_ms: Floats, profile: Profile, ear_late_ms: Floats | None) -> Floats:
    """The log density of each naming's departures from the norm, over every kind of ear."""
    shares, means_ms, covariances = _kinds_of_ear(NORMS[profile.name].train)
    # The longer a stimulus's own delay, the less surely it is known.
    covariances = covariances + (0.35 * profile.stimulus_delay_ms) ** 2
    if ear_late_ms is not None:
        shares, means_ms = np.append((1 - SURE) * shares, SURE), np.vstack((means_ms, ear_late_ms))
        covariances = np.vstack((covariances, covariances[:1] / 2))
    logs, named = np.zeros(len(late_ms)), np.isfinite(late_ms)
    patterns = named @ 2 ** np.arange(5)
    for pattern in np.unique(patterns[patterns > 0]):
        rows = patterns == pattern
        waves = named[rows.argmax()]
        own = covariances[:, waves][:, :, waves]
        errors_ms = late_ms[rows][:, waves] - means_ms[:, None, waves]
        distances = np.sum(errors_ms @ np.linalg.inv(own) * errors_ms, axis=2)
        heights = shares / np.sqrt(np.linalg.det(2 * np.pi * own))
        logs[rows] = np.log(heights @ _student(distances, waves.sum()))
    return logs


@cache
def _kinds_of_ear(train: Train) -> tuple[Floats, Floats, Floats]:
    """For each set of faults, from none to all: its share, and its delays' mean and covariance."""
    faulty = np.array(list(product((0, 1), repeat=len(train.faults))))
    shares, delays_ms = (np.array(each) for each in zip(*train.faults, strict=True))
    common_ms = np.array(train.spreads_ms)
    normal = np.diag(np.square(train.scatter_ms)) + common_ms.T @ common_ms
    # A fault comes in any degree, with an SD of 0.6 of its typical one.
    varied = np.einsum("kf,fi,fj->kij", 0.6**2 * faulty, delays_ms, delays_ms)
    return np.where(faulty, shares, 1 - shares).prod(axis=1), faulty @ delays_ms, normal + varied


def _log_sizes(stack: Stack, samples: Indices, choices: Indices, profile: Profile) -> Floats:
    train, sizes = NORMS[profile.name].train, _sizes(stack, samples, profile)
    clarity, count = stack.seen_uv[samples] / stack.noise_uv, len(samples)
    named, peak = choices >= 0, np.arange(count)
    # For each wave: its peak, or else that of the next wave which has one.
    onward = np.minimum.accumulate(np.where(named, choices, count)[:, ::-1], axis=1)[:, ::-1]
    following = np.c_[onward[:, 1:], np.full(len(choices), count)]
    usual, sds, missing = np.array(train.waves).T
    # A wave may be missing, or lost in the noise. All from one wave on may be missing together.
    hidden = ndtr(np.log(2 / max(clarity.max(), 2) / usual) / sds)
    largest = np.max(named * usual, axis=1, keepdims=True, initial=usual.min())
    there = (1 - missing) * _size_odds(
        sizes[choices, following], usual * usual.max() / largest, sds
    )
    odds, tail = np.where(named, there, missing + (1 - missing) * hidden), onward == count
    of_waves = odds.prod(axis=1, where=~tail) * (odds.prod(axis=1, where=tail) + train.cut_off)
    # A peak with no name is noise, or a lesser wave: before, among or after the named ones.
    noise = 3 * clarity.clip(1) ** 2 * np.exp(-(clarity.clip(1) ** 2) / 2)
    usual, sds, per_ms = np.array(train.strays).T[:, :, None]
    strays = noise + per_ms * _size_odds(sizes[peak, peak + 1], usual, sds)
    place = (peak > onward[:, :1]).astype(int) + (peak > choices.max(axis=1, keepdims=True))
    left = (choices[:, :, None] != peak).all(axis=1)
    return np.asarray(np.log(of_waves) + np.log(strays)[place, peak].sum(axis=1, where=left))


def _sizes(stack: Stack, samples: Indices, profile: Profile) -> Floats:
    """Peaks x the peak that ends the fall, or none. Each is a share of the largest.

    A size is the fall plus the sharpness. A small peak before a deep trough has only the one, and
    a wave on a rising slope has only the other.
    """
    step_ms = stack.times_ms[1] - stack.times_ms[0]
    reach = round(profile.broadening * NORMS[profile.name].trough_within_ms / step_ms)
    sizes_uv = []
    for first in samples:
        after_uv = stack.wave_uv[first : first + reach]
        top_uv = after_uv[: reach // 10].max()
        own = np.maximum.accumulate(after_uv) <= top_uv
        falls_uv = top_uv - np.minimum.accumulate(after_uv[own])
        ends = np.clip(np.append(samples - first, reach), 0, len(falls_uv) - 1)
        sizes_uv.append(falls_uv[ends] + 2 * stack.bumps_uv[first])
    return np.asarray(sizes_uv / np.max(sizes_uv))


def _size_odds(sizes: Floats, usual: Floats, sds: Floats) -> Floats:
    """Against a size that could be anything. All that are under 3% of the largest count alike."""
    return 1.3 / sds * _student((np.log((sizes + 0.03) / usual) / sds) ** 2, 1)


def _student(squares: Floats, count: int) -> Floats:
    """Like a Gaussian of height 1 in this many dimensions, but with room for the odd ear."""
    return np.asarray((1 + squares / 15) ** (-(15 + count) / 2))
