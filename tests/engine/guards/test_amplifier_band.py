"""Runs behind an amplifier's own filter."""

from dataclasses import replace

import pytest

from abrd.formats.export.formats import export_recording
from abrd.offline.replay import Replayer
from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.errors import RefusedError
from support.filtering_rig import run_behind
from support.loop import Loop

NEURON = Band(220, 3100)
EAR = {"threshold_db": 20, "noise_uv": 1.5, "noise": "steady"}


@pytest.mark.parametrize("stated", [NEURON, None])
def test_a_faint_response_is_found_whether_or_not_the_band_is_stated(tmp_path, stated):
    level = {"mode": "level", "levels_db": [20], "max_sweeps": 3000}
    result = run_behind(tmp_path, NEURON, stated, EAR | {"noise_uv": 0.8}, **level)
    assert result.levels[0].verdict == "present"


def test_a_deaf_ear_is_still_found_absent_and_its_exports_know_the_band(tmp_path):
    deaf = {"threshold_db": "none", "noise_uv": 0.5}
    result = run_behind(tmp_path, NEURON, NEURON, deaf, mode="level", levels_db=[40])
    assert result.levels[0].reason == "a response of 93 nV would have been seen"
    assert "amplifier_band" in [notice.code for notice in result.warnings]
    path = tmp_path / result.run.recording
    assert Recording(path).replay_all()[0].result.levels == result.levels
    for name, pattern in (("sweeps", "*.npz"), ("brainvision", "*.vhdr")):
        export_recording(path, name, tmp_path / name)
        (again,) = Replayer().replay(*(tmp_path / name).glob(pattern))
        assert 80 < int(again.levels[0].reason.split()[3]) < 100


def test_latencies_allow_for_it(tmp_path):
    def wave_v_ms(true, stated):
        level = {"mode": "level", "levels_db": [70], "max_sweeps": 300, "stop_at_verdict": False}
        ear = EAR | {"noise_uv": 0.3}
        return run_behind(tmp_path, true, stated, ear, **level).levels[0].wave_v.latency_ms

    narrow, usual_ms = Band(150, 1000), wave_v_ms(None, None)
    assert wave_v_ms(narrow, None) > usual_ms + 0.1
    assert wave_v_ms(narrow, narrow) == pytest.approx(usual_ms, abs=0.05)


@pytest.mark.parametrize(
    ("band", "stimulus", "cause"),
    [
        (Band(1, 100), "click", "cannot pass an ABR"),
        (Band(500, 5000), "click", "leaves about 20%"),
        (Band(300, 3000), "pip500", "pip500, which is too little"),
    ],
)
def test_a_band_that_cannot_serve_is_refused_before_any_sound(tmp_path, band, stimulus, cause):
    with pytest.raises(RefusedError, match=cause):
        run_behind(tmp_path, band, band, EAR, stimulus=stimulus)
    assert not list(tmp_path.glob("*.abrd"))


def test_a_pulse_with_each_stimulus_behind_a_high_pass_is_warned_of(tmp_path):
    level = {"mode": "level", "levels_db": [70], "max_sweeps": 50}
    result = run_behind(tmp_path, NEURON, NEURON, EAR, sync="each", **level)
    assert "sync_leak" in [notice.code for notice in result.warnings]


def test_a_change_of_band_ends_the_run():
    loop = Loop()
    loop.feed(replace(loop.rig.info, band=NEURON))
    assert loop.engine.result().failed
    assert "band changed to 220-3100 Hz" in loop.engine.result().reason
