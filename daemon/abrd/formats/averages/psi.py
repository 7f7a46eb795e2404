"""The averaged waveforms of psiexperiment: one column a trace, under rows that describe it."""

import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from abrd.analysis.pooling import StoredRun
from abrd.disk.text import read_text
from abrd.formats.export.averaged import csv_text, exported_levels, sample_rows, tone_hz
from abrd.formats.export.job import Job
from abrd.formats.options import ReadOptions
from abrd.formats.parts import Part, Parts, naming, sweep_count
from abrd.formats.text.delimited import (
    Document,
    Row,
    as_number,
    key_of,
    number_columns,
    parse_number,
)
from abrd.formats.text.labels import filled, stimulus_named
from abrd.formats.text.units import MICROVOLTS, even_times_ms
from abrd_drivers.errors import InputError
from abrd_protocol.events import Averages
from abrd_protocol.results import RunInfo, Series

WAVEFORMS, SETTINGS = "ABR average waveforms.csv", "ABR processing settings.json"
MAX_HEADER_ROWS = 20
COUNT_ROWS = ("epochn", "epochrejectratio")


def is_psi(head: Document) -> bool:
    keys = {key_of(row.cells[0]) for row in head.rows[:MAX_HEADER_ROWS]}
    return keys >= {"level", "time"} and any(
        key_of(row.cells[0]) == "time" and not any(row.cells[1:])
        for row in head.rows[:MAX_HEADER_ROWS]
    )


def read_psi(document: Document, options: ReadOptions) -> Parts:
    path, rows = document.path, document.rows
    keys = [key_of(row.cells[0]) for row in rows[:MAX_HEADER_ROWS]]
    split = keys.index("time")
    header = dict(zip(keys[:split], rows[:split], strict=True))
    if "level" not in header or not (columns := _filled_columns(header["level"])):
        raise InputError(f"{path}: no row of levels stands above the row `time`")
    body = rows[split + 1 :]
    for row in body:
        if any(row.cells[columns[-1] + 1 :]):
            raise InputError(f"{path}, line {row.line}: more columns than {len(columns)} levels")
    times, *traces = number_columns(path, body, [0, *columns]).T
    times_ms = even_times_ms(path, body, times, options.time_unit or "s")
    run = _exported_run(path)
    runs: dict[Series, list[StoredRun]] = defaultdict(list)
    for column, volts in zip(columns, traces, strict=True):
        cells = {key: "".join(row.cells[column : column + 1]) for key, row in header.items()}
        used, share = (as_number(cells.get(key, "")) for key in COUNT_ROWS)
        known = used is not None and share is not None and share < 1
        runs[_series(path, header, cells, run)].append(
            StoredRun(
                level_db=parse_number(cells["level"], path=path, line=header["level"].line),
                times_ms=times_ms,
                a_uv=volts * MICROVOLTS["V"],
                one_polarity=run.polarity != "alternating" if run and run.polarity else None,
                sweeps=sweep_count(used),
                rejected=sweep_count(_rejected(used or 0, share or 0) if known else None),
            )
        )
    return (Part(series=series, runs=own, usual_unit="SPL") for series, own in runs.items())


def export_psi(job: Job) -> None:
    """The `abr` program looks only in folders whose names end in `abr_io`."""
    levels, stimulus = exported_levels(job), job.settings.run.stimulus
    frequency = tone_hz(stimulus) or "click"
    if stimulus.startswith("chirp"):
        kind = "tone" if tone_hz(stimulus) else "click"
        job.notes.append(
            f"The format knows only tones and clicks, so the chirp is called a {kind}."
        )
    header: list[list[object]] = [
        ["frequency", *(frequency for _ in levels)],
        ["level", *(level.summary.level_db for level in levels)],
        ["epoch_n", *(level.summary.sweeps_used for level in levels)],
        ["epoch_reject_ratio", *(_rejected_share(level.summary) for level in levels)],
        ["time", *("" for _ in levels)],
    ]
    columns = [level.traces.mean_uv / MICROVOLTS["V"] for level in levels]
    rows = sample_rows(levels[0].traces.times_ms / 1000, columns)
    name = f"{job.stem} abr_io"
    job.batch.write_text(f"{name}/{name} {WAVEFORMS}", csv_text([*header, *rows]))
    settings = {
        "actual_fs": levels[0].summary.sample_rate_hz,
        "band_hz": job.settings.plan.band_hz,
        "run": job.settings.run.model_dump(),
    }
    job.batch.write_text(f"{name}/{SETTINGS}", json.dumps(settings, indent=1) + "\n")


def _filled_columns(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row.cells) if at and cell]


def _series(
    path: Path, header: dict[str, Row], cells: dict[str, str], run: RunInfo | None
) -> Series:
    """Any further row that changes from column to column tells series apart."""
    if run:
        return Series.of_run(run)
    details = [
        f"{row.cells[0]} {cells[key]}"
        for key, row in header.items()
        if key not in ("frequency", "level", *COUNT_ROWS) and len(set(row.cells[1:]) - {""}) > 1
    ]
    with naming(path):
        stimulus = stimulus_named(cells.get("frequency", ""), hz_per_unit=1)
    return filled(stimulus, Series(detail=", ".join(details)))


def _exported_run(path: Path) -> RunInfo | None:
    """Only abrd's own export has a run in its settings, and holds no other series."""
    if path.name == f"{path.absolute().parent.name} {WAVEFORMS}":
        with suppress(InputError, KeyError, TypeError, ValidationError, ValueError):
            return RunInfo.model_validate(json.loads(read_text(path.with_name(SETTINGS)))["run"])
    return None


def _rejected(used: float, share: float) -> float:
    return used * share / (1 - share)


def _rejected_share(level: Averages) -> float:
    return level.sweeps_rejected / (level.sweeps_used + level.sweeps_rejected)
