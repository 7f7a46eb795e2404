"""What every reader of averages returns, and the limits that it must meet."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from abrd.analysis.pooling import StoredRun
from abrd.formats.options import ReadOptions
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Notice, Series

LEVEL_RANGE_DB = (-30.0, 150.0)
SAMPLE_STEP_MS = (0.002, 0.5)
MIN_WINDOW_MS, MAX_TIME_MS = 5.0, 2000.0
MAX_VALUE_UV = 1e7


@dataclass(frozen=True, kw_only=True)
class Part:
    """The runs of one file that belong to one series."""

    series: Series
    """As the file's content states it."""
    runs: list[StoredRun]
    usual_unit: str | None = None
    """Of the levels, in this format, unless the file or the user says otherwise."""
    name: str | None = None
    """Stands for the file's name, where the format gives that a meaning of its own."""
    notices: tuple[Notice, ...] = ()


Parts = Iterator[Part | InputError]
"""A fault that spoils only one series of a file is yielded; any other is raised."""


@contextmanager
def naming(place: Path | str) -> Iterator[None]:
    """For faults raised by code that knows no file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def sample_times_ms(path: Path, count: int, period_us: float, start_ms: float = 0.0) -> Floats:
    low_us, high_us = (1000 * ms for ms in SAMPLE_STEP_MS)
    if not low_us <= period_us <= high_us:
        raise InputError(
            f"{path}: the sample period is {period_us:g} us, outside {low_us:g}-{high_us:g} us"
        )
    return start_ms + np.arange(count, dtype=np.float64) * period_us / 1000


def sweep_count(value: float | None) -> int | None:
    return None if value is None or not 0 <= value < 1e9 else round(value)


def from_attenuation(path: Path, attenuation_db: float, options: ReadOptions) -> float:
    if options.zero_attenuation_db is None:
        raise InputError(
            f"{path}: it gives attenuations, which are no levels; give the level at an "
            "attenuation of 0 dB with --zero-attenuation"
        )
    return options.zero_attenuation_db - attenuation_db


def corrected(path: Path, part: Part, options: ReadOptions) -> Part:
    """With the user's time zero and scale, and checked."""

    def scaled(trace_uv: Floats | None) -> Floats | None:
        return None if trace_uv is None else trace_uv * options.scale

    runs = [
        replace(
            run,
            level_db=run.level_db + 0.0,  # so that -0 dB and 0 dB are one level
            times_ms=run.times_ms - (options.time_zero_ms or 0.0),
            a_uv=run.a_uv * options.scale,
            b_uv=scaled(run.b_uv),
            polarity_difference_uv=scaled(run.polarity_difference_uv),
        )
        for run in part.runs
    ]
    for run in runs:
        _check(path, run)
    return replace(part, runs=runs)


def _check(path: Path, run: StoredRun) -> None:
    where = f"{path}: the trace at {run.level_db:g} dB"
    if not LEVEL_RANGE_DB[0] <= run.level_db <= LEVEL_RANGE_DB[1]:
        raise InputError(f"{where} is outside {LEVEL_RANGE_DB[0]:g} to {LEVEL_RANGE_DB[1]:g} dB")
    if not (np.abs(run.times_ms) <= MAX_TIME_MS).all():
        raise InputError(f"{where} reaches further than {MAX_TIME_MS:g} ms from the sound")
    after_ms = run.times_ms[run.times_ms >= 0]
    if len(after_ms) == 0 or np.ptp(after_ms) < MIN_WINDOW_MS:
        raise InputError(f"{where} holds under {MIN_WINDOW_MS:g} ms after the sound; is it cut?")
    traces_uv = (run.a_uv, run.b_uv, run.polarity_difference_uv)
    if not all((np.abs(uv) <= MAX_VALUE_UV).all() for uv in traces_uv if uv is not None):
        raise InputError(f"{where} has values that are not numbers, or over {MAX_VALUE_UV:g} uV")
