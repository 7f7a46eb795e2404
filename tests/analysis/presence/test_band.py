"""A filter that nobody stated shows in the noise, and is allowed for."""

import numpy as np
import pytest

from abrd.offline.replay import Replayer
from support.decisions import ear
from support.raw_eeg import RESPONSE_MS, Raw, onsets_s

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
