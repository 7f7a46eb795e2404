"""Cuts a recording's sweeps again, with the engine's own matching and filter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.traces import Grid
from abrd.engine.inputs import Input
from abrd.engine.settings import TrackSettings
from abrd.engine.signal.clock_map import Onset
from abrd.engine.signal.epochs import HIGHEST_GRID_HZ, EpochCutter, epoch_grid
from abrd.engine.signal.size_limits import Gate
from abrd.engine.signal.sweeps import Fault, Sweeps
from abrd.engine.track.crossing import lacks_noise
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.base import Block, CutSweep, StreamInfo
from abrd_drivers.amplifiers.montage import measured_uv
from abrd_drivers.errors import UnsuitableAmplifierError
from abrd_drivers.sound.mix import Played
from abrd_protocol.arrays import Floats, Floats32

# Takes off an electrode's offset and what the grid would alias, and leaves the response alone.
WIDE_BAND_HZ = (1.0, 0.45 * HIGHEST_GRID_HZ)


class Cut(NamedTuple):
    """The sweeps that one input completed."""

    track: int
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


def reject_uv(settings: TrackSettings) -> float:
    return settings.criteria.reject_uv or settings.plan.expectations.reject_uv


def cut_again(
    recording: Recording, *, band_pass: bool = True, track: int | None = None
) -> Iterator[tuple[Input, list[Cut]]]:
    """Every input, with the sweeps that it completed for one track, or for all.

    Those after the run's end are left out, and those that are in no average.
    """
    cutter = _Cutter(recording, band_pass, track)
    for item in recording.own_inputs():
        yield item, cutter.feed(item)


def cut_sweeps(recording: Recording, *, band_pass: bool) -> CutSweeps:
    grid = epoch_grid(recording.settings.plan.expectations, recording.header.stream.sample_rate_hz)
    # These grow in place, where a list of small arrays would take several times the memory.
    samples_uv, level_db, polarity, faults = (bytearray() for _ in range(4))
    ready_cut = False
    for item, cuts in cut_again(recording, band_pass=band_pass, track=recording.track):
        ready_cut |= isinstance(item, CutSweep) and not faults
        for cut in cuts:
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
    def __init__(self, recording: Recording, band_pass: bool, only: int | None) -> None:
        tracks = list(recording.exam.tracks)
        for number, track in enumerate(() if band_pass else tracks):
            plan = track.plan.model_copy(update={"band_hz": WIDE_BAND_HZ})
            tracks[number] = track.model_copy(update={"plan": plan})
        self._tracks, self._band_pass, self._only = tracks, band_pass, only
        self._cutter = EpochCutter(tracks, recording.header.stream)
        self._channels = max(max(track.amplifier.eeg_channels) for track in tracks)
        self._as_sent_uv: dict[float, Floats32] = {}
        outcomes = dict(zip(recording.exam.own, recording.stored_outcomes() or (), strict=False))
        self._left = {number: each.result.sweeps_total for number, each in outcomes.items()}
        self._left_out = {number: each.left_out for number, each in outcomes.items()}
        runs = {view.track: view.run_as_ended() for view in recording.tracks()}
        self._gaps_db = {number: run.masking_gap_db for number, run in runs.items() if run.masking}

    def feed(self, item: Input) -> list[Cut]:
        self._add(item)
        if (epochs := self._cutter.take(self._only)) is None:
            return []
        cuts = (
            self._cut(number, [o for o in epochs.onsets if o.click.track == number], sweeps)
            for number, sweeps in epochs.sweeps.items()
        )
        return [cut for cut in cuts if len(cut.sweeps)]

    def _cut(self, number: int, onsets: list[Onset], sweeps: Sweeps) -> Cut:
        if (left := self._left.get(number)) is not None:
            onsets, self._left[number] = onsets[:left], max(0, left - len(onsets))
        gap_db, track = self._gaps_db.get(number), self._tracks[number]
        left_out = self._left_out.get(number, ())
        rows = [
            n
            for n, o in enumerate(onsets)
            if not lacks_noise(o.click, track, gap_db)
            and not any(db == o.click.level_db and a <= o.number <= b for db, a, b in left_out)
        ]
        sweeps, times_s = sweeps[rows], [onsets[row].trigger_s for row in rows]
        for row, time_s in enumerate(times_s):
            if time_s in self._as_sent_uv:
                sent_uv = self._as_sent_uv.pop(time_s)
                sweeps.samples_uv[row] = measured_uv(sent_uv, self._tracks[number].amplifier)
        triggers, grid = (
            np.array(times_s) * self._cutter.info.sample_rate_hz,
            self._cutter.grids[number],
        )
        return Cut(
            number, self._judged(number, sweeps) if self._band_pass else sweeps, triggers, grid
        )

    def _add(self, item: Input) -> None:
        cutter = self._cutter
        if isinstance(item, Played):
            cutter.add_played(item)
        elif isinstance(item, StreamInfo):
            cutter.restart(item)
            self._as_sent_uv.clear()
        elif cutter.info.channels < self._channels:
            return
        elif isinstance(item, Block):
            cutter.add_block(item)
        elif isinstance(item, CutSweep):
            try:
                cutter.add_sweep(item)
            except UnsuitableAmplifierError:  # which ended the run
                return
            if not self._band_pass:
                self._as_sent_uv[item.trigger / cutter.info.sample_rate_hz] = item.samples_uv

    def _judged(self, number: int, sweeps: Sweeps) -> Sweeps:
        settings = self._tracks[number]
        profile = settings.plan.expectations
        window = self._cutter.grids[number].window(*profile.tested_ms)
        if window.start == window.stop:
            return sweeps
        gate = Gate(window, reject_uv(settings), profile.quiet_uv)
        return replace(sweeps, fault=gate.faults(sweeps.samples_uv, sweeps.fault))
