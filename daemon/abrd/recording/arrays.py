"""A recording as numpy arrays: what `abrd.open_recording` returns."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.traces import Grid
from abrd.engine.outcome import Outcome
from abrd.recording.cutting import cut_sweeps
from abrd.recording.reader import Recording
from abrd.recording.reviews import read_review
from abrd.recording.timeline import Timeline, read_parts, survey
from abrd_protocol.arrays import Floats, Floats32
from abrd_protocol.events import Averages
from abrd_protocol.results import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class AverageArrays:
    """One level, as the run averaged it. Times count from the sound's arrival at the ear."""

    times_ms: Floats
    mean_uv: Floats
    a_uv: Floats
    b_uv: Floats
    polarity_difference_uv: Floats | None


@dataclass(frozen=True, kw_only=True, eq=False)
class EegArrays:
    """One part of the raw EEG. A restart of the amplifier or a long gap begins another."""

    samples_uv: Floats32
    """Samples x channels, as the amplifier sent them. Lost samples are NaN."""
    sample_rate_hz: float
    delay_ms: float
    """From a trigger to the sound's arrival at the ear, as these samples show it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class ClickArrays:
    """One value for each stimulus that gave a sweep, in time order."""

    level_db: Floats
    polarity: NDArray[np.int8]
    """+1 condensation, -1 rarefaction."""
    part: NDArray[np.intp]
    """An index into `eeg()`; -1 where no raw samples hold the trigger."""
    sample: Floats
    """The trigger's position in that part, with its fraction; NaN with no part."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepArrays:
    """The measured channel after each of the clicks."""

    times_ms: Floats
    samples_uv: Floats32
    """Sweeps x samples. A sweep with a gap, or with a flat or railed input, is all NaN."""
    level_db: Floats
    polarity: NDArray[np.int8]
    usable: NDArray[np.bool_]
    """Neither NaN nor, if band-passed, outside the run's limits for rejection."""


class RecordingArrays:
    """Holds no file open. Each method reads what it needs, and warns of damage that it meets."""

    def __init__(self, path: str | PathLike[str] | Recording) -> None:
        self._recording = path if isinstance(path, Recording) else Recording(Path(path))
        self.path = self._recording.path

    @property
    def tracks(self) -> dict[str, "RecordingArrays"]:
        """By name, such as `left-pip4000`. All else in an exam is asked of one of these."""
        return {view.settings.run.name: RecordingArrays(view) for view in self._recording.tracks()}

    @property
    def result(self) -> Result:
        """The automatic result."""
        return self._outcome.result

    @property
    def reviewed(self) -> Result:
        """The result with the operator's changes applied. Its warnings tell of lost ones."""
        return read_review(self._recording, self._outcome).result

    def averages(self) -> dict[float, AverageArrays]:
        """By level, loudest first. A level with too few sweeps for an A and a B is left out."""
        return average_arrays(self._outcome)

    def eeg(self) -> list[EegArrays]:
        """Empty where the amplifier sent only ready-cut sweeps."""
        parts, found = self._timeline.parts, []
        sound_ms = self._recording.settings.programme.stimulus.delay_ms
        for part, pieces in zip(parts, read_parts(self._recording, parts), strict=True):
            stream, filled = part.stream, 0
            samples_uv = np.empty((part.size, stream.channels), np.float32)
            for rows_uv in pieces:
                samples_uv[filled : filled + len(rows_uv)] = rows_uv
                filled += len(rows_uv)
            rate_hz, delay_ms = stream.sample_rate_hz, stream.delay_ms + sound_ms
            found.append(
                EegArrays(samples_uv=samples_uv, sample_rate_hz=rate_hz, delay_ms=delay_ms)
            )
        self._warn_of_damage()
        return found

    def clicks(self) -> ClickArrays:
        clicks = self._timeline.clicks
        self._warn_of_damage()
        return ClickArrays(
            level_db=np.array([click.level_db for click in clicks]),
            polarity=np.array([click.polarity for click in clicks], np.int8),
            part=np.array([click.part for click in clicks], np.intp),
            sample=np.array([click.sample for click in clicks]),
        )

    def sweeps(self, *, band_pass: bool = True) -> SweepArrays:
        """As the run filtered them, or with only the sync leak, hum and offset taken out."""
        table = cut_sweeps(self._recording, band_pass=band_pass)
        self._warn_of_damage()
        return SweepArrays(
            times_ms=table.grid.times_ms,
            samples_uv=table.samples_uv,
            level_db=table.level_db,
            polarity=table.polarity,
            usable=table.usable,
        )

    @cached_property
    def _outcome(self) -> Outcome:
        return self._recording.outcome()

    @cached_property
    def _timeline(self) -> Timeline:
        return survey(self._recording, self._recording.track)

    def _warn_of_damage(self) -> None:
        if self._recording.damage:
            warnings.warn(self._recording.damage_notice().message, stacklevel=3)


def average_arrays(outcome: Outcome) -> dict[float, AverageArrays]:
    levels = sorted(outcome.averages, key=lambda level: -level.level_db)
    return {level.level_db: _arrays(level) for level in levels}


def _arrays(level: Averages) -> AverageArrays:
    a_uv, b_uv = np.array(level.a_uv), np.array(level.b_uv)
    grid = Grid(start_ms=level.start_ms, sample_rate_hz=level.sample_rate_hz, size=len(a_uv))
    difference_uv = level.polarity_difference_uv
    return AverageArrays(
        times_ms=grid.times_ms,
        mean_uv=(a_uv + b_uv) / 2,
        a_uv=a_uv,
        b_uv=b_uv,
        polarity_difference_uv=None if difference_uv is None else np.array(difference_uv),
    )
