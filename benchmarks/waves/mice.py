"""Waves I-V of simulated mice, and the warnings on simulated series."""

from collections import Counter

import numpy as np

from abrd.analysis.series import analyze_series
from abrd.analysis.waves.marking import WAVES
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import print_table
from support.simulated_series import Recorder

TOLERANCE_MS = 0.2


def series(rng, profile):
    """An ear of any threshold, and the result of its series."""
    mouse = profile == "mouse"
    recorder = Recorder(rng, profile=profile, end_ms=10 if mouse else rng.uniform(12, 20))
    ear = SimulatedEar.draw(rng, threshold_db=rng.uniform(10, 60), profile=profile)
    noise_nv = rng.uniform(30, 120) if mouse else rng.uniform(10, 50)
    levels = recorder.series(ear, noise_nv, range(80, 0, -10), single=rng.random() < 0.5)
    return ear, analyze_series(levels, recorder.profile)


def errors_ms(ear, result):
    """Levels x waves, from 20 dB above threshold. NaN where there is no mark."""
    return [
        [
            wave.latency_ms - ear.wave_ms(number, level.level_db) if wave else np.nan
            for number, wave in enumerate((getattr(level, name) for name in WAVES), start=1)
        ]
        for level in result.levels
        if level.level_db >= ear.threshold_db + 20
    ]


def run(streams):
    found = {
        name: [series(rng, name) for rng in streams(200)] for name in ("mouse", "adult", "infant")
    }
    errors = np.vstack([errors_ms(*each) for each in found["mouse"]])
    marked, right = np.isfinite(errors), np.abs(errors) <= TOLERANCE_MS
    rows = [
        ["Marked", *(f"{share:.1%}" for share in marked.mean(axis=0))],
        ["Of those, within 0.2 ms", *(f"{share:.1%}" for share in right.sum(0) / marked.sum(0))],
    ]
    print_table(f"{len(errors)} levels of simulated mice", ["", "I", "II", "III", "IV", "V"], rows)
    rows = []
    for name, pairs in found.items():
        codes = Counter(notice.code for _, result in pairs for notice in result.warnings)
        rows.append([name, len(pairs), ", ".join(f"{c} {n}" for c, n in codes.items()) or "none"])
    print_table("Warnings on series with no fault", ["Profile", "Series", "Warnings"], rows)
