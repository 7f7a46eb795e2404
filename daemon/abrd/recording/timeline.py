"""Lays a recording's raw samples and clicks out in parts, without holding the samples."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from abrd.engine.inputs import Input
from abrd.engine.signal.stream import LONGEST_FILLED_GAP_S
from abrd.engine.signal.sweeps import Fault
from abrd.recording.cutting import Cut, cut_again
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.base import Block, StreamInfo
from abrd_protocol.arrays import Floats32

MAX_UV = 9_999_999  # ten volts: no EEG, and the most that a BDF header has room for


class PlacedClick(NamedTuple):
    part: int
    """-1 where its trigger lies in no part."""
    sample: float
    """Its trigger, counted from the part's first sample; NaN with no part."""
    level_db: float
    polarity: int
    fault: Fault
    track: int


@dataclass
class Stretch:
    """A stretch that the engine filtered as one: a restart or a long gap begins another."""

    stream: StreamInfo
    first_sample: int
    size: int = 0
    gaps: list[range] = field(default_factory=list)
    """Samples that are missing or unusable on a channel that is measured."""
    clicks: list[PlacedClick] = field(default_factory=list)
    triggers: list[float] = field(default_factory=list)
    """The sync pulses, counted from its first sample."""

    def __post_init__(self) -> None:
        self.lowest_uv = np.full(self.stream.channels, np.inf)
        self.highest_uv = np.full(self.stream.channels, -np.inf)


@dataclass(frozen=True)
class Timeline:
    parts: list[Stretch]
    clicks: list[PlacedClick]


class _Layout:
    def __init__(self, stream: StreamInfo) -> None:
        self.parts: list[Stretch] = []
        self._stream = stream
        self._first_of_stream = 0

    def place(self, item: Input) -> Iterator[Floats32]:
        """The rows that an input adds to the last part, with NaN for those that were lost."""
        if isinstance(item, StreamInfo):
            self._stream, self._first_of_stream = item, len(self.parts)
        if not isinstance(item, Block) or not len(item.samples_uv):
            return
        gap = self._gap_before(item)
        if gap is None:
            self.parts.append(Stretch(self._stream, item.first_sample))
        lost_uv = np.full((gap or 0, self._stream.channels), np.nan, np.float32)
        for rows_uv in filter(len, (lost_uv, item.samples_uv)):
            self.parts[-1].size += len(rows_uv)
            yield rows_uv

    def _gap_before(self, block: Block) -> int | None:
        if len(self.parts) == self._first_of_stream:
            return None
        gap = block.first_sample - self.parts[-1].first_sample - self.parts[-1].size
        return gap if 0 <= gap <= LONGEST_FILLED_GAP_S * self._stream.sample_rate_hz else None

    def locate(self, cut: Cut) -> Iterator[PlacedClick]:
        sweeps = cut.sweeps
        columns = (cut.triggers, sweeps.level_db, sweeps.polarity, sweeps.fault)
        for trigger, level_db, polarity, fault in zip(*(c.tolist() for c in columns), strict=True):
            yield PlacedClick(*self._position(trigger), level_db, polarity, Fault(fault), cut.track)

    def _position(self, trigger: float) -> tuple[int, float]:
        for index in reversed(range(self._first_of_stream, len(self.parts))):
            sample = trigger - self.parts[index].first_sample
            if 0 <= sample <= self.parts[index].size - 1:
                return index, sample
        return -1, np.nan


def survey(recording: Recording, track: int | None = None) -> Timeline:
    """With the clicks of one track, or of all."""
    layout, clicks = _Layout(recording.header.stream), []
    measured = sorted(
        {c - 1 for each in recording.exam.tracks for c in each.amplifier.eeg_channels}
    )
    for item, cuts in cut_again(recording, track=track):
        for rows_uv in layout.place(item):
            _measure(layout.parts[-1], rows_uv, measured)
        if isinstance(item, Block) and layout.parts:
            layout.parts[-1].triggers += [
                at - layout.parts[-1].first_sample for at in item.triggers
            ]
        placed = [click for cut in cuts for click in layout.locate(cut)]
        for click in sorted(placed) if len(cuts) > 1 else placed:
            clicks.append(click)
            if click.part >= 0:
                layout.parts[click.part].clicks.append(click)
    return Timeline(layout.parts, clicks)


def _measure(part: Stretch, rows_uv: Floats32, measured: list[int]) -> None:
    """`rows_uv` are the part's last rows."""
    usable = np.abs(rows_uv) <= MAX_UV
    if not usable.all():
        rows_uv = np.where(usable, rows_uv, np.nan)
        own = [channel for channel in measured if channel < part.stream.channels]
        bad = np.isnan(rows_uv[:, own]).sum(axis=1) > 0
        edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)) + part.size - len(bad)
        for start, stop in edges.reshape(-1, 2).tolist():
            joined = part.gaps and part.gaps[-1].stop == start
            part.gaps.append(range(part.gaps.pop().start if joined else start, stop))
    by_channel_uv = np.ascontiguousarray(rows_uv.T)  # which reduces several times faster
    part.lowest_uv = np.fmin(part.lowest_uv, np.fmin.reduce(by_channel_uv, axis=1))
    part.highest_uv = np.fmax(part.highest_uv, np.fmax.reduce(by_channel_uv, axis=1))


def read_parts(recording: Recording, parts: list[Stretch]) -> Iterator[Iterator[Floats32]]:
    """For each surveyed part in turn, its samples x channels in pieces."""

    def pieces() -> Iterator[tuple[int, Floats32]]:
        layout = _Layout(recording.header.stream)
        for item in recording.own_inputs():
            for rows_uv in layout.place(item):
                index = len(layout.parts) - 1
                # A run that is still going has grown since the survey.
                if index == len(parts) or layout.parts[index].size > parts[index].size:
                    return
                yield index, rows_uv

    for _, group in groupby(pieces(), itemgetter(0)):
        yield (rows_uv for _, rows_uv in group)


def mended(part: Stretch, pieces: Iterable[Floats32]) -> Iterator[Floats32]:
    """The last good value stands in for a lost one: NaN would spread through others' filters."""
    last_uv = np.where(np.isfinite(part.lowest_uv), part.lowest_uv, 0).astype(np.float32)
    for rows_uv in pieces:
        usable = np.abs(rows_uv) <= MAX_UV
        if not usable.all():
            last_good = np.maximum.accumulate(np.arange(1, len(rows_uv) + 1)[:, None] * usable)
            rows_uv = np.take_along_axis(np.vstack((last_uv, rows_uv)), last_good, axis=0)
        last_uv = rows_uv[-1]
        yield rows_uv
