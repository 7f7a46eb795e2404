"""Analyses every series in a set of files, in memory that does not grow with their traces."""

import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from abrd.disk.files import writing
from abrd.formats.averages.grouping import Entry, Recipe, entries_of, plan_series
from abrd.formats.averages.series import NO_AVERAGES, AnalysedSeries, build_series
from abrd.formats.averages.sources import Source, find_sources, read_source
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part
from abrd.offline.other_ear import with_other_ears
from abrd.offline.stored_series import analyze_stored, by_ear
from abrd.offline.workers import Progress, Workers
from abrd_drivers.errors import AbrdError, InputError

SPREAD_FROM_FILES, SPREAD_FROM_SERIES = 30, 12  # fewer are done before the workers have started


@dataclass(frozen=True)
class PassedOver:
    """Files in the folders that hold no averages."""

    paths: list[Path]


def analyze_cohort(
    paths: Sequence[Path], options: ReadOptions, progress: Progress = lambda *_: None
) -> Iterator[AnalysedSeries | PassedOver | AbrdError]:
    """Any file may add to any series, so all are read first. Their traces wait on the disk."""
    sources = find_sources(paths)
    with Workers() as workers, tempfile.TemporaryFile() as file:
        spool = _Spool(file)
        entries: list[Entry] = []
        others = []
        # A pipe is open only in this process.
        spread = len(sources) >= SPREAD_FROM_FILES and all(map(_is_stored, sources))
        jobs = ((str(source.path), source) for source in sources)
        read = workers.map(partial(read_source, options=options), jobs, spread=spread)
        for done, (source, contents) in enumerate(zip(sources, read, strict=True), 1):
            if isinstance(contents, AbrdError):
                yield contents
            elif contents.parts or contents.faults:
                yield from contents.faults
                entries += entries_of(source, contents.parts, len(entries), options)
                spool.add(contents.parts)
            else:
                others.append(source.path)
            progress("Reading", done, len(sources))
        if others:
            yield PassedOver(others)
        if len(others) == len(sources):
            raise InputError(f"{', '.join(map(str, paths))}: {NO_AVERAGES}")
        recipes = plan_series(entries, options)
        series = ((recipe.source, (recipe, spool.parts(recipe))) for recipe in recipes)
        spread = len(recipes) >= SPREAD_FROM_SERIES
        analysed = workers.map(partial(_analyze, options=options), series, spread=spread)
        for done, outcome in enumerate(with_other_ears(by_ear(analysed)), 1):
            yield outcome
            progress("Analysing", done, len(recipes))


def _is_stored(source: Source) -> bool:
    return source.in_folder or os.path.isfile(source.path)  # noqa: PTH113, as it never raises


def _analyze(job: tuple[Recipe, list[Part]], options: ReadOptions) -> AnalysedSeries:
    return analyze_stored(build_series(*job, options))


class _Spool:
    """A nameless temporary file, which only this process writes and reads."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._offsets: list[int] = []

    def add(self, parts: Sequence[Part]) -> None:
        with writing(Path(tempfile.gettempdir())):
            for part in parts:
                self._offsets.append(self._file.tell())
                pickle.dump(part, self._file)
            self._file.flush()

    def parts(self, recipe: Recipe) -> list[Part]:
        parts = []
        for entry in recipe.entries:
            self._file.seek(self._offsets[entry.number])
            parts.append(pickle.load(self._file))
        return parts
