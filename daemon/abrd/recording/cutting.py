"""Cuts a recording's sweeps again, with the engine's own matching and filter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.traces import Grid
from abrd.engine.inputs import Input, Played
from abrd.engine.settings import RunSettings
from abrd.engine.signal.epochs import HIGHEST_GRID_HZ, EpochCutter
from abrd.engine.signal.size_limits import Gate
from abrd.engine.signal.sweeps import Fault, Sweeps
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.arrays import Floats, Floats32
from abrd_drivers.errors import UnsuitableAmplifierError

# Takes off an electrode's offset and what the grid would alias, and leaves the response alone.
WIDE_BAND_HZ = (1.0, 0.45 * HIGHEST_GRID_HZ)


class Cut(NamedTuple):
    """The sweeps that one input completed."""

    sweeps: Sweeps
    triggers: Floats
    """On the present stream's sample counter."""
    grid: Grid


class CutSweeps(NamedTuple):
    grid: Grid
    samples_uv: Floats32
    """All NaN where the raw samples had a fault."""
    level_db: Floats
    polarity: NDArray[np.int8]
    usable: NDArray[np.bool_]
    ready_cut: bool


def reject_uv(settings: RunSettings) -> float:
    return settings.criteria.reject_uv or settings.plan.expectations.reject_uv


def cut_again(
    recording: Recording, *, band_pass: bool = True
) -> Iterator[tuple[Input, Cut | None]]:
    """Every input, with the sweeps that it completed. Those after the run's end are left out."""
    outcome = recording.stored_outcome()
    wanted = outcome.result.sweeps_total if outcome else None
    cutter = _Cutter(recording.settings, recording.header.stream, band_pass)
    for item in recording.inputs():
        cut = cutter.feed(item, wanted) if wanted != 0 else None
        if cut and wanted is not None:
            wanted -= len(cut.sweeps)
        yield item, cut


def cut_sweeps(recording: Recording, *, band_pass: bool) -> CutSweeps:
    grid = EpochCutter(recording.settings, recording.header.stream).grid
    # These grow in place, where a list of small arrays would take several times the memory.
    samples_uv, level_db, polarity, faults = (bytearray() for _ in range(4))
    ready_cut = False
    for item, cut in cut_again(recording, band_pass=band_pass):
        ready_cut |= isinstance(item, CutSweep) and not faults
        if cut:
            grid, sweeps = cut.grid, cut.sweeps
            with np.errstate(over="ignore"):
                rows_uv = sweeps.samples_uv.astype(np.float32)
            rows_uv[(sweeps.fault != Fault.NONE) & (sweeps.fault != Fault.TOO_LARGE)] = np.nan
            samples_uv += rows_uv.tobytes()
            level_db += sweeps.level_db.astype(np.float64).tobytes()
            polarity += sweeps.polarity.tobytes()
            faults += sweeps.fault.astype(np.int8).tobytes()
    return CutSweeps(
        grid=grid,
        samples_uv=np.frombuffer(samples_uv, np.float32).reshape(-1, grid.size),
        level_db=np.frombuffer(level_db, np.float64),
        polarity=np.frombuffer(polarity, np.int8),
        usable=np.frombuffer(faults, np.int8) == Fault.NONE,
        ready_cut=ready_cut,
    )


class _Cutter:
    def __init__(self, settings: RunSettings, info: StreamInfo, band_pass: bool) -> None:
        if not band_pass:
            plan = settings.plan.model_copy(update={"band_hz": WIDE_BAND_HZ})
            settings = settings.model_copy(update={"plan": plan})
        self._settings, self._band_pass = settings, band_pass
        self._cutter = EpochCutter(settings, info)
        self._as_sent_uv: dict[float, Floats] = {}

    def feed(self, item: Input, at_most: int | None) -> Cut | None:
        self._add(item)
        if (epochs := self._cutter.take()) is None:
            return None
        times_s = [match.trigger_s for match in epochs.matches[:at_most]]
        sweeps = Sweeps(**{name: rows[:at_most] for name, rows in vars(epochs.sweeps).items()})
        for row, time_s in enumerate(times_s):
            if time_s in self._as_sent_uv:
                sweeps.samples_uv[row] = self._as_sent_uv.pop(time_s)
        triggers = np.array(times_s) * self._cutter.info.sample_rate_hz
        return Cut(self._judged(sweeps) if self._band_pass else sweeps, triggers, self._cutter.grid)

    def _add(self, item: Input) -> None:
        cutter, amplifier = self._cutter, self._settings.amplifier
        if isinstance(item, Played):
            cutter.add_clicks(item.clicks)
        elif isinstance(item, StreamInfo):
            cutter.restart(item)
            self._as_sent_uv.clear()
        elif cutter.info.channels < max(amplifier.eeg_channels):
            return
        elif isinstance(item, Block):
            cutter.add_block(item)
        elif isinstance(item, CutSweep):
            try:
                cutter.add_sweep(item)
            except UnsuitableAmplifierError:  # which ended the run
                return
            if not self._band_pass:
                time_s = item.trigger / cutter.info.sample_rate_hz
                self._as_sent_uv[time_s] = measured_uv(item.samples_uv, amplifier)

    def _judged(self, sweeps: Sweeps) -> Sweeps:
        profile = self._settings.plan.expectations
        window = self._cutter.grid.window(*profile.tested_ms)
        if window.start == window.stop:
            return sweeps
        gate = Gate(window, reject_uv(self._settings), profile.quiet_uv)
        return replace(sweeps, fault=gate.faults(sweeps.samples_uv, sweeps.fault))
