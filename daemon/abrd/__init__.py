"""A daemon that records auditory brainstem responses and finds thresholds live.

`open_recording` is this package's whole public API; docs/reference/python.md describes it.
"""

from os import PathLike
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abrd.recording.arrays import RecordingArrays

__all__ = ["open_recording"]


def open_recording(path: str | PathLike[str]) -> "RecordingArrays":
    """Opens an `.abrd` file, or a folder that holds one, for reading as numpy arrays.

    Raises `abrd_drivers.errors.InputError`, naming the file and the cause, if it cannot.
    """
    # Every command imports this file, and `abrd --help` should not wait for numpy.
    from abrd.recording.arrays import RecordingArrays

    return RecordingArrays(path)
