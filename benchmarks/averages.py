"""The averages and the one-look tests, in their live form: `python -m benchmarks.averages`."""

import argparse
import time
from itertools import islice

import numpy as np
from scipy import stats

from abrd.analysis.figures.averages import AVERAGES, DEFAULT_AVERAGE
from abrd.analysis.figures.statistics import hotelling_p
from abrd_protocol.arrays import Floats
from benchmarks.common import print_table, rate
from support.paths import SHARED_DATA
from support.sweep_noise import (
    MOUSE_LOUD_DB,
    SWEEPS,
    Noise,
    real_mouse,
    rms,
    simulated,
    simulated_sweeps,
)
from support.textbook import textbook_p

SEED = 2026  # the constants were tuned on seed 1
AMPLITUDE_RUNS = 20
ALPHA = 0.01
F_SIGNAL_DEGREES = 5  # the usual assumption behind the limit of 3.1


def gain(trace_uv: Floats, reference_uv: Floats) -> float:
    return float(trace_uv @ reference_uv / (reference_uv @ reference_uv))


def weighted_about_zero(sweeps_uv: Floats) -> Floats:
    """The usual shortcut, for comparison: it takes the response for part of the noise."""
    return np.average(sweeps_uv, axis=0, weights=1 / np.mean(sweeps_uv**2, axis=1))


def measure_averages(noise: Noise, runs: int) -> tuple[dict, dict, dict]:
    """By average: the true residual noise in nV, the stated over the true, and the gain."""
    rng = np.random.default_rng(SEED)
    true, stated, gains = ({name: [] for name in AVERAGES} for _ in range(3))
    gains["weighted about zero"] = []
    for run, sweeps_uv in enumerate(islice(noise.runs(rng), runs)):
        response_uv = noise.response_uv(rng)
        for name in AVERAGES:
            traces = noise.averaged(sweeps_uv, name).traces(0, None)
            left_uv = traces.mean_uv[noise.window]
            true[name].append(1000 * rms(left_uv))
            stated[name].append(traces.residual_noise_nv)
            if run < AMPLITUDE_RUNS:
                added_uv = noise.trace_uv(sweeps_uv + response_uv, name) - left_uv
                gains[name].append(gain(added_uv, response_uv[noise.window]))
        added_uv = weighted_about_zero(sweeps_uv + response_uv) - weighted_about_zero(sweeps_uv)
        gains["weighted about zero"].append(gain(added_uv[noise.window], response_uv[noise.window]))
    return (
        {name: rms(values) for name, values in true.items()},
        {name: rms(stated[name]) / rms(true[name]) for name in AVERAGES},
        {name: np.mean(values) for name, values in gains.items()},
    )


def compare_averages(noises: list[Noise], runs: int) -> None:
    true, stated, gains = zip(*(measure_averages(noise, runs) for noise in noises), strict=True)
    header = ["average", *(noise.name for noise in noises)]
    rows = [
        [name, *(f"{nv[name]:.1f} ({nv[name] / nv['mean']:.2f})" for nv in true)]
        for name in AVERAGES
    ]
    for label, reference in (("mean", lambda nv: nv["mean"]), ("best other", _best_other)):
        excess = (f"{100 * (nv[DEFAULT_AVERAGE] / reference(nv) - 1):+.1f}%" for nv in true)
        rows.append([f"default against the {label}", *excess])
    print_table(f"Residual noise, nV (and relative to the mean), {runs} runs", header, rows)
    print("\nPublished: within_3sd first, within_iqr second, trimmed_l last (Oliva Perez 2019).")
    for title, columns in (("Stated over true noise", stated), ("Amplitude kept", gains)):
        rows = [[name, *(f"{column[name]:.3f}" for column in columns)] for name in columns[0]]
        print_table(title, header, rows)


def _best_other(noise_nv: dict) -> float:
    return min(value for name, value in noise_nv.items() if name != DEFAULT_AVERAGE)


