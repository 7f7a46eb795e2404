"""Single runs. Each takes the benchmark's seed and its own number, and returns plain values."""

from functools import partial

import numpy as np

from abrd.analysis.profiles import PROFILES
from abrd.engine.plan import Plan
from abrd.engine.track.assessment import Assessment
from abrd.offline.table_replay import replay_table
from abrd_drivers.simulation.ear import SimulatedEar
from benchmarks.real import live
from benchmarks.verdicts import baselines, real
from support import traps
from support.searches import (
    draw_ear,
    draw_profile,
    draw_subject,
    hearing_subject,
    search,
    sizes,
    trial_rng,
)
from support.subjects import CRITERIA, play, silence

PRESENT_SIZES_UV = (0.300, 0.670)


def one_level(subject, level_db, **options):
    setup = subject.noise.setup
    plan = setup.plan("level", (level_db,), **options)
    return play(Assessment(plan, CRITERIA, setup.grid), subject.chunks).result().levels[0]


def _consumed(level):
    return level.sweeps_used + level.sweeps_rejected


def silent_level(seed, number, kind):
    """(verdict, sweeps)."""
    rng = trial_rng(seed, number, kind)
    level_db = float(rng.choice(range(0, 90, 10)))
    if kind == "mouse":
        grid, cuts_uv = real.mouse_noise()
        plan = Plan(
            mode="level",
            levels_db=(level_db,),
            profile="mouse",
            band_hz=PROFILES["mouse"].band_hz,
            max_sweeps=cuts_uv.shape[1],
        )
        assessment = Assessment(plan, CRITERIA, grid, cut=True)
        level = play(assessment, lambda db: real.mouse_chunks(rng, db)).result().levels[0]
    else:
        level = one_level(draw_subject(rng, seed, kind, draw_profile(rng), silence), level_db)
    return level.verdict, _consumed(level)


def _sized(rng, seed, kind, shapes, size_uv):
    """(subject, level) whose response has this peak to peak."""
    if shapes == "real":
        clicks = [shape for shape in live.shapes() if shape.group == "Clicks"]
        shape = clicks[rng.integers(len(clicks))]
        return draw_subject(rng, seed, kind, "adult", partial(shape, size_uv)), shape.level_db
    while True:
        profile = draw_profile(rng)
        ear, levels_db = draw_ear(rng, profile), np.arange(0.0, PROFILES[profile].cap_db, 0.25)
        if ear.amplitude_uv(0) <= size_uv <= ear.amplitude_uv(levels_db[-1]):
            level_db = next(db for db in levels_db if ear.amplitude_uv(db) >= size_uv)
            return draw_subject(rng, seed, kind, profile, ear.response_uv), float(level_db)


def sweeps_to_present(seed, number):
    """(size, abrd, limit, each T2). A run that abrd does not call present counts as the longest."""
    rng = trial_rng(seed, number, "present")
    size_uv = rng.uniform(*PRESENT_SIZES_UV)
    subject, level_db = _sized(rng, seed, "steady", "simulated", size_uv)
    level = one_level(subject, level_db)
    return (
        size_uv,
        _consumed(level) if level.verdict == "present" else baselines.MAX_SWEEPS,
        baselines.limit_sweeps(subject, level_db),
        *baselines.t2_sweeps(subject, level_db),
    )


def sweeps_within_search(seed, number):
    """(first response, size, abrd, limit, each T2) for a search's present levels of 300-670 nV."""
    rng = trial_rng(seed, number, "within")
    profile = draw_profile(rng)
    ear = draw_ear(rng, profile)
    subject, rows = draw_subject(rng, seed, "steady", profile, ear.response_uv), []
    assessment = search(subject, 10)
    for level in assessment.result().levels:
        size_uv = ear.amplitude_uv(level.level_db)
        if PRESENT_SIZES_UV[0] <= size_uv <= PRESENT_SIZES_UV[1] and level.verdict == "present":
            present_limit = assessment.averages(level.level_db).evidence.present_limit
            first = present_limit > 1 / CRITERIA.false_present_rate
            t2 = baselines.t2_sweeps(subject, level.level_db)
            limit = baselines.limit_sweeps(subject, level.level_db)
            rows.append((first, size_uv, _consumed(level), limit, *t2))
    return rows


