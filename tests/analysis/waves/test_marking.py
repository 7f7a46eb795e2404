from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abrd.analysis.norms import wave_v_norm
from abrd.analysis.profiles import PROFILES
from abrd.analysis.traces import Grid, LevelTraces
from abrd_drivers.simulation.ear import SimulatedEar
from support.simulated_series import Recorder, mark_series
from support.wave_v_errors import FEW_LEVELS_DB, HARD_CASES, errors_ms

ADULT = PROFILES["adult"]


def subject(seed, *, rig=None, **ear):
    rng = np.random.default_rng(seed)
    recorder = Recorder(rng, **(rig or {}))
    options = {"threshold_db": 10, "profile": recorder.profile.name} | ear
    return recorder, SimulatedEar.draw(rng, **options)


def test_every_picker_and_the_default_find_wave_v():
    rows = errors_ms(np.random.default_rng(1), snr_db=15)
    assert np.abs(rows[:, 1]).max() < 0.12
    assert np.abs(rows[rows[:, 0] >= 40, 3:]).max() < 0.3


@pytest.mark.parametrize("case", HARD_CASES)
def test_hard_cases(case):
    options = {"levels_db": FEW_LEVELS_DB} | HARD_CASES[case]
    for seed in (1, 2):
        assert np.abs(errors_ms(np.random.default_rng(seed), **options)[:, 1]).max() < 0.3


def test_the_order_of_levels_changes_nothing():
    recorder, ear = subject(2)
    levels = recorder.series(ear, 40, (70, 45, 30, 0))
    order = (2, 0, 3, 1)
    marks = mark_series(levels, ADULT)
    assert mark_series([levels[i] for i in order], ADULT) == [marks[i] for i in order]
    assert [each.wave_v is not None for each in marks] == [True, True, True, False]


def test_one_level_stated_20_db_off_keeps_its_own_wave():
    recorder, ear = subject(3)
    true_db = (70, 60, 30, 40, 30)
    levels = recorder.series(ear, 25, true_db)
    levels[2] = replace(levels[2], level_db=50)
    found_ms = [marks.wave_v.latency_ms for marks in mark_series(levels, ADULT)]
    assert found_ms == pytest.approx([ear.wave_v_ms(db) for db in true_db], abs=0.15)


def test_latency_is_finer_than_a_sample():
    recorder, ear = subject(4, rig={"sample_rate_hz": 5000})
    found_ms = []
    for delay_ms in (0.0, 0.07):
        levels = recorder.series(replace(ear, delay_ms=delay_ms), 1, [60])
        found_ms.append(mark_series(levels, ADULT)[0].wave_v.latency_ms)
    assert found_ms[1] - found_ms[0] == pytest.approx(0.07, abs=0.02)


def test_amplitude_norm_and_early_waves():
    recorder, ear = subject(5)
    loud, quiet = mark_series(recorder.series(ear, 5, (80, 30)), ADULT)
    after_v = (recorder.times_ms > ear.wave_v_ms(80) - 0.1) & (recorder.times_ms < 9.3)
    assert loud.wave_v.amplitude_nv == pytest.approx(
        1000 * np.ptp(recorder.response_uv(ear, 80)[after_v]), rel=0.1
    )
    assert loud.wave_v.norm_z == pytest.approx((loud.wave_v.latency_ms - 5.80) / 0.24)
    wave_i_ms, _, wave_iii_ms, _, wave_v_ms = ear.latencies_ms
    assert loud.intervals.i_v_ms == pytest.approx(wave_v_ms - wave_i_ms, abs=0.15)
    assert loud.intervals.iii_v_ms == pytest.approx(wave_v_ms - wave_iii_ms, abs=0.15)
    assert quiet.tracking.shift_ms > 0.5
    assert quiet.tracking.amplitude > 1


def test_uncertainty_grows_with_noise():
    recorder, ear = subject(6)
    clear, noisy = (
        mark_series(recorder.series(ear, nv, [40], verdict="present"), ADULT)[0].wave_v
        for nv in (10, 150)
    )
    assert noisy.uncertainty_ms > 2 * clear.uncertainty_ms


def test_the_sweeps_verdict_decides_a_faint_trace():
    recorder, ear = subject(7)
    (level,) = recorder.series_at_snr(ear, -8, [40])

    def marked(level, verdict):
        return mark_series([replace(level, verdict=verdict)], ADULT)[0].wave_v is not None

    assert marked(level, "present")
    assert not marked(level, "inconclusive")
    assert not marked(recorder.series(ear, 10, [60])[0], "absent")


def test_a_wave_past_the_window_is_not_replaced():
    recorder, ear = subject(8, rig={"end_ms": 10})
    ear = replace(ear, delay_ms=2.3)
    marks = mark_series(recorder.series(ear, 10, (70, 50, 40, 20)), ADULT)
    assert marks[0].wave_v.latency_ms == pytest.approx(ear.wave_v_ms(70), abs=0.1)
    assert marks[-1].wave_v is None


