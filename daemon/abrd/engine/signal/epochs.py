"""From amplifier readings and played stimuli to labelled sweeps, once for all tracks."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.profiles import Profile
from abrd.analysis.traces import Grid
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.clock_map import ClockMap, Onset
from abrd.engine.signal.filters import amplifier_shift_ms, peak_delay_ms, stream_sections
from abrd.engine.signal.raw_sweeps import condition_sweeps, raw_faults
from abrd.engine.signal.stream import FilteredStream
from abrd.engine.signal.sweeps import Fault, Sweeps
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.amplifiers.settings import AmplifierSettings
from abrd_drivers.errors import UnsuitableAmplifierError
from abrd_drivers.sound.mix import Played
from abrd_protocol.arrays import Floats, Floats32

HIGHEST_GRID_HZ = 20_000.0
LEAD_MS = 0.3  # an amplifier's filter lets the leak begin before its trigger
HELD_SWEEPS = 256


def epoch_grid(profile: Profile, sample_rate_hz: float) -> Grid:
    (start_ms, end_ms), rate_hz = profile.epoch_ms, min(sample_rate_hz, HIGHEST_GRID_HZ)
    size = round((end_ms - start_ms) * rate_hz / 1000)
    return Grid(start_ms=start_ms, sample_rate_hz=rate_hz, size=size)


def blanked_ms(settings: TrackSettings, info: StreamInfo) -> tuple[float, float]:
    """The stretch about each trigger that a straight line replaces."""
    return info.delay_ms - (LEAD_MS + 1000 / info.sample_rate_hz), info.delay_ms + settings.blank_ms


class Epochs(NamedTuple):
    onsets: list[Onset]
    """Of all tracks, in time order."""
    sweeps: dict[int, Sweeps]
    """By track."""


class Lane:
    """Where one track's sweeps lie in its stream."""

    def __init__(
        self, settings: TrackSettings, grid: Grid, info: StreamInfo, stream: FilteredStream
    ) -> None:
        self.stream, self._info = stream, info
        shift_ms = amplifier_shift_ms(settings.plan.amplifier_band, settings.plan.profile)
        self.delay_ms = info.delay_ms + settings.programme.stimulus.delay_ms + shift_ms
        """From an onset to the sound's arrival, as the raw samples' waves show it."""
        filter_ms = peak_delay_ms(stream.sections, info.sample_rate_hz, settings.plan.profile)
        per_ms, blank_ms = info.sample_rate_hz / 1000, blanked_ms(settings, info)
        self._offsets = (grid.times_ms + self.delay_ms + filter_ms) * per_ms
        self.reach = range(
            math.floor(min(self._offsets[0], blank_ms[0] * per_ms)) - 2,
            math.ceil(1.02 * self._offsets[-1]) + 2,
        )
        self._reach = np.array(self.reach)
        self._past_blank = math.ceil(blank_ms[1] * per_ms) + 1 - self.reach.start

    def cut(self, onsets: list[Onset]) -> tuple[Floats, NDArray[np.int8]]:
        stream, rate_hz = self.stream, self._info.sample_rate_hz
        if stream.start == stream.end:
            gaps = np.full(len(onsets), Fault.GAP, np.int8)
            return np.zeros((len(onsets), len(self._offsets))), gaps
        triggers = np.array([onset.trigger_s * rate_hz for onset in onsets])
        whole = np.floor(triggers)
        origins = whole.astype(np.int64)[:, None] - stream.start
        # Stretching by the ratio puts the epoch on the sound card's clock, the better of the two.
        ratios = np.array([onset.clock_ratio for onset in onsets])
        positions = (triggers - whole)[:, None] + ratios[:, None] * self._offsets
        steps = np.floor(positions)
        index = origins + steps.astype(np.int64)
        below_uv = stream.filtered_uv.take(index, mode="clip")
        above_uv = stream.filtered_uv.take(index + 1, mode="clip")
        samples_uv = below_uv + (positions - steps) * (above_uv - below_uv)

        reach = origins + self._reach
        faults = stream.faults.take(reach, mode="clip").max(axis=1)
        faults[reach[:, 0] < 0] = Fault.GAP
        raw_uv = stream.raw_uv.take(reach[:, self._past_blank :], mode="clip")
        own = raw_faults(raw_uv, rate_hz, self._info.range_uv)
        return samples_uv, np.where(faults == Fault.NONE, own, faults)


