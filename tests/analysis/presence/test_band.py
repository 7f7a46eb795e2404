"""A filter that nobody stated shows in the noise, and is allowed for."""

import numpy as np
import pytest

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series
from abrd.analysis.traces import LevelTraces
from abrd.offline.replay import Replayer
from support.decisions import ear
from support.raw_eeg import RESPONSE_MS, TABLE_GRID, Raw, onsets_s

FILTERS = {
    "steep low-pass": lambda raw: raw.behind("lowpass", 800, 8, both_ways=True),
    "causal low-pass": lambda raw: raw.behind("lowpass", 700, 8),
    "high-pass": lambda raw: raw.behind("highpass", 220, 2),
    "both": lambda raw: raw.behind("bandpass", (150, 1000), 4),
}


def draw(seed, kind="steady", count=1500):
    rng = np.random.default_rng(seed)
    return Raw.draw(rng, onsets_s(rng, count, 45, 0.008), kind=kind, rms_uv=0.8, heads=1)


def ruled_out_nv(level):
    assert level.verdict == "absent"
    return int(level.reason.split()[3])


@pytest.mark.parametrize("judge", [Raw.as_table, Raw.as_eeg])
@pytest.mark.parametrize("name", FILTERS)
def test_a_faint_response_behind_a_filter_is_found(name, judge):
    wave_uv = ear(30).brainstem_uv(RESPONSE_MS, 35)
    raw = draw(0).with_response(0.25 * wave_uv / np.ptp(wave_uv), 35)
    assert judge(FILTERS[name](raw)).verdict == "present"


@pytest.mark.parametrize("kind", ["steady", "white"])
def test_noise_of_any_slope_is_not_taken_for_a_filter(kind):
    assert ruled_out_nv(draw(1, kind).as_table()) == 200


def test_silence_behind_a_filter_is_absent_and_says_what_is_left_of_a_response():
    assert 180 < ruled_out_nv(FILTERS["steep low-pass"](draw(2)).as_table()) <= 200
    assert 60 < ruled_out_nv(FILTERS["high-pass"](draw(2, count=3000)).as_table()) < 120


def test_the_shared_case_behind_a_low_pass(shared_data):
    (result,) = Replayer().replay(shared_data.parent / "cases" / "low-passed.npz")
    assert result.levels[0].verdict == "present"


@pytest.mark.parametrize("name", ["steep low-pass", "high-pass"])
def test_stored_averages_behind_a_filter_do_not_rule_out_what_it_took(name):
    def verdict(seed, rms_uv, size_uv):
        wave_uv = ear(30).brainstem_uv(RESPONSE_MS, 35)
        raw = Raw.draw(np.random.default_rng(seed), np.arange(1, 11) / 10, rms_uv=rms_uv, heads=1)
        loudest = Raw(raw.samples_uv, raw.onsets[:2])
        loudest = loudest.with_response(size_uv * wave_uv / np.ptp(wave_uv), 35)
        samples_uv = FILTERS[name](loudest).samples_uv
        pairs_uv = samples_uv[raw.onsets.reshape(-1, 2, 1) + np.arange(TABLE_GRID.size)]
        traces = [
            LevelTraces(level_db=35 - 5 * at, grid=TABLE_GRID, a_uv=a_uv, b_uv=b_uv)
            for at, (a_uv, b_uv) in enumerate(pairs_uv)
        ]
        return analyze_series(traces, PROFILES["adult"]).levels[0].verdict

    assert "absent" not in [verdict(seed, 0.04, 0.15) for seed in range(4)]
    assert verdict(1, 0.015, 0) == "absent"
