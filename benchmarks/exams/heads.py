"""The heads that are tested, and what counts as a right answer."""

from typing import NamedTuple

import numpy as np

FREQUENCIES_HZ = (500, 1000, 2000, 4000)
KINDS = ("normal", "flat", "sloping", "rising", "conductive", "one-sided")
OCTAVES = np.arange(4)


class Subject(NamedTuple):
    kind: str
    profile: str
    simulation: dict

    def threshold_db(self, run):
        """Infinite where the ear is dead."""
        key = "audiogram_db" if run.ear == "right" else "left_audiogram_db"
        level_db = self.simulation[key][int(run.stimulus.lstrip("chirp"))]
        return np.inf if level_db == "none" else level_db


def draw(seed, number, kind=None, profile=None, **simulation):
    """Kinds take turns, and so do adults and babies. Each head has its own shapes and noise."""
    rng = np.random.default_rng((seed, number))
    kind = kind or KINDS[number % len(KINDS)]
    profile = profile or ("adult", "infant")[number // len(KINDS) % 2]
    shape_db = _shape_db(rng, kind)
    ears = [shape_db + rng.normal(0, 4) + rng.normal(0, 3, 4) for _ in range(2)]
    ears = [np.clip(ear, 2, 130 if kind != "normal" else 22).round(1).tolist() for ear in ears]
    if kind in ("one-sided", "dead"):
        is_dead = kind == "dead" or rng.random() < 0.5
        poor_db = ["none"] * 4 if is_dead else (rng.uniform(55, 80) + rng.normal(0, 3, 4)).tolist()
        ears[rng.integers(2)] = poor_db
    if kind == "deaf":
        ears = [["none"] * 4] * 2
    right, left = (dict(zip(FREQUENCIES_HZ, ear, strict=True)) for ear in ears)
    fields = {
        "audiogram_db": right,
        "left_audiogram_db": left,
        "loss": "conductive" if kind == "conductive" else None,
        "profile": profile,
        "seed": int(rng.integers(2**31)),
        "noise_uv": None,
    }
    return Subject(kind, profile, fields | simulation)


def _shape_db(rng, kind):
    low_db, slope_db = {
        "flat": (rng.uniform(30, 70), 0),
        "sloping": (rng.uniform(10, 30), rng.uniform(8, 16)),
        "steep": (rng.uniform(5, 15), rng.uniform(20, 25)),
        "rising": (rng.uniform(45, 65), -rng.uniform(8, 14)),
        "conductive": (rng.uniform(35, 55), -rng.uniform(0, 4)),
    }.get(kind, (rng.uniform(8, 18), 0))
    return low_db + slope_db * OCTAVES


def is_right(result, true_db):
    """Within 10 dB. An ear that cannot answer at the cap must be given no threshold of its own."""
    threshold = result.threshold
    if threshold.upper_db is not None:
        return abs(threshold.upper_db - true_db) <= 10
    return threshold.relation == ">" and true_db >= result.run.max_level_db - 10
