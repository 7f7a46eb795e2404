"""The daemon, the simulated rig and a client, over real PortAudio and real wires."""

import pytest

from support.audio import Jack
from support.commands import abrd_json
from support.lsl import confine_lsl
from support.processes import Daemon, simulated_rig


@pytest.mark.parametrize("wire", ["abrd", "openephys", "hackeeg", "opensabr", "spikerbox", "lsl"])
def test_a_search_passes_through_each_driver(tmp_path, wire):
    ear = ("--threshold", 40, "--noise-uv", 0.4, "--noise", "steady", "--drift-ppm", 3000)
    with Jack(tmp_path) as jack:
        env = jack.env | confine_lsl(tmp_path)
        with (
            simulated_rig(tmp_path, env, "--wire", wire, *ear),
            Daemon(tmp_path, env=env) as daemon,
        ):
            result = daemon.wait_for_amplifier().client.run(subject="three processes")

    assert not result.failed, result.reason
    assert result.threshold.relation == "="
    assert result.threshold.level_db == pytest.approx(40, abs=10)
    counts = result.counts
    assert counts.played == counts.accepted + counts.rejected + counts.lost
    first = next(level for level in result.levels if level.verdict == "present")
    assert 5.5 < first.wave_v.latency_ms < 7.6
    assert abrd_json("replay", daemon.recordings) == [result.model_dump(mode="json")]
