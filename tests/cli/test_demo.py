from functools import cache

import pytest

from abrd.offline import replay
from support.commands import abrd, abrd_json
from support.loop import record

SEEDS = {20: 1, 45: 2, 70: 3}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Gives an ear's result and the folder of its recording. Each ear is run once."""

    @cache
    def run(threshold_db):
        folder = tmp_path_factory.mktemp("demo")
        ear = ("--threshold", threshold_db, "--seed", SEEDS[threshold_db])
        (result,) = abrd_json("demo", "--fast", *ear, "--out", folder)
        return result, folder

    return run


@pytest.mark.parametrize("threshold_db", SEEDS)
def test_simulated_ears_come_out_within_10_db(demo, threshold_db):
    result, _ = demo(threshold_db)
    assert result["threshold"]["relation"] in ("=", "<=")
    assert result["threshold"]["level_db"] == pytest.approx(threshold_db, abs=10)
    consumed = sum(level["sweeps_used"] + level["sweeps_rejected"] for level in result["levels"])
    assert result["sweeps_total"] == consumed


def test_a_replay_gives_exactly_the_live_result(demo):
    live, folder = demo(20)
    assert abrd_json("replay", *folder.iterdir()) == [live]


@pytest.mark.parametrize(("profile", "cap_db"), [("adult", 95), ("infant", 85)])
def test_a_deaf_ear_is_above_the_cap(profile, cap_db):
    (result,) = abrd_json("demo", "--fast", "--threshold", "none", "--profile", profile)
    assert (result["threshold"]["relation"], result["threshold"]["level_db"]) == (">", cap_db)
    assert max(level["level_db"] for level in result["levels"]) == cap_db
    assert all(level["verdict"] != "present" for level in result["levels"])
    assert all(level["wave_v"] is None for level in result["levels"])


def test_a_seed_fixes_the_run_and_no_run_overwrites_another(tmp_path):
    (first, one), (second, other) = (record(tmp_path, mode="screen") for _ in range(2))
    assert first.levels == second.levels
    assert first.screening == "pass"
    assert sorted(tmp_path.iterdir()) == sorted({one, other})
    assert one != other


def test_the_demo_tells_its_progress_and_result():
    done = abrd("demo", "--fast", "--threshold", 60, "--seed", 4)
    assert "50 dB" in done.stderr
    assert "Threshold: " in done.stdout


@pytest.mark.parametrize("threshold", ["loud", "nan", "1e9"])
def test_a_bad_threshold_is_named(threshold):
    done = abrd("demo", "--threshold", threshold)
    assert done.returncode == 1
    assert "threshold" in done.stderr
    assert "Traceback" not in done.stderr


def test_many_recordings_replay_across_the_cores_in_their_order(tmp_path, monkeypatch):
    runs = [record(tmp_path, mode="screen", levels_db=[level_db]) for level_db in (60, 50, 70)]
    monkeypatch.setattr(replay, "PARALLEL_FROM_BYTES", 0)
    *results, fault = replay.Replayer().replay_all(
        [*(path for _, path in runs), tmp_path / "x.abrd"]
    )
    assert results == [result for result, _ in runs]
    assert "x.abrd: no such file" in str(fault)
