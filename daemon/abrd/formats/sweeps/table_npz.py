"""The `.npz` sweep table, and the note in abrd's own that says how its run was judged."""

from pathlib import Path

import numpy as np
from pydantic import ValidationError

from abrd.analysis.traces import Grid
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.formats.export.job import Job
from abrd.formats.npz import Arrays
from abrd.formats.stimuli import Stimuli, stimuli_in
from abrd.formats.text.labels import filled, stimulus_named
from abrd.recording.cutting import cut_sweeps
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.model import Model
from abrd_protocol.results import RunInfo, Series
from abrd_protocol.wire import describe

REQUIRED_KEYS = ("sweeps_uv", "level_db", "sample_rate_hz", "start_ms")
MAX_SAMPLES_PER_SWEEP = 100_000
ORIGIN_KEY = "abrd_run"


class Origin(Model):
    """Marks a table whose sweeps have been through a run's filter, and says how it judged."""

    plan: Plan
    criteria: Criteria
    ready_cut: bool
    run: RunInfo | None = None
    """None in the tables of the first release."""

    @property
    def series(self) -> Series:
        if self.run:
            return Series.of_run(self.run)
        planned = Series(rate_hz=self.plan.rate_hz, profile=self.plan.profile)
        return filled(stimulus_named(self.plan.stimulus), planned)


def read_npz_table(path: Path, arrays: Arrays) -> tuple[Grid, Floats, Stimuli]:
    arrays.require(REQUIRED_KEYS)
    shape = arrays.shape("sweeps_uv")
    if len(shape) != 2 or shape[0] < 1 or not 2 <= shape[1] <= MAX_SAMPLES_PER_SWEEP:
        raise InputError(
            f"{path}: sweeps_uv has shape {shape}; it must be sweeps x samples, "
            f"with at least one sweep of 2 to {MAX_SAMPLES_PER_SWEEP} samples"
        )
    grid = Grid(
        start_ms=arrays.number("start_ms"),
        sample_rate_hz=arrays.number("sample_rate_hz"),
        size=shape[1],
    )
    stimuli = stimuli_in(path, arrays, shape[0], "sweeps")
    return grid, arrays.load("sweeps_uv"), stimuli


def read_origin(path: Path, arrays: Arrays) -> Origin | None:
    """None for a table that abrd did not export."""
    if ORIGIN_KEY not in arrays.keys:
        return None
    try:
        return Origin.model_validate_json(arrays.text(ORIGIN_KEY))
    except ValidationError as error:
        raise InputError(f"{path}: {ORIGIN_KEY}: {describe(error)}") from None


def export_sweeps(job: Job) -> None:
    table, settings = cut_sweeps(job.recording, band_pass=True), job.settings
    if not len(table.level_db):
        raise job.refusal("holds no sweeps, as no click was matched to a trigger")
    origin = Origin(
        plan=settings.plan, criteria=settings.criteria, ready_cut=table.ready_cut, run=settings.run
    )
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
