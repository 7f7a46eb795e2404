"""The daemon, the simulated rig and a client, over real PortAudio and real wires."""

import pytest

from support.audio import Jack
from support.commands import abrd_json
from support.lsl import confine_lsl
from support.processes import Daemon, simulated_rig


def run_through(folder, wire, **start):
    """On an ear that hears 40 dB. Whatever was asked, wave V is in place and a replay agrees."""
    ear = ("--threshold", 40, "--noise-uv", 0.4, "--noise", "steady", "--drift-ppm", 3000)
    with Jack(folder) as jack:
        env = jack.env | confine_lsl(folder)
        with simulated_rig(folder, env, "--wire", wire, *ear), Daemon(folder, env=env) as daemon:
            result = daemon.wait_for_amplifier().client.run(subject="three processes", **start)

    assert not result.failed, result.reason
    counts = result.counts
    assert counts.played == counts.accepted + counts.rejected + counts.lost
    first = next(level for level in result.levels if level.verdict == "present")
    assert 5.5 < first.wave_v.latency_ms < 7.6
    assert abrd_json("replay", daemon.recordings) == [result.model_dump(mode="json")]
    return result


def test_a_search_finds_the_threshold_in_real_time(tmp_path):
    threshold = run_through(tmp_path, "abrd").threshold
    assert (threshold.relation, threshold.level_db) == ("=", pytest.approx(40, abs=10))


@pytest.mark.parametrize("wire", ["openephys", "hackeeg", "opensabr", "spikerbox", "lsl"])
def test_each_other_driver_carries_a_response_and_its_absence(tmp_path, wire):
    result = run_through(tmp_path, wire, mode="series", levels_db=[50, 20])
    assert [level.verdict for level in result.levels] == ["present", "absent"]
