from dataclasses import replace

import numpy as np
import pytest

from abrd.analysis.profiles import PROFILES
from abrd_drivers.simulation.ear import SimulatedEar
from support import silences
from support.simulated_series import Recorder, judge_series

ADULT = PROFILES["adult"]


def verdicts(levels):
    return [level.verdict for level in judge_series(levels, ADULT)]


@pytest.fixture
def recorder():
    return Recorder(np.random.default_rng(1))


@pytest.fixture
def ear():
    return SimulatedEar.draw(np.random.default_rng(1), threshold_db=50, loss="conductive")


def test_a_hearing_loss_is_bracketed(recorder, ear):
    found = verdicts(recorder.series(ear, 12, (30, 70, 50, 60, 40)))
    assert found == ["present", "present", "present", "absent", "absent"]


@pytest.mark.parametrize("silence", silences.SILENCES)
def test_no_response_is_never_present(silence):
    for seed in range(4):
        options = silences.SILENCES[silence][1]
        for level in silences.silent_levels(np.random.default_rng(seed), **options):
            assert level.verdict != "present"
            assert level.wave_v is None


@pytest.mark.parametrize("single", [False, True])
def test_only_a_quiet_trace_is_absent(recorder, single):
    levels = [recorder.level(db, 0.0, nv, single=single) for db, nv in ((60, 12), (50, 90))]
    assert verdicts(levels) == ["absent", "inconclusive"]


def test_dead_traces_are_inconclusive(recorder):
    quiet = recorder.level(60, 0.0, 12)
    gap = (recorder.times_ms < 5) | (recorder.times_ms > 9)
    for dead in (
        recorder.level(60, 0.0, 0),
        recorder.level(60, 0.0, 0.05),
        replace(quiet, b_uv=np.zeros_like(quiet.a_uv)),
        replace(quiet, a_uv=quiet.a_uv * gap, b_uv=quiet.b_uv * gap),
    ):
        (level,) = judge_series([dead], ADULT)
        assert level.verdict == "inconclusive"
        assert "flat" in level.reason


def test_a_copy_of_a_is_no_replication(recorder):
    levels = [recorder.level(db, 0.0, 100) for db in (60, 50, 40)]
    assert set(verdicts([replace(level, b_uv=level.a_uv) for level in levels])) == {"inconclusive"}


def test_a_short_window_cannot_show_absence():
    recorder = Recorder(np.random.default_rng(1), end_ms=7)
    assert verdicts([recorder.level(20, 0.0, 10)]) == ["inconclusive"]


def test_silence_above_a_response_is_not_absent(recorder, ear):
    levels = [recorder.level(90, 0.0, 12), *recorder.series(ear, 12, (80, 70))]
    assert verdicts(levels) == ["inconclusive", "present", "present"]
