"""abrd beside the correlation rule, each tuned without the laboratory that it is scored on."""

from dataclasses import replace

import numpy as np

from abrd.analysis.presence.stored.series import WeighedSeries, responding_count
from abrd.analysis.presence.stored.time_axis import store
from benchmarks.common import print_table
from benchmarks.real.silence import SERIES
from support.plain_rule import correlations, count_over, error_db
from support.real_ears import chinchillas, ears, result_of
from support.real_noise import KINDS

LOG_LIMITS = np.arange(0.5, 6.1, 0.5)
CORRELATION_LIMITS = np.arange(0.05, 0.96, 0.025)
MOST_COST_DB = 20
LAG_MS = 0.3


def _mice():
    return [ear for ear in ears() if ear.mouse]


def _error_db(ear, count):
    return error_db(ear.levels[count - 1].level_db if count else None, ear.threshold_db)


def _left_out(mice, count_of, limits):
    """By laboratory, the limit that suits the other laboratories' mice best."""

    def best(laboratory):
        others = [ear for ear in mice if ear.laboratory != laboratory]
        errors_db = [[_error_db(ear, count_of(ear, limit)) for ear in others] for limit in limits]
        return limits[np.minimum(np.abs(errors_db), MOST_COST_DB).mean(axis=1).argmin()]

    return {name: best(name) for name in {ear.laboratory for ear in (*mice, *chinchillas())}}


def _noise_correlations(bench, lag_ms):
    """Of the two loudest traces of mouse noise, which decide whether the rule finds a response."""
    kinds = [(name, make) for name, make in KINDS.items() if "mouse" in name.lower()]
    series = (make(rng) for name, make in kinds for rng in bench.streams(SERIES, name))
    return np.array([correlations(levels[:2], profile, lag_ms)[0] for levels, profile in series])


def _row(name, counts, limits=(), false_shares=()):
    """`counts` has the number of responding levels of each series."""
    cells = [
        sum(abs(_error_db(ear, counts[ear])) <= db + 0.5 for ear in group)
        for group in (_mice(), chinchillas())
        for db in (10, 5)
    ]
    span = "-".join(dict.fromkeys(f"{limit:.2f}" for limit in sorted(limits)))
    false = "-".join(dict.fromkeys(f"{share:.1%}" for share in sorted(false_shares)))
    return [name, span, *cells, false]


def _tuned(name, count_of, limits, false_share=None):
    chosen = _left_out(_mice(), count_of, limits)
    counts = {ear: count_of(ear, chosen[ear.laboratory]) for ear in (*_mice(), *chinchillas())}
    ends = min(chosen.values()), max(chosen.values())
    return _row(name, counts, ends, map(false_share, ends) if false_share else ())


def _rules(bench, name, lag_ms):
    found = {e: correlations(e.levels, e.profile, lag_ms) for e in (*_mice(), *chinchillas())}
    noise = _noise_correlations(bench, lag_ms)
    # The lowest limit that, like abrd, finds no response in noise; it is set on other draws.
    strict = _noise_correlations(replace(bench, seed=bench.seed + 1), lag_ms).max()
    for variant, first, limits in (
        ("0.5", -1, [0.5]),
        ("tuned", -1, CORRELATION_LIMITS),
        (f"tuned, and {strict:.2f} for the first pair", strict, CORRELATION_LIMITS),
    ):
        yield _tuned(
            f"{name}, {variant}",
            lambda ear, limit, first=first: count_over(found[ear], limit) * (found[ear][0] > first),
            limits,
            lambda limit, first=first: np.mean(noise > max(limit, first)),
        )


def run(bench):
    """abrd's own false responses are counted in `silence`, on the same series of noise."""
    animals = [*_mice(), *chinchillas()]
    logs = {ear: WeighedSeries(store(ear.levels, ear.profile)).log_by_level for ear in animals}
    counts = {}
    for ear in animals:
        present = [level.verdict == "present" for level in result_of(ear).levels]
        counts[ear] = len(np.trim_zeros(present, "b"))
    rows = [
        _row("abrd", counts),
        _tuned("abrd, tuned", lambda ear, limit: responding_count(logs[ear], limit), LOG_LIMITS),
        *_rules(bench, "Rule", 0.0),
        *_rules(bench, "Rule with a lag", LAG_MS),
    ]
    groups = (f"{len(_mice())} mice", f"{len(chinchillas())} chinchillas")
    header = ["Method", "Limit", *(f"{g}, {db} dB" for g in groups for db in (10, 5)), "Noise"]
    print_table("Thresholds near their labels, and noise given a response", header, rows)
