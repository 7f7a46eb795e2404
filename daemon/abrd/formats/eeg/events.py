"""What the event codes of a continuous recording stand for."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from abrd.formats.parts import naming
from abrd.formats.sweeps.table_csv import POLARITY_WORDS
from abrd.formats.text.condition_columns import ConditionColumns
from abrd.formats.text.delimited import as_number, key_of, parse_number, read_rows
from abrd.formats.text.labels import (
    LEVEL_UNIT,
    ear_in,
    filled,
    judged_stimulus,
    level_unit_in,
    stimulus_named,
)
from abrd_drivers.errors import InputError
from abrd_protocol.results import Series

EXAMPLE = "--event 1=80,click,+ --event 2=80,click,-"
_LEVEL = re.compile(
    rf"(?P<level>[-+]?\d{{1,3}}(?:\.\d+)?)\s?(?P<db>db{LEVEL_UNIT})?", re.IGNORECASE
)
_SIGNS = POLARITY_WORDS | {"+1": 1, "-1": -1, "unknown": 0}


@dataclass(frozen=True, kw_only=True)
class Meaning:
    level_db: float
    polarity: int
    series: Series


Meanings = Mapping[str, Meaning]


def code_of(event: str) -> str:
    """`Stimulus/S  7`, `S7` and `7` are one code. A response, `R  7`, is another."""
    bare = re.sub(r"^stimulus/|^response/(?=r)|\s+", "", event.strip().lower())
    return re.sub(r"^s?0*(\d+)(?:\.0+)?$", r"\1", bare)


def read_meanings(given: Iterable[str], table: Path | None) -> dict[str, Meaning]:
    """From the options `--event CODE=LEVEL,...` and the file of `--events`."""
    pairs = list(_from_table(table)) if table else []
    for text in given:
        code, _, words = text.rpartition("=")
        with naming(f"--event {text}"):
            if not code or not (meaning := _meaning(words.split(","))):
                raise InputError(
                    f"give a code, a level, and any more that is known, as in {EXAMPLE}"
                )
        pairs.append((code, meaning))
    meanings: dict[str, Meaning] = {}
    for code, meaning in pairs:
        if meanings.setdefault(code_of(code), meaning) != meaning:
            raise InputError(f"{table or '--event'}: the event code {code} has two meanings")
    return meanings


def meaning_in_name(code: str) -> Meaning | None:
    """An event such as `40dB/condensation` needs no explaining."""
    words = code.split("/")
    try:
        return _meaning(words) if "db" in words[0] else None
    except InputError:
        return None


def _meaning(words: list[str]) -> Meaning | None:
    """A level, then any of a stimulus, a polarity, an ear and `bone`."""
    first, *others = (word.strip().lower() for word in words)
    if not (match := _LEVEL.fullmatch(first)):
        return None
    detail = "by bone" if "bone" in others else None
    others = [word for word in others if word != "bone"]
    signs = [_SIGNS[word] for word in others if word in _SIGNS]
    ears = [ear for word in others if (ear := ear_in(word))]
    sounds = [stimulus_named(word) for word in others if word not in _SIGNS and not ear_in(word)]
    for sound in sounds:
        if sound.stimulus != judged_stimulus(sound) and sound != stimulus_named("0"):
            raise InputError(f"{sound.stimulus!r} is no stimulus, polarity or ear")
    if max(len(signs), len(ears), len(sounds)) > 1:
        raise InputError("give at most one stimulus, one polarity and one ear")
    series = Series(ear=ears[0] if ears else None, detail=detail, level_unit=level_unit_in(first))
    return Meaning(
        level_db=float(match["level"]), polarity=sum(signs), series=filled(series, *sounds)
    )


def _from_table(path: Path) -> Iterable[tuple[str, Meaning]]:
    rows = iter(read_rows(path))
    for header in rows:
        keys = [
            re.sub(r"^(level)db.*|^(?:event)?(code)$", r"\1\2", key_of(c)) for c in header.cells
        ]
        if "code" in keys and "level" in keys:
            break
    else:
        raise InputError(f"{path}: needs the columns `code` and `level`")
    conditions = ConditionColumns(path, header)
    unit = Series(level_unit=level_unit_in(header.cells[keys.index("level")]))
    for row in rows:
        cells = dict(zip(keys, row.cells, strict=False))
        word = cells.get("polarity", "")
        if (sign := _SIGNS.get(word.lower(), as_number(word))) not in (-1, 0, 1):
            raise InputError(f"{path}, line {row.line}: polarity is {word[:40]!r}; give +1 or -1")
        level_db = parse_number(cells.get("level", ""), path=path, line=row.line)
        series = filled(conditions.series(row), unit)
        yield (
            cells.get("code", ""),
            Meaning(level_db=level_db, polarity=int(sign or 0), series=series),
        )
