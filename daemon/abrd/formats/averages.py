"""Reading a series of averaged traces from files and folders."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from abrd.analysis.pooling import Run, live_runs, pool_runs
from abrd.analysis.traces import LevelTraces
from abrd.formats.average_table import read_average_table
from abrd.formats.delimited import read_rows
from abrd.formats.smartep import Conditions, is_smartep, read_smartep
from abrd_drivers.errors import InputError

SUFFIXES = (".csv", ".tsv", ".txt")
LEVEL_RANGE_DB = (-30.0, 150.0)
MIN_WINDOW_MS = 5.0
MAX_TIME_MS = 2000.0
MAX_VALUE_UV = 1e6
EAR_IN_NAME = re.compile(r"(?<![a-z])(left|right)(?![a-z])")
CHOOSING_OPTIONS = {"ear": "--ear", "rate": "--rate", "channel": "--channel"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What settles a doubt about the files."""

    unit: str | None = None
    """Of a CSV table's values: V, mV, uV or nV."""
    time_unit: str | None = None
    """Of a CSV table's times: s, ms or us."""
    ear: str | None = None
    rate_hz: float | None = None
    channel: str | None = None


@dataclass(frozen=True, kw_only=True)
class StoredLevel:
    """A level's pooled traces. Counts are None where a file does not give them."""

    traces: LevelTraces
    sweeps_used: int | None
    sweeps_rejected: int | None


@dataclass(frozen=True)
class _Found:
    path: Path
    run: Run
    conditions: Conditions


def read_series(paths: Sequence[Path], options: ReadOptions | None = None) -> list[LevelTraces]:
    """One series from SmartEP exports and CSV tables, loudest level first."""
    return [level.traces for level in read_levels(paths, options)]


def read_levels(paths: Sequence[Path], options: ReadOptions | None = None) -> list[StoredLevel]:
    """As `read_series`, with the sweep counts."""
    options = options or ReadOptions()
    found = [item for path in _files(paths) for item in _read_file(path, options)]
    found = _choose(found, options)
    _refuse_mixtures(found)
    # A copy of a run is no replication: it would pass its own noise off as a response.
    runs = {(item.run.level_db, _samples(item.run)): item.run for item in found}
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
    return levels


def known_sum(counts: Iterable[int | None]) -> int | None:
    """None if any count is unknown."""
    listed = list(counts)
    return None if None in listed else sum(count or 0 for count in listed)


def _samples(run: Run) -> bytes:
    return run.a_uv.tobytes() + (b"" if run.b_uv is None else run.b_uv.tobytes())


def _files(paths: Sequence[Path]) -> list[Path]:
    if not paths:
        raise InputError("no files were given")
    files = []
    for path in paths:
        try:
            files += _folder(path) if path.is_dir() else [path]
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error
    return files


def _folder(path: Path) -> list[Path]:
    files = [
        file
        for file in sorted(path.iterdir())
        if file.suffix.lower() in SUFFIXES and not file.name.startswith(".") and file.is_file()
    ]
    if not files:
        raise InputError(f"{path}: the folder holds no {', '.join(SUFFIXES)} files")
    return files


def _read_file(path: Path, options: ReadOptions) -> list[_Found]:
    if path.suffix.lower() == ".npz":
        raise InputError(f"{path}: a sweep table holds no averages; `abrd replay` reads it")
    rows = read_rows(path)
    if is_smartep(rows):
        found = [_Found(path, run, conditions) for run, conditions in read_smartep(path, rows)]
    else:
        ears = set(EAR_IN_NAME.findall(path.stem.lower()))
        conditions = {"ear": ears.pop()} if len(ears) == 1 else {}
        runs = read_average_table(path, rows, unit=options.unit, time_unit=options.time_unit)
        found = [_Found(path, run, conditions) for run in runs]
    for item in found:
        _check_run(path, item.run)
    return found


def _check_run(path: Path, run: Run) -> None:
    where = f"{path}: the trace at {run.level_db:g} dB"
    if not LEVEL_RANGE_DB[0] <= run.level_db <= LEVEL_RANGE_DB[1]:
        raise InputError(f"{where} is outside {LEVEL_RANGE_DB[0]:g} to {LEVEL_RANGE_DB[1]:g} dB")
    after_ms = run.times_ms[run.times_ms >= 0]
    if len(after_ms) == 0 or np.ptp(after_ms) < MIN_WINDOW_MS:
        raise InputError(f"{where} holds under {MIN_WINDOW_MS:g} ms after the sound; is it cut?")
    if np.abs(run.times_ms).max() > MAX_TIME_MS:
        raise InputError(f"{where} reaches further than {MAX_TIME_MS:g} ms from the sound")
    if any(np.abs(uv).max() > MAX_VALUE_UV for uv in (run.a_uv, run.b_uv) if uv is not None):
        raise InputError(f"{where} has values over {MAX_VALUE_UV:g} uV")


def _choose(found: list[_Found], options: ReadOptions) -> list[_Found]:
    rate = None if options.rate_hz is None else f"{options.rate_hz:g}"
    for name, wanted in (("ear", options.ear), ("rate", rate), ("channel", options.channel)):
        if wanted is None:
            continue
        kept = [item for item in found if item.conditions.get(name, wanted) == wanted.lower()]
        if not kept:
            held = ", ".join(sorted({item.conditions[name] for item in found}))
            raise InputError(f"{found[0].path}: no run has {name} {wanted}; the files hold {held}")
        found = kept
    return found


def _refuse_mixtures(found: Sequence[_Found]) -> None:
    first_seen: dict[str, _Found] = {}
    for item in found:
        for name, value in item.conditions.items():
            first = first_seen.setdefault(name, item)
            if first.conditions[name] != value:
                option = CHOOSING_OPTIONS.get(name)
                raise InputError(
                    f"{item.path} has {name} {value}, but {first.path} has {name} "
                    f"{first.conditions[name]}: these are not one series; "
                    + (f"choose with {option}" if option else "analyse them separately")
                )
