"""The binary record file of TDT BioSigRZ, `.arf`."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from abrd.formats.averages.tdt import TdtRecord, Variable, parts_of
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Parts
from abrd.formats.text.units import MICROVOLTS
from abrd_drivers.errors import InputError
from abrd_protocol.results import Series

MAX_GROUPS, VARIABLES = 200, 10
# Type, groups, records, the groups' offsets; then the records' offsets, which are not needed.
FILE = struct.Struct(f"<3h{MAX_GROUPS}i8004x")
# Record count, subject, two references, memo, the variables' names and their units.
GROUP = struct.Struct("<4xh16s16s16s50s216x150s50s106x")
# Channel, points, onset delay, period, averages, artefacts, the variables' values.
RECORD = struct.Struct(f"<16xBxHf4xf10x2H16x{VARIABLES}f360x")
SAMPLE = np.dtype("<f4")


def is_arf(head: bytes) -> bool:
    """The format has no signature, but its first group follows closely on the index."""
    if len(head) < FILE.size:
        return False
    _, groups, _, first, *_ = FILE.unpack_from(head)
    return bool(0 < groups <= MAX_GROUPS and FILE.size <= first < 2 * FILE.size)


def read_arf(path: Path, data: bytes | bytearray, options: ReadOptions) -> Parts:
    return parts_of(path, _records(_Bytes(path, data)), options)


class _Bytes:
    """All that a file claims must lie within it, and together be no more than it holds."""

    def __init__(self, path: Path, data: bytes | bytearray) -> None:
        self.path, self.position = path, 0
        self._data, self._left = memoryview(data), len(data)

    def take(self, size: int, what: str) -> memoryview:
        start, self.position, self._left = self.position, self.position + size, self._left - size
        if start < 0 or self.position > len(self._data) or self._left < 0:
            raise InputError(
                f"{self.path}: {what} does not fit in the file's {len(self._data):,} bytes; it is "
                "cut short, damaged, or not from BioSigRZ"
            )
        return self._data[start : self.position]

    def unpack(self, layout: struct.Struct, what: str) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size, what))


def _records(data: _Bytes) -> Iterator[TdtRecord]:
    _, groups, _, *offsets = data.unpack(FILE, "the index")
    if not 0 <= groups <= MAX_GROUPS:
        raise InputError(f"{data.path}: claims {groups} groups; BioSigRZ has up to {MAX_GROUPS}")
    for group, offset in enumerate(offsets[:groups], 1):
        data.position = offset if offset >= FILE.size else -1
        count, subject, *notes, names, units = data.unpack(GROUP, f"group {group}")
        if count < 0:
            raise InputError(f"{data.path}: group {group} claims {count} records; it is damaged")
        titles = list(zip(_texts(names), _texts(units), strict=True))
        for number in range(1, count + 1):
            what = f"record {number} of group {group}"
            channel, points, delay_ms, period_us, averages, artefacts, *values = data.unpack(
                RECORD, what
            )
            volts = np.frombuffer(data.take(points * SAMPLE.itemsize, what), SAMPLE)
            yield TdtRecord(
                group=group,
                series=Series(subject=_text(subject) or None, channel=str(channel or "") or None),
                notes=tuple(map(_text, notes)),
                variables=[
                    Variable(name, value, unit)
                    for (name, unit), value in zip(titles, values, strict=True)
                    if name.strip(".")
                ],
                samples_uv=volts.astype(np.float64) * MICROVOLTS["V"],
                period_us=round(period_us, 5),
                delay_ms=delay_ms,
                averages=averages,
                artefacts=artefacts,
            )


def _text(field: bytes) -> str:
    """What follows the first NUL is left over from an earlier text."""
    return field.partition(b"\0")[0].decode("cp1252", errors="replace").strip()


def _texts(fields: bytes) -> list[str]:
    width = len(fields) // VARIABLES
    return [_text(fields[at : at + width]) for at in range(0, len(fields), width)]
