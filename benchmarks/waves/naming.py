"""Whether waves get their right names, in normal and abnormal ears, real and simulated."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from abrd.analysis.series import analyze_series
from abrd.analysis.waves.across_stimuli import named_together
from abrd_protocol.marks import doubts_of
from benchmarks.common import print_table
from support import bends
from support.known_waves import OUTCOMES, real, simulated
from support.real_noise import human_singles

SIMULATED_EARS, COPIES_OF_A_PERSON = 50, 4
OF_PEOPLE = ("long-i-iii", "long-iii-v", "missing-waves", "cold", "small-wave-i", "bowed")
CONDITIONS = {
    "adult": (None, *OF_PEOPLE, "vestibular", "summating", "microphonic"),
    "infant": (None, *OF_PEOPLE, "premature"),
    "mouse": (None, "small-wave-i", "missing-waves", "cold", "summating", "bowed"),
}
TUNED_ON = ("EPL", "Sheffield", "TDT 1", "Heinz Q358", "Heinz Q362", "Heinz Q370")
HEADER = ["Series", *(outcome.capitalize() for outcome in OUTCOMES)]


def _counts(outcomes):
    counts = Counter(outcomes)
    return [counts.total(), *(counts[each] for each in OUTCOMES)]


def _simulated(profile, streams):
    rows = []
    for condition in CONDITIONS[profile]:
        count = SIMULATED_EARS if condition else 2 * SIMULATED_EARS
        found = [simulated(rng, profile, condition) for rng in streams(count)]
        pairs = [(known, known.result()) for known in found]
        rows.append([condition or "normal", *_counts(k.outcome(r) for k, r in pairs)])
        if condition is None:
            warned = sum(bool(result.warnings) for _, result in pairs)
            print(f"\nWarnings on {warned} of {len(pairs)} normal ears")
        if profile == "mouse":
            rows[-1][0] += ", I-V"
            first = _counts(known.outcome(result, ["wave_i"]) for known, result in pairs)
            rows.append([f"{condition or 'normal'}, wave I", *first])
    print_table(f"Simulated ears, {profile}", ["Condition", *HEADER], rows)


def adults(streams):
    _simulated("adult", streams)


def infants(streams):
    _simulated("infant", streams)


def mice(streams):
    _simulated("mouse", streams)


def _bent(title, series, ways, streams, copies):
    pairs = [(known, known.result()) for known in series]
    rows = [["As recorded", *_counts(known.outcome(result) for known, result in pairs)]]
    doubted = sum(bool(doubts_of(result.levels)) for _, result in pairs)
    print(f"\nAs recorded, {doubted} of {len(series)} have a doubt on some wave")
    for name, bend in (ways | {"Leads swapped": bends.swapped}).items():
        count = 1 if bend is bends.swapped else copies
        pairs = zip(series * count, streams(len(series) * count), strict=False)
        rows.append([name, *_counts(bend(known, rng.random()).outcome() for known, rng in pairs)])
    print_table(title, ["Bend", *HEADER], rows)


def bent_people(streams):
    people = [known for known in real() if known.profile.name != "mouse"]
    _bent("Real people, bent", people, bends.HUMAN_BENDS, streams, COPIES_OF_A_PERSON)


def bent_animals(streams):
    animals = [known for known in real() if known.profile.name == "mouse"]
    for title, tuned in (("tuned on", True), ("held out", False)):
        series = [known for known in animals if known.name.startswith(TUNED_ON) == tuned]
        _bent(f"Wave I of real animals, {title}", series, bends.ANIMAL_BENDS, streams, 1)


def across_stimuli(streams):
    """One series of each ear is bent, and then named alone and beside the ear's others."""
    by_ear = defaultdict(list)
    for known in real():
        by_ear[known.name.rsplit(maxsplit=1)[0]].append(known)
    ears = [ear for name, ear in by_ear.items() if name.startswith(("TDT", "Heinz"))]
    outcomes = defaultdict(list)
    for ear, rng in zip(ears, streams(len(ears)), strict=False):
        recorded = [(known.result(), known.levels, known.profile) for known in ear]
        for index, (known, together) in enumerate(zip(ear, named_together(recorded), strict=True)):
            outcomes["As recorded, alone"].append(known.outcome(recorded[index][0]))
            outcomes["As recorded, together"].append(known.outcome(together))
            small = bends.small_wave_i(known, rng.random())
            mixed = [(small.result(), small.levels, small.profile), *recorded]
            del mixed[index + 1]
            outcomes["Small wave I, alone"].append(small.outcome(mixed[0][0]))
            outcomes["Small wave I, together"].append(small.outcome(named_together(mixed)[0]))
    rows = [[name, *_counts(found)] for name, found in outcomes.items()]
    print_table("Wave I of real animals with several frequencies in a file", ["", *HEADER], rows)


