import tracemalloc
from itertools import islice, pairwise

import numpy as np
import pytest

from abrd.analysis.figures.averages import AVERAGES, DEFAULT_AVERAGE
from abrd.analysis.traces import Grid
from abrd.engine.track.running_averages import RunningAverages
from abrd_protocol.results import Statistics
from support import sweep_noise

GRID = Grid(start_ms=-1, sample_rate_hz=5000, size=90)
WINDOW_MS = (4.0, 16.0)
WAVE_UV = 0.5 * np.sin(GRID.times_ms) * np.exp(-(((GRID.times_ms - 9) / 3) ** 2))
ARTEFACT_UV = 5 * np.cos(3 * GRID.times_ms)
every_average = pytest.mark.parametrize("name", AVERAGES)


def alternating(count):
    return np.resize(np.int8([1, -1]), count)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 2.5, (count, GRID.size))


def averaged(sweeps, polarity, name=DEFAULT_AVERAGE, grid=GRID):
    running = RunningAverages(grid, WINDOW_MS, name)
    running.add(sweeps, polarity)
    return running


def snapshot(running):
    traces = running.traces(40, None)
    arrays = (traces.a_uv, traces.b_uv, traces.polarity_difference_uv)
    return [array.tobytes() for array in arrays], traces.residual_noise_nv, running.statistics()


@every_average
def test_batches_and_looks_change_no_bit(name):
    rng = np.random.default_rng(1)
    sweeps, polarity = noise(700) + WAVE_UV, rng.choice(np.int8([1, 1, -1]), 700)
    expected = snapshot(averaged(sweeps, polarity, name))
    for edges in (range(701), [0, *np.sort(rng.integers(700, size=12)), 700, 700]):
        running = RunningAverages(GRID, WINDOW_MS, name)
        for start, end in pairwise(edges):
            running.add(sweeps[start:end], polarity[start:end])
            if end - start > 1 and (traces := running.traces(40, None)):
                traces.a_uv[:] = running.statistics().fmp or 0
        assert running.count == 700
        assert snapshot(running) == expected


@every_average
def test_what_flips_with_polarity_cancels_though_one_polarity_is_scarce(name):
    polarity = np.random.default_rng(2).choice(np.int8([1, 1, 1, 1, -1]), 500)
    sweeps = noise(500)
    plain = averaged(sweeps, polarity, name).traces(40, None)
    sweeps += WAVE_UV + polarity[:, None] * ARTEFACT_UV
    traces = averaged(sweeps, polarity, name).traces(40, "present")
    np.testing.assert_allclose(traces.a_uv - plain.a_uv, WAVE_UV, atol=1e-9)
    np.testing.assert_allclose(traces.b_uv - plain.b_uv, WAVE_UV, atol=1e-9)
    difference_uv = traces.polarity_difference_uv - plain.polarity_difference_uv
    np.testing.assert_allclose(difference_uv, ARTEFACT_UV, atol=1e-9)
    assert traces.residual_noise_nv == pytest.approx(plain.residual_noise_nv)
    assert (traces.level_db, traces.verdict) == (40, "present")


def test_a_microphonic_is_no_response_to_the_statistics():
    polarity = np.random.default_rng(3).choice(np.int8([1, 1, 1, -1]), 2000)
    figures = averaged(noise(2000) + polarity[:, None] * 4 * WAVE_UV, polarity).statistics()
    assert figures.fmp < 1.6
    assert min(figures.q_sample_p.values()) > 0.05


def test_a_response_shows_in_every_statistic():
    figures = averaged(noise(2000) + WAVE_UV, alternating(2000)).statistics()
    power_ratio = np.mean(WAVE_UV[GRID.window(*WINDOW_MS)] ** 2) / (2.5**2 / 2000)
    assert figures.snr_db == pytest.approx(10 * np.log10(power_ratio), abs=1)
    assert figures.fsp == pytest.approx(1 + power_ratio, rel=0.25)
    assert figures.fmp == pytest.approx(1 + power_ratio, rel=0.25)
    assert figures.correlation > 0.75
    assert set(figures.q_sample_p) == {"uniform", "modified", "watson"}
    assert max(figures.q_sample_p.values()) < 1e-6


@pytest.mark.parametrize(
    ("polarity", "ready_from"),
    [([1, -1] * 3, 4), ([1] * 6, 2), ([-1] * 6, 2), ([0] * 6, 3), ([1, -1, 1, 1, 1, -1], 6)],
)
def test_nothing_is_shown_until_a_and_b_are_whole(polarity, ready_from):
    running = RunningAverages(GRID, WINDOW_MS, DEFAULT_AVERAGE)
    assert running.statistics() == Statistics()
    for count, (sweep, sign) in enumerate(zip(noise(6), polarity, strict=True), start=1):
        running.add(sweep[None], np.int8([sign]))
        assert (running.traces(0, None) is not None) == (count >= ready_from)
    has_both = {1, -1} <= set(polarity)
    assert (running.traces(0, None).polarity_difference_uv is not None) == has_both


