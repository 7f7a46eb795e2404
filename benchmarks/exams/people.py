"""Audiograms and screenings of simulated people: the time that they take, and their accuracy."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.common import OUT, on_all_cores, print_table, ratio
from benchmarks.exams import heads
from benchmarks.exams.runs import Examined, minutes, share_right
from support.loop import Loop

HEADER = [
    "Heads",
    "Count",
    "Median minutes",
    "In turn",
    "Ratio of the means",
    "Within 10 dB",
    "In turn",
]
BABY = {"profile": "infant", "noise_uv": 2.5}


def _both_ways(bench, count, **head):
    return [
        bench.examine(count, head, battery="audiogram", one_at_a_time=in_turn)
        for in_turn in (False, True)
    ]


def _row(name, together, in_turn):
    medians = [f"{np.median(minutes(exams)):.1f}" for exams in (together, in_turn)]
    quotient = ratio(minutes(together), minutes(in_turn))
    return [name, len(together), *medians, quotient, share_right(together), share_right(in_turn)]


def audiograms(bench):
    both = _both_ways(bench, 200)
    rows = [_row("all", *both)]
    for name in (*heads.KINDS, "adult", "infant"):
        own = [[e for e in exams if name in e.subject[:2]] for exams in both]
        rows += [_row(name, *own)] if own[0] else []
    print_table("Two ears, four frequencies", HEADER, rows)
    results = [result for exam in both[0] for result in exam.results]
    bracketed = np.mean([result.threshold.relation in "=>" for result in results])
    unproven = sum(result.threshold.unproven for result in results)
    found = [
        (t, r.threshold.upper_db)
        for e in both[0]
        for r in e.results
        if r.threshold.upper_db is not None and np.isfinite(t := e.subject.threshold_db(r.run))
    ]
    errors_db = np.diff(found, axis=1)
    print(
        f"\nBracketed or absent at the cap: {bracketed:.1%}. Unproven: {unproven}. "
        f"Mean error {errors_db.mean():+.1f} dB; over 20 dB out: {np.sum(np.abs(errors_db) > 20)}."
    )
    _plot(found, *both)


def hard_cases(bench):
    rows = [
        _row("steep slopes", *_both_ways(bench, 12, kind="steep")),
        _row("harsh", *_both_ways(bench, 24, harsh=True)),
    ]
    print_table("Harder heads", HEADER, rows)


def babies(bench):
    normal = BABY | {"kind": "normal"}
    cases = {
        "Chirps, all kinds of hearing": bench.examine(24, BABY, battery="chirps"),
        "Chirps, normal hearing, ending at 30 dB": bench.examine(
            24, normal, battery="chirps", normal_db=30
        ),
        "Pips, normal hearing, ending at 30 dB": bench.examine(
            24, normal, battery="audiogram", normal_db=30
        ),
    }
    rows = []
    for name, exams in cases.items():
        shown = np.mean([all(r.threshold.upper_db == 30 for r in e.results) for e in exams])
        right = f"{shown:.0%} of heads shown normal" if "ending" in name else share_right(exams)
        rows.append(
            [
                name,
                len(exams),
                *(f"{at:.1f}" for at in np.percentile(minutes(exams), (50, 90))),
                right,
            ]
        )
    header = ["Exam", "Count", "Median minutes", "90th percentile", "Right"]
    print_table("Babies in 2.5 uV of noise", header, rows)


def screening(bench):
    rows = []
    for name, kind, in_turn in (
        ("Normal, together", "normal", False),
        ("Normal, in turn", "normal", True),
        ("Deaf, together", "deaf", False),
    ):
        exams = bench.examine(
            100, {"kind": kind, "profile": "infant"}, battery="screen", one_at_a_time=in_turn
        )
        passed = sum(result.screening == "pass" for exam in exams for result in exam.results)
        seconds = (f"{60 * at:.0f}" for at in np.percentile(minutes(exams), (50, 90)))
        rows.append([name, len(exams), *seconds, f"{passed} of {2 * len(exams)}"])
    print_table(
        "Screening babies", ["Babies", "Count", "Median s", "90th percentile", "Ears passed"], rows
    )


def whole_rig(bench):
    """The same heads with every stimulus heard, as a check on the quick rig."""

    def trial(number):
        subject = heads.draw(bench.seed, number)
        loop = Loop(
            simulation=subject.simulation,
            tables={"profile": subject.profile},
            sample_rate_hz=8000,
            battery="audiogram",
        )
        loop.feed = loop.engine.feed  # keeps no inputs
        loop.run()
        return Examined.of(subject, loop.engine)

    rigs = {
        "whole": on_all_cores(trial, bench.count(6)),
        "quick": bench.examine(6, battery="audiogram"),
    }
    rows = [
        [name, len(exams), f"{minutes(exams).mean():.1f}", share_right(exams)]
        for name, exams in rigs.items()
    ]
    print_table("The two rigs", ["Rig", "Count", "Mean minutes", "Within 10 dB"], rows)


def _plot(found, together, in_turn):
    figure, (times, levels) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
    for kind in heads.KINDS:
        own = np.array([exam.subject.kind == kind for exam in together])
        times.plot(minutes(in_turn)[own], minutes(together)[own], ".", label=kind)
    span = np.array((minutes(in_turn).min(), minutes(in_turn).max()))
    times.plot(span, 0.3 * span, "k:", label="0.3 x")
    times.set(xlabel="Minutes in turn", ylabel="Minutes together", xlim=0, ylim=0)
    times.legend(frameon=False)
    levels.plot(*np.transpose(found), "k.", alpha=0.25)
    for offset_db in (-10, 10):
        levels.plot((0, 90), (offset_db, 90 + offset_db), "k:")
    levels.set(xlabel="True threshold, dB nHL", ylabel="Found together, dB nHL")
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "exams.png", dpi=90)
