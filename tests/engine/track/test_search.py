"""Level choices, thresholds, and the ways a run ends."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from abrd.analysis.threshold import outvoted, threshold_of
from abrd.engine.signal.sweeps import Fault
from support.decisions import Live, assessment, ear, subject, verdicts
from support.subjects import play


def hearing(threshold_db, **options):
    return subject(ear(threshold_db, **options).response_uv).chunks


def railed(chunks_at, from_db=0):
    def chunks(level_db):
        for sweeps in chunks_at(level_db):
            yield replace(sweeps, fault=sweeps.fault + Fault.RAILED * (level_db >= from_db))

    return chunks


@pytest.mark.parametrize("resolution_db", [10, 5])
@pytest.mark.parametrize(
    ("threshold_db", "loss"), [(20, "normal"), (45, "conductive"), (70, "cochlear")]
)
def test_the_threshold_is_bracketed(threshold_db, loss, resolution_db):
    live = Live(assessment(resolution_db=resolution_db), hearing(threshold_db, loss=loss))
    result = live.until_silent().run.result()
    found = result.threshold
    assert found.relation == "="
    assert abs(found.level_db - threshold_db) <= resolution_db
    assert verdicts(result)[found.level_db] == "present"
    assert verdicts(result)[found.lower_db] == "absent"
    assert found.upper_db - found.lower_db == resolution_db
    assert live.of_type("threshold")[-1].threshold == found
    assert {event.level_db: event.verdict for event in live.of_type("verdict")} == verdicts(result)
    assert result.sweeps_total == sum(
        one.sweeps_used + one.sweeps_rejected for one in result.levels
    )


@pytest.mark.parametrize("loss", ["total", "neuropathy"])
def test_a_deaf_ear_is_climbed_with_care(loss):
    live = Live(assessment(), hearing(None, loss=loss)).until_silent()
    assert live.run.result().threshold.notation() == ">95"
    assert live.played_db == [50, 70, 80, 90, 95]


def test_until_a_response_is_found_the_levels_share_the_false_rate():
    live = Live(assessment(), hearing(20)).until_silent()
    limits = [live.run.averages(db).evidence.present_limit for db in live.run.levels_db]
    assert limits[0] == pytest.approx(500 / 0.9)  # a tenth is kept for levels beyond the five
    assert set(limits[1:]) == {100}


def test_a_response_at_the_lowest_level_is_an_upper_bound():
    result = play(assessment(), hearing(-20)).result()
    assert result.threshold.notation() == "<=0"


def test_one_wrong_absence_does_not_decide_the_threshold():
    def slipped(level_db):
        return (subject().chunks if level_db == 50 else hearing(20))(level_db)

    result = play(assessment(), slipped).result()
    assert abs(result.threshold.level_db - 20) <= 10
    assert verdicts(result)[50] == "inconclusive"


def test_one_wrong_presence_does_not_decide_the_threshold():
    def haunted(level_db):
        return hearing(5 if level_db == 20 else 60)(level_db)

    result = play(assessment("series", (70, 60, 50, 40, 30, 20, 10)), haunted).result()
    assert result.threshold.notation() == "=60"
    assert verdicts(result)[20] == "inconclusive"
    assert "contradict" in result.levels[5].reason


@pytest.mark.parametrize(
    ("letters", "notation"),
    [
        ("aapp", "=20"),
        ("aipp", "<=20 and >0"),
        ("iipp", "<=20"),
        ("aaai", ">20"),
        ("iiii", "unknown"),
        ("ppapp", "<=0"),
        ("paapp", "=30"),
    ],
)
def test_relations(letters, notation):
    words = {"a": "absent", "p": "present", "i": "inconclusive"}
    found = {10.0 * index: words[letter] for index, letter in enumerate(letters)}
    for level_db in outvoted(found, lambda: 25.0):
        found[level_db] = "inconclusive"
    assert threshold_of(found).notation() == notation


@pytest.mark.parametrize(("mode", "levels_db"), [("search", ()), ("series", (50, 70, 90))])
@pytest.mark.parametrize("max_sweeps", [None, 300])
def test_unusable_data_end_the_run_without_climbing(mode, levels_db, max_sweeps):
    run = assessment(mode, levels_db, max_sweeps=max_sweeps)
    result = play(run, railed(subject().chunks)).result()
    assert verdicts(result) == {50: "inconclusive"}
    assert result.threshold.relation == "unknown"
    assert "at its limit" in result.reason
    assert [notice.code for notice in result.warnings] == ["many_rejected"]


def test_a_climb_stops_where_the_data_turn_bad():
    run = play(assessment(), railed(subject().chunks, from_db=70))
    assert run.levels_db == [50, 70]


def test_a_time_budget_ends_the_run_with_what_is_known():
    run = play(assessment(time_budget_s=12, rate_hz=50), hearing(20))
    result = run.result()
    assert result.sweeps_total == 600
    assert result.threshold.relation == "<="
    assert "time budget" in result.reason
    assert run.time_left_s == 0


def test_the_time_left_is_about_right():
    ratios = []
    for seed in range(9):
        live = Live(assessment(), subject(ear(10 + 8 * seed).response_uv, seed=seed).chunks, 64)
        assert live.run.time_left_s is None
        for _ in range(4):
            live.feed(live.run.level_db)
        estimate = live.run.time_left_s * 45.1
        ratios.append(estimate / (live.until_silent().run.accepted - 256))
    assert 0.6 < sorted(ratios)[4] < 1.7


@pytest.mark.parametrize(("threshold_db", "outcome"), [(10, "pass"), (60, "refer")])
def test_screening(threshold_db, outcome):
    run = assessment("screen", (35,))
    assert run.result().screening is None
    assert play(run, hearing(threshold_db)).result().screening == outcome


def test_screening_is_not_passed_at_a_louder_level():
    live = Live(assessment("screen", (35,)), hearing(55))
    live.run.set_level(75)
    result = live.until_silent().run.result()
    assert (verdicts(result)[75], result.screening) == ("present", "refer")


def test_a_search_only_rises_in_small_steps_above_what_it_has_played():
    for threshold_db in range(0, 100, 15):
        played_db = play(assessment(resolution_db=5), hearing(threshold_db)).levels_db
        loudest_db = [max(played_db[: count + 1]) for count in range(len(played_db))]
        for before_db, after_db in pairwise(loudest_db):
            assert after_db - before_db <= (20 if after_db <= 70 else 10)


def test_an_input_too_quiet_for_eeg_ends_the_run_soon():
    result = play(assessment(), subject(rms_uv=0.1).chunks).result()
    assert verdicts(result) == {50: "inconclusive"}
    assert "too quiet" in result.reason
    assert result.sweeps_total < 2000


@pytest.mark.parametrize("seed", range(12))
def test_any_order_of_commands_ends_with_a_result_that_agrees_with_the_events(seed):
    rng = np.random.default_rng(seed)
    mode = ("search", "series", "screen")[seed % 3]
    run = assessment(mode, (60, 30, 60)[: 3 if mode == "series" else 1], max_sweeps=500)
    live = Live(run, hearing(rng.uniform(0, 90)), batch=int(rng.integers(5, 70)))
    for action in rng.integers(12, size=40):
        if action == 0 and not run.finished:
            live.events += run.set_level(rng.choice((0, 25, 30, 50, 77.5, 95)))
        elif action == 1:
            live.events += run.skip_level()
        else:
            live.feed(rng.choice(run.levels_db) if action == 2 else run.levels_db[-1])
            assert run.time_left_s is None or run.time_left_s >= 0
    result = live.until_silent().run.result()
    assert run.finished
    assert result.threshold == threshold_of(verdicts(result))
    assert {event.level_db: event.verdict for event in live.of_type("verdict")} == verdicts(result)
