"""Parts a stretch of audio into the sounds that overlap in it, and the noise behind them.

A sound is a peak in the bands' envelopes, and reaches to the valleys about that peak. One that
makes no peak of its own beside a louder one is not heard.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from abrd_drivers.simulation.bands import STEP_S, WIDEST_HZ, FilterBank
from abrd_drivers.simulation.earphone import level_db_spl
from abrd_drivers.simulation.listener import Stretch
from abrd_drivers.simulation.sounds import Sound, describe
from abrd_protocol.arrays import Floats32

LONGEST_STIMULUS_S = 0.03  # only a longer stretch can hold noise
SHORTEST_PAIR_S = 1e-3  # the filters ring for too long to find two sounds in less
RANGE = 10 ** (-60 / 20)  # a peak this far below the stretch's highest may be rounding
ABOVE_NOISE = 3.8  # noise makes a peak of this many times its RMS about once a minute
RAYLEIGH_MEDIAN = 0.8326  # of a noise's envelope, against its RMS
# The side lobes of a pip lie below this, by their distance from it in bands.
LOBE_BANDS, LOBE_DB = (6, 16), (-33.0, -45.0)
FAINT, FAINT_STEPS = 10 ** (-45 / 20), 24  # the abrupt start of a chirp, before its peak
CREST_BANDS, CREST_SHARE = 4, 0.7  # ripples on the crest of one sound
RIPPLE_SHARE = 0.99  # a flat top is no valley
FOOT_SHARE = 0.5  # the filters ring, so a sound is over where its envelope is still this high
SPARE_STEPS = 2  # except in the quick bands, where this keeps its ramps
BRIEF_STEPS, BRIEF_SHARE = 3, 0.28  # a click is gone by then, and no pip is


class Scene(NamedTuple):
    sounds: tuple[Sound, ...]
    """Timed from the stretch's first sample."""
    noise_db_spl: float | None


class _Peak(NamedTuple):
    height: float
    band: int
    step: int


