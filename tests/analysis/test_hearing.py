"""What counts as hearing, in stored averages and live."""

from dataclasses import replace

import numpy as np
import pytest

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series
from abrd.engine.outcome import conclude
from support.abnormal import KINDS, live_result, stored_levels, stored_result
from support.decisions import assessment, subject
from support.subjects import play

SEEN = {
    "Later waves missing": "later_waves_missing",
    "Wave I alone, mice": "later_waves_missing",
    "Deaf, vestibular wave": "vestibular_wave",
    "Deaf, summating potential": "summating_potential",
    "Deaf, microphonic": "locked_microphonic",
    "Deaf, microphonic, mice": "grows_like_sound",
}
QUIET = {"rms_uv": 1.0, "heads": 1}


def drawn(name, seed=0, severity=0.6):
    rng = np.random.default_rng(seed)
    return rng, *KINDS[name].draw(rng, severity)


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(("name", "code"), SEEN.items())
def test_stored_traces_with_no_brainstem_response_give_no_threshold_and_say_why(name, code):
    result = stored_result(*drawn(name))
    assert result.threshold.upper_db is None and code in codes(result)
    assert not any(level.wave_v for level in result.levels)
    assert code == "later_waves_missing" or not any(level.waves for level in result.levels)


@pytest.mark.parametrize("name", [name for name in SEEN if "summating" not in name])
def test_a_search_gives_them_no_threshold_either(name):
    result = live_result(*drawn(name), one_polarity="microphonic" in name, **QUIET)
    assert result.threshold.upper_db is None and SEEN[name] in codes(result)


@pytest.mark.parametrize("name", ["Later waves missing", "Deaf, vestibular wave"])
def test_an_early_wave_does_not_pass_a_screening(name):
    _, profile, ear = drawn(name)
    run = assessment("screen", (85,), profile=profile, max_sweeps=3000)
    play(run, subject(ear.response_uv, rms_uv=1.0).chunks)
    result = conclude(run, run.result(), PROFILES[profile]).result
    assert result.screening == "refer" and SEEN[name] in codes(result)
    assert result.threshold.relation == (">" if KINDS[name].deaf else "unknown")


@pytest.mark.parametrize("name", [name for name in KINDS if name not in SEEN])
def test_other_ears_get_their_threshold_or_none_from_quiet_traces(name):
    rng, profile, ear = drawn(name, seed=1)
    result = analyze_series(stored_levels(rng, profile, ear, noise=0.3), PROFILES[profile])
    assert KINDS[name].outcome(ear, result) == "right"


@pytest.mark.parametrize("name", ["No condition", "No condition, mice", "Wave I alone, mice"])
def test_very_little_noise_changes_nothing(name):
    rng, profile, ear = drawn(name, seed=2)
    levels = stored_levels(rng, profile, ear, noise=0.02)[:3]
    result = analyze_series(levels, PROFILES[profile])
    assert (result.threshold.upper_db is None) == (name in SEEN)


def test_a_baseline_that_tilts_and_bows_anew_in_each_trace_is_no_response():
    rng, profile, ear = drawn("Deaf")
    levels = stored_levels(rng, profile, ear)
    share = levels[0].grid.times_ms / 20

    def bent(uv):
        return (
            None
            if uv is None
            else uv + rng.normal(1, 0.1) * share + rng.normal(0.3, 0.2) * share**2
        )

    levels = [replace(level, a_uv=bent(level.a_uv), b_uv=bent(level.b_uv)) for level in levels]
    result = analyze_series(levels, PROFILES[profile])
    assert result.threshold.relation == ">" and not any(level.waves for level in result.levels)


def test_a_wave_that_moves_by_half_a_cycle_is_not_taken_for_a_fixed_one():
    rng, _, ear = drawn("Deaf")

    def late_wave(level_db, times_ms):
        after_ms = times_ms - 13.5 + 0.07 * level_db
        return (0.2 + level_db / 200) * np.exp(-(after_ms**2) / 2) * np.cos(2 * after_ms + 0.7)

    levels = [
        replace(
            level, a_uv=level.mean_uv + late_wave(level.level_db, level.grid.times_ms), b_uv=None
        )
        for level in stored_levels(rng, "infant", ear)[1:8:2]
    ]
    result = analyze_series(levels, PROFILES["infant"].for_stimulus("pip1000"))
    assert result.threshold.notation() == "<=20"


@pytest.mark.parametrize(("one_polarity", "stands"), [(False, True), (True, False)])
def test_ringing_too_faint_to_time_counts_only_if_the_polarity_alternated(one_polarity, stands):
    rng, profile, ear = drawn("Deaf, microphonic, mice", seed=3, severity=0.1)
    levels = [replace(each, one_polarity=one_polarity) for each in stored_levels(rng, profile, ear)]
    assert (analyze_series(levels, PROFILES[profile]).threshold.upper_db is not None) == stands
