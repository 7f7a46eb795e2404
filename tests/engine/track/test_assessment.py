"""The assessment's promises to its caller: batching, commands, advice."""

import numpy as np
import pytest
from pydantic import ValidationError

from abrd.analysis.traces import Grid
from abrd.engine.criteria import Criteria
from abrd.engine.plan import Plan
from abrd.engine.signal.sweeps import Sweeps
from abrd.engine.track.assessment import Assessment
from abrd.engine.track.life import Cue
from abrd_drivers.errors import InputError
from support.decisions import SETUP, Live, assessment, ear, subject, verdicts
from support.subjects import part, play


def hearing(threshold_db=35, **options):
    return subject(ear(threshold_db).response_uv, **options).chunks


def joined(batches):
    names = ("samples_uv", "level_db", "polarity", "fault")
    return Sweeps(**{name: np.concatenate([getattr(b, name) for b in batches]) for name in names})


@pytest.mark.parametrize("batch", [1, 7, 100_000])
def test_batch_sizes_and_snapshots_change_nothing(batch):
    live = Live(assessment(criteria=Criteria()), hearing(kind="heavy-tailed")).until_silent()
    sweeps, run = joined(live.fed + live.fed[-1:]), assessment(criteria=Criteria())
    events = run.begin()
    for start in range(0, len(sweeps), batch):
        events += run.add(part(sweeps, start, start + batch))
        if start % 91 == 0:
            assert run.result().sweeps_total == run.accepted + run.rejected
            run.averages(run.levels_db[-1]), run.time_left_s
    assert run.rejected > 0
    assert run.accepted + run.rejected < len(sweeps)
    assert events == live.events
    assert run.result() == live.run.result()
    assert [run.averages(db) for db in run.levels_db] == [
        live.run.averages(db) for db in live.run.levels_db
    ]


def test_late_sweeps_go_to_their_own_level():
    live = Live(assessment("series", (60, 20)), hearing())
    while live.run.level_db == 60:
        live.feed(60)
    before = live.run.averages(60).sweeps_used
    live.feed(60)
    assert live.run.averages(60).sweeps_used == before + 16
    assert live.run.averages(20) is None


def test_returning_to_a_level_adds_to_it():
    once = play(assessment("series", (60,)), hearing()).result().levels[0]
    twice = play(assessment("series", (60, 50, 60)), hearing()).result().levels[0]
    assert twice.verdict == "present"
    assert twice.sweeps_used >= once.sweeps_used + 500


def test_a_fixed_count_is_recorded_whatever_the_verdict():
    run = assessment("series", (60, 10), max_sweeps=1500, stop_at_verdict=False)
    run.begin()
    assert run.time_left_s == pytest.approx(3000 / 45.1)
    result = play(run, hearing()).result()
    assert [(one.verdict, one.sweeps_used) for one in result.levels] == [
        ("present", 1500),
        ("absent", 1500),
    ]


def test_the_operator_may_set_a_level_off_the_ladder_and_the_search_goes_on():
    live = Live(assessment(), hearing())
    live.events += live.run.set_level(63)
    result = live.until_silent().run.result()
    assert live.played_db[:2] == [50, 63]
    assert verdicts(result)[63] == "present"
    assert result.threshold.relation == "="
    live.run.set_level(80)  # as in an exam whose other tracks go on
    assert (live.run.finished, live.run.level_db) == (False, 80)


def test_a_series_resumes_after_the_operators_level():
    live = Live(assessment("series", (60, 50)), hearing())
    live.events += live.run.set_level(70)
    assert live.until_silent().played_db == [60, 70, 60, 50]
    assert set(verdicts(live.run.result()).values()) == {"present"}


def test_a_skipped_level_is_inconclusive_and_not_played_again():
    live = Live(assessment(), hearing())
    live.events += live.run.skip_level()
    result = live.until_silent().run.result()
    assert live.played_db.count(50) == 1
    assert verdicts(result)[50] == "inconclusive"
    assert abs(result.threshold.level_db - 35) <= 10


def test_finishing_early_says_why_a_level_is_undecided():
    live = Live(assessment(), subject().chunks)
    live.feed(50)
    [verdict] = live.run.end(Cue.STOP, "Stopped.")
    assert verdict.verdict == "inconclusive"
    assert "too few" in verdict.reason
    assert (live.run.finished, live.run.level_db, live.run.end(Cue.FAIL, "again")) == (
        True,
        None,
        [],
    )
    assert live.run.result().reason == "Stopped."


def test_an_advisory_run_only_recommends():
    live = Live(assessment(advisory=True), hearing())
    chosen_db = []
    while (level_db := live.of_type("recommendation")[-1].level_db) is not None:
        assert live.run.level_db is None
        chosen_db.append(level_db)
        live.events += live.run.set_level(level_db)
        live.until_silent()
    assert live.played_db == chosen_db
    assert not live.run.finished
    assert live.run.result().threshold.relation == "="


def test_a_snapshot_shows_the_way_to_each_verdict():
    run = play(assessment("level", (10,)), subject().chunks)
    snapshot = run.averages(10)
    assert len(snapshot.a_uv) == len(snapshot.b_uv) == SETUP.grid.size
    assert snapshot.evidence.for_absent >= snapshot.evidence.absent_limit
    assert snapshot.evidence.for_present < snapshot.evidence.present_limit
    assert 0.5 < snapshot.evidence.noise_target_nv / snapshot.residual_noise_nv < 2
    assert [traces.verdict for traces in run.traces()] == ["absent"]


@pytest.mark.parametrize(("start_ms", "size"), [(0, 40), (-20, 100), (30, 160)])
def test_sweeps_that_miss_the_response_are_refused(start_ms, size):
    grid = Grid(start_ms=start_ms, sample_rate_hz=8000, size=size)
    with pytest.raises(InputError, match="start time"):
        Assessment(Plan(mode="level", levels_db=(60,)), Criteria(), grid, cut=True)


@pytest.mark.parametrize(
    "setting", [{"false_present_rate": 0.5}, {"max_sweeps": 0}, {"rule": "us"}, {"alpha": 0.01}]
)
def test_bad_criteria_are_named(setting):
    with pytest.raises(ValidationError, match=next(iter(setting))):
        Criteria(**setting)


def test_a_level_that_is_set_after_the_budget_was_overspent_takes_no_sweep_back():
    live = Live(assessment("level", (60,), time_budget_s=1, stop_at_verdict=False), hearing())
    run = live.until_silent().run
    run.extend(live.fed[-1])
    counts = run.accepted, run.rejected
    assert run.set_level(40) == run.add(live.fed[-1]) == []
    assert (run.life.ending, run.accepted, run.rejected) == ("out_of_time", *counts)
