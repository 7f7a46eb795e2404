"""A recording's sweeps as an `.npz` sweep table, and that table judged as its run was."""

import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from pydantic import ValidationError

from abrd.engine.criteria import Criteria
from abrd.engine.outcome import Outcome, conclude
from abrd.engine.plan import Plan
from abrd.engine.signal.sweeps import Fault, Sweeps, SweepTable
from abrd.engine.track.assessment import Assessment
from abrd.formats.export.job import Job
from abrd.recording.cutting import cut_sweeps
from abrd_drivers.errors import InputError
from abrd_protocol.model import Model
from abrd_protocol.wire import describe

ORIGIN_KEY = "abrd_run"


class _Origin(Model):
    """Marks a table whose sweeps have been through a run's filter, and says how it judged."""

    plan: Plan
    criteria: Criteria
    ready_cut: bool


def export_sweeps(job: Job) -> None:
    table, settings = cut_sweeps(job.recording, band_pass=True), job.settings
    if not len(table.level_db):
        raise job.refusal("holds no sweeps, as no click was matched to a trigger")
    origin = _Origin(plan=settings.plan, criteria=settings.criteria, ready_cut=table.ready_cut)
    with job.batch.create(f"{job.stem}-sweeps.npz") as file:
        np.savez(
            file,
            sweeps_uv=table.samples_uv,
            level_db=table.level_db,
            polarity=table.polarity,
            sample_rate_hz=table.grid.sample_rate_hz,
            start_ms=table.grid.start_ms,
            usable=table.usable,
            abrd_run=origin.model_dump_json(),
        )
    if faulty := int(np.isnan(table.samples_uv[:, 0]).sum()):
        job.notes.append(f"{faulty:,} sweeps had a gap, or a flat or railed input, and are NaN.")


def replay_as_run(path: Path, table: SweepTable) -> Outcome | None:
    """None for a table that abrd did not export. `table` is what `path` holds.

    A run leaves a level as soon as the evidence meets its limit, so a second pass of the filter
    would leave many a level just short of its verdict.
    """
    if (origin := _read_origin(path)) is None:
        return None
    finite = np.isfinite(table.samples_uv.sum(axis=1))
    sweeps = Sweeps(
        samples_uv=np.where(finite[:, None], table.samples_uv, 0.0),
        level_db=table.level_db,
        polarity=table.polarity,
        fault=np.where(finite, Fault.NONE, Fault.NOT_FINITE).astype(np.int8),
    )
    assessment = Assessment(origin.plan, origin.criteria, table.grid, cut=origin.ready_cut)
    assessment.begin()
    assessment.add(sweeps)
    assessment.finish("the table ended")
    result = assessment.result().model_copy(update={"source": str(path)})
    return conclude(assessment, result, origin.plan.expectations)


def _read_origin(path: Path) -> _Origin | None:
    if path.suffix.lower() != ".npz":
        return None
    try:
        with np.load(path, allow_pickle=False) as arrays:
            if ORIGIN_KEY not in arrays:
                return None
            return _Origin.model_validate_json(str(arrays[ORIGIN_KEY]))
    except ValidationError as error:
        raise InputError(f"{path}: {ORIGIN_KEY}: {describe(error)}") from None
    except (BadZipFile, EOFError, OSError, ValueError, zlib.error) as error:
        raise InputError(f"{path}: {ORIGIN_KEY} cannot be read: {error}") from None
