"""What was played for each sweep or onset of a file, and the limits that it must meet."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abrd.formats.npz import Arrays
from abrd.formats.parts import naming
from abrd.formats.text.labels import BROADBAND, tone
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Series

RATE_HZ = (5_000, 100_000)
LEVEL_DB = (-30, 130)
MAX_SERIES = 1000


@dataclass(frozen=True, kw_only=True)
class Stimuli:
    level_db: Floats
    polarity: NDArray[np.int8]
    """0 where the file has none."""
    track: NDArray[np.intp]
    """An index into `series`."""
    series: list[Series]


def checked_stimuli(
    path: Path, level_db: ArrayLike, polarity: ArrayLike, labels: Sequence[Series], label: ArrayLike
) -> Stimuli:
    """`label` is an index into `labels`, which may repeat."""
    numbers = {series: at for at, series in enumerate(dict.fromkeys(labels))}
    _check_count(path, len(numbers))
    track = np.array([numbers[series] for series in labels], np.intp)[np.asarray(label, np.intp)]
    return Stimuli(
        level_db=_levels(path, np.asarray(level_db, np.float64)),
        polarity=_signs(path, np.asarray(polarity, np.float64)),
        track=track,
        series=list(numbers),
    )


def stimuli_in(path: Path, arrays: Arrays, count: int, things: str) -> Stimuli:
    """From the arrays `level_db`, `polarity` and `frequency_hz`."""

    def each(key: str) -> Floats:
        if key not in arrays.keys:
            return np.zeros(count)
        return arrays.vector(key, f"one value for each of the {count} {things}", count)

    if "frequency_hz" in arrays.keys and arrays.shape("frequency_hz") in ((), (1,)):
        frequencies_hz, label = np.array([arrays.number("frequency_hz")]), np.zeros(count, np.intp)
    else:
        frequencies_hz, label = np.unique(each("frequency_hz"), return_inverse=True)
    _check_count(path, len(frequencies_hz))
    no_tone = Series(stimulus=BROADBAND if "frequency_hz" in arrays.keys else None)
    with naming(f"{path}: frequency_hz"):
        labels = [tone(float(hz)) if hz else no_tone for hz in frequencies_hz]
    return checked_stimuli(path, each("level_db"), each("polarity"), labels, label)


def check_sample_rate(path: Path, sample_rate_hz: float) -> None:
    low_hz, high_hz = RATE_HZ
    if not low_hz * (1 - 1e-6) <= sample_rate_hz <= high_hz * (1 + 1e-6):
        raise InputError(
            f"{path}: the sample rate is {sample_rate_hz:g} Hz; it must be {low_hz} to {high_hz} Hz"
        )


def _check_count(path: Path, count: int) -> None:
    if count > MAX_SERIES:
        raise InputError(f"{path}: holds {count} different stimuli; the limit is {MAX_SERIES}")


def _levels(path: Path, level_db: Floats) -> Floats:
    low_db, high_db = LEVEL_DB
    if len(wrong := np.flatnonzero(~((level_db >= low_db) & (level_db <= high_db)))):
        raise InputError(
            f"{path}: sweep {wrong[0] + 1} has level {level_db[wrong[0]]:g} dB; "
            f"levels must be {low_db} to {high_db} dB"
        )
    return level_db + 0.0  # so that -0 dB and 0 dB are one level


def _signs(path: Path, polarity: Floats) -> NDArray[np.int8]:
    # Zeros beside ones may be a 0/1 coding, and reading them as unknown would not cancel anything.
    if polarity.any() and len(wrong := np.flatnonzero(np.abs(polarity) != 1)):
        raise InputError(
            f"{path}: sweep {wrong[0] + 1} has polarity {polarity[wrong[0]]:g}; "
            "give +1 or -1 for every sweep, or leave polarity out"
        )
    return polarity.astype(np.int8)
