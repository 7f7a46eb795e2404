"""Thresholds from averages, and what is found where there is no response."""

from collections import Counter

import numpy as np

from abrd.analysis.threshold import threshold_of
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.common import print_table, rate
from support.simulated_series import Recorder, judge_series

SILENT_LEVELS_DB = (80, 70, 60, 50)


def sine(rng, times_ms, frequency_hz):
    return np.sin(2 * np.pi * frequency_hz * times_ms / 1000 + rng.uniform(0, 2 * np.pi))


def hum(rng, times_ms):
    mains_hz = rng.choice((50, 60))
    return sum(sine(rng, times_ms, order * mains_hz) / order for order in (1, 3, 5))


def tone(rng, times_ms):
    return sine(rng, times_ms, 10 ** rng.uniform(1, 3))


def artefact(rng, times_ms):
    return rng.choice((-1, 1)) * np.exp(-np.maximum(times_ms, 0) / rng.uniform(0.3, 5))


def ringing(rng, times_ms):
    return np.exp(-np.abs(times_ms) / rng.uniform(1, 2.5)) * sine(
        rng, times_ms, rng.uniform(600, 1200)
    )


def muscle(rng, times_ms):
    offsets_ms = times_ms - rng.normal(12.5, 0.7)
    lobes = np.exp(-0.5 * offsets_ms**2) - 0.8 * np.exp(-0.5 * ((offsets_ms - 3) / 1.4) ** 2)
    return rng.choice((-1, 1)) * lobes


def burst(rng, times_ms):
    """The artefact of a 1 kHz pip."""
    return np.interp(times_ms, (0, 2, 3, 5), (0, 1, 1, 0)) * sine(rng, times_ms, 1000)


def any_wave(rng, times_ms):
    """Lobes where a response would be."""
    lobes = np.exp(-0.5 * ((times_ms - rng.uniform(2, 10, (4, 1))) / rng.uniform(0.3, 1)) ** 2)
    return rng.normal(size=4) @ lobes


# Each with its number of series.
SILENCES = {
    "Noise": (300, {}),
    "Noise, single traces": (60, {"single": True}),
    "Noise, one single trace": (200, {"single": True, "levels_db": (50,)}),
    "Noise, 10 ms window": (60, {"end_ms": 10}),
    "Muscle wave": (60, {"locked": muscle}),
    "Locked hum": (30, {"locked": hum}),
    "Locked sine, 10-1,000 Hz": (30, {"locked": tone}),
    "Artefact tail": (30, {"locked": artefact}),
    "Microphonic of one polarity": (30, {"locked": ringing}),
    "Any wave, the same at every level": (60, {"locked": any_wave}),
    "Muscle wave that grows with level": (60, {"locked": muscle, "growth": 0.25}),
    "Microphonic that grows with level": (60, {"locked": ringing, "growth": 0.6}),
    "Artefact tail that grows like the sound": (60, {"locked": artefact, "growth": 1}),
    "1 kHz pip's artefact": (60, {"locked": burst, "growth": 1, "stimulus": "pip1000"}),
    "Any wave that grows like the sound": (60, {"locked": any_wave, "growth": 1}),
}


def silent_levels(
    rng,
    *,
    locked=None,
    growth=0,
    stimulus="click",
    single=False,
    end_ms=20,
    levels_db=SILENT_LEVELS_DB,
):
    """`growth` is in dB of the locked wave for each dB of sound."""
    recorder = Recorder(rng, end_ms=end_ms)
    locked_uv = locked(rng, recorder.times_ms) * 10 ** rng.uniform(-1.3, 0.5) if locked else 0.0
    noise_nv = 10 ** rng.uniform(1, 2)
    gains = {db: 10 ** (growth * (db - levels_db[0]) / 20) for db in levels_db}
    levels = [recorder.level(db, gains[db] * locked_uv, noise_nv, single=single) for db in gains]
    return judge_series(levels, recorder.profile.for_stimulus(stimulus))


def threshold_error(rng):
    """The threshold's error in dB, and the verdicts at the true threshold and 10 dB below it."""
    recorder = Recorder(rng)
    true_db = int(rng.choice((10, 20, 30, 40, 50, 60)))
    loss = "conductive" if true_db > 20 and rng.random() < 0.5 else None
    ear = SimulatedEar.draw(rng, threshold_db=true_db, loss=loss)
    levels = recorder.series(ear, rng.uniform(10, 40), range(true_db + 30, true_db - 11, -10))
    verdicts = {level.level_db: level.verdict for level in judge_series(levels, recorder.profile)}
    threshold = threshold_of(verdicts)
    found = threshold.relation in ("=", "<=")
    return (
        threshold.level_db - true_db if found else np.inf,
        verdicts[true_db],
        verdicts[true_db - 10],
    )


def run(streams):
    errors_db, at, below = zip(*(threshold_error(rng) for rng in streams(200)), strict=True)
    count = len(errors_db)
    rows = [
        ["Threshold within 10 dB", rate(np.sum(np.abs(errors_db) <= 10), count)],
        ["Threshold exact", rate(errors_db.count(0), count)],
        ["Absent at the true threshold", rate(at.count("absent"), count)],
        ["Present 10 dB below it, where there is no response", rate(below.count("present"), count)],
    ]
    print_table(f"Thresholds of {count} simulated ears", ["Figure", "abrd"], rows)
    table = []
    for name, (count, options) in SILENCES.items():
        series = [silent_levels(rng, **options) for rng in streams(count)]
        marked = sum(any(level.verdict == "present" for level in levels) for levels in series)
        verdicts = Counter(level.verdict for levels in series for level in levels)
        table.append(
            [name, f"{marked} of {len(series)}", f"{verdicts['absent'] / verdicts.total():.0%}"]
        )
    print_table("No response", ["Traces hold", "Series given a response", "Levels absent"], table)
