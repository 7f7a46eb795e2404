"""The text export of TDT BioSigRZ: a header for each group, then its records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from abrd.formats.averages.tdt import TdtRecord, Variable, parts_of
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Parts
from abrd.formats.text.delimited import Document, as_typed_number, key_of
from abrd.formats.text.time_header import TDT_RATES_HZ
from abrd.formats.text.units import MICROVOLTS
from abrd_drivers.errors import InputError
from abrd_protocol.results import Series

DURATION_ROUNDING_MS = 0.0051
_START = re.compile(r"^[ \t\"]*(?:ABR Group Header|Record Number:)", re.IGNORECASE | re.MULTILINE)
_VARIABLE = re.compile(r"([^=:]+?)\s*=\s*([-+\u2212.,\deE]*\d)\s*(.*)")


@dataclass
class _Block:
    """A group's header, or a record."""

    line: int
    fields: dict[str, str] = field(default_factory=dict)
    variables: list[Variable] = field(default_factory=list)
    volts: list[float] = field(default_factory=list)

    def number(self, title: str) -> float | None:
        """Without the unit that may follow it."""
        return as_typed_number(
            self.fields.get(key_of(title), "").partition(" ")[0].removesuffix("ms")
        )


def is_tdt_text(head: Document) -> bool:
    return bool(_START.search(head.text))


def read_tdt_text(document: Document, options: ReadOptions) -> Parts:
    records = (_record(document.path, group, block) for group, block in _blocks(document))
    return parts_of(document.path, records, options)


def _blocks(document: Document) -> list[tuple[_Block, _Block]]:
    """Each record, with its group."""
    group = block = _Block(0)
    found = []
    for number, line in enumerate(document.text.split("\n"), 1):
        line = line.strip().strip('"')
        if (value := as_typed_number(line)) is not None:
            block.volts.append(value)
        elif _START.match(line):
            block = _Block(number)
            if "group" in line.lower():
                group = block
            else:
                found.append((group, block))
        elif (match := _VARIABLE.fullmatch(line[:200])) and (
            value := as_typed_number(match[2])
        ) is not None:
            block.variables.append(Variable(match[1], value, match[3]))
        else:
            key, _, text = line.partition(":")
            block.fields.setdefault(key_of(key), text.strip())
    return found


def _record(path: Path, group: _Block, block: _Block) -> TdtRecord:
    where = f"{path}, line {block.line}: the record"
    points, duration_ms = block.number("No. Points"), block.number("Aqu. Duration")
    if not points or not duration_ms:
        raise InputError(f"{where} needs 'No. Points' and 'Aqu. Duration'")
    if len(block.volts) != points:
        raise InputError(
            f"{where} has {len(block.volts)} samples that are numbers, not {points:g}; "
            "is the file cut short?"
        )
    channel = block.fields.get("channel") or block.fields.get("chan")
    return TdtRecord(
        group=group.line,
        series=Series(subject=group.fields.get("subjectid") or None, channel=channel or None),
        notes=tuple(group.fields.get(key, "") for key in ("reference1", "reference2", "memo")),
        variables=block.variables,
        samples_uv=np.array(block.volts) * MICROVOLTS["V"],
        period_us=next(_periods_us(points, duration_ms)),
        delay_ms=block.number("Onset Delay") or 0.0,
        averages=block.number("No. Averages"),
        artefacts=block.number("No. Artifacts"),
    )


def _periods_us(points: float, duration_ms: float) -> Iterator[float]:
    """The duration is rounded for print, so a rate of the processor's that fits it comes first."""
    for rate_hz in TDT_RATES_HZ:
        if abs(1000 * points / rate_hz - duration_ms) <= DURATION_ROUNDING_MS:
            yield 1e6 / rate_hz
    yield 1000 * duration_ms / points
