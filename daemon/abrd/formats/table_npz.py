"""The arrays of an `.npz` sweep table."""

import math
import warnings
import zlib
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np
from numpy.lib import format as npy
from pydantic import ValidationError

from abrd.analysis.traces import Grid
from abrd.engine.criteria import Criteria
from abrd.engine.outcome import Outcome, conclude
from abrd.engine.plan import Plan
from abrd.engine.signal.sweeps import Fault, Sweeps, SweepTable
from abrd.engine.track.assessment import Assessment
from abrd.formats.export.job import Job
from abrd.recording.cutting import cut_sweeps
from abrd_drivers.arrays import Floats
from abrd_drivers.errors import InputError
from abrd_protocol.model import Model
from abrd_protocol.wire import describe

REQUIRED_KEYS = ("sweeps_uv", "level_db", "sample_rate_hz", "start_ms")
MAX_VALUES = 300_000_000  # a million sweeps of 18 ms at 16 kHz
MAX_SAMPLES_PER_SWEEP = 100_000
ORIGIN_KEY = "abrd_run"


def read_npz_table(path: Path) -> tuple[Grid, Floats, Floats, Floats]:
    """The time axis, samples, levels and polarities (0 where the file has none)."""
    try:
        with ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):
            return _read_arrays(archive, path)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib and numpy
        raise InputError(f"{path}: not an .npz file, or a damaged one: {error}") from None


def _read_arrays(archive: ZipFile, path: Path) -> tuple[Grid, Floats, Floats, Floats]:
    keys = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
    if missing := [key for key in REQUIRED_KEYS if key not in keys]:
        held = ", ".join(keys[:10]) or "no arrays"
        raise InputError(f"{path}: lacks {', '.join(missing)}; it holds {held}")
    shape = _shape(archive, "sweeps_uv", path)
    if len(shape) != 2 or shape[0] < 1 or not 2 <= shape[1] <= MAX_SAMPLES_PER_SWEEP:
        raise InputError(
            f"{path}: sweeps_uv has shape {shape}; it must be sweeps x samples, "
            f"with at least one sweep of 2 to {MAX_SAMPLES_PER_SWEEP} samples"
        )

    def values(key: str, count: int) -> Floats:
        found = _shape(archive, key, path)
        if math.prod(found) != count or max(found, default=1) != count:
            wanted = "one number" if count == 1 else f"one value for each of the {count} sweeps"
            raise InputError(f"{path}: {key} has shape {found}; it must hold {wanted}")
        return _load(archive, key).ravel()

    grid = Grid(
        start_ms=float(values("start_ms", 1)[0]),
        sample_rate_hz=float(values("sample_rate_hz", 1)[0]),
        size=shape[1],
    )
    level_db = values("level_db", shape[0])
    polarity = values("polarity", shape[0]) if "polarity" in keys else np.zeros(shape[0])
    return grid, _load(archive, "sweeps_uv"), level_db, polarity


def _shape(archive: ZipFile, key: str, path: Path) -> tuple[int, ...]:
    """An array's shape, from its header alone, once that is known to be safe to load."""
    with archive.open(f"{key}.npy") as file:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{path}: {key} holds pickled objects, which are never loaded")
    if dtype.kind not in "fiu":
        raise InputError(f"{path}: {key} holds {dtype.name} values; it must hold real numbers")
    count = math.prod(shape)
    if count > MAX_VALUES:
        raise InputError(f"{path}: {key} has {count} values; the limit is {MAX_VALUES}")
    if count * dtype.itemsize > archive.getinfo(f"{key}.npy").file_size:
        raise InputError(f"{path}: {key} is cut short of its shape {shape}")
    return shape


def _load(archive: ZipFile, key: str) -> Floats:
    with archive.open(f"{key}.npy") as file:
        return np.ascontiguousarray(npy.read_array(file, allow_pickle=False), dtype=np.float64)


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
