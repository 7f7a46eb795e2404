"""The EEG as a file holds it, and after the live engine's filter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import sosfilt

from abrd.analysis.traces import Grid
from abrd.engine.signal.filters import amplifier_shift_ms, peak_delay_ms, stream_sections
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS, raw_faults
from abrd.engine.signal.sweeps import Fault, Sweeps
from abrd_drivers.amplifiers.band import Band
from abrd_protocol.arrays import Floats, Floats32, Rows
from abrd_protocol.model import ProfileName

# An insert earphone is driven 0.9 ms before its sound arrives, and filters let that begin sooner.
ARTEFACT_MS = (-1.3, ARTEFACT_END_MS)
LARGEST_UV = 1e7
OUTLIER_OVER_MEDIAN = 3.0
CHUNK_SAMPLES = 1 << 20


@dataclass(frozen=True, kw_only=True)
class ContinuousEeg:
    """All arrays but the first have one value a stimulus, in time order."""

    samples_uv: Floats | Floats32
    """One channel, unfiltered. NaN where samples were lost."""
    sample_rate_hz: float
    onset_sample: Floats
    """The sound's arrival at the ear."""
    level_db: Floats
    polarity: NDArray[np.int8]
    track: Rows
    """Numbers the ears and stimuli."""
    artefact_ms: tuple[float, float] = ARTEFACT_MS

    def conditions(self) -> Iterator[Rows]:
        """The stimuli of each track and level."""
        order = np.lexsort((self.level_db, self.track))
        changes = (np.diff(self.level_db[order]) != 0) | (np.diff(self.track[order]) != 0)
        yield from np.split(order, np.flatnonzero(changes) + 1)


class FilteredEeg:
    def __init__(
        self,
        eeg: ContinuousEeg,
        band_hz: tuple[float, float],
        profile: ProfileName,
        amplifier_band: Band | None = None,
    ) -> None:
        self.eeg, self.band_hz, self.amplifier_band = eeg, band_hz, amplifier_band
        self._per_ms = eeg.sample_rate_hz / 1000
        sections = stream_sections(band_hz, eeg.sample_rate_hz)
        self._delay_ms = peak_delay_ms(sections, eeg.sample_rate_hz, profile)
        self._delay_ms += amplifier_shift_ms(amplifier_band, profile)
        self._samples_uv = _mended(eeg.samples_uv)
        for rows in eeg.conditions():
            for sign in np.unique(eeg.polarity[rows]):
                self._remove_artefact(rows[eeg.polarity[rows] == sign])
        state = np.zeros((len(sections), 2))
        for start in range(0, len(self._samples_uv), CHUNK_SAMPLES):
            chunk_uv = self._samples_uv[start : start + CHUNK_SAMPLES]
            chunk_uv[:], state = sosfilt(sections, chunk_uv.astype(np.float64), zi=state)

    def epochs_uv(self, rows: Rows, grid: Grid) -> Floats:
        """Less the filter's delay."""
        offsets = (grid.times_ms + self._delay_ms) * self._per_ms
        positions = self.eeg.onset_sample[rows, None] + offsets
        index = np.floor(positions).astype(np.intp)
        below_uv, above_uv = (self._samples_uv.take(index + at, mode="clip") for at in (0, 1))
        return np.asarray(below_uv + (positions - index) * (above_uv - below_uv))

    def sweeps(self, grid: Grid, rows: Rows) -> Sweeps:
        eeg = self.eeg
        index = self._around(rows, grid.start_ms, grid.times_ms[-1] + self._delay_ms)
        raw_uv = eeg.samples_uv.take(index, mode="clip").astype(np.float64)
        # An amplifier may rail on the artefact; what counts comes later.
        past = math.ceil((eeg.artefact_ms[1] - grid.start_ms) * self._per_ms) + 1
        fault = raw_faults(raw_uv[:, max(past, 0) :], eeg.sample_rate_hz, None)
        fault[~(np.abs(raw_uv) <= LARGEST_UV).all(axis=1)] = Fault.NOT_FINITE
        fault[(index[:, 0] < 0) | (index[:, -1] >= len(eeg.samples_uv))] = Fault.GAP
        return Sweeps(
            samples_uv=np.where(fault[:, None] == Fault.NONE, self.epochs_uv(rows, grid), 0.0),
            level_db=eeg.level_db[rows],
            polarity=eeg.polarity[rows],
            fault=fault,
        )

    def _around(self, rows: Rows, start_ms: float, end_ms: float) -> Rows:
        reach = np.arange(math.floor(start_ms * self._per_ms), math.ceil(end_ms * self._per_ms) + 1)
        return np.asarray(np.rint(self.eeg.onset_sample[rows, None]).astype(np.intp) + reach)

    def _remove_artefact(self, rows: Rows) -> None:
        """The high-pass would smear it into a response.

        A live run puts a straight line in its place. Here that would also cut into the responses
        to other stimuli, so only what these stimuli have in common is taken off.
        """
        index = self._around(rows, *self.eeg.artefact_ms)
        index = index[(index[:, 0] >= 0) & (index[:, -1] < len(self._samples_uv))]
        if len(index):
            spans_uv = self._samples_uv[index].astype(np.float64)
            spans_uv -= np.linspace(spans_uv[:, 0], spans_uv[:, -1], index.shape[1], axis=1)
            common_uv = np.broadcast_to(calm_mean_uv(spans_uv), index.shape)
            np.subtract.at(self._samples_uv, index, common_uv.astype(np.float32))


def calm_mean_uv(rows_uv: Floats) -> Floats:
    """Without the rows that a movement or a glitch made far larger than the others."""
    peaks_uv = np.abs(rows_uv).max(axis=1)
    return np.asarray(rows_uv[peaks_uv <= OUTLIER_OVER_MEDIAN * np.median(peaks_uv)].mean(axis=0))


def _mended(raw_uv: Floats | Floats32) -> Floats32:
    """Less the electrode's offset. A NaN would stay in the filter, so the last value is held."""
    good = (raw_uv >= -LARGEST_UV) & (raw_uv <= LARGEST_UV)
    first_uv = held_uv = float(raw_uv[np.argmax(good)]) if good.any() else 0.0
    mended_uv = np.empty(len(raw_uv), np.float32)
    for start in range(0, len(raw_uv), CHUNK_SAMPLES):
        span = slice(start, start + CHUNK_SAMPLES)
        last_good = np.maximum.accumulate(np.arange(1, len(good[span]) + 1) * good[span])
        chunk_uv = np.concatenate(([held_uv], raw_uv[span]))[last_good]
        mended_uv[span], held_uv = chunk_uv - first_uv, float(chunk_uv[-1])
    return mended_uv
