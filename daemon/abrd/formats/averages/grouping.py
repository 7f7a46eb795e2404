"""Which parts of which files form a series. Only their labels are needed, not their traces."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from abrd.formats.averages.sources import Source
from abrd.formats.choosing import (
    combined,
    disagreements,
    nothing_chosen,
    order_of,
    settled,
    without,
)
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part
from abrd.formats.text.file_names import read_name, stem_of
from abrd.formats.text.labels import filled, joined
from abrd_drivers.errors import InputError
from abrd_protocol.results import Notice, Series

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True, slots=True)
class Entry:
    """A part's labels."""

    number: int
    """The caller's handle for the part."""
    path: Path
    stated: Series
    """By the file's content."""
    named: Series
    """By the file's name."""
    around: Series
    """By its folders' names."""
    place: str
    """Its folders, but for those that only number a repeat or give the level."""
    only_level_db: float | None
    """Where the whole file holds one level."""
    name_gives_level: bool
    usual_unit: str | None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True, kw_only=True, slots=True)
class Recipe:
    """A series, and what it is made of."""

    series: Series
    entries: list[Entry]
    source: str
    apart: str = ""
    """The folders and names that keep it from another series with the same labels."""


def entries_of(
    source: Source, parts: Sequence[Part], first_number: int, options: ReadOptions
) -> list[Entry]:
    levels_db = {run.level_db for part in parts for run in part.runs}
    level_db = levels_db.pop() if len(levels_db) == 1 else None
    folders = [(text, read_name(text, level_db)) for text in source.folders if options.use_names]
    telling = [(text, name) for text, name in folders if name.rest or name.series != Series()]
    nearest_first = [filled(name.series, Series(subject=name.rest or None)) for _, name in telling][
        ::-1
    ]
    one_ear = len({part.series.ear for part in parts}) == 1
    entries = []
    for number, part in enumerate(parts, first_number):
        name = read_name((part.name or stem_of(source.path)) * options.use_names, level_db)
        entry = Entry(
            number=number,
            path=source.path,
            stated=part.series,
            named=name.series,
            around=filled(Series(), *nearest_first),
            place="/".join(text for text, _ in telling),
            only_level_db=level_db,
            name_gives_level=name.gives_level,
            usual_unit=part.usual_unit,
        )
        entries.append(_with_ear_checked(entry) if one_ear else entry)
    return entries


def plan_series(entries: Sequence[Entry], options: ReadOptions) -> list[Recipe]:
    """A subject's series stand together, by ear and then by frequency."""
    wanted = options.wanted
    labelled = [(entry, _labels(entry)) for entry in _overruled(_without_counters(entries), wanted)]
    chosen = [(entry, series) for entry, series in labelled if not disagreements(series, wanted)]
    if labelled and not chosen:
        cause = nothing_chosen((series for _, series in labelled), wanted)
        others = len({entry.path for entry in entries}) - 1
        raise InputError(f"{entries[0].path}{f' and {others} more' * bool(others)}: {cause}")
    groups: dict[Hashable, list[tuple[Entry, Series]]] = defaultdict(list)
    for entry, series in chosen:
        series = settled(series, options, entry.usual_unit)
        own = (
            entry.number if options.repeats == "separate" and entry.only_level_db is None else None
        )
        groups[without(series, ["level_unit"]), _apart(entry), own].append((entry, series))
    in_folder = _grouped(entries, lambda entry: entry.path.parent)
    recipes = []
    for group in groups.values():
        for series, own_entries in _by_level_unit(group):
            for members in _separated(own_entries, options):
                source = _source(members, in_folder[members[0].path.parent])
                apart = _apart(members[0])
                recipes.append(Recipe(series=series, entries=members, source=source, apart=apart))
    subjects = _grouped(recipes, lambda recipe: recipe.series.subject)
    return [
        recipe
        for own in subjects.values()
        for recipe in sorted(_told_apart(own), key=lambda recipe: order_of(recipe.series))
    ]


