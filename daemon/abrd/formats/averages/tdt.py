"""From the records of TDT BioSigRZ, in any of its three formats, to series."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from abrd.analysis.pooling import StoredRun
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part, Parts, from_attenuation, naming, sample_times_ms, sweep_count
from abrd.formats.text.labels import BROADBAND, ear_in, filled, joined, level_unit_in, tone
from abrd_drivers.errors import InputError
from abrd_protocol.arrays import Floats
from abrd_protocol.results import Notice, Series

CLICK_FREQUENCIES_HZ = (0.0, 100.0)  # what laboratories enter where a stimulus has none
# Fewer levels than this, recorded again, are second tries; more are another pass of the series.
PASS_LEVELS = 3

_LEVEL = re.compile(r"(?:stim|signal|tone|click)?\W*(?:level|lev|intensity)")
_FREQUENCY = re.compile(r"(?:stim|signal|tone)?\W*freq(?:uency)?")
_ATTENUATION = re.compile(r"att.*")


@dataclass(frozen=True)
class Variable:
    name: str
    value: float
    unit: str


@dataclass(frozen=True, kw_only=True)
class TdtRecord:
    group: int
    series: Series
    """The subject and channel, and whatever else the format has a field for."""
    notes: tuple[str, ...]
    """The two references and the memo."""
    variables: list[Variable]
    samples_uv: Floats
    period_us: float
    delay_ms: float
    averages: float | None
    artefacts: float | None

    def variable(self, pattern: re.Pattern[str]) -> Variable | None:
        return next((v for v in self.variables if pattern.fullmatch(v.name.lower())), None)


@dataclass
class _Pass:
    note: str
    runs: list[StoredRun] = field(default_factory=list)

    @property
    def levels_db(self) -> set[float]:
        return {run.level_db for run in self.runs}


def parts_of(
    path: Path, records: Iterable[TdtRecord], options: ReadOptions, notices: tuple[Notice, ...] = ()
) -> Parts:
    alike: dict[Series, list[TdtRecord]] = defaultdict(list)
    for record in records:
        with naming(path):
            alike[_series(record)].append(record)
    if not alike:
        raise InputError(f"{path}: holds no records")
    for series, own in alike.items():
        try:
            passes = _passes(path, own, options)
        except InputError as error:
            yield error
            continue
        for setting, each in passes:
            detail = joined(setting, each.note if len({p.note for _, p in passes}) > 1 else None)
            labelled = filled(series, Series(detail=detail))
            yield Part(series=labelled, runs=each.runs, usual_unit="SPL", notices=notices)


def _series(record: TdtRecord) -> Series:
    stimulus = Series(stimulus=BROADBAND)
    if frequency := record.variable(_FREQUENCY):
        frequency_hz = frequency.value * (1000 if frequency.unit.lower() == "khz" else 1)
        stimulus = stimulus if frequency_hz in CLICK_FREQUENCIES_HZ else tone(frequency_hz)
    level = record.variable(_LEVEL)
    ear = ear_in(*record.notes[:2]) or ear_in(*record.notes, record.series.subject or "")
    others = Series(ear=ear, level_unit=level_unit_in(level.unit) if level else None)
    # abrd's own export names the stimulus, but only the variable keeps a fractional frequency.
    first = stimulus if stimulus.frequency_hz else Series()
    return filled(first, record.series, stimulus, others)


def _passes(
    path: Path, records: Sequence[TdtRecord], options: ReadOptions
) -> list[tuple[str, _Pass]]:
    """Each with the setting that tells it from the others."""
    levels_db = [_level_db(path, record, records, options) for record in records]
    varied = _varied(records, levels_db)
    if varied and len(set(levels_db)) == 1:
        raise InputError(
            f"{path}: {varied[0]} was varied at a fixed level of {levels_db[0]:g} dB, as for a "
            "masker, so it is no level series"
        )
    seen: Counter[tuple[str, int, float]] = Counter()
    blocks: dict[tuple[str, int, int], _Pass] = {}
    for record, level_db in zip(records, levels_db, strict=True):
        setting = ", ".join(f"{v.name} {v.value:g}" for v in record.variables if v.name in varied)
        seen[setting, record.group, level_db] += 1
        key = setting, record.group, seen[setting, record.group, level_db]
        block = blocks.setdefault(key, _Pass(joined(*record.notes) or ""))
        block.runs.append(_run(path, record, level_db))
    latest: dict[str, _Pass] = {}
    passes = []
    for (setting, _, _), block in blocks.items():
        last = latest.get(setting)
        limit = PASS_LEVELS if last and last.note == block.note else 1
        if last and len(last.levels_db & block.levels_db) < limit:
            last.runs += block.runs
        else:
            latest[setting] = replace(block)
            passes.append((setting, latest[setting]))
    return passes


def _level_db(
    path: Path, record: TdtRecord, series: Sequence[TdtRecord], options: ReadOptions
) -> float:
    if level := record.variable(_LEVEL):
        return round(level.value, 2)
    attenuations = [v for v in record.variables if _ATTENUATION.fullmatch(v.name.lower())]
    if not attenuations:
        names = ", ".join(variable.name for variable in record.variables) or "none"
        raise InputError(
            f"{path}: no variable is a Level, so it is no level series; it has {names}"
        )
    # Of two attenuators, the one in use is the one that moves.
    ends = (*series[0].variables, *series[-1].variables)
    moved = [a for a in attenuations if any(v.name == a.name and v != a for v in ends)]
    return round(from_attenuation(path, (moved or attenuations)[0].value, options), 2)


def _varied(records: Sequence[TdtRecord], levels_db: Sequence[float]) -> list[str]:
    """The variables that take two values at one level. An attenuation follows the calibration."""
    values: dict[tuple[str, float, int | None], set[float]] = defaultdict(set)
    for record, level_db in zip(records, levels_db, strict=True):
        for variable in record.variables:
            group = record.group if _ATTENUATION.fullmatch(variable.name.lower()) else None
            if math.isfinite(variable.value):
                values[variable.name, level_db, group].add(variable.value)
    return list(dict.fromkeys(name for (name, _, _), found in values.items() if len(found) > 1))


def _run(path: Path, record: TdtRecord, level_db: float) -> StoredRun:
    return StoredRun(
        level_db=level_db,
        times_ms=sample_times_ms(path, len(record.samples_uv), record.period_us, record.delay_ms),
        a_uv=record.samples_uv,
        sweeps=sweep_count(record.averages),
        rejected=sweep_count(record.artefacts),
    )
