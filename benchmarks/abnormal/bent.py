"""Real series, bent. The truth is the threshold that abrd gives the series as it was recorded."""

from collections import Counter

from benchmarks.common import print_table
from support import bends, real_noise
from support.abnormal import OUTCOMES, Kind, outcome_of_hearing
from support.known_waves import Known, real
from support.paths import SHARED_DATA

COPIES_OF_A_PERSON, NOISE_SERIES = 6, 25


def _row(name, outcomes):
    counts = Counter(outcomes)
    return [name, counts.total(), *(counts[each] for each in OUTCOMES)]


def _outcome(bend, known, true_db, severity):
    result = bend(known, severity).result()
    if bend is bends.without_wave_v:
        return Kind("missing-waves").outcome_of_no_hearing(result)
    return outcome_of_hearing(result.threshold, true_db)


def _bowed_noise(bench):
    for name, make in real_noise.KINDS.items():
        for rng in bench.streams(NOISE_SERIES, name):
            levels, profile = make(rng)
            known = Known(name=name, levels=levels, profile=profile, true_ms={}, needed=())
            result = bends.bowed(known, rng.random()).result()
            yield Kind("bowed", deaf=True).outcome_of_no_hearing(result)


def run(bench):
    if not SHARED_DATA.is_dir():
        print(f"\n{SHARED_DATA} is missing; it holds the real recordings")
        return
    rows = []
    for who, ways in (("People", bends.HUMAN_BENDS), ("Animals", bends.ANIMAL_BENDS)):
        series = [k for k in real() if (k.profile.name == "mouse") == (who == "Animals")]
        truths = [(known, known.result().threshold.upper_db) for known in series]
        truths *= COPIES_OF_A_PERSON if who == "People" else 1
        for name, bend in bench.chosen(ways).items():
            runs = zip(truths, bench.streams(len(truths), name), strict=False)
            outcomes = (_outcome(bend, *truth, rng.random()) for truth, rng in runs)
            rows.append(_row(f"{who}: {name}", outcomes))
    rows.append(_row("Real noise: Bowed", _bowed_noise(bench)))
    print_table("Real series, bent", ["Series", "Count", *map(str.capitalize, OUTCOMES)], rows)
