"""Simulated ears with each condition: as stored averages, in a search, and through the rig."""

from collections import Counter

from abrd.engine.outcome import conclude_all
from benchmarks.common import print_table
from support.abnormal import KINDS, OUTCOMES, doubts, live_result, stored_result
from support.loop import Loop

STORED_EARS, LIVE_EARS, RIG_EARS = 60, 20, 2
RIG_NOISE_UV = 1.3


def _table(title, bench, count, trial):
    rows = []
    for name, kind in bench.chosen(KINDS).items():
        runs = [trial(rng, kind) for rng in bench.streams(count, name)]
        counts = Counter(kind.outcome(ear, result) for ear, result in runs)
        warned = sum(bool(doubts(result)) for _, result in runs)
        rows.append([name, len(runs), *(counts[each] for each in OUTCOMES), warned])
    print_table(title, ["Ears", "Count", *map(str.capitalize, OUTCOMES), "Warned"], rows)


def stored(bench):
    def trial(rng, kind):
        profile, ear = kind.draw(rng)
        return ear, stored_result(rng, profile, ear)

    _table("Stored averages", bench, STORED_EARS, trial)


def live(bench):
    def trial(rng, kind):
        profile, ear = kind.draw(rng)
        return ear, live_result(rng, profile, ear, one_polarity=kind.condition == "microphonic")

    _table("Searches", bench, LIVE_EARS, trial)


def rig(bench):
    """With real audio and the whole engine. The polarity alternates, and the other ear is deaf."""

    def trial(rng, kind):
        head = kind.settings(rng) | {"seed": int(rng.integers(2**31)), "noise_uv": RIG_NOISE_UV}
        head |= {"left_loss": "total", "left_conditions": {}}
        loop = Loop(simulation=head, tables={"profile": head["profile"]})
        loop.run()
        (outcome,) = conclude_all(loop.engine)
        return loop.rig.head.ears["right"], outcome.result

    _table("Searches through the simulated rig", bench, RIG_EARS, trial)
