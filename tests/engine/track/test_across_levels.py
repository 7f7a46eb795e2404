"""What one level's sweeps cannot tell, and the others can."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.analysis.presence.model.space import Space
from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import Grid
from abrd.engine.outcome import conclude
from support import searches
from support.decisions import assessment, ear, subject, verdicts
from support.subjects import play


def codes(result):
    return [notice.code for notice in result.warnings]


def test_a_wave_loses_nothing_by_a_shift_between_samples():
    space = Space(Grid(start_ms=0.0, sample_rate_hz=8000.0, size=140), (0.0, 17.0), 1275.0)

    def ripple(later_ms):
        ms = space.times_ms - later_ms
        return space.of_window(np.exp(-((ms - 8) ** 2) / 8) * np.sin(2 * np.pi * ms))

    (moved,) = space.shifted(ripple(0), np.array([0.06]))
    assert np.linalg.norm(moved - ripple(0.06)) < 0.01 * np.linalg.norm(moved)


@pytest.mark.parametrize("number", [26, 176])
def test_a_search_does_not_take_its_quietest_responses_for_one_constant_wave(number):
    hearing, head = searches.hearing_subject(1, number)
    result = searches.search(head, 10).result()
    assert "same_at_every_level" not in codes(result)
    assert result.threshold.upper_db == pytest.approx(hearing.threshold_db, abs=10)


def test_a_large_muscle_wave_does_not_hide_that_the_response_moves():
    hearing, head = searches.hearing_subject(2, 17)
    assert hearing.muscle_uv > 3
    found = searches.search(head, 10).result().threshold
    assert found.upper_db == pytest.approx(hearing.threshold_db, abs=10)


def test_a_wave_that_is_the_same_at_every_level_is_no_response():
    same = subject(lambda ms, *_: ear(10).brainstem_uv(ms, 50))
    result = play(assessment("series", (70, 50, 30, 10)), same.chunks).result()
    assert set(verdicts(result).values()) == {"inconclusive"}
    assert codes(result) == ["same_at_every_level"]


@pytest.mark.parametrize("levels_db", [(80, 50, 40, 30), (30, 40, 50, 80)])
def test_absent_is_judged_against_a_small_ears_own_size(levels_db):
    small = subject(replace(ear(40), size=0.25).response_uv, rms_uv=0.5)
    result = play(assessment("series", levels_db), small.chunks).result()
    assert verdicts(result)[80] == "present"
    assert verdicts(result)[50] != "absent"
    assert not any("200 nV" in level.reason for level in result.levels)


def test_a_wave_that_fits_nothing_is_not_absent_and_forbids_calling_the_ear_deaf():
    def odd(ms, level_db, _):
        return 0.4 * np.sin(5 * ms) * np.exp(-0.5 * (ms - 15) ** 2) * (level_db == 80)

    result = play(assessment("series", (80, 60), max_sweeps=2500), subject(odd).chunks).result()
    assert "absent" not in verdicts(result).values()
    assert result.threshold.relation != ">"


def test_wave_i_alone_is_neither_a_pass_nor_absent():
    def wave_i(ms, *_):
        return 0.4 * np.exp(-12 * (ms - 1.8) ** 2) - 0.2 * np.exp(-6 * (ms - 2.5) ** 2)

    run = play(assessment("screen", (70,), max_sweeps=4000), subject(wave_i).chunks)
    result = conclude(run, run.result(), PROFILES["adult"]).result
    assert (verdicts(result), result.screening) == ({70: "inconclusive"}, "refer")
    assert result.levels[0].wave_i.latency_ms == pytest.approx(1.8, abs=0.1)
    assert codes(result) == ["later_waves_missing"]


def test_a_peak_on_a_step_is_found_with_no_warning():
    stepped = subject(replace(ear(20), step=2.0).response_uv)
    result = play(
        assessment("level", (50,), max_sweeps=3000, stop_at_verdict=False), stepped.chunks
    ).result()
    assert (verdicts(result), codes(result)) == ({50: "present"}, [])


def test_sizes_at_an_early_verdict_are_not_inflated():
    runs = []
    for seed in range(25):
        own = ear(30, seed)
        quick = subject(own.response_uv, seed=seed, rms_uv=1.5)
        runs += searches.sizes(own, quick, play(assessment("level", (30 + seed,)), quick.chunks))
    true_nv, found_nv, error_nv, plain_nv, _ = np.array(runs).T
    assert np.mean(plain_nv / true_nv) > 1.25
    assert np.mean(found_nv / true_nv) == pytest.approx(1, abs=0.15)
    assert np.mean(np.abs(found_nv - true_nv) < 2 * error_nv) > 0.8


@pytest.mark.parametrize("seed", range(3))
def test_a_live_mouse_has_true_latencies_and_no_warning(seed):
    options = {"mode": "series", "levels_db": [80, 60], "max_sweeps": 300, "stop_at_verdict": False}
    mouse, result = searches.rig_search(seed, "mouse", "click", 20.0, **options)
    assert searches.latency_errors_ms(mouse, result) == pytest.approx([0, 0], abs=0.06)
    assert codes(result) == []
