"""The user's labels: they fill what a file leaves open, and leave out what says otherwise."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from abrd.formats.options import ReadOptions
from abrd.formats.text.file_names import read_name, stem_of
from abrd.formats.text.labels import BROADBAND, filled
from abrd_drivers.errors import InputError
from abrd_protocol.results import Series

LABELS = ("subject", "ear", "stimulus", "rate_hz", "channel")
SAME_TONE_WITHIN = 0.01  # so that 11.3 kHz finds 11,314 Hz


def disagreements(series: Series, wanted: Series) -> list[str]:
    """The labels that both have, with different values."""
    return [label for label in LABELS if not _agree(label, series, wanted)]


def combined(first: Series, *others: Series) -> Series:
    """As `filled`, but a later one may say whether a stimulus that was no tone was a chirp."""
    series = filled(first, *others)
    if series.stimulus == BROADBAND:
        words = (each.stimulus for each in others if each.stimulus in ("click", "chirp"))
        return series.model_copy(update={"stimulus": next(words, BROADBAND)})
    return series


def settled(series: Series, options: ReadOptions, usual_unit: str | None = None) -> Series:
    """With all that the user says, and the usual values for what nobody says."""
    usual = Series(stimulus="click" if series.stimulus else None, level_unit=usual_unit)
    given = Series(profile=options.profile)
    return combined(given, series, options.wanted, Series(level_unit=options.level_unit), usual)


def chosen_in_file(path: Path, stated: Sequence[Series], options: ReadOptions) -> dict[int, Series]:
    """By their place in `stated`, in the order of results. The user's word outweighs the name's."""
    named, wanted = read_name(stem_of(path)).series, options.wanted
    if any(series.profile for series in stated):  # abrd's own export, whose name says no more
        named = Series()
    named = without(named, set(disagreements(named, wanted)) - {"ear"})
    found = dict(enumerate(combined(series, named) for series in stated))
    chosen = {at: settled(s, options) for at, s in found.items() if not disagreements(s, wanted)}
    if not chosen:
        raise InputError(f"{path}: {nothing_chosen(found.values(), wanted)}")
    return dict(sorted(chosen.items(), key=lambda pair: order_of(pair[1])))


def without(series: Series, labels: Collection[str]) -> Series:
    blanks = dict.fromkeys((*labels, *["frequency_hz"] * ("stimulus" in labels)))
    return series.model_copy(update=blanks)


def order_of(series: Series) -> tuple[str, str, float, str, str]:
    """By subject, ear and frequency. `day2` comes before `day10`."""
    subject, detail = (
        re.sub(r"\d+", lambda digits: digits[0].zfill(9), text or "")
        for text in (series.subject, series.detail)
    )
    return subject, series.ear or "", series.frequency_hz or 0, series.stimulus or "", detail


def nothing_chosen(found: Iterable[Series], wanted: Series) -> str:
    """Why no series is left."""
    held: dict[str, set[str]] = {}
    for series in found:
        for label in disagreements(series, wanted):
            held.setdefault(label, set()).add(_value(series, label))
    asked = " and ".join(f"{_word(label)} {_value(wanted, label)}" for label in held)
    there = "; ".join(f"{_word(label)} {', '.join(sorted(held[label])[:12])}" for label in held)
    return f"no series has {asked}; found {there}"


def _agree(label: str, series: Series, wanted: Series) -> bool:
    ours, theirs = getattr(series, label), getattr(wanted, label)
    if ours is None or theirs is None:
        return True
    if label == "stimulus" and series.frequency_hz and wanted.frequency_hz:
        return math.isclose(series.frequency_hz, wanted.frequency_hz, rel_tol=SAME_TONE_WITHIN)
    if label == "stimulus" and BROADBAND in (ours, theirs):
        return {ours, theirs} <= {BROADBAND, "click", "chirp"}
    return _value(series, label).casefold() == _value(wanted, label).casefold()


def _value(series: Series, label: str) -> str:
    value = getattr(series, label)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _word(label: str) -> str:
    return label.removesuffix("_hz")