class SceneReader:
    def __init__(self, sample_rate_hz: float) -> None:
        self._rate_hz = sample_rate_hz
        self._bank = bank = FilterBank(sample_rate_hz)
        distances = np.arange(len(bank.centres_hz))
        self._lobes = (10 ** (np.interp(distances, LOBE_BANDS, LOBE_DB) / 20)).tolist()
        self._ringing_steps = (1 + 1 / (2 * np.pi * bank.widths_hz * STEP_S)).tolist()
        self._first_quick_band = int(np.searchsorted(bank.widths_hz, WIDEST_HZ))
        # A run plays the same few stimuli thousands of times.
        self._recall = lru_cache(maxsize=256)(self._read)

    def read(self, stretch: Stretch) -> Scene:
        return self._recall(stretch.samples.astype(np.float32).tobytes(), stretch.own)

    def _read(self, data: bytes, own: range) -> Scene:
        samples, bank = np.frombuffer(data, np.float32), self._bank
        if len(samples) < SHORTEST_PAIR_S * self._rate_hz:
            return Scene((describe(samples, 0.0, self._rate_hz),), None)
        spectrum = bank.spectrum(samples)
        envelopes = bank.envelopes(spectrum)
        steps = len(samples) // bank.step + 1
        is_long = len(samples) > LONGEST_STIMULUS_S * self._rate_hz
        noise_rms = self._noise_rms(envelopes[:, :steps]) if is_long else 0.0
        peaks = self._distinct(self._peaks(envelopes[:, :steps], noise_rms), envelopes)
        if len(peaks) == 1 and not is_long:
            return Scene((describe(samples, 0.0, self._rate_hz),), None)
        sounds = []
        for _, band, step in peaks:
            if min(step * bank.step, len(samples) - 1) in own:
                first, last = _valleys(envelopes[band, :steps].tolist(), step, FOOT_SHARE)
                spare = SPARE_STEPS * (band >= self._first_quick_band)
                first, last = max(0, first - spare), last + spare
                profile = envelopes[:, first:last].max(axis=1)
                low, high = _valleys(profile.tolist(), band, 0.0)
                start, end = first * bank.step, min(len(samples), last * bank.step)
                alone = bank.between(spectrum, low, high)[start:end]
                sounds.append(describe(alone, 1000 * start / self._rate_hz, self._rate_hz))
        return Scene(tuple(sounds), level_db_spl(noise_rms) if noise_rms else None)

    def _noise_rms(self, envelopes: Floats32) -> float:
        """Of white noise: what fills most of the bands above the stimuli, most of the time."""
        upper = slice(self._first_quick_band, -1)
        sizes = envelopes[upper, ::2] / self._bank.noise_gains[upper, None]
        return float(np.median(sizes)) / RAYLEIGH_MEDIAN

    def _peaks(self, envelopes: Floats32, noise_rms: float) -> list[_Peak]:
        """Highest first."""
        near = np.zeros((envelopes.shape[0] + 2, envelopes.shape[1] + 2), np.float32)
        near[1:-1, 1:-1] = envelopes
        near = np.maximum(np.maximum(near[:-2], near[2:]), near[1:-1])
        near = np.maximum(np.maximum(near[:, :-2], near[:, 2:]), near[:, 1:-1])
        floors = np.maximum(
            ABOVE_NOISE * noise_rms * self._bank.noise_gains, RANGE * float(near.max())
        )
        is_peak = (envelopes == near) & (envelopes > floors.astype(np.float32)[:, None])
        bands, steps = np.divmod(np.flatnonzero(is_peak), envelopes.shape[1])
        heights = envelopes[bands, steps].tolist()
        return sorted(map(_Peak, heights, bands.tolist(), steps.tolist()), reverse=True)

    def _distinct(self, peaks: list[_Peak], envelopes: Floats32) -> list[_Peak]:
        """Leaves out the peaks that are only a part of a higher one's sound."""
        kept: list[tuple[_Peak, int, int]] = []
        for peak in peaks:
            height, band, step = peak
            ringing = self._ringing_steps[band]
            for higher, first, last in kept:
                if height < FAINT * higher.height and abs(step - higher.step) <= FAINT_STEPS:
                    break
                if first - ringing <= step <= last + ringing:
                    apart = abs(band - higher.band)
                    on_crest = apart <= CREST_BANDS and first <= step <= last
                    if on_crest or height < higher.height * self._lobes[apart]:
                        break
            else:
                kept.append((peak, *_above(envelopes[band], step, CREST_SHARE * height)))
        # A click has peaks all over the bank, and only their common instant tells so.
        distinct = [peak for peak, _, _ in kept]
        for instant in [peak.step for peak in distinct if self._is_brief(peak, envelopes)]:
            parts = [peak for peak in distinct if abs(peak.step - instant) <= 1]
            distinct = [peak for peak in distinct if peak not in parts[1:]]
        return distinct

    def _is_brief(self, peak: _Peak, envelopes: Floats32) -> bool:
        height, band, step = peak
        return band >= self._first_quick_band and bool(
            max(envelopes[band, step - BRIEF_STEPS], envelopes[band, step + BRIEF_STEPS])
            < BRIEF_SHARE * height
        )


def _above(heights: Floats32, top: int, least: float) -> tuple[int, int]:
    """The nearest place on each side of a top that is no higher than `least`."""
    first, last = top - 1, top + 1
    while first >= 0 and heights[first] > least:
        first -= 1
    while last < len(heights) and heights[last] > least:
        last += 1
    return first, last


def _valleys(heights: list[float], top: int, foot_share: float) -> tuple[int, int]:
    """Where the fall from a top ends on each side: one past the end, if it never does."""
    foot, ends = foot_share * heights[top], []
    for way in (-1, 1):
        at = top + way
        while 0 <= at < len(heights) and heights[at] > foot:
            rises = 0 <= at + way < len(heights) and heights[at + way] > heights[at]
            if rises and heights[at] < RIPPLE_SHARE * heights[top]:
                break
            at += way
        ends.append(at)
    return ends[0], ends[1]