def compare_real_amplitude(mouse: Noise, loud_uv: list[Floats]) -> None:
    """Each half of a level is projected on the other half's mean, whose noise it does not share."""

    def projection(name: str) -> float:
        return sum(
            mouse.trace_uv(sweeps_uv[half::2], name)
            @ sweeps_uv[1 - half :: 2, mouse.window].mean(axis=0)
            for sweeps_uv in loud_uv
            for half in (0, 1)
        )

    gains = [f"{projection(name) / projection('mean'):.3f}" for name in AVERAGES]
    print_table(f"Real responses from {MOUSE_LOUD_DB} dB, against the mean", [*AVERAGES], [gains])


def p_values(noise: Noise, sweeps_uv: Floats) -> dict[str, float]:
    figures = noise.averaged(sweeps_uv).statistics()
    window_uv = sweeps_uv[:, noise.window]
    return {
        **{f"q-sample {name}": p for name, p in figures.q_sample_p.items()},
        **textbook_p(window_uv),
        "Fsp": stats.f.sf(figures.fsp, F_SIGNAL_DEGREES, SWEEPS - 1),
        "Fmp": stats.f.sf(figures.fmp, F_SIGNAL_DEGREES, SWEEPS - 1),
        "Hotelling T2": hotelling_p(window_uv),
    }


def compare_tests(noises: list[Noise], runs: int) -> None:
    false, found = {}, {}
    for noise in noises:
        rng = np.random.default_rng(SEED + 2)
        silent, answering = [], []
        for run, sweeps_uv in enumerate(islice(noise.runs(rng), runs)):
            silent.append(p_values(noise, sweeps_uv))
            if run % 2:
                answering.append(p_values(noise, sweeps_uv + noise.response_uv(rng)))
        for test in silent[0]:
            null, real = (np.array([p[test] for p in ps]) for ps in (silent, answering))
            false.setdefault(test, []).append(rate(np.sum(null < ALPHA), runs))
            found.setdefault(test, []).append(f"{np.mean(real < np.quantile(null, ALPHA)):.0%}")
    header = ["test", *(noise.name for noise in noises)]
    for title, table in (
        (f"False rate at p < {ALPHA}, {runs} runs", false),
        (f"Sensitivity, each limit set to {ALPHA:.0%} false, {runs // 2} runs", found),
    ):
        print_table(title, header, [[test, *cells] for test, cells in table.items()])
    print("\nPublished: modified is the best q-sample test (Oliva Perez 2019; Stuerzebecher 1999);")
    print("T2 is more sensitive than it, Fsp and Fmp (Chesnaye 2018).")


def compare_cost(noise: Noise) -> None:
    sweeps_uv = simulated_sweeps("clean", 10 * SWEEPS, np.random.default_rng(SEED))
    polarity = np.resize(np.int8([1, -1]), len(sweeps_uv))
    rows = []
    for name in AVERAGES:
        averages = noise.averaged(sweeps_uv, name)
        began = time.process_time()
        for at in range(len(sweeps_uv)):
            averages.add(sweeps_uv[at : at + 1], polarity[at : at + 1])
        adding_us = 1e6 * (time.process_time() - began) / len(sweeps_uv)
        looks_ms = []
        for at in range(0, SWEEPS, 10):
            averages.add(sweeps_uv[at : at + 10], polarity[at : at + 10])
            began = time.process_time()
            averages.traces(0, None), averages.statistics()
            looks_ms.append(1e3 * (time.process_time() - began))
        rows.append([name, f"{adding_us:.1f}", f"{np.mean(looks_ms):.1f}", f"{max(looks_ms):.1f}"])
    print_table("CPU time", ["average", "us a sweep", "ms a look", "ms, slowest look"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300, help="the tests get five times as many")
    runs = parser.parse_args().runs
    noises = [simulated(kind) for kind in ("clean", "restless", "impulsive")]
    if SHARED_DATA.is_dir():
        mouse, loud_uv = real_mouse()
        noises.append(mouse)
        compare_real_amplitude(mouse, loud_uv)
    else:
        print("The real recordings are missing: no mouse column.")
    compare_averages(noises, runs)
    compare_tests(noises, 5 * runs)
    compare_cost(noises[0])


if __name__ == "__main__":
    main()
