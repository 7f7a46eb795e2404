"""Streams recorded sweeps through an assessment."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.profiles import PROFILES, Profile
from abrd.analysis.traces import Grid
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS, condition_sweeps, raw_faults
from abrd.engine.signal.sweeps import Fault, Sweeps, SweepTable
from abrd.engine.track.assessment import Assessment
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats, Rows
from abrd_protocol.model import ProfileName

BATCH_SWEEPS = 256
SURVEY_SWEEPS = 400
REJECT_OVER_MEDIAN_PEAK, MOST_LENIENT_REJECTION = 3.0, 10.0


@dataclass(frozen=True, kw_only=True)
class Recorded:
    """One series' sweeps in time order. They are filtered only when they are wanted."""

    profile: ProfileName
    stimulus: str
    band_hz: tuple[float, float]
    grid: Grid
    level_db: Floats
    polarity: NDArray[np.int8]
    sweeps: Callable[[Rows], Sweeps]
    cut: bool
    """They pass `condition_sweeps`, and not the streaming filter."""
    amplifier_band: Band | None = None
    wide_intervals: bool = False
    """The onsets are known, and no tone can lock to them."""


def replay_table(
    table: SweepTable,
    *,
    profile: ProfileName,
    search: bool,
    criteria: Criteria | None = None,
    stimulus: str = "click",
) -> Assessment:
    """For unfiltered sweeps, as `replay_recorded`."""
    expected = PROFILES[profile].for_stimulus(stimulus)
    recorded = Recorded(
        profile=profile,
        stimulus=stimulus,
        band_hz=expected.band_hz,
        grid=table.grid,
        level_db=table.level_db,
        polarity=table.polarity,
        sweeps=partial(_prepared, table, expected),
        cut=True,
    )
    return replay_recorded(recorded, search=search, criteria=criteria)


def replay_recorded(recorded: Recorded, *, search: bool, criteria: Criteria | None) -> Assessment:
    """Each level stops at its verdict, loudest first; with `search` the engine picks the levels."""
    if len(recorded.level_db) == 0:
        raise InputError("the table holds no sweeps")
    if not np.isfinite(recorded.level_db).all():
        raise InputError("a sweep's level is not a number")
    rows = {float(db): _rows_at(recorded, db) for db in np.unique(recorded.level_db)}
    criteria = criteria or Criteria()
    if criteria.reject_uv is None:
        criteria = criteria.model_copy(update={"reject_uv": _reject_uv(recorded)})
    plan = Plan(
        mode="search" if search else "series",
        levels_db=tuple(sorted(rows, reverse=not search)),
        profile=recorded.profile,
        stimulus=recorded.stimulus,
        rate_hz=PROFILES[recorded.profile].rate_hz,
        band_hz=recorded.band_hz,
        amplifier_band=recorded.amplifier_band,
        wide_intervals=recorded.wide_intervals,
        resolution_db=5.0,
        # The sweeps cost nothing more, so only a limit that the user chose holds any back.
        max_sweeps=None if "max_sweeps" in criteria.model_fields_set else len(recorded.level_db),
    )
    counts = {level_db: len(indices) for level_db, indices in rows.items()}
    assessment = Assessment(plan, criteria, recorded.grid, cut=recorded.cut, recorded=counts)
    assessment.begin()
    while (level_db := assessment.level_db) is not None:
        batch = recorded.sweeps(rows[level_db][:BATCH_SWEEPS])
        rows[level_db] = rows[level_db][assessment.add_while_wanted(batch) :]
    return assessment


def filtered_rows(table: SweepTable, rows: Rows) -> Sweeps:
    """Of a table whose sweeps have been through a run's filter already."""
    finite = np.isfinite(table.samples_uv[rows].sum(axis=1))
    return Sweeps(
        samples_uv=np.where(finite[:, None], table.samples_uv[rows], 0.0),
        level_db=table.level_db[rows],
        polarity=table.polarity[rows],
        fault=np.where(finite, Fault.NONE, Fault.NOT_FINITE).astype(np.int8),
    )


def _rows_at(recorded: Recorded, level_db: float) -> Rows:
    """In time order, except that the polarities take turns even if they were recorded apart."""
    rows = np.flatnonzero(recorded.level_db == level_db)
    polarity = recorded.polarity[rows]
    if np.count_nonzero(np.diff(polarity)) * 4 >= len(rows):
        return rows
    progress = np.empty(len(rows))
    for sign in np.unique(polarity):
        own = polarity == sign
        progress[own] = (np.arange(own.sum()) + 0.5) / own.sum()
    return rows[np.argsort(progress, kind="stable")]


def _prepared(table: SweepTable, profile: Profile, rows: Rows) -> Sweeps:
    grid, raw_uv = table.grid, table.samples_uv[rows]
    # A recorder may blank the artefact or rail on it; what counts comes later.
    judged = grid.window(max(ARTEFACT_END_MS, profile.tested_ms[0]), profile.tested_ms[1])
    fault = raw_faults(raw_uv[:, judged], grid.sample_rate_hz, None)
    # The filter spreads a hole anywhere over the whole sweep.
    filtered_uv = raw_uv[:, grid.window(ARTEFACT_END_MS, np.inf)]
    fault[~np.isfinite(filtered_uv).all(axis=1)] = Fault.NOT_FINITE
    return Sweeps(
        samples_uv=condition_sweeps(raw_uv, grid, profile.band_hz),
        level_db=table.level_db[rows],
        polarity=table.polarity[rows],
        fault=fault,
    )


def _reject_uv(recorded: Recorded) -> float:
    """A noisy recording cannot be made again, so the limit gives way and the weights cope."""
    count, usual_uv = len(recorded.level_db), PROFILES[recorded.profile].reject_uv
    rows = np.linspace(0, count - 1, min(count, SURVEY_SWEEPS)).astype(np.intp)
    peak_uv = float(np.median(np.abs(recorded.sweeps(rows).samples_uv).max(axis=1)))
    return max(usual_uv, min(REJECT_OVER_MEDIAN_PEAK * peak_uv, MOST_LENIENT_REJECTION * usual_uv))
