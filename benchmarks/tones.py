"""False "present" on a steady tone, with no response: `python -m benchmarks.tones`."""

import argparse
from functools import partial

import numpy as np

from benchmarks.common import on_all_cores, print_table, rate
from support.raw_eeg import Raw, live_with_tone, onsets_s

REPORT_SEED, SWEEPS = 2, 2000
TONE_HZ, TONE_UV, NOISE_UV = (30, 300), (0.1, 3.0), (1.0, 3.5)
RATES_HZ = (20.0, 25.0, 37.1, 40.0, 45.1, 50.0)
TIMINGS = ("fixed", "narrow", "wide")
CASES = (
    *((path, timing) for path in ("table", "EEG") for timing in TIMINGS),
    ("live", "narrow"),
    ("live", "wide"),
)


def tone(rng, rate_hz):
    """A multiple of the rate, which is the worst case; every other one is up to 0.2 Hz off."""
    multiples = np.arange(np.ceil(TONE_HZ[0] / rate_hz), TONE_HZ[1] // rate_hz + 1)
    frequency_hz = rate_hz * rng.choice(multiples) + rng.integers(2) * rng.uniform(-0.2, 0.2)
    return frequency_hz, np.exp(rng.uniform(*np.log(TONE_UV)))


def is_present(seed, path, timing, number):
    rng = np.random.default_rng((seed, number, CASES.index((path, timing))))
    rate_hz, rms_uv = float(rng.choice(RATES_HZ[2 * (path == "live") :])), rng.uniform(*NOISE_UV)
    if path == "live":
        deaf = {"threshold_db": "none", "noise_uv": rms_uv, "seed": int(rng.integers(2**31))}
        stimulus = {"wide_intervals": timing == "wide", "rate_hz": rate_hz}
        start = {"mode": "level", "levels_db": [35], "max_sweeps": SWEEPS}
        level = live_with_tone(*tone(rng, rate_hz), deaf, stimulus, **start).levels[0]
    else:
        stray_s = {"fixed": 0.0, "narrow": 0.002, "wide": 0.4 / rate_hz}[timing]
        raw = Raw.draw(rng, onsets_s(rng, SWEEPS, rate_hz, stray_s), seed=seed, rms_uv=rms_uv)
        raw = raw.with_tone(*tone(rng, rate_hz), rng.uniform(0, 2 * np.pi))
        level = raw.as_table() if path == "table" else raw.as_eeg()
    return level.verdict == "present"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tones", description=__doc__)
    parser.add_argument("--runs", type=int, default=400, help="live rows get a quarter")
    parser.add_argument("--only", nargs="+", choices=("table", "EEG", "live"))
    parser.add_argument("--seed", type=int, default=REPORT_SEED)
    options = parser.parse_args()
    rows = []
    for path, timing in CASES:
        if not options.only or path in options.only:
            runs = options.runs // (4 if path == "live" else 1)
            found = sum(on_all_cores(partial(is_present, options.seed, path, timing), runs))
            rows.append([path, timing, runs, found, rate(found, runs)])
    print_table("Tones alone", ["In", "Intervals", "Runs", "Present", "Share"], rows)


if __name__ == "__main__":
    main()
