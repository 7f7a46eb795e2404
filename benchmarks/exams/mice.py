"""A mouse's click and seven frequencies, as a search and as a fixed grid."""

import numpy as np

from abrd_drivers.simulation.earphone import sound_reaching
from abrd_protocol.model import centre_frequency_hz
from benchmarks.common import on_all_cores, print_table, ratio
from benchmarks.exams import quick

FREQUENCIES_HZ = (4000, 5600, 8000, 11_300, 16_000, 22_600, 32_000)
YOUNG_DB = np.array((48, 40, 30, 23, 20, 26, 35))


def _examine(seed, number, battery, in_turn):
    """Every other mouse has lost high frequencies."""
    rng = np.random.default_rng((seed, number))
    loss_db = number % 2 * rng.uniform(10, 40) * np.linspace(0, 1, 7) ** 2
    thresholds_db = (YOUNG_DB + loss_db + rng.normal(0, 4) + rng.normal(0, 3, 7)).tolist()
    audiogram = dict(zip(FREQUENCIES_HZ, thresholds_db, strict=True))
    simulation = {
        "audiogram_db": audiogram,
        "profile": "mouse",
        "noise_uv": None,
        "seed": int(rng.integers(2**31)),
    }
    tables = {"sound": sound_reaching(max(FREQUENCIES_HZ))}
    engine, rig = quick.examine(simulation, tables, 16_000, battery=battery, one_at_a_time=in_turn)
    right = [
        (found_db := track.threshold.upper_db) is not None and abs(found_db - audiogram[hz]) <= 10
        for track in engine.tracks
        if (hz := centre_frequency_hz(track.settings.run.stimulus))
    ]
    return engine.cutter.clock.sound_s / 60, np.mean(right), _least_share(rig)


def _least_share(rig):
    """The smallest that company made a clear response, against its size alone."""
    shares, alone = [1.0], {}
    for mix, waves_uv in rig.answers.items():
        for row, voice in enumerate(mix if len(mix) > 1 else ()):
            if voice not in alone:
                alone[voice] = np.ptp(rig.answer((voice,))[:2, 0].mean(axis=0))
            if alone[voice] > 0.5:
                shares.append(
                    np.ptp(waves_uv[2 * row : 2 * row + 2, 0].mean(axis=0)) / alone[voice]
                )
    return min(shares)


def run(bench):
    rows = []
    for name, battery, count in (("Search", "mouse", 12), ("Grid of 17 levels", "mouse-grid", 2)):
        together, in_turn = (
            np.array(
                on_all_cores(
                    lambda n, o=(battery, each): _examine(bench.seed, n, *o), bench.count(count)
                )
            ).T
            for each in (False, True)
        )
        rows.append(
            [
                name,
                len(together[0]),
                *(f"{np.median(each[0]):.1f}" for each in (together, in_turn)),
                ratio(together[0], in_turn[0]),
                *(f"{each[1].mean():.1%}" for each in (together, in_turn)),
                f"{np.median(together[2]):.2f}",
            ]
        )
    header = [
        "Exam",
        "Mice",
        "Median minutes",
        "In turn",
        "Ratio of the means",
        "Within 10 dB",
        "In turn",
        "Smallest size in company",
    ]
    print_table("Mice", header, rows)
