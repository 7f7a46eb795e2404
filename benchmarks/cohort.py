"""Time and memory of `abrd analyze` on a simulated colony, in all the formats that it reads."""

import argparse
import csv
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import print_table
from support import lab_files as lab
from support.commands import ABRD

LEVELS_DB = tuple(range(90, 5, -5))
FREQUENCIES_HZ = (8000, 11314, 16000, 22627, 32000)
SERIES_A_MOUSE = 2 * len(FREQUENCIES_HZ)
BASELINE_FILES = 5


def write_mouse(folder, number):
    """Two ears at five frequencies. Successive mice take the formats in turn."""
    rng, name = np.random.default_rng(number), f"m{number}"
    ears = {
        ear: {
            hz: lab.mouse(int(rng.integers(15, 80)), ear_seed=number, seed=hz, levels_db=LEVELS_DB)
            for hz in FREQUENCIES_HZ
        }
        for ear in "LR"
    }
    kind = list(lab.WRITERS)[number % len(lab.WRITERS)]
    if kind in lab.TDT_WRITERS:
        groups = [
            lab.Group([r for hz in tones for r in lab.records(tones[hz], hz)], name, (ear, "", ""))
            for ear, tones in ears.items()
        ]
        lab.TDT_WRITERS[kind](folder / f"{name}.dat", groups)
        return
    for ear, tones in ears.items():
        if kind == "psi":
            lab.write_psi(folder / f"{name} {ear} ABR average waveforms.csv", tones)
            continue
        for hz, traces in tones.items():
            if kind == "epl":
                path = folder / f"ABR-{name}-{hz}{'LR'.index(ear)}"
                lab.write_epl(path, traces, frequency=hz / 1000, ear=ear)
            elif kind == "cfts 3":
                path = folder / f"ABR-{name}-{hz}{'LR'.index(ear)}.tsv"
                lab.write_cfts3(path, traces, frequency=hz / 1000, ear=ear)
            else:
                lab.write_table(folder / f"{name}_{ear}_{hz}Hz.csv", traces)


def measure(arguments, cores):
    """Seconds, processor seconds, and the peak MB of the main process and of all processes."""
    command = [*ABRD, "analyze", *map(str, arguments), "--profile", "mouse", "--json"]
    began, main_mb, all_mb = time.perf_counter(), 0.0, 0.0
    used_s = sum(os.times()[2:4])
    process = psutil.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, cores),
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            sizes_mb = [p.memory_info().rss / 1e6 for p in (process, *process.children())]
            main_mb, all_mb = max(main_mb, sizes_mb[0]), max(all_mb, sum(sizes_mb))
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - began, sum(os.times()[2:4]) - used_s, main_mb, all_mb


def row(name, series, seconds, processor_s, main_mb, all_mb):
    figures = (seconds, 1000 * processor_s / series, main_mb, all_mb)
    return [name, f"{series:,}", *(f"{figure:,.0f}" for figure in figures)]


def cohort_row(name, folder, series, cores, *, pdf=False):
    with tempfile.TemporaryDirectory() as out:
        report = ["--report", Path(out, "cohort.pdf")] * pdf
        figures = measure([folder, "--out", out, *report], cores)
        with Path(out, "thresholds.csv").open() as file:
            if (found := len(list(csv.DictReader(file)))) != series:
                raise SystemExit(f"{series} series gave {found} results")
    return row(name, series, *figures)


def main(series):
    two = sorted(os.sched_getaffinity(0))[:2]
    mice = series // SERIES_A_MOUSE
    few = max(len(lab.WRITERS), mice // 10)
    with tempfile.TemporaryDirectory() as scratch:
        whole, part = Path(scratch), Path(scratch, "first")
        for number in range(mice):
            write_mouse(part if number < few else whole, number)
        alone = [measure([path], two) for path in sorted(part.glob("ABR-*"))[:BASELINE_FILES]]
        sums, peaks = np.sum(alone, axis=0), np.max(alone, axis=0)
        rows = [
            row("Baseline: a command a file", len(alone), *sums[:2], *peaks[2:]),
            cohort_row("Baseline: one core, tables", part, few * SERIES_A_MOUSE, two[:1]),
            *(
                cohort_row(name, folder, count * SERIES_A_MOUSE, two, pdf=pdf)
                for name, pdf in (("Tables", False), ("Tables and PDF", True))
                for folder, count in ((part, few), (whole, mice))
            ),
        ]
    header = ["Run", "Series", "Seconds", "Processor ms a series", "MB, main", "MB, all"]
    print_table(f"A cohort on {len(two)} cores", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000, help="at least 70")
    main(max(70, parser.parse_args().series))
