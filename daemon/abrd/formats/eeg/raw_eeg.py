"""A file of raw EEG, opened by MNE-Python, which is an optional extra."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from abrd.formats.npz import MAX_VALUES
from abrd.formats.text.units import MICROVOLTS
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats, Floats32

CHUNK_SAMPLES = 1 << 18
# No sweep may reach into these. A new segment begins after a pause.
BREAKS = ("bad", "new segment")

Events = list[tuple[float, str]]
"""Each event's sample and text."""


class RawEeg:
    """Reads only the channels that are asked for, a piece at a time."""

    def __init__(self, path: Path, reader: str) -> None:
        """`reader` names a function of `mne.io`."""
        self.path = path
        try:
            import mne
        except ImportError:
            raise InputError(
                f"{path}: reading it needs MNE-Python; install that with: pip install mne"
            ) from None
        with self._reading():
            self._raw = getattr(mne.io, reader)(path, preload=False, verbose="error")
            self.sample_rate_hz = float(self._raw.info["sfreq"])
            kinds = dict(zip(self._raw.ch_names, self._raw.get_channel_types(), strict=True))
        self.channels = [name for name, kind in kinds.items() if kind != "stim"]
        self.trigger_channels = [name for name, kind in kinds.items() if kind == "stim"]
        if not 0 < self._raw.n_times <= MAX_VALUES:
            raise InputError(f"{path}: has {self._raw.n_times} samples; give 1 to {MAX_VALUES}")

    def events(self) -> Events:
        return [(at, text) for text, at, _ in self._marks() if not text.lower().startswith(BREAKS)]

    def pieces(self, channels: Sequence[str]) -> Iterator[tuple[int, Floats]]:
        """Each piece's first sample, and its channels x samples, in volts or trigger codes."""
        picks = [self._raw.ch_names.index(name) for name in channels]
        for start in range(0, self._raw.n_times, CHUNK_SAMPLES):
            stop = min(start + CHUNK_SAMPLES, self._raw.n_times)
            with self._reading():
                piece: Any = self._raw.get_data(picks, start=start, stop=stop, verbose="error")
            yield start, piece

    def measured_uv(self, channel: str, references: Sequence[str]) -> Floats32:
        """The channel less the mean of the references. NaN where the file marks a break."""
        samples_uv = np.empty(self._raw.n_times, np.float32)
        for start, volts in self.pieces([channel, *references]):
            with np.errstate(all="ignore"):
                own = volts[0] - (volts[1:].mean(axis=0) if references else 0)
                samples_uv[start : start + len(own)] = own * MICROVOLTS["V"]
        for text, at, count in self._marks():
            if text.lower().startswith(BREAKS):
                samples_uv[max(0, round(at)) : max(0, round(at) + max(1, round(count)))] = np.nan
        return samples_uv

    def _marks(self) -> list[tuple[str, float, float]]:
        """Each annotation's text, first sample and number of samples."""
        notes, rate_hz = self._raw.annotations, self.sample_rate_hz
        return [
            (str(text), (onset_s - self._raw.first_time) * rate_hz, length_s * rate_hz)
            for text, onset_s, length_s in zip(
                notes.description, notes.onset, notes.duration, strict=True
            )
            if np.isfinite(onset_s + length_s)
        ]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except Exception as error:  # MNE tells of damage with many types of error
            raise InputError(
                f"{self.path}: cannot be read: {error or type(error).__name__}"
            ) from None
