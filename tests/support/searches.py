"""Whole searches of random ears, for the tests and the benchmarks."""

import zlib

import numpy as np

from abrd.analysis.norms import NORMS
from abrd.analysis.profiles import PROFILES
from abrd.analysis.waves.peaks import fall_uv
from abrd.engine.outcome import conclude, conclude_all
from abrd.engine.track.assessment import Assessment
from abrd_drivers.simulation.ear import SimulatedEar
from support.loop import Loop
from support.subjects import CRITERIA, Noise, Setup, Subject, play

THRESHOLDS_DB = {"normal": (0, 20), "cochlear": (20, 80), "conductive": (20, 65)}
MUSCLE_SHARE, MUSCLE_UV = 0.15, (0.5, 7.0)
INFANT_SHARE = 0.4


def trial_rng(seed, number, name):
    return np.random.default_rng((seed, number, zlib.crc32(name.encode())))


def draw_subject(rng, seed, kind, profile, response):
    noise = Noise.draw(rng, kind, Setup(profile), seed=seed)
    return Subject(noise, response, int(rng.integers(2**62)))


def draw_profile(rng):
    return "infant" if rng.random() < INFANT_SHARE else "adult"


def draw_ear(rng, profile, muscle_uv=0.0):
    loss = str(rng.choice(list(THRESHOLDS_DB)))
    threshold_db = rng.uniform(*THRESHOLDS_DB[loss])
    return SimulatedEar.draw(
        rng, threshold_db=threshold_db, loss=loss, profile=profile, muscle_uv=muscle_uv
    )


def search_plan(profile, resolution_db, **options):
    limits = PROFILES[profile]
    ladder_db = (*np.arange(limits.min_level_db, limits.cap_db, resolution_db), limits.cap_db)
    return Setup(profile).plan("search", ladder_db, resolution_db=resolution_db, **options)


def search(subject, resolution_db, criteria=CRITERIA):
    setup = subject.noise.setup
    plan = search_plan(setup.profile, resolution_db)
    return play(Assessment(plan, criteria, setup.grid), subject.chunks)


def hearing_subject(seed, number):
    rng = trial_rng(seed, number, "ears")
    profile = draw_profile(rng)
    muscle_uv = np.exp(rng.uniform(*np.log(MUSCLE_UV))) * (rng.random() < MUSCLE_SHARE)
    ear = draw_ear(rng, profile, muscle_uv)
    kind = str(rng.choice(("typical", "steady", "restless", "heavy-tailed", "mains")))
    return ear, draw_subject(rng, seed, kind, profile, ear.response_uv)


def sizes(ear, subject, assessment):
    """Each marked wave V's (true size, size, uncertainty, size on the noisy trace, lateness)."""
    profile, times_ms, rows = subject.noise.setup.profile, subject.noise.setup.grid.times_ms, []
    traces = {each.level_db: each.mean_uv for each in assessment.traces()}
    within_ms = NORMS[profile].trough_within_ms
    for level in conclude(assessment, assessment.result(), PROFILES[profile]).result.levels:
        true_ms, wave = ear.wave_v_ms(level.level_db), level.wave_v
        if level.verdict == "present" and wave and true_ms:
            true_uv = fall_uv(times_ms, subject.waves_uv(level.level_db)[0], true_ms, within_ms)
            plain_uv = fall_uv(times_ms, traces[level.level_db], wave.latency_ms, within_ms)
            sizes_nv = wave.amplitude_nv, wave.amplitude_uncertainty_nv
            rows.append((1000 * true_uv, *sizes_nv, 1000 * plain_uv, wave.latency_ms - true_ms))
    return rows


def rig_search(seed, profile, stimulus, threshold_db, **start):
    """The simulated ear, and the result."""
    simulation = {"threshold_db": threshold_db, "seed": seed, "noise_uv": None, "profile": profile}
    loop = Loop(simulation=simulation, tables={"profile": profile}, stimulus=stimulus, **start)
    loop.run()
    (outcome,) = conclude_all(loop.engine)
    return loop.rig.head.ears["right"], outcome.result


def latency_errors_ms(ear, result):
    """Of wave I in a mouse, and of wave V otherwise."""
    number, name = (1, "wave_i") if result.run.profile == "mouse" else (5, "wave_v")
    return [
        wave.latency_ms - ear.wave_ms(number, level.level_db)
        for level in result.levels
        if (wave := getattr(level, name)) and level.level_db >= ear.threshold_db + 10
    ]
