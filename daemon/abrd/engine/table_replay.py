"""Streams a table of recorded sweeps through an assessment."""

import numpy as np
from numpy.typing import NDArray

from abrd.analysis.profiles import PROFILES, Profile
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.signal.raw_sweeps import ARTEFACT_END_MS, condition_sweeps, raw_faults
from abrd.engine.signal.sweeps import Fault, Sweeps, SweepTable
from abrd.engine.track.assessment import Assessment
from abrd_drivers.errors import InputError
from abrd_protocol.model import ProfileName

BATCH_SWEEPS = 256
SURVEY_SWEEPS = 400
REJECT_OVER_MEDIAN_PEAK, MOST_LENIENT_REJECTION = 3.0, 10.0


def replay_table(
    table: SweepTable, *, profile: ProfileName, search: bool, criteria: Criteria | None = None
) -> Assessment:
    """Each level stops at its verdict, loudest first; with `search` the engine picks the levels."""
    if len(table.level_db) == 0:
        raise InputError("the table holds no sweeps")
    if not np.isfinite(table.level_db).all():
        raise InputError("a sweep's level is not a number")
    rows = {float(db): _rows_at(table, db) for db in np.unique(table.level_db)}
    criteria = criteria or Criteria()
    if criteria.reject_uv is None:
        criteria = criteria.model_copy(update={"reject_uv": _reject_uv(table, PROFILES[profile])})
    plan = Plan(
        mode="search" if search else "series",
        levels_db=tuple(sorted(rows, reverse=not search)),
        profile=profile,
        rate_hz=PROFILES[profile].rate_hz,
        band_hz=PROFILES[profile].band_hz,
        resolution_db=5.0,
        # The sweeps cost nothing more, so only a limit that the user chose holds any back.
        max_sweeps=None if "max_sweeps" in criteria.model_fields_set else len(table.level_db),
    )
    counts = {level_db: len(indices) for level_db, indices in rows.items()}
    assessment = Assessment(plan, criteria, table.grid, cut=True, recorded=counts)
    assessment.begin()
    while (level_db := assessment.level_db) is not None:
        batch = _prepared(table, rows[level_db][:BATCH_SWEEPS], PROFILES[profile])
        rows[level_db] = rows[level_db][assessment.add_while_wanted(batch) :]
    return assessment


def _rows_at(table: SweepTable, level_db: float) -> NDArray[np.intp]:
    """In time order, except that the polarities take turns even if they were recorded apart."""
    rows = np.flatnonzero(table.level_db == level_db)
    polarity = table.polarity[rows]
    if np.count_nonzero(np.diff(polarity)) * 4 >= len(rows):
        return rows
    progress = np.empty(len(rows))
    for sign in np.unique(polarity):
        own = polarity == sign
        progress[own] = (np.arange(own.sum()) + 0.5) / own.sum()
    return rows[np.argsort(progress, kind="stable")]


def _prepared(table: SweepTable, rows: NDArray[np.intp], profile: Profile) -> Sweeps:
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


def _reject_uv(table: SweepTable, profile: Profile) -> float:
    """A noisy recording cannot be made again, so the limit gives way and the weights cope."""
    count = len(table.level_db)
    rows = np.linspace(0, count - 1, min(count, SURVEY_SWEEPS)).astype(np.intp)
    peak_uv = float(np.median(np.abs(_prepared(table, rows, profile).samples_uv).max(axis=1)))
    lenient_uv = min(REJECT_OVER_MEDIAN_PEAK * peak_uv, MOST_LENIENT_REJECTION * profile.reject_uv)
    return max(profile.reject_uv, lenient_uv)
