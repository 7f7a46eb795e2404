"""What is, and what is never, called present or absent."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.analysis.presence.sweep_noise import NoiseModel
from abrd.analysis.presence.sweep_sums import Sums
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.signal.raw_sweeps import condition_sweeps
from abrd.engine.signal.sweeps import Fault
from abrd.engine.track.assessment import Assessment
from abrd_drivers.sound.stimuli import expected_delay_ms
from support import traps
from support.decisions import SETUP, assessment, ear, one_level, subject
from support.subjects import labelled, play


def bump(times_ms, at_ms, width_ms):
    return np.exp(-0.5 * ((times_ms - at_ms) / width_ms) ** 2)


def altered(chunks_at, change):
    return lambda level_db: (change(sweeps) for sweeps in chunks_at(level_db))


def scaled(chunks_at, factor):
    return altered(chunks_at, lambda sweeps: replace(sweeps, samples_uv=factor * sweeps.samples_uv))


@pytest.mark.parametrize("kind", ["steady", "restless", "heavy-tailed", "mains"])
def test_silence_is_called_present_no_more_often_than_the_rate_set(kind):
    criteria = Criteria(average="mean", false_present_rate=0.05)
    levels = [
        one_level(subject(seed=seed, kind=kind, rms_uv=2.5).chunks, 40, criteria, max_sweeps=400)
        for seed in range(60)
    ]
    assert sum(level.verdict == "present" for level in levels) <= 3


def test_silence_is_absent_and_says_what_that_rules_out():
    level = one_level(subject().chunks)
    assert (level.verdict, level.reason) == ("absent", "a response of 200 nV would have been seen")


def test_absent_needs_as_much_evidence_as_present():
    run = play(assessment("level", (40,)), subject().chunks)
    evidence = run.averages(40).evidence
    assert evidence.for_absent >= evidence.absent_limit == evidence.present_limit


def test_ruling_out_a_smaller_response_takes_longer():
    sweeps = [
        one_level(subject().chunks, criteria=Criteria(absent_size_nv=size_nv)).sweeps_used
        for size_nv in (400, 120)
    ]
    assert 3 * sweeps[0] < sweeps[1]


ODD_RESPONSES = {
    "late": lambda ms: 0.25 * (bump(ms, 10.8, 0.5) - 0.8 * bump(ms, 12.6, 1.0)),
    "inverted": lambda ms: -ear(20).brainstem_uv(ms, 60),
    "ringing": lambda ms: 0.2 * bump(ms, 6.5, 1.5) * np.sin(2 * np.pi * 0.7 * ms),
    "of the stated size": lambda ms: 0.12 * (bump(ms, 7, 0.5) - 0.7 * bump(ms, 9, 1.0)),
}


@pytest.mark.parametrize("name", ODD_RESPONSES)
def test_unusual_responses_are_found(name):
    for seed in range(3):
        chunks_at = subject(lambda ms, *_: ODD_RESPONSES[name](ms), seed=seed).chunks
        assert one_level(chunks_at).verdict == "present"


@pytest.mark.parametrize("stimulus", ["pip500", "pip4000", "chirp"])
def test_a_delayed_stimulus_shifts_the_window(stimulus):
    plan = Plan(mode="level", levels_db=(60,), stimulus=stimulus, max_sweeps=600)
    grid = replace(SETUP.grid, size=round(8 * (plan.expectations.epoch_ms[1] + 1)))
    delay_ms = expected_delay_ms(stimulus)
    table = traps.table(
        np.random.default_rng(0),
        lambda ms, level_db, _: ear(10).brainstem_uv(ms - delay_ms, level_db),
        (60,),
        600,
        grid=grid,
    )
    sweeps = labelled(condition_sweeps(table.samples_uv, grid, plan.band_hz), 60, table.polarity)
    run = Assessment(plan, Criteria(), grid, cut=True)
    run.begin()
    run.add(sweeps)
    assert run.result().levels[0].verdict == "present"


@pytest.mark.parametrize("name", traps.WAVES)
def test_interference_alone_is_never_present(name):
    for seed in range(4):
        wave = traps.WAVES[name](np.random.default_rng(seed))
        level = one_level(subject(wave, seed=seed).chunks, 80, max_sweeps=1200)
        assert level.verdict != "present"


@pytest.mark.parametrize("name", traps.WAVES)
def test_a_response_under_interference_is_found(name):
    wave = traps.WAVES[name](np.random.default_rng(1))
    both = subject(lambda ms, db, sign: wave(ms, db, sign) + ear(40).brainstem_uv(ms, db))
    assert one_level(both.chunks, 80).verdict == "present"


def test_a_muscle_wave_is_named():
    muscle = replace(ear(0, muscle_uv=4.0), size=0.0)
    result = play(assessment("level", (60,), max_sweeps=600), subject(muscle.response_uv).chunks)
    assert [notice.code for notice in result.result().warnings] == ["locked_muscle"]


def test_a_microphonic_is_not_present_when_rejection_hits_one_polarity():
    def lopsided(sweeps):
        lost = (sweeps.polarity > 0) & (np.arange(len(sweeps)) % 10 > 1)
        return replace(sweeps, fault=np.int8(lost * Fault.TOO_LARGE))

    neuropathy = replace(ear(None, loss="neuropathy"), microphonic_uv=5.0)
    level = one_level(altered(subject(neuropathy.response_uv).chunks, lopsided), 90)
    assert level.sweeps_rejected > level.sweeps_used / 2
    assert level.verdict == "absent"


def test_what_flips_with_polarity_cancels_exactly():
    rng = np.random.default_rng(0)
    polarity = np.int8([1] * 5 + [-1] * 27)
    sums = Sums(20, quiet_uv=0.2)
    sums.add(np.outer(polarity, rng.normal(size=20)), polarity, NoiseModel(20), paired=True)
    assert sums.count == 32
    assert np.abs(sums.average).max() < 1e-12


def test_one_polarity_wholly_rejected_is_inconclusive():
    def one_sided(sweeps):
        return replace(sweeps, fault=np.int8((sweeps.polarity > 0) * Fault.RAILED))

    level = one_level(altered(subject(ear(10).response_uv).chunks, one_sided), max_sweeps=600)
    assert level.verdict == "inconclusive"
    assert "one polarity" in level.reason


@pytest.mark.parametrize(
    ("factor", "cause"), [(0, "flat"), (1e-3, "flat"), (0.08, "too quiet"), (100, "too large")]
)
def test_a_dead_or_wild_input_is_inconclusive(factor, cause):
    level = one_level(scaled(subject().chunks, factor), max_sweeps=800)
    assert level.verdict == "inconclusive"
    assert cause in level.reason


def test_a_lead_that_dies_during_a_level_does_not_make_it_absent():
    def dying(level_db):
        yield next(subject(ear(55).response_uv, rms_uv=3.5).chunks(level_db))
        yield from scaled(subject().chunks, 0.08)(level_db)

    level = one_level(dying)
    assert level.verdict == "inconclusive"
    assert "flat" in level.reason


def test_one_sweep_repeated_is_not_a_response():
    def frozen(sweeps):
        return replace(sweeps, samples_uv=np.tile(first_uv, (len(sweeps), 1)))

    first_uv = next(subject().chunks(60)).samples_uv[0]
    assert one_level(altered(subject().chunks, frozen), max_sweeps=400).verdict == "inconclusive"


def test_noisy_stretches_are_weighted_down():
    def with_bursts(sweeps):
        bursts_uv = next(noise).samples_uv * (np.arange(len(sweeps)) % 64 >= 48)[:, None]
        return replace(sweeps, samples_uv=sweeps.samples_uv + bursts_uv)

    noise, calm, restless = subject(seed=99, rms_uv=6).chunks(0), 0, 0
    for seed in range(8):
        chunks_at = subject(ear(45).response_uv, seed=seed).chunks
        calm += one_level(chunks_at).sweeps_used
        restless += one_level(altered(chunks_at, with_bursts)).sweeps_used
    assert restless < 2 * calm  # unweighted, it would be six times


def test_the_uk_rule_asks_for_more_than_the_sequential_one():
    uk = Criteria(rule="uk", average="mean")
    clear = one_level(subject(ear(30).response_uv).chunks, criteria=uk)
    assert clear.verdict == "present"
    assert clear.reason.startswith("clear response")
    absent = one_level(subject(rms_uv=1.0).chunks, criteria=uk)
    assert absent.verdict == "absent"
    assert absent.residual_noise_nv < 30
    assert absent.sweeps_used > 2 * one_level(subject(rms_uv=1.0).chunks).sweeps_used
    noisy = one_level(subject().chunks, criteria=uk, max_sweeps=1500)
    assert noisy.verdict == "inconclusive"
    assert "UK criteria" in noisy.reason
