"""The published methods, each by itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import low_pass
from abrd.analysis.waves.peaks import features
from abrd.analysis.waves.published import latency_curve
from abrd.analysis.waves.published.conditioning import RATE_HZ, condition
from abrd.analysis.waves.published.series import pick_by_series
from abrd.analysis.waves.published.template import pick_by_template
from abrd.analysis.waves.published.tracking import track_rates
from abrd_drivers.simulation.ear import SimulatedEar
from support.simulated_series import Recorder, mark_series
from support.tracking_tables import level_errors, rate_errors
from support.wave_v_errors import false_muscle_waves

ADULT = PROFILES["adult"]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def ear(rng):
    return SimulatedEar.draw(rng, threshold_db=10)


def test_smoothing_is_a_butterworth_run_forward_and_back(rng):
    noise = rng.standard_normal(2000)
    expected = signal.sosfiltfilt(signal.butter(8, 1500, fs=RATE_HZ, output="sos"), noise)
    assert low_pass(noise, 1500, RATE_HZ)[300:-300] == pytest.approx(expected[300:-300], abs=1e-6)


def test_a_shoulder_is_found_on_a_falling_slope():
    times_ms = np.arange(3, 9, 0.05)
    trace_uv = np.exp(-(((times_ms - 5) / 0.5) ** 2)) + 0.5 * np.exp(
        -(((times_ms - 5.8) / 0.45) ** 2)
    )
    peak, shoulder = features(times_ms, trace_uv)
    assert (peak.shoulder, shoulder.shoulder) == (False, True)
    assert shoulder.latency_ms == pytest.approx(5.7, abs=0.1)


def test_the_curve_leaves_out_a_wrong_point():
    points = {db: 5.5 + 4 * np.exp(-0.03 * db) for db in (80, 70, 60, 50, 40, 30)}
    expected_ms = points.pop(30)
    points[60] += 1.0
    assert latency_curve.worst_level_db(points) == 60
    assert latency_curve.predict_ms(points, 30, ADULT) == pytest.approx(expected_ms, abs=0.05)


def test_the_norm_holds_back_a_runaway_curve():
    points = {80: 5.8, 70: 5.85, 60: 6.0, 50: 6.4}
    assert latency_curve.fit_curve(points).latency_ms(10) > 15
    assert latency_curve.predict_ms(points, 10, ADULT) < 9.5


@pytest.mark.parametrize(
    ("heard", "expected"),
    [("1101111", "1101111"), ("1100011", "1100000"), ("1111001", "1111000")],
)
def test_the_series_picker_keeps_continuity(rng, ear, heard, expected):
    recorder = Recorder(rng)
    traces = []
    for level, hears in zip(recorder.series(ear, 10, range(80, 10, -10)), heard, strict=True):
        if hears == "0":  # a trace with no peak that A and B could share
            ramp_uv = recorder.times_ms / 100
            level = replace(level, a_uv=ramp_uv, b_uv=-ramp_uv / 2)
        traces.append(condition(level, ADULT))
    picks = pick_by_series(traces, ADULT)
    assert "".join("0" if pick is None else "1" for pick in picks) == expected


def test_the_template_marks_a_response_and_seldom_noise(rng, ear):
    recorder = Recorder(rng)
    trace = condition(recorder.series(ear, 20, [50])[0], ADULT)
    assert pick_by_template(trace, ADULT) == pytest.approx(ear.wave_v_ms(50), abs=0.15)
    noises = [condition(recorder.level(50, 0.0, 50), ADULT) for _ in range(60)]
    assert sum(pick_by_template(noise, ADULT) is not None for noise in noises) <= 6


def test_tracking_recovers_the_papers_tables(ear):
    for errors in (level_errors(ear), rate_errors(ear)):
        assert errors.max() < 1e-4


def test_tracking_over_click_rate_in_noise(rng, ear):
    recorder = Recorder(rng)
    stretches = {40: 1.0, 130: 0.92, 250: 0.82}
    traces_uv = {
        rate_hz: ear.brainstem_uv(recorder.times_ms * stretch, 70) + recorder.noise_uv(0.02)
        for rate_hz, stretch in stretches.items()
    }
    fits = track_rates(traces_uv | {300: np.zeros(recorder.grid.size)}, recorder.grid)
    assert fits.pop(300) is None
    for rate_hz, fit in fits.items():
        assert fit.stretch == pytest.approx(stretches[rate_hz], abs=0.015)
        assert fit.r2 > 0.9


@pytest.mark.parametrize("muscle_uv", [1.0, -5.0])
def test_the_muscle_wave_is_removed_and_wave_v_stays(rng, ear, muscle_uv):
    recorder = Recorder(rng)
    tense = replace(ear, muscle_uv=muscle_uv)
    levels = recorder.series(tense, 20, (70, 50, 30))
    untouched_uv = levels[0].a_uv.copy()
    for marks in mark_series(levels, ADULT):
        level_db = marks.level_db
        wave_uv = recorder.response_uv(tense, level_db) - recorder.response_uv(ear, level_db)
        assert np.var(wave_uv - marks.muscle_wave.removed_uv) < 0.1 * np.var(wave_uv)
        assert marks.wave_v.latency_ms == pytest.approx(ear.wave_v_ms(level_db), abs=0.1)
    assert np.array_equal(levels[0].a_uv, untouched_uv)


def test_a_muscle_wave_is_not_wave_v_even_where_the_sweeps_say_present(rng):
    recorder = Recorder(rng)
    wave_uv = np.exp(-0.5 * (recorder.times_ms - 11.5) ** 2)
    (marks,) = mark_series([recorder.level(30, wave_uv, 30, verdict="present")], ADULT)
    assert marks.muscle_wave.latency_ms == pytest.approx(11.5, abs=0.2)
    assert marks.wave_v is None


def test_weak_and_silent_traces_seldom_show_muscle():
    assert np.sum([false_muscle_waves(np.random.default_rng(seed)) for seed in range(12)]) <= 1
