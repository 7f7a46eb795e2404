"""Series with no response, some of which hold something else that is locked to the sound."""

import numpy as np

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
