"""Real mouse sweeps, from a table and through the daemon's ZeroMQ driver."""

import numpy as np
import pytest

from abrd_drivers.simulation.subject import RecordedSweeps
from support.audio import Jack
from support.commands import abrd, abrd_json
from support.processes import Daemon, simulated_rig


def test_replay_finds_the_mouses_threshold(shared_data):
    (result,) = abrd_json(
        "replay", shared_data / "mouse/wt-01.npz", "--search", "--profile", "mouse"
    )
    assert result["threshold"]["level_db"] == pytest.approx(20, abs=5)
    assert result["threshold"]["relation"] in ("=", "<=")


def test_the_daemon_finds_it_when_the_rig_answers_with_those_sweeps(shared_data, tmp_path):
    mouse = ("--sweeps", shared_data / "mouse/wt-01.npz", "--profile", "mouse")
    with (
        Jack(tmp_path) as jack,
        simulated_rig(tmp_path, jack.env, *mouse),
        Daemon(tmp_path, env=jack.env, max_level_db=90) as daemon,
    ):
        client = daemon.wait_for_amplifier().client
        result = client.run(resolution_db=5, max_sweeps=650, rate_hz=80)

    assert not result.failed, result.reason
    # The authors' algorithm gives 20, but 15 dB holds a clear response, and 10 dB a trace of one.
    assert result.threshold.level_db == pytest.approx(15, abs=5)
    assert abrd_json("replay", daemon.recordings) == [result.model_dump(mode="json")]


def test_no_recorded_sweep_is_given_twice():
    samples_uv, levels_db = np.arange(4.0)[:, None], np.array([10.0, 20, 10, 20])
    recorded = RecordedSweeps(samples_uv, levels_db, sample_rate_hz=10_000, start_ms=0)
    given = [recorded.take_uv(level_db)[0] for level_db in (10, 20.1, 10, 10, 15)]
    np.testing.assert_array_equal(given, [0, 1, 2, np.nan, np.nan])


def test_a_bad_path_is_named_and_the_others_are_still_replayed(tmp_path):
    rng = np.random.default_rng(0)
    table = {"level_db": np.full(200, 40), "sample_rate_hz": 10_000, "start_ms": 0}
    np.savez(tmp_path / "good.npz", sweeps_uv=rng.normal(size=(200, 180)), **table)
    (tmp_path / "bad.npz").write_bytes(b"not a table")
    paths = [tmp_path / name for name in ("bad.npz", "good.npz", "missing.abrd")]
    done = abrd("replay", *paths, "--json")
    assert done.returncode == 1
    assert len(done.stdout.splitlines()) == 1
    assert "bad.npz" in done.stderr
    assert "missing.abrd: no such file" in done.stderr
