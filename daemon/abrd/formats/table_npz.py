"""The arrays of an `.npz` sweep table."""

import math
import warnings
from pathlib import Path
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from abrd.analysis.traces import Grid
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import InputError

REQUIRED_KEYS = ("sweeps_uv", "level_db", "sample_rate_hz", "start_ms")
MAX_VALUES = 300_000_000  # a million sweeps of 18 ms at 16 kHz
MAX_SAMPLES_PER_SWEEP = 100_000


def read_npz_table(path: Path) -> tuple[Grid, Floats, Floats, Floats]:
    """The time axis, samples, levels and polarities (0 where the file has none)."""
    try:
        with ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):
            return _read_arrays(archive, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib and numpy
        raise InputError(f"{path}: not an .npz file, or a damaged one: {error}") from None


def _read_arrays(archive: ZipFile, path: Path) -> tuple[Grid, Floats, Floats, Floats]:
    keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if missing := [key for key in REQUIRED_KEYS if key not in keys]:
        held = ", ".join(keys[:10]) or "no arrays"
        raise InputError(f"{path}: lacks {', '.join(missing)}; it holds {held}")
    shape = _shape(archive, "sweeps_uv", path)
    if len(shape) != 2 or shape[0] < 1 or not 2 <= shape[1] <= MAX_SAMPLES_PER_SWEEP:
        raise InputError(
            f"{path}: sweeps_uv has shape {shape}; it must be sweeps x samples, "
            f"with at least one sweep of 2 to {MAX_SAMPLES_PER_SWEEP} samples"
        )

    def values(key: str, count: int) -> Floats:
        found = _shape(archive, key, path)
        if math.prod(found) != count or max(found, default=1) != count:
            wanted = "one number" if count == 1 else f"one value for each of the {count} sweeps"
            raise InputError(f"{path}: {key} has shape {found}; it must hold {wanted}")
        return _load(archive, key).ravel()

    grid = Grid(
        start_ms=float(values("start_ms", 1)[0]),
        sample_rate_hz=float(values("sample_rate_hz", 1)[0]),
        size=shape[1],
    )
    level_db = values("level_db", shape[0])
    polarity = values("polarity", shape[0]) if "polarity" in keys else np.zeros(shape[0])
    return grid, _load(archive, "sweeps_uv"), level_db, polarity


def _shape(archive: ZipFile, key: str, path: Path) -> tuple[int, ...]:
    """An array's shape, from its header alone, once that is known to be safe to load."""
    with archive.open(f"{key}.npy") as file:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{path}: {key} holds pickled objects, which are never loaded")
    if dtype.kind not in "fiu":
        raise InputError(f"{path}: {key} holds {dtype.name} values; it must hold real numbers")
    count = math.prod(shape)
    if count > MAX_VALUES:
        raise InputError(f"{path}: {key} has {count} values; the limit is {MAX_VALUES}")
    if count * dtype.itemsize > archive.getinfo(f"{key}.npy").file_size:
        raise InputError(f"{path}: {key} is cut short of its shape {shape}")
    return shape


def _load(archive: ZipFile, key: str) -> Floats:
    with archive.open(f"{key}.npy") as file:
        return np.ascontiguousarray(npy.read_array(file, allow_pickle=False), dtype=np.float64)
