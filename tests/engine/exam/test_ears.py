"""Stimuli and masking, through the whole loop on the simulated head."""

import pytest

from abrd.cli.in_process import run_in_process
from abrd.config.configuration import Config
from abrd_drivers.simulation.earphone import SIMULATED_SOUND
from abrd_protocol.commands import Start
from abrd_protocol.events import Finished


def run(folder, head, **start):
    simulation = {"noise": "steady", "noise_uv": 0.5, "speed": 0, "seed": 1} | head
    config = Config(recordings=folder, sound=SIMULATED_SOUND, simulation=simulation)
    events = run_in_process(config, Start(**start))
    [result] = [event.result for event in events if isinstance(event, Finished)]
    return result


def wave_v_ms(result, level_db):
    [level] = [level for level in result.levels if level.level_db == level_db]
    return level.wave_v.latency_ms


@pytest.fixture(scope="module")
def clicks(tmp_path_factory):
    return run(tmp_path_factory.mktemp("clicks"), {"threshold_db": 35})


@pytest.mark.parametrize(("stimulus", "later_ms"), [("pip1000", (1, 3.5)), ("chirp", (3, 6))])
def test_a_search_finds_the_threshold_with_later_waves(tmp_path, clicks, stimulus, later_ms):
    result = run(tmp_path, {"threshold_db": 35}, stimulus=stimulus)
    assert result.run.stimulus == stimulus
    assert result.threshold.notation() in ("=30", "=40")
    assert later_ms[0] < wave_v_ms(result, 50) - wave_v_ms(clicks, 50) < later_ms[1]


@pytest.mark.parametrize(
    ("masking", "level_db", "verdict", "warned"),
    [(False, 90, "present", True), (True, 90, "absent", False), (False, 55, "absent", False)],
)
def test_the_good_ear_answers_for_a_deaf_one_unless_masked(
    tmp_path, masking, level_db, verdict, warned
):
    head = {"threshold_db": "none", "left_threshold_db": 0}
    result = run(tmp_path, head, mode="level", levels_db=[level_db], masking=masking)
    assert result.levels[0].verdict == verdict
    assert ("masking" in [notice.code for notice in result.warnings]) == warned