def small_response(seed, number, shapes, sizes_nv):
    """The verdict on a response that is only just large enough for "absent" to be wrong."""
    rng = trial_rng(seed, number, f"small {shapes} {sizes_nv}")
    return one_level(*_sized(rng, seed, "typical", shapes, rng.uniform(*sizes_nv) / 1000)).verdict


def deaf_search(seed, number):
    """(relation, sweeps), for an ear with nothing or with a microphonic alone."""
    rng = trial_rng(seed, number, "deaf")
    profile, loss = draw_profile(rng), str(rng.choice(("total", "neuropathy")))
    ear = SimulatedEar.draw(rng, threshold_db=None, loss=loss, profile=profile)
    result = search(draw_subject(rng, seed, "typical", profile, ear.response_uv), 10).result()
    return result.threshold.relation, result.sweeps_total


def sizes_at_verdicts(seed, number):
    rng = trial_rng(seed, number, "sizes")
    profile = draw_profile(rng)
    ear = draw_ear(rng, profile)
    subject = draw_subject(rng, seed, "typical", profile, ear.response_uv)
    return sizes(ear, subject, search(subject, 10))


def hearing_search(seed, number, methods):
    """Each method's (error in dB, sweeps). The error is NaN where it found no response."""
    ear, subject = hearing_subject(seed, number)
    found = {name: METHODS[name](subject) for name in methods}
    return {
        name: (np.nan if level_db is None else level_db - ear.threshold_db, sweeps)
        for name, (level_db, sweeps) in found.items()
    }


def _abrd(subject, resolution_db, absent_size_nv=None):
    criteria = CRITERIA.model_copy(update={"absent_size_nv": absent_size_nv})
    result = search(subject, resolution_db, criteria).result()
    return result.threshold.upper_db, result.sweeps_total


METHODS = {
    "abrd, 10 dB": partial(_abrd, resolution_db=10),
    "abrd, 5 dB": partial(_abrd, resolution_db=5),
    "abrd, 10 dB, absent size 350 nV": partial(_abrd, resolution_db=10, absent_size_nv=350),
    "staircase": baselines.staircase,
    "staircase, 20 nV stop": partial(baselines.staircase, noise_stop_uv=0.020),
    "fixed series": baselines.fixed_series,
}

LOCKED_HUM = ((50, 25), (50, 50), (60, 30))
TRAP_SWEEPS = 3000
TRAPS = (
    *((name, path) for name in traps.WAVES for path in ("stream", "table")),
    ("microphonic", "table of one polarity"),
    ("locked hum", "table"),
)


def trap(seed, number, name, path, response_uv=0.0):
    """The verdict on something that is no response, alone or on top of a real one."""
    rng = trial_rng(seed, number, name + path)
    wave = traps.WAVES[name](rng) if name in traps.WAVES else silence
    ear = SimulatedEar.draw(rng, threshold_db=50)
    scale = response_uv / ear.amplitude_uv(traps.LEVEL_DB)

    def both(times_ms, level_db, polarity):
        return wave(times_ms, level_db, polarity) + scale * ear.brainstem_uv(times_ms, level_db)

    if path == "stream":
        subject = draw_subject(rng, seed, "steady", "adult", both)
        return one_level(subject, traps.LEVEL_DB, max_sweeps=TRAP_SWEEPS).verdict
    signs = (1, -1) if path == "table" else (1,)
    table = traps.table(rng, both, (traps.LEVEL_DB,), TRAP_SWEEPS, signs=signs)
    if name == "locked hum":
        table = traps.with_hum(rng, table, *LOCKED_HUM[number % len(LOCKED_HUM)])
    replayed = replay_table(table, profile="adult", search=False, criteria=CRITERIA)
    return replayed.result().levels[0].verdict
