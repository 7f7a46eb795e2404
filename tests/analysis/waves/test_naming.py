"""Which wave is which in ears that are not normal, and the doubt where that is not clear."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from abrd.analysis.profiles import PROFILES
from abrd.analysis.series import analyze_series
from abrd.analysis.traces import Grid, LevelTraces
from abrd.analysis.waves.across_stimuli import named_together
from abrd_protocol.marks import doubts_of
from support import bends
from support.in_process import run
from support.known_waves import Known, simulated

GRID = Grid(start_ms=0.0, sample_rate_hz=20000.0, size=400)
MOUSE = PROFILES["mouse"]
FEW_LEVELS_DB = (80, 70, 60, 40)


def ear(profile, condition=None, severity=0.9, seed=1, **options):
    options = {"levels_db": FEW_LEVELS_DB} | options
    return simulated(np.random.default_rng(seed), profile, condition, severity, **options)


def drawn(peaks, width_ms, ms_per_db, noise_uv, levels_db=FEW_LEVELS_DB, seed=0):
    """Peaks of these latencies and heights, each with a trough, which fade and grow later."""
    rng, levels = np.random.default_rng(seed), []
    for level_db in levels_db:
        times_ms = GRID.times_ms - ms_per_db * (levels_db[0] - level_db)
        offsets = (times_ms - np.array(list(peaks))[:, None]) / width_ms
        shapes = np.exp(-0.5 * offsets**2) - 0.7 * np.exp(-0.5 * ((offsets - 2.8) / 1.3) ** 2)
        wave_uv = level_db / levels_db[0] * np.array(list(peaks.values())) @ shapes
        a_uv, b_uv = wave_uv + noise_uv * rng.standard_normal((2, GRID.size))
        levels.append(LevelTraces(level_db=level_db, grid=GRID, a_uv=a_uv, b_uv=b_uv))
    return levels


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(
    ("profile", "condition"),
    [
        *(("adult", each) for each in (None, "long-i-iii", "long-iii-v", "cold", "bowed")),
        *(("infant", each) for each in ("premature", "long-iii-v", "cold")),
        *(("mouse", each) for each in (None, "small-wave-i", "bowed")),
    ],
)
def test_every_mark_is_right_and_sure(profile, condition):
    known = ear(profile, condition)
    result = known.result()
    assert known.outcome(result) == "right"
    assert result.levels[0].wave_i and len(result.levels[0].waves) > 1
    assert not any(level.muscle_wave for level in result.levels)


@pytest.mark.parametrize("severity", [0.1, 0.5])
def test_waves_that_are_missing_lend_no_name_to_earlier_ones(severity):
    known = ear("adult", "missing-waves", severity, verdict="present")
    result = known.result()
    assert known.outcome(result) == "right"
    assert not any(level.wave_v for level in result.levels)


@pytest.mark.parametrize("i_v_ms", [3.5, 5.0, 6.5])
def test_the_interval_is_measured_and_not_assumed(i_v_ms):
    levels = drawn({1.6: 0.3, 1.6 + 0.55 * i_v_ms: 0.3, 1.6 + i_v_ms: 0.6}, 0.25, 0.025, 0.05)
    result = analyze_series(levels, PROFILES["adult"])
    assert result.levels[0].intervals.i_v_ms == pytest.approx(i_v_ms, abs=0.1)
    assert doubts_of(result.levels) == []


def test_a_late_wave_that_continues_the_series_is_no_muscle_wave():
    levels = drawn({9.2: 0.4}, 0.55, 0.07, 0.06, (80, 60, 40, 30, 20))
    result = analyze_series(levels, PROFILES["infant"].for_stimulus("pip1000"))
    assert (result.threshold.notation(), codes(result)) == ("<=20", [])
    assert result.levels[-1].wave_v.latency_ms == pytest.approx(13.4, abs=0.3)


def test_an_early_muscle_wave_is_not_taken_for_a_late_wave_v():
    tense = ear("adult", change=lambda e: replace(e, muscle_uv=1.5, muscle_latency_ms=11.0))
    result = tense.result()
    assert tense.outcome(result) == "right"
    assert result.levels[0].muscle_wave.latency_ms > 10


def test_a_peak_that_stays_put_as_the_level_falls_is_in_doubt():
    fixed, moving = drawn({1.5: 0.3}, 0.25, 0, 0), drawn({6.0: 0.6}, 0.3, 0.03, 0.03)
    pairs = zip(fixed, moving, strict=True)
    levels = [replace(b, a_uv=a.a_uv + b.a_uv, b_uv=a.b_uv + b.b_uv) for a, b in pairs]
    result = analyze_series(levels, PROFILES["adult"])
    assert doubts_of(result.levels) == ["Wave I in doubt: this peak hardly moves with level."]


def test_a_mouses_swapped_leads_are_found_but_a_small_wave_i_is_not_taken_for_them():
    swapped = bends.swapped(ear("mouse", seed=2))
    result = swapped.result()
    assert (swapped.outcome(result, ["wave_i"]), codes(result)) == ("right", ["swapped_leads"])
    small = ear("mouse", "small-wave-i", 1.0, seed=2)
    result = small.result()
    assert (small.outcome(result, ["wave_i"]), codes(result)) == ("right", [])


def test_an_ears_upright_series_settle_a_doubt_about_the_leads():
    whole = {1.5: 2.0, 2.3: 2.0, 3.1: 1.5, 4.1: 1.5, 5.2: 1.0}
    series = [drawn(whole, 0.16, 0.01, 0.15, seed=seed) for seed in range(3)]
    known = Known(name="", levels=series[0], profile=MOUSE, true_ms={}, needed=())
    true_ms = {db: {"wave_i": 1.5 + (80 - db) / 100} for db in FEW_LEVELS_DB}
    series[0] = bends.small_wave_i(replace(known, true_ms=true_ms), 1.5).levels  # no P1 left
    ear = [(analyze_series(levels, MOUSE), levels, MOUSE) for levels in series]
    assert ear[0][0].levels[0].wave_i.doubt == "the leads may be swapped"
    wave_i = named_together(ear)[0].levels[0].wave_i
    assert (wave_i.latency_ms, wave_i.doubt) == (pytest.approx(1.5, abs=0.2), None)


def test_a_lone_trace_too_faint_to_prove_gets_a_wave_v_in_doubt_and_noise_gets_none():
    def alone(height_uv):
        (level,) = drawn({6.3: height_uv}, 0.4, 0, 0.1, (60,))
        return analyze_series([replace(level, b_uv=None)], PROFILES["adult"]).levels[0]

    faint = alone(0.15)
    assert (faint.verdict, faint.wave_v.latency_ms) == ("inconclusive", pytest.approx(6.3, abs=0.3))
    assert "one trace alone" in faint.wave_v.doubt
    assert alone(0).waves == {}


def write(path, by_frequency):
    columns = {"time_ms": GRID.times_ms} | {
        f"{khz}kHz {level.level_db} dB SPL": level.mean_uv
        for khz, levels in by_frequency.items()
        for level in levels
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def test_a_close_runner_up_shows_in_the_tables_until_the_ears_other_series_settle_it(tmp_path):
    whole = {1.5: 2.0, 2.8: 2.0, 4.0: 1.5, 5.6: 1.5, 7.4: 1.0}
    # Alone, its second peak is about as likely to be wave III as a late wave II.
    vague = drawn({1.5: 2.0, 2.8: 2.0, 4.0: 1.5}, 0.16, 0.01, 0.15)
    alone = write(tmp_path / "alone.csv", {32: vague})
    done = run("analyze", alone, "--profile", "mouse", "--out", tmp_path / "out")
    assert "Wave II in doubt: this peak may be wave III." in done.stdout
    waves = pd.read_csv(tmp_path / "out" / "waves.csv")
    assert waves.wave_ii_doubt[0] == "this peak may be wave III"
    assert waves.wave_i_doubt.isna().all()

    others = {khz: drawn(whole, 0.16, 0.01, 0.15, seed=khz) for khz in (8, 16)}
    together = write(tmp_path / "together.csv", others | {32: vague})
    done = run("analyze", together, "--profile", "mouse", "--json")
    wave_ii = json.loads(done.stdout.splitlines()[-1])["levels"][0]["wave_ii"]
    assert (wave_ii["latency_ms"], wave_ii["doubt"]) == (pytest.approx(2.8, abs=0.1), None)