class EpochCutter:
    """Each played stimulus comes out once as a sweep, or is counted as lost."""

    def __init__(self, tracks: Sequence[TrackSettings], info: StreamInfo) -> None:
        self._tracks, self._marks = tracks, tracks[0].programme.marks
        self.grids = [epoch_grid(t.plan.expectations, info.sample_rate_hz) for t in tracks]
        self.cut = False
        """The amplifier cuts its own sweeps, and `grids` are theirs."""
        self.clock = ClockMap(info.sample_rate_hz, marks=self._marks)
        self._waiting: deque[Onset] = deque()
        self._dropped = Counter[int]()
        self._has_cut_any = False
        self.restart(info)

    def restart(self, info: StreamInfo) -> None:
        """A new stream, perhaps at another rate. The grids stay, so the averages go on."""
        self.info = info
        self.clock.restart(info.sample_rate_hz)
        self._dropped.update(onset.click.track for onset in self._waiting)
        self._waiting.clear()
        self._held: dict[float, Floats32] = {}
        self._streams: dict[object, tuple[AmplifierSettings, FilteredStream]] = {}
        self.lanes = [
            Lane(track, grid, info, self._stream_for(track))
            for track, grid in zip(self._tracks, self.grids, strict=True)
        ]
        self._longest = max(lane.reach.stop for lane in self.lanes)

    def _stream_for(self, track: TrackSettings) -> FilteredStream:
        key = track.amplifier.eeg_channels, track.plan.band_hz, track.blank_ms
        if key not in self._streams:
            rate_hz = self.info.sample_rate_hz
            sections = stream_sections(track.plan.band_hz, rate_hz)
            stream = FilteredStream(sections, rate_hz, blanked_ms(track, self.info))
            self._streams[key] = track.amplifier, stream
        return self._streams[key][1]

    def lost(self, track: int) -> int:
        return self.clock.lost[track] + self._dropped[track]

    def under_way(self, track: int) -> int:
        """The number of stimuli that still wait for their onset or their samples."""
        waiting = sum(onset.click.track == track for onset in self._waiting)
        return self.clock.unplaced(track) + waiting

    def add_played(self, played: Played) -> None:
        self._waiting += self.clock.add_played(played)

    def add_block(self, block: Block) -> None:
        if self.cut:
            return
        for amplifier, stream in self._streams.values():
            stream.forget()
            if len(block.samples_uv):
                stream.add_samples(block.first_sample, measured_uv(block.samples_uv, amplifier))
            stream.add_triggers(block.triggers)
        if block.triggers:
            rate_hz = self.info.sample_rate_hz
            self._waiting += self.clock.add_triggers(at / rate_hz for at in block.triggers)

    def add_sweep(self, sweep: CutSweep) -> None:
        if self._marks:
            raise UnsuitableAmplifierError(
                "this amplifier cuts its own sweeps, so it needs a sync pulse with each stimulus; "
                'set sync = "each" under [stimulus]'
            )
        rate_hz, size = self.info.sample_rate_hz, len(sweep.samples_uv)
        grids = [
            Grid(start_ms=sweep.start_ms - lane.delay_ms, sample_rate_hz=rate_hz, size=size)
            for lane in self.lanes
        ]
        if not (self.cut or self._has_cut_any):
            self.cut, self.grids = True, grids
        if not self.cut or grids != self.grids:
            raise UnsuitableAmplifierError(
                "the amplifier changed the rate, start or length of its sweeps during the run"
            )
        self._held[sweep.trigger / rate_hz] = sweep.samples_uv
        if len(self._held) > HELD_SWEEPS:
            del self._held[next(iter(self._held))]
        self._waiting += self.clock.add_triggers((sweep.trigger / rate_hz,))

    def take(self, only: int | None = None) -> Epochs | None:
        """The sweeps that are whole by now: of all tracks, or of `only` one."""
        by_track: dict[int, list[Onset]] = {}
        onsets = [each for each in self._ready() if only in (None, each.click.track)]
        for onset in onsets:
            by_track.setdefault(onset.click.track, []).append(onset)
        if not onsets:
            return None
        self._has_cut_any = True
        for _, stream in self._streams.values():
            stream.filter_to(stream.settled_end)
        return Epochs(onsets, {track: self._sweeps(track, own) for track, own in by_track.items()})

    def _ready(self) -> list[Onset]:
        if not self._waiting:
            return []
        settled = min(stream.settled_end for _, stream in self._streams.values())
        end = math.inf if self.cut else settled - self._longest - 1
        onsets = []
        while self._waiting and self._waiting[0].trigger_s * self.info.sample_rate_hz < end:
            onsets.append(self._waiting.popleft())
        return onsets

    def _sweeps(self, track: int, onsets: list[Onset]) -> Sweeps:
        samples_uv, faults = (
            self._take_held(track, onsets) if self.cut else self.lanes[track].cut(onsets)
        )
        samples_uv[faults != Fault.NONE] = 0
        return Sweeps(
            samples_uv=samples_uv,
            level_db=np.array([onset.click.level_db for onset in onsets]),
            polarity=np.array([onset.click.polarity for onset in onsets], dtype=np.int8),
            fault=faults,
        )

    def _take_held(self, track: int, onsets: list[Onset]) -> tuple[Floats, NDArray[np.int8]]:
        settings, grid = self._tracks[track], self.grids[track]
        raw_uv = np.full((len(onsets), grid.size), np.nan)
        for row, onset in enumerate(onsets):
            if (held_uv := self._held.pop(onset.trigger_s, None)) is not None:
                raw_uv[row] = measured_uv(held_uv, settings.amplifier)
        faults = raw_faults(raw_uv, grid.sample_rate_hz, self.info.range_uv)
        raw_uv[faults != Fault.NONE] = 0
        return condition_sweeps(raw_uv, grid, settings.plan.band_hz), faults
