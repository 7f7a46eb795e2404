"""From amplifier readings and played clicks to labelled sweeps."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.profiles import Profile
from abrd.analysis.traces import Grid
from abrd.engine.settings import RunSettings
from abrd.engine.signal.filters import peak_delay_ms, stream_sections
from abrd.engine.signal.matching import ClickMatcher, Match
from abrd.engine.signal.raw_sweeps import condition_sweeps, raw_faults
from abrd.engine.signal.stream import FilteredStream
from abrd.engine.signal.sweeps import Fault, Sweeps
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import UnsuitableAmplifierError
from abrd_drivers.sound.train import Click

HIGHEST_GRID_HZ = 20_000.0
LEAD_MS = 0.3  # an amplifier's filter lets the leak begin before its trigger
HELD_SWEEPS = 256


def epoch_grid(profile: Profile, sample_rate_hz: float) -> Grid:
    (start_ms, end_ms), rate_hz = profile.epoch_ms, min(sample_rate_hz, HIGHEST_GRID_HZ)
    size = round((end_ms - start_ms) * rate_hz / 1000)
    return Grid(start_ms=start_ms, sample_rate_hz=rate_hz, size=size)


class Epochs(NamedTuple):
    sweeps: Sweeps
    matches: list[Match]


class EpochCutter:
    """Each played click comes out once as a sweep, or is counted as lost."""

    def __init__(self, settings: RunSettings, info: StreamInfo) -> None:
        self._settings = settings
        self.grid = epoch_grid(settings.plan.expectations, info.sample_rate_hz)
        self.cut = False
        """The amplifier cuts its own sweeps, and `grid` is theirs."""
        self.matcher = ClickMatcher(info.sample_rate_hz)
        self._waiting: deque[Match] = deque()
        self._dropped = 0
        self._has_cut_any = False
        self.restart(info)

    def restart(self, info: StreamInfo) -> None:
        """A new stream, perhaps at another rate. The grid stays, so the averages go on."""
        self.info = info
        self.matcher.restart(info.sample_rate_hz)
        self._dropped += len(self._waiting)
        self._waiting.clear()
        self._held: dict[float, Floats] = {}
        sections = stream_sections(self._settings.plan.band_hz, info.sample_rate_hz)
        lead_ms = LEAD_MS + 1000 / info.sample_rate_hz
        blank_ms = (info.delay_ms - lead_ms, info.delay_ms + self._settings.blank_ms)
        self.stream = FilteredStream(sections, info.sample_rate_hz, blank_ms)
        self.delay_ms = info.delay_ms + self._settings.programme.stimulus.delay_ms
        """From a trigger to the sound's arrival, as the raw samples show it."""
        filter_ms = peak_delay_ms(sections, info.sample_rate_hz, self._settings.plan.profile)
        times_ms = self.grid.times_ms + self.delay_ms + filter_ms
        per_ms = info.sample_rate_hz / 1000
        self._offsets = times_ms * per_ms
        self._reach = (
            math.floor(min(self._offsets[0], blank_ms[0] * per_ms)) - 2,
            math.ceil(1.02 * self._offsets[-1]) + 2,
        )
        self._past_blank = math.ceil(blank_ms[1] * per_ms) + 1 - self._reach[0]

    @property
    def lost(self) -> int:
        return self.matcher.lost + self._dropped

    @property
    def pending(self) -> int:
        return self.matcher.pending + len(self._waiting)

    def add_clicks(self, clicks: Sequence[Click]) -> None:
        self._waiting += self.matcher.add_clicks(clicks)

    def add_block(self, block: Block) -> None:
        if self.cut:
            return
        self.stream.forget()
        if len(block.samples_uv):
            samples_uv = measured_uv(block.samples_uv, self._settings.amplifier)
            self.stream.add_samples(block.first_sample, samples_uv)
        if block.triggers:
            self.stream.add_triggers(block.triggers)
            rate_hz = self.info.sample_rate_hz
            self._waiting += self.matcher.add_triggers(at / rate_hz for at in block.triggers)

    def add_sweep(self, sweep: CutSweep) -> None:
        grid = Grid(
            start_ms=sweep.start_ms - self.delay_ms,
            sample_rate_hz=self.info.sample_rate_hz,
            size=len(sweep.samples_uv),
        )
        if not (self.cut or self._has_cut_any):
            self.cut, self.grid = True, grid
        if not self.cut or grid != self.grid:
            raise UnsuitableAmplifierError(
                "the amplifier changed the rate, start or length of its sweeps during the run"
            )
        trigger_s = sweep.trigger / self.info.sample_rate_hz
        self._held[trigger_s] = measured_uv(sweep.samples_uv, self._settings.amplifier)
        if len(self._held) > HELD_SWEEPS:
            del self._held[next(iter(self._held))]
        self._waiting += self.matcher.add_triggers((trigger_s,))

    def take(self) -> Epochs | None:
        """The sweeps that are whole by now."""
        if not self._waiting:
            return None
        matches = self._ready()
        if not matches:
            return None
        self._has_cut_any = True
        samples_uv, faults = self._take_held(matches) if self.cut else self._cut(matches)
        samples_uv[faults != Fault.NONE] = 0
        sweeps = Sweeps(
            samples_uv=samples_uv,
            level_db=np.array([match.click.level_db for match in matches]),
            polarity=np.array([match.click.polarity for match in matches], dtype=np.int8),
            fault=faults,
        )
        return Epochs(sweeps, matches)

    def _ready(self) -> list[Match]:
        end = math.inf if self.cut else self.stream.settled_end - self._reach[1] - 1
        matches = []
        while self._waiting and self._waiting[0].trigger_s * self.info.sample_rate_hz < end:
            matches.append(self._waiting.popleft())
        return matches

    def _take_held(self, matches: list[Match]) -> tuple[Floats, NDArray[np.int8]]:
        missing = np.full(self.grid.size, np.nan)
        raw_uv = np.array([self._held.pop(match.trigger_s, missing) for match in matches])
        faults = raw_faults(raw_uv, self.grid.sample_rate_hz, self.info.range_uv)
        raw_uv[faults != Fault.NONE] = 0
        return condition_sweeps(raw_uv, self.grid, self._settings.plan.band_hz), faults

    def _cut(self, matches: list[Match]) -> tuple[Floats, NDArray[np.int8]]:
        stream, rate_hz = self.stream, self.info.sample_rate_hz
        if stream.start == stream.end:
            return np.zeros((len(matches), self.grid.size)), np.full(
                len(matches), Fault.GAP, np.int8
            )
        stream.filter_to(stream.settled_end)
        triggers = np.array([match.trigger_s * rate_hz for match in matches])
        whole = np.floor(triggers)
        origins = whole.astype(np.int64)[:, None] - stream.start
        # Stretching by the ratio puts the epoch on the sound card's clock, the better of the two.
        ratios = np.array([match.clock_ratio for match in matches])
        positions = (triggers - whole)[:, None] + ratios[:, None] * self._offsets
        steps = np.floor(positions)
        index = origins + steps.astype(np.int64)
        below_uv = stream.filtered_uv.take(index, mode="clip")
        above_uv = stream.filtered_uv.take(index + 1, mode="clip")
        samples_uv = below_uv + (positions - steps) * (above_uv - below_uv)

        reach = origins + np.arange(*self._reach)
        faults = stream.faults.take(reach, mode="clip").max(axis=1)
        faults[reach[:, 0] < 0] = Fault.GAP
        raw_uv = stream.raw_uv.take(reach[:, self._past_blank :], mode="clip")
        own = raw_faults(raw_uv, rate_hz, self.info.range_uv)
        return samples_uv, np.where(faults == Fault.NONE, own, faults)