def test_unmarked_alternation_does_not_put_one_polarity_in_a():
    sweeps = WAVE_UV + alternating(400)[:, None] * ARTEFACT_UV
    traces = averaged(sweeps, np.zeros(400, np.int8)).traces(0, None)
    np.testing.assert_allclose([traces.a_uv, traces.b_uv], [WAVE_UV, WAVE_UV], atol=1e-9)


def test_sweeps_of_unknown_polarity_count_beside_the_others():
    polarity = np.resize(np.int8([1, -1, 0, 0]), 800)
    traces = averaged(noise(800), polarity, "mean").traces(0, None)
    assert traces.residual_noise_nv == pytest.approx(2500 / np.sqrt(800), rel=0.02)


@every_average
@pytest.mark.parametrize("count", [60, 400])
def test_the_stated_noise_is_the_true_noise(name, count):
    rng = np.random.default_rng(4)
    true, stated = [], []
    for seed in range(25):
        sweeps = noise(count, seed) * rng.lognormal(0, 0.4, (count, 1))
        traces = averaged(sweeps, rng.choice(np.int8([1, 1, -1]), count), name).traces(0, None)
        true.append(1e6 * np.mean(traces.mean_uv**2))
        stated.append(traces.residual_noise_nv**2)
    # With ten sweeps to a sum, the averages by rank overstate their noise.
    most = 1.2 if count < 100 and name not in ("mean", "weighted", "adaptive") else 1.08
    assert 0.92 < np.sqrt(np.mean(stated) / np.mean(true)) < most


def test_a_dead_lead_for_whole_blocks_does_not_take_over():
    sweeps = noise(2000) + 4 * WAVE_UV
    sweeps[:600] = 0.02 * noise(600, seed=1)
    trace_uv = averaged(sweeps, alternating(2000)).traces(0, None).mean_uv
    assert trace_uv @ WAVE_UV / (WAVE_UV @ WAVE_UV) == pytest.approx(4, rel=0.07)


@pytest.mark.parametrize("rate_hz", [5000, 100000])
@pytest.mark.parametrize("end_ms", [3.0, 4.21, 4.7, 10.0])
@pytest.mark.parametrize("scale", [0, 1])
def test_short_windows_and_silence_give_finite_figures_or_none(rate_hz, end_ms, scale):
    grid = Grid(start_ms=0, sample_rate_hz=rate_hz, size=int(end_ms * rate_hz / 1000))
    sweeps = scale * np.random.default_rng(5).normal(0, 2, (170, grid.size))
    running = averaged(sweeps, np.ones(170, np.int8), grid=grid)
    figures = running.statistics()  # the message itself refuses NaN and infinity
    assert (running.traces(0, None).residual_noise_nv is None) == (end_ms < 4)
    if not scale or end_ms < 4:
        assert figures == Statistics()
    elif end_ms == 10:
        assert 0 < figures.fmp < 2


def test_memory_does_not_grow():
    sweeps, polarity = noise(1024), alternating(1024)
    running = averaged(sweeps, polarity)
    tracemalloc.start()
    held = []
    for _ in range(12):
        running.add(sweeps, polarity)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < 30_000  # the sweeps themselves came to 7 MB


def residual_noises(source, runs):
    """Of the default, the mean, and the best of the rest where noise is uneven."""
    sets = list(islice(source.runs(np.random.default_rng(6)), runs))
    return [
        sweep_noise.rms([source.trace_uv(sweeps, name) for sweeps in sets])
        for name in (DEFAULT_AVERAGE, "mean", "weighted")
    ]


def test_the_default_costs_little_on_clean_noise():
    default, mean, _ = residual_noises(sweep_noise.simulated("clean"), 25)
    assert default < 1.05 * mean


@pytest.mark.parametrize("kind", ["restless", "impulsive"])
def test_the_default_gains_on_uneven_noise(kind):
    default, mean, weighted = residual_noises(sweep_noise.simulated(kind), 25)
    assert default < min(0.9 * mean, 1.1 * weighted)


@pytest.mark.usefixtures("shared_data")
def test_the_default_halves_real_noise():
    default, mean, weighted = residual_noises(sweep_noise.real_mouse()[0], 25)
    assert default < min(0.5 * mean, 1.1 * weighted)
