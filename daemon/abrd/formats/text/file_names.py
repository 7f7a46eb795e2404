"""What the name of a file or a folder tells."""

import re
from dataclasses import dataclass
from pathlib import Path

from abrd.formats.text.labels import LEVEL_UNIT, NUMBER, TAKEN, Text, decimal, filled, level_unit_in
from abrd_protocol.results import Series

_ENDING = re.compile(r"\.[a-z]{2,5}$", re.IGNORECASE)
_FILLER = re.compile(
    r"(?<![^\W_])(?:abr_io|average waveforms|abr|averages|sweeps|tdt)(?![^\W_])", re.IGNORECASE
)
_OCCASION = re.compile(
    r"(?<![^\W_])(?:(?:19|20)\d\d(?:-\d\d-\d\d|[01]\d[0-3]\d)(?:[-_T]\d{4}(?:\d\d)?)?"
    r"|(?:day|week|session|visit)[\s_-]?\d{1,3}|pre|post|baseline|before|after)(?![^\W_])",
    re.IGNORECASE,
)
_LEVEL = re.compile(
    rf"(?<![^\W_])({NUMBER})(?![^\W_])(?!\s?db)|(?<![\d.])({NUMBER})\s?db{LEVEL_UNIT}",
    re.IGNORECASE,
)
_COUNTER = re.compile(rf"(?<={TAKEN})[\s_-]*(?:\d\d?|[a-z])$", re.IGNORECASE)
_SUBJECT = re.compile(
    r"[^\W\d_].*\d|\d.*[^\W\d_]|\d{3}|(?:mouse|rat|animal|subject|patient|baby)[\s_-]*\w",
    re.IGNORECASE,
)


@dataclass(frozen=True, kw_only=True)
class Name:
    series: Series
    rest: str
    """What is left without the ear, stimulus, level, occasion and marks of a repeat."""
    gives_level: bool


def stem_of(path: Path) -> str:
    """Unlike `Path.stem`, leaves `m1_11.3kHz` whole."""
    return _ENDING.sub("", path.name)


def read_name(name: str, level_db: float | None = None) -> Name:
    """`level_db` is the file's level if it holds only one; the name may then repeat it.

    The rest is the subject if it looks like a label (`m1`, `4711`), or stands beside an ear or a
    stimulus. Names such as `a` and `second` do not say what differs.
    """
    text = Text(_FILLER.sub(TAKEN, name))
    occasion = " ".join(_OCCASION.findall(text.text))
    text.text = _OCCASION.sub(TAKEN, text.text)
    series = text.take_series()
    text.drop_repeat_marks()
    gives_level = _take_level(text, level_db)
    labelled = series != Series()
    if labelled:
        text.text = _COUNTER.sub("", text.text)
    subject = text.rest if labelled or occasion or _SUBJECT.search(text.rest) else None
    others = Series(subject=subject or None, detail=occasion, level_unit=level_unit_in(name))
    return Name(series=filled(series, others), rest=text.rest, gives_level=gives_level)


def _take_level(text: Text, level_db: float | None) -> bool:
    if level_db is None:
        return False
    found = [m for m in _LEVEL.finditer(text.text) if decimal(m[1] or m[2]) == abs(level_db)]
    if found:
        last = max(reversed(found), key=lambda match: bool(match[2]))
        text.text = text.text[: last.start()] + TAKEN + text.text[last.end() :]
    return bool(found)
