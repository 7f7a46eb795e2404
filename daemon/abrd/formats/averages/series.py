"""Series of averaged traces, from files and folders."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from abrd.analysis.pooling import StoredRun, live_runs, pool_runs, unlike_at
from abrd.analysis.profiles import PROFILES, Profile
from abrd.analysis.traces import LevelTraces
from abrd.formats.averages.grouping import Recipe
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part
from abrd.formats.text.labels import describe, judged_stimulus
from abrd_drivers.errors import InputError
from abrd_protocol.results import Notice, Result, Series

NO_AVERAGES = "holds no averages in a format that abrd knows"


@dataclass(frozen=True, kw_only=True)
class StoredLevel:
    """A level's pooled traces. Counts are None where a file does not give them."""

    traces: LevelTraces
    sweeps_used: int | None
    sweeps_rejected: int | None


@dataclass(frozen=True, kw_only=True)
class StoredSeries:
    series: Series
    source: str
    levels: list[StoredLevel]
    """Loudest first."""
    notices: list[Notice]


class AnalysedSeries(NamedTuple):
    result: Result
    traces: list[LevelTraces]
    """One for each of the result's levels."""


def judged_profile(series: Series) -> Profile:
    return PROFILES[series.profile or "adult"].for_stimulus(judged_stimulus(series))


def build_series(recipe: Recipe, parts: Sequence[Part], options: ReadOptions) -> StoredSeries:
    """`parts` are those of the recipe's entries."""
    notices = [notice for part in parts for notice in part.notices]
    notices += [notice for entry in recipe.entries for notice in entry.notices]
    if options.repeats is None:
        notices += _checked_repeats(recipe, parts)
    # A copy of a run is no replication: it would pass its own noise off as a response.
    runs = {(run.level_db, _samples(run)): run for part in parts for run in part.runs}
    levels = []
    for level_db in sorted({level_db for level_db, _ in runs}, reverse=True):
        kept = live_runs([runs[key] for key in sorted(runs) if key[0] == level_db])
        levels.append(
            StoredLevel(
                traces=pool_runs(kept),
                sweeps_used=known_sum(run.sweeps for run in kept),
                sweeps_rejected=known_sum(run.rejected for run in kept),
            )
        )
    # Many files of one series give the same warning, each with its own name.
    first_of_each = {notice.code: notice for notice in reversed(notices)}
    return StoredSeries(
        series=recipe.series,
        source=recipe.source,
        levels=levels,
        notices=list(first_of_each.values()),
    )


def known_sum(counts: Iterable[int | None]) -> int | None:
    """None if any count is unknown."""
    listed = list(counts)
    return None if None in listed else sum(count or 0 for count in listed)


def _samples(run: StoredRun) -> bytes:
    return run.a_uv.tobytes() + (b"" if run.b_uv is None else run.b_uv.tobytes())


def _checked_repeats(recipe: Recipe, parts: Sequence[Part]) -> list[Notice]:
    """Each part is compared with those that first gave its levels."""
    first_with: dict[float, int] = {}
    notices = []
    for at, part in enumerate(parts):
        earlier = {first_with.setdefault(run.level_db, at) for run in part.runs} - {at}
        for other in sorted(earlier):
            first, second = recipe.entries[other].path, recipe.entries[at].path
            both = f"{first}: two passes" if first == second else f"{first} and {second}"
            if (level_db := unlike_at(parts[other].runs, part.runs)) is not None:
                labels = f" ({text})" if (text := describe(recipe.series)) else ""
                raise InputError(
                    f"{both} give the same levels{labels} with no sign of what differs, but at "
                    f"{level_db:g} dB they do not look like repeats; give --repeats separate for "
                    "a result each, or --repeats pool"
                )
            message = (
                f"{both} give the same levels and look alike, so they were pooled as repeats. "
                "If they are different ears or days, give --repeats separate."
            )
            notices.append(Notice(code="repeats", message=message))
    return notices
