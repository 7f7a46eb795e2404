"""One function for each table."""

import time
from dataclasses import dataclass

import numpy as np

from abrd.engine.criteria import Criteria
from abrd.engine.track.assessment import Assessment
from benchmarks.common import on_all_cores, print_table, rate, ratio
from benchmarks.verdicts import rigs, trials
from support.subjects import CHUNK_SWEEPS, Noise, Setup, Subject, part, silence

SPEED_SWEEPS = 100 * CHUNK_SWEEPS


@dataclass(frozen=True)
class Bench:
    seed: int
    share: float
    has_real_data: bool

    def run(self, trial, runs, *arguments):
        count = max(3, round(runs * self.share))
        return on_all_cores(lambda number: trial(self.seed, number, *arguments), count)

    @property
    def shapes(self):
        return ("simulated", "real") if self.has_real_data else ("simulated",)


def _share(values, wanted):
    return rate(sum(value == wanted for value in values), len(values))


def silent(bench):
    rows = []
    for kind in ("steady", "restless", "heavy-tailed", "mains", *["mouse"] * bench.has_real_data):
        verdicts, sweeps = zip(*bench.run(trials.silent_level, 5000, kind), strict=True)
        shares = [_share(verdicts, verdict) for verdict in ("present", "inconclusive")]
        rows.append([kind, len(sweeps), *shares, round(np.mean(sweeps))])
    header = ["Noise", "Runs", "Present", "Inconclusive", "Mean sweeps"]
    print_table("Silent levels", header, rows)


def deaf(bench):
    relations, sweeps = zip(*bench.run(trials.deaf_search, 1000), strict=True)
    given = rate(sum(relation in ("=", "<=") for relation in relations), len(relations))
    rows = [[len(sweeps), given, _share(relations, ">"), round(np.mean(sweeps))]]
    print_table("Deaf ears", ["Searches", "Given a threshold", "`>`", "Mean sweeps"], rows)


def present(bench):
    cases = {"No context": bench.run(trials.sweeps_to_present, 500)}
    within = [row for rows in bench.run(trials.sweeps_within_search, 300) for row in rows]
    cases["In a search, all"] = [row[1:] for row in within]
    cases["In a search, after the first response"] = [row[1:] for row in within if not row[0]]
    cases = {name: np.array(runs) for name, runs in cases.items() if runs}
    rows = []
    for name, runs in cases.items():
        sizes_uv, own, limit, *others = runs.T
        t2 = min(others, key=np.mean)
        cases[name] = np.column_stack((sizes_uv, own, t2, limit))
        means = [round(sweeps.mean()) for sweeps in (own, t2, limit)]
        rows.append([name, len(runs), *means, ratio(own, t2), ratio(limit, t2)])
    header = ["Case", "Levels", "abrd", "T2", "Limit", "abrd / T2", "Limit / T2"]
    print_table("Sweeps to present, 300-670 nV", header, rows)
    return cases


def absent(bench):
    rows = []
    for shapes in bench.shapes:
        for sizes_nv in ((200, 200), (200, 300)):
            verdicts = bench.run(trials.small_response, 500, shapes, sizes_nv)
            shares = [_share(verdicts, verdict) for verdict in ("absent", "inconclusive")]
            rows.append([shapes, "-".join(map(str, sorted({*sizes_nv}))), len(verdicts), *shares])
    print_table("Small responses", ["Shapes", "nV", "Runs", "Absent", "Inconclusive"], rows)


def thresholds(bench):
    runs = bench.run(trials.hearing_search, 500, trials.METHODS)
    found = {name: np.array([run[name] for run in runs]).T for name in trials.METHODS}
    rows = []
    for name, (errors_db, sweeps) in found.items():
        within = [rate(np.sum(np.abs(errors_db) <= db), len(runs)) for db in (10, 5)]
        half_db = 1.96 * np.nanstd(errors_db) / np.sqrt(len(runs))
        bias = f"{np.nanmean(errors_db):+.1f} ± {half_db:.1f}"
        against = ratio(sweeps, found["staircase"][1])
        rows.append([name, *within, bias, round(sweeps.mean()), against])
    header = ["Method", "Within 10 dB", "Within 5 dB", "Bias, dB", "Mean sweeps", "/ staircase"]
    print_table(f"Thresholds of {len(runs)} ears", header, rows)
    return found


def sizes(bench):
    runs = [row for rows in bench.run(trials.sizes_at_verdicts, 300) for row in rows]
    true_nv, found_nv, error_nv, plain_nv, late_ms = np.array(runs).T
    rows = []
    for name, own in {"All": true_nv > 0, "Under 250 nV": true_nv < 250}.items():
        shares = [f"{np.mean(nv[own] / true_nv[own]):.2f}" for nv in (found_nv, plain_nv)]
        covered = np.mean(np.abs(found_nv - true_nv)[own] <= 2 * error_nv[own])
        rows.append(
            [
                name,
                own.sum(),
                *shares,
                f"{covered:.0%}",
                f"{np.mean(np.abs(late_ms[own]) <= 0.3):.0%}",
            ]
        )
    header = ["Waves V", "Levels", "Size / truth", "Read off the trace", "Within 2 uncertainties"]
    print_table("Sizes at the verdict", [*header, "Latency within 0.3 ms"], rows)


def traps(bench):
    rows = []
    for name, path in trials.TRAPS:
        alone = bench.run(trials.trap, 100, name, path)
        beside = bench.run(trials.trap, 40, name, path, 0.45)
        counts = [f"{found.count('present')} of {len(found)}" for found in (alone, beside)]
        rows.append([name, path, *counts])
    print_table("Interference", ["Kind", "In a", "Present, alone", "Present, with 450 nV"], rows)


def speed(bench):
    setup = Setup(rate_hz=16_000.0, head_s=120.0)
    noise = Noise.draw(np.random.default_rng(bench.seed), "typical", setup, seed=bench.seed)
    plan = setup.plan("level", (40,), max_sweeps=SPEED_SWEEPS, stop_at_verdict=False)
    rows = []
    for batch in (1, 16):
        assessment, spent_s = Assessment(plan, Criteria(), setup.grid), []
        assessment.begin()
        chunks = Subject(noise, silence, bench.seed).chunks(40)
        while not assessment.finished:
            chunk = next(chunks)
            for sweeps in [part(chunk, at, at + batch) for at in range(0, len(chunk), batch)]:
                start_s = time.process_time()
                assessment.add(sweeps)
                spent_s.append(time.process_time() - start_s)
        first, *_, last = (round(1e6 * np.mean(s) / batch) for s in np.array_split(spent_s, 4))
        rows.append([batch, first, last, f"{1000 * max(spent_s):.1f}"])
    header = ["Batch", "First quarter, us a sweep", "Last quarter", "Longest call, ms"]
    print_table(f"CPU time of the assessment, {SPEED_SWEEPS} sweeps at 16 kHz", header, rows)


ALL = {
    section.__name__: section
    for section in (silent, deaf, present, absent, thresholds, sizes, traps, speed)
} | {"rigs": rigs.run}
