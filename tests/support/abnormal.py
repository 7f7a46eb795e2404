"""Simulated ears with a condition, as stored averages and live, and how a threshold is scored."""

from dataclasses import dataclass, replace

import numpy as np

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series
from abrd.engine.outcome import conclude
from abrd.engine.track.assessment import Assessment
from abrd_drivers.simulation.conditions import with_conditions
from abrd_drivers.simulation.ear import SimulatedEar
from support.searches import search_plan
from support.simulated_series import Recorder
from support.subjects import CRITERIA, Noise, Setup, Subject, play

OUTCOMES = ("right", "in doubt", "wrong")
TOLERANCE_DB = 10.5
PEOPLE, MICE = ("adult", "infant"), ("mouse",)
DOUBTS = {"later_waves_missing", "vestibular_wave", "summating_potential", "same_at_every_level"}
DOUBTS |= {"grows_like_sound", "microphonic", "locked_microphonic", "locked_artefact"}
"""The warnings that say what was seen in place of hearing."""


@dataclass(frozen=True)
class Kind:
    condition: str | None
    profiles: tuple[str, ...] = PEOPLE
    deaf: bool = False
    losses: tuple[str, ...] = ("normal", "normal", "cochlear", "conductive")
    severities: tuple[float, float] = (0.0, 1.0)

    def settings(self, rng, severity=None):
        """Of a simulated head. `severity` is a share of this kind's range."""
        profile, loss = str(rng.choice(self.profiles)), str(rng.choice(self.losses))
        threshold_db = rng.uniform(5, 20) if loss == "normal" else rng.uniform(20, 60)
        severity = np.interp(
            rng.random() if severity is None else severity, (0, 1), self.severities
        )
        return {
            "profile": profile,
            "threshold_db": threshold_db,
            "loss": "total" if self.deaf else loss,
            "conditions": {self.condition: float(severity)} if self.condition else {},
        }

    def draw(self, rng, severity=None):
        """A profile, and an ear of it."""
        head = self.settings(rng, severity)
        conditions = head.pop("conditions")
        return head["profile"], with_conditions(SimulatedEar.draw(rng, **head), conditions, rng)

    def outcome(self, ear, result):
        """A person's brainstem shows in wave V, and a mouse's from wave II."""
        if ear.threshold_db is not None and ear.last_wave >= (2 if self.profiles == MICE else 5):
            return outcome_of_hearing(result.threshold, ear.threshold_db)
        return self.outcome_of_no_hearing(result)

    def outcome_of_no_hearing(self, result):
        """Right is no threshold and a word on what was seen, or `>` for an ear that is deaf."""
        threshold = result.threshold
        if threshold.upper_db is not None:
            return "in doubt" if threshold.unproven else "wrong"
        if self.condition not in (None, "bowed") and doubts(result):
            return "right"
        if threshold.relation == ">":
            return "right" if self.deaf else "wrong"
        return "in doubt"


KINDS = {
    "No condition": Kind(None),
    "No condition, mice": Kind(None, MICE),
    "Long I-III": Kind("long-i-iii"),
    "Long III-V": Kind("long-iii-v"),
    "Cold": Kind("cold"),
    "Cold, mice": Kind("cold", MICE),
    "Premature": Kind("premature", ("infant",)),
    "Small wave I, mice": Kind("small-wave-i", MICE),
    "Bowed baseline": Kind("bowed"),
    "Vestibular wave": Kind("vestibular"),
    "Microphonic": Kind("microphonic"),
    "Later waves missing": Kind("missing-waves", losses=("normal",)),
    "Later waves missing, with a loss": Kind("missing-waves", losses=("cochlear", "conductive")),
    "Nothing after II or III, mice": Kind("missing-waves", MICE, severities=(0, 0.66)),
    "Wave I alone, mice": Kind("missing-waves", MICE, severities=(0.67, 1)),
    "Deaf": Kind(None, deaf=True),
    "Deaf, bowed baseline": Kind("bowed", deaf=True),
    "Deaf, vestibular wave": Kind("vestibular", deaf=True),
    "Deaf, summating potential": Kind("summating", deaf=True),
    "Deaf, summating potential, mice": Kind("summating", MICE, deaf=True),
    "Deaf, microphonic": Kind("microphonic", deaf=True),
    "Deaf, microphonic, mice": Kind("microphonic", MICE, deaf=True),
}


def doubts(result):
    return DOUBTS.intersection(notice.code for notice in result.warnings)


def outcome_of_hearing(threshold, true_db):
    """A wide interval that holds the truth is a doubt. One that misses it is wrong."""
    if threshold.unproven or threshold.level_db is None:
        return "in doubt"
    if threshold.upper_db is not None and abs(threshold.upper_db - true_db) <= TOLERANCE_DB:
        return "right"
    too_low = threshold.upper_db is not None and threshold.upper_db < true_db
    too_high = threshold.lower_db is not None and threshold.lower_db > true_db
    return "wrong" if too_low or too_high else "in doubt"


def stored_levels(rng, profile, ear, noise=1.0):
    """As some recorder would keep them: its own band, window and noise, and one trace or two."""
    mouse = profile == "mouse"
    recorder = Recorder(
        rng,
        profile=profile,
        end_ms=10 if mouse else rng.uniform(15, 20),
        band_hz=None if mouse or rng.random() < 0.5 else (100, 3000),
    )
    noise_nv = rng.uniform(30, 120) if mouse else rng.uniform(10, 30)
    return recorder.series(ear, noise * noise_nv, range(90, -1, -10), single=rng.random() < 0.5)


def stored_result(rng, profile, ear):
    return analyze_series(stored_levels(rng, profile, ear), PROFILES[profile])


def live_subject(rng, profile, ear, **noise):
    setup = Setup(profile, 16_000.0 if profile == "mouse" else 8000.0, head_s=120.0)
    noise = Noise.draw(rng, "typical", setup, **{"seed": 0, "heads": 2} | noise)
    return Subject(noise, ear.response_uv, int(rng.integers(2**62)))


def live_result(rng, profile, ear, *, one_polarity=False, **noise):
    """A whole search in steps of 10 dB."""
    subject = live_subject(rng, profile, ear, **noise)
    polarity = "condensation" if one_polarity else "alternating"
    plan = search_plan(profile, 10, polarity=polarity)
    chunks = subject.chunks
    if one_polarity:
        subject = replace(subject, response=lambda ms, db, _: ear.response_uv(ms, db, 1))

        def chunks(level_db):
            return (replace(s, polarity=np.abs(s.polarity)) for s in subject.chunks(level_db))

    run = play(Assessment(plan, CRITERIA, subject.noise.setup.grid), chunks)
    return conclude(run, run.result(), plan.expectations).result