def test_a_pip_shifts_the_expectation_and_has_no_norm():
    profile = ADULT.for_stimulus("pip500")
    recorder, ear = subject(9, rig={"end_ms": 25})
    ear = replace(ear, delay_ms=profile.stimulus_delay_ms)
    (marks,) = mark_series(recorder.series(ear, 30, [40]), profile)
    assert marks.wave_v.latency_ms == pytest.approx(ear.wave_v_ms(40), abs=0.15)
    assert marks.wave_v.norm_z is None


def test_a_mouses_small_wave_v_is_found_behind_its_large_early_waves():
    recorder, ear = subject(10, rig={"profile": "mouse", "end_ms": 10, "band_hz": (30, 3000)})
    marks = mark_series(recorder.series(ear, 60, (80, 60, 40)), recorder.profile)
    for each in marks:
        assert each.wave_v.latency_ms == pytest.approx(ear.wave_v_ms(each.level_db), abs=0.2)
    assert marks[0].wave_i.amplitude_nv > marks[0].wave_v.amplitude_nv


def test_norms():
    assert wave_v_norm(ADULT, 60) == (6.20, 0.30)
    assert wave_v_norm(ADULT, 45)[0] == pytest.approx(6.77)
    assert wave_v_norm(PROFILES["infant"], 80) == pytest.approx((6.75, 0.38))


def test_a_pips_delay_over_a_clicks_grows_as_the_level_falls_and_a_chirps_does_not():
    def delay_ms(stimulus, level_db):
        return (
            wave_v_norm(ADULT.for_stimulus(stimulus), level_db)[0] - wave_v_norm(ADULT, level_db)[0]
        )

    assert delay_ms("pip1000", 20) == pytest.approx(5**0.6 * delay_ms("pip1000", 80))
    assert delay_ms("chirp", 20) == pytest.approx(delay_ms("chirp", 80))


@pytest.mark.parametrize("verdict", [None, "present"])
@pytest.mark.parametrize("shape", [np.zeros_like, lambda ms: ms / 10, lambda ms: -ms / 10])
def test_flat_traces_and_ramps_get_no_mark(shape, verdict):
    recorder, _ = subject(11)
    trace_uv = shape(recorder.times_ms)
    level = LevelTraces(level_db=60, grid=recorder.grid, a_uv=trace_uv, b_uv=trace_uv)
    assert mark_series([replace(level, verdict=verdict)], ADULT)[0].wave_v is None


@pytest.mark.parametrize("loss", ["neuropathy", "normal", "total"])
def test_microphonic(loss):
    recorder, ear = subject(12, loss=loss)
    difference_uv = recorder.noise_uv(0.015) + recorder.filtered_uv(
        lambda ms: (ear.response_uv(ms, 80, 1) - ear.response_uv(ms, 80, -1)) / 2
    )
    level = replace(recorder.series(ear, 15, [80])[0], polarity_difference_uv=difference_uv)
    (marks,) = mark_series([level], ADULT)
    assert (marks.wave_v is not None) == (loss == "normal")
    assert (marks.microphonic is not None) == (loss != "total")
    assert loss == "total" or marks.microphonic.without_response == (loss == "neuropathy")


@st.composite
def odd_levels(draw):
    rate_hz = draw(st.sampled_from([500, 5000, 24414.0625]))
    size = round(draw(st.sampled_from([0, 1, 4.9, 6, 11, 12.5, 20, 40])) * rate_hz / 1000)
    grid = Grid(start_ms=draw(st.sampled_from([-1, 0, 6, 14])), sample_rate_hz=rate_hz, size=size)
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    halves = rng.standard_normal((3, size)) * draw(st.sampled_from([0, 1e-5, 0.05, 1e5]))
    spike = draw(st.sampled_from([0, 0, 1, 1e6, 1e300, np.nan, np.inf]))
    halves[:, size // 3 : size // 3 + draw(st.sampled_from([1, 20, 999]))] += spike
    return LevelTraces(
        level_db=draw(st.sampled_from([-30, 0, 40, 40.5, 130])),
        grid=grid,
        a_uv=halves[0],
        b_uv=draw(st.sampled_from([None, halves[0], halves[1]])),
        polarity_difference_uv=halves[2],
        verdict=draw(st.sampled_from([None, "present", "absent", "inconclusive"])),
    )


@settings(max_examples=60)
@given(st.lists(odd_levels(), max_size=5), st.sampled_from(sorted(PROFILES)))
def test_odd_traces_never_raise(levels, profile):
    marks = mark_series(levels, PROFILES[profile])
    assert [each.level_db for each in marks] == [level.level_db for level in levels]
    # Validation refuses numbers that are not finite.
    assert all(each.model_validate(each.model_dump()) == each for each in marks)


@pytest.mark.parametrize("width_ms", [0.3, 0.7])
def test_a_made_up_noiseless_wave_is_marked(width_ms):
    grid = Grid(start_ms=0, sample_rate_hz=20000, size=400)
    peak, trough = (np.exp(-0.5 * ((grid.times_ms - ms) / width_ms) ** 2) for ms in (6.5, 8.5))
    level = LevelTraces(level_db=60, grid=grid, a_uv=0.3 * peak - 0.2 * trough, b_uv=None)
    assert mark_series([level], ADULT)[0].wave_v.latency_ms == pytest.approx(6.5, abs=0.1)
