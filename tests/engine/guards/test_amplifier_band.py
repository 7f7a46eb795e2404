"""Runs behind an amplifier's own filter."""

from dataclasses import replace

import pytest

from abrd.recording.reader import Recording
from abrd_drivers.amplifiers.band import Band
from abrd_drivers.errors import RefusedError
from support.commands import abrd, abrd_json
from support.filtering_rig import run_behind
from support.loop import Loop

NEURON = Band(220, 3100)
EAR = {"threshold_db": 20, "noise_uv": 1.5, "noise": "steady"}


def test_a_faint_response_is_called_absent_only_where_the_band_is_not_known(tmp_path):
    def verdicts(stated):
        ears = (EAR | {"seed": seed} for seed in range(4))
        level = {"mode": "level", "levels_db": [20], "max_sweeps": 3000}
        return [
            run_behind(tmp_path, NEURON, stated, ear, **level).levels[0].verdict for ear in ears
        ]

    assert "absent" in verdicts(None)
    assert "absent" not in verdicts(NEURON)


def test_a_deaf_ear_is_still_found_absent_and_its_exports_know_the_band(tmp_path):
    deaf = {"threshold_db": "none", "noise_uv": 0.6}
    result = run_behind(tmp_path, NEURON, NEURON, deaf, mode="level", levels_db=[40])
    assert result.levels[0].reason == "a response of 93 nV would have been seen"
    assert "amplifier_band" in [notice.code for notice in result.warnings]
    path = tmp_path / result.run.recording
    assert Recording(path).replay_all()[0].result.levels == result.levels
    for name, pattern in (("sweeps", "*.npz"), ("brainvision", "*.vhdr")):
        assert abrd("export", path, "--format", name, "--out", tmp_path / name).returncode == 0
        (again,) = abrd_json("replay", *(tmp_path / name).glob(pattern))
        assert 80 < int(again["levels"][0]["reason"].split()[3]) < 100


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
        (Band(500, 5000), "click", "leaves about 21%"),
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
    assert loop.engine.failed
    assert "band changed to 220-3100 Hz" in loop.engine.result().reason