def _lone(level, profile, trace_uv):
    (found,) = analyze_series([replace(level, a_uv=trace_uv, b_uv=None)], profile).levels
    return found.wave_v


def lone_traces(streams):
    people = [known for known in real() if known.profile.name != "mouse"]
    found = [
        (_lone(level, known.profile, level.mean_uv), known.true_ms[level.level_db]["wave_v"])
        for known in people
        for level in known.levels
        if level.level_db in known.true_ms
    ]
    marked = [(wave, abs(wave.latency_ms - ms) <= 0.5) for wave, ms in found if wave]
    noise = []
    for rng in streams(500):
        levels, profile = human_singles(rng)
        noise.append(_lone(levels[0], profile, levels[0].a_uv))
    rows = [
        ["Real, from 20 dB above threshold", len(found), len(marked)],
        ["Real noise", len(noise), sum(map(bool, noise))],
    ]
    rows[0] += [sum(right for _, right in marked), sum(bool(wave.doubt) for wave, _ in marked)]
    rows[1] += [0, sum(bool(wave and wave.doubt) for wave in noise)]
    print_table("One trace alone", ["", "Traces", "Wave V marked", "Rightly", "In doubt"], rows)


def i_v_error_ms(rng, levels_db):
    """With I-V drawn from 3.5 to 6.5 ms, and the change shared at random between its two parts."""
    i_v_ms, share = rng.uniform(3.5, 6.5), rng.random()

    def change(ear):
        extra_ms = i_v_ms - (ear.latencies_ms[4] - ear.latencies_ms[0])
        early = share if extra_ms > 0 else 0.5
        moves_ms = extra_ms * np.interp(range(5), (0, 2, 4), (0, early, 1))
        heights = np.maximum(ear.heights, (0.4, 0, 0.4, 0, 0))
        return replace(ear, latencies_ms=tuple(ear.latencies_ms + moves_ms), heights=tuple(heights))

    known = simulated(rng, change=change, levels_db=levels_db, single=False)
    loudest, true_ms = known.result().levels[0], known.true_ms[levels_db[0]]
    found_ms = (loudest.intervals and loudest.intervals.i_v_ms) or np.nan
    doubted = any(wave and wave.doubt for wave in (loudest.wave_i, loudest.wave_v))
    return found_ms - (true_ms["wave_v"] - true_ms["wave_i"]), doubted


def intervals(streams):
    rows = []
    for name, levels_db in (("80-10 dB", range(80, 0, -10)), ("80 dB alone", (80,))):
        errors_ms, doubted = np.array([i_v_error_ms(rng, levels_db) for rng in streams(100)]).T
        near, doubted = np.abs(errors_ms) <= 0.2, doubted > 0
        kinds = (near, near & doubted, np.isnan(errors_ms), (np.abs(errors_ms) > 0.2) & ~doubted)
        rows.append([name, len(near), *(f"{kind.mean():.1%}" for kind in kinds)])
    header = ["Levels", "Ears", "Within 0.2 ms", "Right, in doubt", "No I-V", "Off, with no doubt"]
    print_table("I-V of 3.5 to 6.5 ms, at 80 dB", header, rows)
