"""Real recordings, and the faults that made-up ones stand for."""

import numpy as np
import pytest

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series
from abrd.formats.sweeps.tables import read_sweep_table
from abrd.offline.table_replay import replay_table
from benchmarks.real import silence, stress
from benchmarks.real.thresholds import correlation_rule, error_db
from support.real_ears import chinchillas, ears, result_of
from support.stored import read_series

pytestmark = pytest.mark.usefixtures("shared_data")


def named(name):
    return next(ear for ear in ears() if ear.name == name)


def test_mouse_thresholds_agree_with_their_labels_better_than_a_plain_rule():
    mice = [ear for ear in ears() if ear.mouse]
    own = np.abs([error_db(result_of(e).threshold.upper_db, e.threshold_db) for e in mice])
    plain = np.abs([error_db(correlation_rule(e.levels, e.profile), e.threshold_db) for e in mice])
    assert np.isfinite(own).all()
    assert np.mean(own <= 10) >= max(0.9, np.mean(plain <= 10))
    assert np.mean(own <= 5) >= max(0.72, np.mean(plain <= 5))


def test_a_chinchillas_thresholds_rise_after_noise_as_its_laboratory_found():
    for ear in (ear for ear in chinchillas() if ear.name.startswith("Q358")):
        assert abs(result_of(ear).threshold.upper_db - ear.threshold_db) <= 10.5


def test_human_thresholds_and_waves_v():
    for ear in (ear for ear in ears() if not ear.mouse):
        result = result_of(ear)
        assert ear.strictly_labelled or abs(result.threshold.upper_db - ear.threshold_db) <= 10
        for level in result.levels:
            if ear.strictly_labelled and level.level_db >= ear.threshold_db:
                assert level.verdict == "present"
                assert 7 < level.wave_v.latency_ms < 12
            if label_ms := ear.latencies_ms.get(level.level_db):
                assert level.wave_v.latency_ms == pytest.approx(label_ms, abs=0.3)


def test_a_mouses_waves_agree_with_its_reader():
    ear = named("52-3")
    levels = result_of(ear).levels
    for level in levels[:7]:
        assert level.wave_i.latency_ms == pytest.approx(ear.latencies_ms[level.level_db], abs=0.1)
        assert level.wave_i.amplitude_nv == pytest.approx(ear.sizes_nv[level.level_db], rel=0.15)
    later = (levels[0].wave_ii, levels[0].wave_iii, levels[0].wave_iv, levels[0].wave_v)
    assert [wave.latency_ms for wave in later] == pytest.approx([2.07, 2.85, 3.97, 5.17], abs=0.1)


def test_only_the_file_with_the_wrong_gain_is_warned_of():
    for ear in ears():
        expected = ["implausible_scale"] * (ear.laboratory == "TDT")
        assert [notice.code for notice in result_of(ear).warnings] == expected


@pytest.mark.parametrize("copy", stress.STRESSES)
def test_a_stressed_copy_keeps_its_threshold(copy):
    for name in ("14-4", "18kHz", "P3"):
        assert abs(stress.change_db(named(name), stress.STRESSES[copy])) <= 5


@pytest.mark.parametrize("kind", silence.KINDS)
def test_real_noise_has_no_response(kind):
    for seed in range(3):
        result = analyze_series(*silence.KINDS[kind](np.random.default_rng(seed)))
        assert result.threshold.upper_db is None


def test_a_long_trough_is_not_taken_for_hum(shared_data):
    table = read_sweep_table(shared_data.parent / "cases" / "slow-trough.npz")
    result = replay_table(table, profile="adult", search=False).result()
    assert (result.levels[0].verdict, result.warnings) == ("present", [])
    assert result.sweeps_total < 400


def test_wave_v_before_an_early_muscle_wave(shared_data):
    levels = read_series([shared_data.parent / "cases" / "early-muscle.csv"])
    found_ms = [each.wave_v.latency_ms for each in analyze_series(levels, PROFILES["adult"]).levels]
    assert found_ms == pytest.approx([7.1, 7.3, 7.7, 8.2], abs=0.2)


def test_leads_count_as_swapped_only_if_that_shows_a_response(shared_data):
    mouse = read_series([shared_data.parent / "cases" / "two-ears" / "m1_L.csv"])
    result = analyze_series(mouse, PROFILES["adult"])
    assert result.threshold.upper_db is not None
    assert "swapped_leads" not in [notice.code for notice in result.warnings]
