"""Names for a train of waves in which any may be the largest, as in a mouse.

The peaks of the clearest level are followed through the series, and then counted from the first.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from abrd.analysis.norms import NORMS, WAVE_INTERVALS
from abrd.analysis.presence.model.space import gaussian
from abrd.analysis.profiles import Profile
from abrd.analysis.waves.outline import Outline
from abrd.analysis.waves.peaks import nearest
from abrd_protocol.arrays import Floats
from abrd_protocol.marks import Wave

WAVE_I_MS = (0.5, 4.7)
"""Wherever the speaker stands, and whatever the loss."""
INTERVAL_SD, PACES, PACE_SD = 0.25, np.geomspace(0.75, 1.6, 9), 0.25
# Against the largest wave of the level. The summating potential before wave I is smaller.
WAVE_I_SHARE, WAVE_SHARE = 0.25, 0.03
# In standard errors: to be a wave at the clearest level, and to be marked at any.
CLEAR, VISIBLE = 2.5, 1.0
NAMING_GAIN = 2.0
MOST_PEAKS = 8

Path = list[float | None]
"""One wave's latency at each level."""


def name_from_wave_i(outlines: Sequence[Outline], profile: Profile) -> list[list[Wave | None]]:
    """Waves I-V of each level, loudest first."""
    norms = NORMS[profile.name]
    clearest = max(range(len(outlines)), key=lambda index: outlines[index].clarity)
    reference, reach_ms = outlines[clearest], norms.trough_within_ms
    peaks_ms = [
        peak.latency_ms
        for peak in reference.features
        if not peak.shoulder and _shows(reference, peak.latency_ms, CLEAR, reach_ms)
    ]
    paths = _follow(outlines, clearest, peaks_ms, norms.wave_width_ms)
    shares = _shares(outlines, paths, reach_ms)
    named = [None if i is None else paths[i] for i in _count(peaks_ms, shares, norms.i_v_ms)]
    return [
        [_mark(outline, path[level] if path else None, profile) for path in named]
        for level, outline in enumerate(outlines)
    ]


def _own_fall_ms(outline: Outline, latency_ms: float, reach_ms: float) -> float:
    """A wave's trough lies before the next peak that is a wave itself."""
    ends_ms = [
        peak.latency_ms - latency_ms
        for peak in outline.features
        if not peak.shoulder and peak.latency_ms > latency_ms + reach_ms / 3
    ]
    return min([reach_ms, *ends_ms])


def _shows(outline: Outline, latency_ms: float, errors: float, reach_ms: float) -> bool:
    size_uv, error_uv = outline.fall_uv(latency_ms, _own_fall_ms(outline, latency_ms, reach_ms))
    return size_uv > max(errors * error_uv, WAVE_SHARE * float(np.ptp(outline.wave_uv)))


def _mark(outline: Outline, latency_ms: float | None, profile: Profile) -> Wave | None:
    norms = NORMS[profile.name]
    if latency_ms is None or not _shows(outline, latency_ms, VISIBLE, norms.trough_within_ms):
        return None
    within_ms = _own_fall_ms(outline, latency_ms, norms.trough_within_ms)
    return outline.wave(latency_ms, within_ms, norms.wave_width_ms)


def _follow(
    outlines: Sequence[Outline], start: int, peaks_ms: Sequence[float], width_ms: float
) -> list[Path]:
    paths: list[Path] = [[None] * len(outlines) for _ in peaks_ms]
    for levels in (range(start, len(outlines)), range(start, -1, -1)):
        at_ms, last = np.array(peaks_ms), outlines[start]
        for level in levels:
            outline = outlines[level]
            at_ms = at_ms + _shifts_ms(last, outline, at_ms, width_ms)
            found = [nearest(outline.features, ms, 1.5 * width_ms) for ms in at_ms]
            for wave, peak in enumerate(found):
                # Where two waves have fused, the peak goes to the nearer.
                if peak and np.abs(at_ms - peak.latency_ms).argmin() == wave:
                    paths[wave][level] = at_ms[wave] = peak.latency_ms
            last = outline
    return paths


def _shifts_ms(last: Outline, outline: Outline, at_ms: Floats, width_ms: float) -> Floats:
    """How far each peak has moved: as its surroundings have, and about as the whole trace has."""
    times_ms = last.times_ms
    tens = (last.response.level_db - outline.response.level_db) / 10
    reach_ms = width_ms * (1 + 1.5 * abs(tens))
    lags_ms = 0.6 * np.sign(tens) * reach_ms + np.linspace(-reach_ms, reach_ms, 31)
    before, after = np.gradient(last.wave_uv), np.gradient(outline.wave_uv)
    moved = np.interp(times_ms + lags_ms[:, None], times_ms, after)
    windows = np.vstack((gaussian(times_ms - at_ms[:, None], 4 * width_ms), np.ones(len(before))))
    spreads = np.sqrt((windows @ moved.T**2) * (windows @ before**2)[:, None]) + 1e-300
    *local, whole = (windows * before) @ moved.T / spreads
    return np.array([lags_ms[np.argmax(own + whole / 2)] for own in local])


def _shares(outlines: Sequence[Outline], paths: Sequence[Path], reach_ms: float) -> Floats:
    """Each peak's size against its level's largest, over the clear levels."""
    sizes = np.zeros((len(paths), len(outlines)))
    for wave, path in enumerate(paths):
        for level, (outline, ms) in enumerate(zip(outlines, path, strict=True)):
            if ms is not None:
                fall_uv = outline.fall_uv(ms, _own_fall_ms(outline, ms, reach_ms))[0]
                sizes[wave, level] = np.sqrt(fall_uv * outline.rise_uv(ms, reach_ms / 2))
    weights = np.array([outline.clarity for outline in outlines]) ** 0.25 + 1e-12
    return np.asarray(sizes / sizes.max(axis=0, initial=1e-12) @ weights / weights.sum())


def _count(peaks_ms: Sequence[float], shares: Floats, i_v_ms: float) -> list[int | None]:
    """The peak that each of waves I-V is. Large peaks at the usual intervals are preferred."""
    first = next((i for i, share in enumerate(shares) if share >= WAVE_I_SHARE), None)
    if first is None or not WAVE_I_MS[0] <= peaks_ms[first] <= WAVE_I_MS[1]:
        return [None] * 5
    usual_ms = i_v_ms * np.concatenate(((0,), np.cumsum(WAVE_INTERVALS)))
    later = range(first + 1, min(len(peaks_ms), first + MOST_PEAKS))
    best: tuple[float, dict[int, int]] = (0.0, {0: first})
    for count in range(1, 5):
        for peaks in combinations(later, count):
            gaps_ms = np.diff([peaks_ms[peak] for peak in (first, *peaks)])
            gain = NAMING_GAIN * float(np.sum(0.3 + 2 * shares[list(peaks)]))
            for waves in combinations(range(1, 5), count):
                misfits = np.log(gaps_ms / np.diff(usual_ms[[0, *waves]]) / PACES[:, None])
                costs = (
                    np.sum((misfits / INTERVAL_SD) ** 2, axis=1) + (np.log(PACES) / PACE_SD) ** 2
                )
                if (score := gain - float(costs.min()) / 2) > best[0]:
                    best = score, {0: first} | dict(zip(waves, peaks, strict=True))
    return [best[1].get(wave) for wave in range(5)]
