"""What the title of a column of averages tells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from abrd.formats.options import Unit
from abrd.formats.text.file_names import read_name
from abrd.formats.text.labels import LEVEL_UNIT, LEVEL_UNITS, NUMBER, TAKEN, Text, decimal, filled
from abrd.formats.text.units import unit_named
from abrd_protocol.results import Series

_VALUE = rf"(?P<sign>[+-]?)(?P<level>{NUMBER}(?:e[+-]?\d\d?)?)"
_WITH_DB = re.compile(rf"(?<![\d.]){_VALUE}[\s_]*db{LEVEL_UNIT}(?P<half>[ab])?(?![a-z])", re.I)
_BARE = re.compile(rf"^[\s_{TAKEN}]*{_VALUE}{LEVEL_UNIT}(?P<half>[ab])?(?![^\W_])", re.I)
_UNIT = re.compile(r"[(\[]\s*(\w{1,10})\s*[)\]]|(?<![a-z])([mn\u00b5\u03bcu]v|v)\s*$", re.I)
_ATTENUATION = re.compile(r"(?<![a-z])att(?:en(?:uation)?|n)?(?![a-z])\.?", re.I)
_POLARITY = re.compile(
    r"(?<![a-z])(?:rar(?:e|efaction)?|con(?:d|densation)?|alt(?:ernating)?)(?![a-z])\.?", re.I
)
_FILLER = re.compile(r"(?<![a-z])(?:level|abr|avg|average|mean)(?![a-z])|[(\[]\W*[)\]]", re.I)


@dataclass(frozen=True, kw_only=True)
class Title:
    series: Series
    decibels: float
    is_attenuation: bool
    half: str
    """`a`, `b`, or empty for a single trace."""
    polarity: str
    """`rar`, `con` or `alt`; empty if the title names none."""
    unit: Unit | None
    hyphenated: bool
    """A hyphen joins the level to a word before it, and may or may not be a minus sign."""


def read_titles(titles: Sequence[str]) -> list[Title | None]:
    """None for a title that gives no level."""
    found = [_title(title) for title in titles]
    # A hyphen before every level is a separator; before only some, it is their sign.
    if all(title.hyphenated for title in found if title):
        return [title and replace(title, decibels=-title.decibels) for title in found]
    return found


def _title(title: str) -> Title | None:
    text = Text(title[:200])
    unit = text.take(_UNIT, lambda match: unit_named(match[1] or match[2]))
    is_attenuation = bool(text.take(_ATTENUATION, bool))
    polarity = text.take(_POLARITY, lambda match: match[0][:3].lower())
    series = text.take_series()
    text.drop_repeat_marks()
    text.text = _FILLER.sub(TAKEN, text.text)
    if not (match := _WITH_DB.search(text.text) or _BARE.match(text.text)):
        return None
    before = text.text[: match.start("sign")]
    text.text = f"{before}{TAKEN}{text.text[match.end() :]}"
    half, rest = match["half"] or "", text.rest.strip("()[]#")
    if rest.lower() in ("a", "b"):
        half, rest = rest, ""
    if rest.isdecimal():  # it numbers the repeats
        rest = ""
    if rest and (len(rest) < 2 or "db" not in match[0].lower()):
        return None
    subject = read_name(rest).series.subject
    others = Series(
        subject=subject,
        detail=None if subject else rest,
        level_unit=LEVEL_UNITS.get((match["unit"] or "").lower()),
    )
    return Title(
        series=filled(series, others),
        decibels=decimal(match["sign"] + match["level"]),
        is_attenuation=is_attenuation,
        half=half.lower(),
        polarity=polarity or "",
        unit=unit,
        hyphenated=match["sign"] == "-" and bool(before[-1:].strip(" _")),
    )
