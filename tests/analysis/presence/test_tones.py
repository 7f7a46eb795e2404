"""A steady tone is no response, however the stimuli are timed."""

import numpy as np
import pytest

from abrd.analysis.presence.interference.tones import can_lock
from abrd.offline.replay import Replayer
from support.decisions import ear
from support.raw_eeg import RESPONSE_MS, Raw, live_with_tone, onsets_s


def draw(seed, stray_s, count=800):
    rng = np.random.default_rng(seed)
    return Raw.draw(rng, onsets_s(rng, count, 40, stray_s), rms_uv=1.5, heads=1)


@pytest.mark.parametrize("rate_hz", [11.1, 45.1, 90])
def test_the_onsets_show_whether_a_tone_can_lock(rate_hz):
    rng = np.random.default_rng(0)
    wide_s = onsets_s(rng, 2000, rate_hz, 0.4 / rate_hz)
    assert not can_lock(wide_s)
    assert not can_lock(np.cumsum(rng.exponential(1 / rate_hz, 2000)))
    assert can_lock(onsets_s(rng, 2000, rate_hz, 0))
    assert can_lock(onsets_s(rng, 2000, rate_hz, 0.002))
    assert can_lock(np.cumsum(np.resize(np.diff(wide_s)[:40], 2000)))


def test_one_onset_can_be_judged():
    assert not can_lock(np.array([3.0]))


@pytest.mark.parametrize("judge", [Raw.as_table, Raw.as_eeg])
@pytest.mark.parametrize(
    ("frequency_hz", "height_uv", "stray_s"),
    [(80, 0.4, 0), (200, 0.5, 0), (280, 3, 0), (160.1, 1, 0), (80, 2, 0.002)],
)
def test_a_tone_in_step_with_the_stimuli_is_not_present(judge, frequency_hz, height_uv, stray_s):
    assert judge(draw(0, stray_s).with_tone(frequency_hz, height_uv)).verdict != "present"


@pytest.mark.parametrize("judge", [Raw.as_table, Raw.as_eeg])
def test_a_response_under_two_locked_tones_is_found_and_they_alone_are_not(judge):
    tones = draw(1, 0).with_tone(160, 1).with_tone(280, 0.7)
    assert "a steady tone" in judge(tones).reason
    wave_uv = ear(10).brainstem_uv(RESPONSE_MS, 60)
    assert judge(tones.with_response(wave_uv, 60)).verdict == "present"


@pytest.mark.parametrize("wide", [True, False])
def test_a_deaf_ear_does_not_pass_screening_on_a_tone_at_twice_the_rate(wide):
    for seed in range(2):
        deaf = {"threshold_db": "none", "noise_uv": 2.0, "seed": seed}
        result = live_with_tone(
            90, 2, deaf, {"wide_intervals": wide}, mode="screen", max_sweeps=600
        )
        assert result.screening == "refer"


def test_the_shared_case_of_hum_at_a_fixed_rate(shared_data):
    (result,) = Replayer().replay(shared_data.parent / "cases" / "hum-at-a-fixed-rate.npz")
    assert result.levels[0].verdict != "present"
    assert [notice.code for notice in result.warnings] == ["locked_hum"]