def _grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> dict[Hashable, list[T]]:
    groups: dict[Hashable, list[T]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _labels(entry: Entry) -> Series:
    return combined(entry.stated, entry.named, entry.around)


def _apart(entry: Entry) -> str:
    """A header may go unchanged from one animal or day to the next, so the names still count."""
    unused = (
        entry.named.subject if entry.stated.subject not in (None, entry.named.subject) else None
    )
    return "/".join(filter(None, (entry.place, unused)))


def _with_ear_checked(entry: Entry) -> Entry:
    stated, named = entry.stated.ear, entry.named.ear or entry.around.ear
    if not stated or not named or stated == named:
        return entry
    message = f"{entry.path.name} states the {stated} ear, but its name or folder says {named}."
    return replace(
        entry,
        stated=filled(entry.stated, Series(detail=f"named {named}")),
        notices=(Notice(code="ear_conflict", message=message),),
    )


def _without_counters(entries: Sequence[Entry]) -> list[Entry]:
    """Where each file holds one level, the names may only count the files, as in `abr001`."""

    def nameless(entry: Entry) -> Series:
        named = entry.named
        firm = (entry.name_gives_level or named.ear or named.stimulus) and not entry.stated.subject
        return named.model_copy(update={"subject": named.subject if firm else None, "detail": None})

    single = (entry for entry in entries if entry.only_level_db is not None)
    changed: dict[int, Entry] = {}
    for group in _grouped(single, lambda e: (e.stated, nameless(e), e.place)).values():
        by_name = _grouped(group, lambda entry: entry.named).values()
        levels = Counter(entry.only_level_db for entry in group)
        distinct = max(levels.values()) == 1
        counted = all(len({entry.only_level_db for entry in own}) == 1 for own in by_name)
        one_series = len(levels) > (1 if distinct else 2)
        if (counted and one_series) or (distinct and group[0].stated.subject):
            changed |= {entry.number: replace(entry, named=nameless(entry)) for entry in group}
    return [changed.get(entry.number, entry) for entry in entries]


def _overruled(entries: list[Entry], wanted: Series) -> list[Entry]:
    """A name is only a hint: where the names leave no choice, the user's word replaces theirs."""
    for label in ("subject", "stimulus"):
        values = {getattr(_labels(entry), label) for entry in entries}
        stated = any(getattr(entry.stated, label) for entry in entries)
        if len(values) == 1 and not stated and label in disagreements(_labels(entries[0]), wanted):
            message = f"The name says {values.pop()}, and --{label} was followed instead."
            entries = [
                replace(
                    entry,
                    named=without(entry.named, [label]),
                    around=without(entry.around, [label]),
                    notices=(*entry.notices, Notice(code="name_overruled", message=message)),
                )
                for entry in entries
            ]
    return entries


def _by_level_unit(group: list[tuple[Entry, Series]]) -> list[tuple[Series, list[Entry]]]:
    """Titles often give the unit only once. Two units are two series."""
    stated = {series for _, series in group if series.level_unit}
    if len(stated) == 1:
        return [(stated.pop(), [entry for entry, _ in group])]
    by_series = _grouped(group, lambda pair: pair[1]).values()
    return [(own[0][1], [entry for entry, _ in own]) for own in by_series]


def _separated(entries: list[Entry], options: ReadOptions) -> list[list[Entry]]:
    """Of files that hold one level each, the first of every level form a series, and so on."""
    if options.repeats != "separate":
        return [entries]
    by_level = _grouped(entries, lambda entry: entry.only_level_db).values()
    ranked = [(rank, entry) for own in by_level for rank, entry in enumerate(own)]
    return [[entry for _, entry in own] for own in _grouped(ranked, lambda pair: pair[0]).values()]


def _source(members: Sequence[Entry], in_folder: Sequence[Entry]) -> str:
    """The files, or their folder where they are all that it holds."""
    paths = list(dict.fromkeys(entry.path for entry in members))
    whole = len(members) == len(in_folder) and len({path.parent for path in paths}) == 1
    return str(paths[0].parent) if whole and len(paths) > 2 else ", ".join(map(str, paths))


def _told_apart(recipes: list[Recipe]) -> list[Recipe]:
    """One subject's series, with details added until no two have the same labels."""
    marks: tuple[Callable[[Recipe], str], ...] = (
        lambda recipe: recipe.apart,
        lambda recipe: recipe.entries[0].path.name,
    )
    for mark in marks:
        alike = _grouped(recipes, lambda recipe: recipe.series).values()
        if any(len(set(map(mark, own))) > 1 for own in alike):
            recipes = [_detailed(recipe, mark(recipe)) for recipe in recipes]
    return [
        _detailed(recipe, f"pass {rank}") if len(own) > 1 else recipe
        for own in _grouped(recipes, lambda recipe: recipe.series).values()
        for rank, recipe in enumerate(own, 1)
    ]


def _detailed(recipe: Recipe, detail: str) -> Recipe:
    series = recipe.series.model_copy(update={"detail": joined(recipe.series.detail, detail)})
    return replace(recipe, series=series)
