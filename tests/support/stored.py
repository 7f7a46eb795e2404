"""Stored averages read into memory, which `abrd analyze` itself never does with a whole cohort."""

from abrd.formats.averages.grouping import entries_of, plan_series
from abrd.formats.averages.series import NO_AVERAGES, build_series
from abrd.formats.averages.sources import find_sources, read_source
from abrd.formats.options import ReadOptions
from abrd.formats.text.labels import describe
from abrd_drivers.errors import InputError


def read_all_series(paths, options=None):
    """Every series in these files and folders, all in memory. The first fault is raised."""
    options = options or ReadOptions()
    parts, entries = [], []
    for source in find_sources(paths):
        contents = read_source(source, options)
        if contents.faults:
            raise contents.faults[0]
        entries += entries_of(source, contents.parts, len(parts), options)
        parts += contents.parts
    if not parts:
        raise InputError(f"{', '.join(map(str, paths))}: {NO_AVERAGES}")
    return [
        build_series(recipe, [parts[entry.number] for entry in recipe.entries], options)
        for recipe in plan_series(entries, options)
    ]


def read_series(paths, options=None):
    """The traces of paths that hold one series, loudest first."""
    first, *others = read_all_series(paths, options)
    if others:
        raise InputError(
            f"{first.source} ({describe(first.series)}) and {others[0].source} "
            f"({describe(others[0].series)}) are not one series"
        )
    return [level.traces for level in first.levels]
