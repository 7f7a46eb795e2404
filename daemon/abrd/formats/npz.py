"""The arrays of an `.npz` file, each checked before it is loaded."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats

MAX_VALUES = 300_000_000  # a million sweeps of 18 ms at 16 kHz
MAX_TEXT_BYTES = 1_000_000


class Arrays:
    def __init__(self, archive: ZipFile, path: Path) -> None:
        self._archive, self._path = archive, path
        self.keys = [n.removesuffix(".npy") for n in archive.namelist() if n.endswith(".npy")]

    def require(self, keys: Sequence[str]) -> None:
        if missing := [key for key in keys if key not in self.keys]:
            held = ", ".join(self.keys[:10]) or "no arrays"
            raise InputError(f"{self._path}: lacks {', '.join(missing)}; it holds {held}")

    def shape(self, key: str) -> tuple[int, ...]:
        """From the array's header alone, once that is known to be safe to load."""
        with self._archive.open(f"{key}.npy") as file:
            first = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(
                file
            )
        where, count = f"{self._path}: {key}", math.prod(shape)
        if dtype.hasobject:
            raise InputError(f"{where} holds pickled objects, which are never loaded")
        if dtype.kind not in "fiu":
            raise InputError(f"{where} holds {dtype.name} values; it must hold real numbers")
        if count > MAX_VALUES:
            raise InputError(f"{where} has {count} values; the limit is {MAX_VALUES}")
        if count * dtype.itemsize > self._archive.getinfo(f"{key}.npy").file_size:
            raise InputError(f"{where} is cut short of its shape {shape}")
        return shape

    def load(self, key: str) -> Floats:
        """Ask for its shape first."""
        with self._archive.open(f"{key}.npy") as file:
            return np.ascontiguousarray(npy.read_array(file, allow_pickle=False), dtype=np.float64)

    def number(self, key: str) -> float:
        return float(self.vector(key, "one number", 1)[0])

    def vector(self, key: str, wanted: str, count: int | None = None) -> Floats:
        shape = self.shape(key)
        size = math.prod(shape)
        if size == 0 or size != max(shape, default=1) or count not in (None, size):
            raise InputError(f"{self._path}: {key} has shape {shape}; it must hold {wanted}")
        return self.load(key).ravel()

    def text(self, key: str) -> str:
        if self._archive.getinfo(f"{key}.npy").file_size > MAX_TEXT_BYTES:
            raise InputError(f"{self._path}: {key} is larger than {MAX_TEXT_BYTES} bytes")
        with self._archive.open(f"{key}.npy") as file:
            return str(npy.read_array(file, allow_pickle=False))


def is_npz(path: Path, head: bytes) -> bool:
    return path.suffix.lower() == ".npz" or (head.startswith(b"PK") and b".npy" in head)


@contextmanager
def open_arrays(path: Path) -> Iterator[Arrays]:
    try:
        with ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):
            yield Arrays(archive, path)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{path}: too large for this computer's memory") from None
    except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib and numpy
        raise InputError(f"{path}: not an .npz file, or a damaged one: {error}") from None
