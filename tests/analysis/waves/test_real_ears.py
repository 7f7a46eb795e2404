"""Real recordings, and the faults that made-up ones stand for."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series
from abrd.formats.sweeps.tables import read_sweep_table
from abrd.offline.table_replay import replay_table
from support import bends
from support.known_waves import real
from support.plain_rule import correlation_rule, error_db
from support.real_ears import OPEN_WITH_A_TROUGH, chinchillas, ears, result_of
from support.real_noise import KINDS
from support.stored import read_series
from support.stressed_copies import STRESSES, change_db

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
    for ear in (
        ear for ear in chinchillas() if ear.name.startswith("Q358") and ear.name.endswith("4000")
    ):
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


def test_only_a_wrong_gain_and_a_series_that_opens_with_a_trough_are_warned_of():
    for ear in ears():
        codes = {notice.code for notice in result_of(ear).warnings}
        if ear.name.startswith(OPEN_WITH_A_TROUGH):
            codes.discard("swapped_leads")
        assert codes == ({"implausible_scale"} if ear.laboratory == "TDT" else set())


@pytest.mark.parametrize("copy", STRESSES)
def test_a_stressed_copy_keeps_its_threshold(copy):
    for name in ("14-4", "18kHz", "P3"):
        assert abs(change_db(named(name), STRESSES[copy])) <= 5


@pytest.mark.parametrize("kind", KINDS)
def test_real_noise_has_no_response(kind):
    for seed in range(3):
        result = analyze_series(*KINDS[kind](np.random.default_rng(seed)))
        assert result.threshold.upper_db is None


def case(shared_data, name, profile, stimulus="click"):
    levels = read_series([shared_data.parent / "cases" / name])
    return analyze_series(levels, PROFILES[profile].for_stimulus(stimulus))


def sure_ms(level):
    return {name: wave.latency_ms for name, wave in level.waves.items() if not wave.doubt}


def test_a_long_iii_v_is_not_made_normal(shared_data):
    loudest = case(shared_data, "long-iii-v.csv", "adult").levels[0]
    assert sure_ms(loudest) == pytest.approx({"I": 1.6, "III": 3.7, "V": 7.4}, abs=0.1)
    assert loudest.intervals.i_v_ms == pytest.approx(5.8, abs=0.1)


def test_a_cold_ear_keeps_its_wave_i_and_its_late_wave_v(shared_data):
    result = case(shared_data, "hypothermia.csv", "adult")
    assert (result.threshold.notation(), result.warnings) == ("=20", [])
    assert sure_ms(result.levels[0])["I"] == pytest.approx(2.56, abs=0.1)


def test_a_babys_late_wave_v_to_a_low_pip_is_no_muscle_wave(shared_data):
    result = case(shared_data, "late_1kHz.csv", "infant", "pip1000")
    assert (result.threshold.notation(), result.warnings) == ("<=20", [])
    assert sure_ms(result.levels[-1])["V"] > 12


def test_a_small_p1_is_known_by_its_deep_n1(shared_data):
    result = case(shared_data, "small-wave-i.csv", "mouse")
    assert sure_ms(result.levels[0])["I"] == pytest.approx(2.1, abs=0.1)
    assert result.warnings == []


def test_a_late_wave_ii_is_not_named_iii(shared_data):
    table = read_sweep_table(shared_data.parent / "cases" / "waves-i-ii-only.npz")
    levels = replay_table(table, profile="adult", search=False).result().levels
    assert {name for level in levels for name in level.waves} <= {"I"}


@pytest.mark.parametrize("bend", bends.HUMAN_BENDS)
def test_a_bent_person_gets_no_wrong_name_without_a_doubt(bend):
    (known,) = (each for each in real() if each.name == "SmartEP P3")
    known = replace(known, levels=known.levels[:9:2])
    assert bends.HUMAN_BENDS[bend](known, 0.7).outcome() != "wrong"


@pytest.mark.parametrize("bend", [*bends.ANIMAL_BENDS.values(), bends.swapped])
def test_a_bent_mouse_keeps_its_wave_i(bend):
    (known,) = (each for each in real() if each.name == "EPL 0-2")
    assert bend(known, 0.7).outcome() == "right"


def test_a_lone_real_trace_gets_its_wave_v():
    ear = named("N4_4kHz")
    for level in ear.levels[:2]:
        (found,) = analyze_series(
            [replace(level, a_uv=level.mean_uv, b_uv=None)], ear.profile
        ).levels
        assert found.wave_v.latency_ms == pytest.approx(6.3, abs=0.3)
