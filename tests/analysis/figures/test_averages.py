from itertools import combinations
from typing import get_args

import numpy as np
import pytest
from scipy import stats

from abrd.analysis.figures import averages
from abrd.analysis.figures.averages import AVERAGES, DEFAULT_AVERAGE, AverageName

every_average = pytest.mark.parametrize("average", AVERAGES.values(), ids=AVERAGES)
by_noise = pytest.mark.parametrize("average", [averages.weighted, averages.adaptive])
WAVE_UV = np.sin(np.linspace(0, 9, 40))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 2.5, (count, len(WAVE_UV)))


def test_every_name_has_a_function():
    assert set(get_args(AverageName)) == set(AVERAGES)
    assert DEFAULT_AVERAGE in AVERAGES


@pytest.mark.parametrize("count", [10, 31])
def test_agrees_with_the_usual_definitions(count):
    sweeps = noise(count)
    medians_of_three = [np.median(three, axis=0) for three in combinations(sweeps[:10], 3)]
    for trace, expected in (
        (averages.mean(sweeps), sweeps.mean(axis=0)),
        (averages.median(sweeps), np.median(sweeps, axis=0)),
        (averages.trimmed(sweeps), stats.trim_mean(sweeps, 0.1)),
        (averages.winsorized(sweeps), stats.mstats.winsorize(sweeps, 0.1, axis=0).mean(axis=0)),
        (averages.trimmed_l(sweeps[:10]), np.mean(medians_of_three, axis=0)),
    ):
        np.testing.assert_allclose(trace.trace_uv, expected, atol=1e-12)


@pytest.mark.parametrize("average", [averages.within_3sd, averages.within_iqr])
def test_modified_trimmed_means_drop_only_the_outlier(average):
    sweeps = np.resize([[-1.0], [1.0], [0.5]], (30, 1)) + np.zeros(40)
    sweeps[4, 7] = 50
    expected = sweeps.mean(axis=0)
    expected[7] = np.delete(sweeps[:, 7], 4).mean()
    np.testing.assert_allclose(average(sweeps).trace_uv, expected)


@every_average
@pytest.mark.parametrize("count", [1, 2, 3, 4, 64])
def test_a_response_keeps_its_size_and_noise_has_no_favoured_sign(average, count):
    sweeps = noise(count)
    alone = average(sweeps).trace_uv
    np.testing.assert_allclose(
        average(sweeps + 5 * WAVE_UV).trace_uv - alone, 5 * WAVE_UV, atol=1e-9
    )
    np.testing.assert_allclose(average(-sweeps).trace_uv, -alone, atol=1e-9)


@every_average
@pytest.mark.parametrize("scale", [0, 1])
def test_identical_sweeps_come_back_with_no_noise(average, scale):
    result = average(np.tile(scale * WAVE_UV, (20, 1)))
    np.testing.assert_allclose(result.trace_uv, scale * WAVE_UV, atol=1e-12)
    np.testing.assert_allclose(result.noise_uv2, 0, atol=1e-20)


@pytest.mark.parametrize("name", sorted(set(AVERAGES) - {"mean"}))
def test_one_wild_sweep_does_little(name):
    sweeps = noise(64)
    sweeps[9] += 500
    assert np.abs(AVERAGES[name](sweeps).trace_uv).max() < 1.3  # the mean moves by 7.8


@by_noise
@pytest.mark.parametrize("dead", [[5], slice(10, 30), slice(0, 48)])
def test_dead_sweeps_do_not_flatten_the_response(average, dead):
    sweeps = noise(64) + 10 * WAVE_UV
    sweeps[dead] = 0.01 * noise(64, seed=1)[dead]
    assert average(sweeps).trace_uv @ WAVE_UV / (WAVE_UV @ WAVE_UV) > 7


@by_noise
def test_a_nearly_flat_sweep_counts_as_only_a_few(average):
    sweeps = noise(64)
    sweeps[5] *= 0.1
    assert average(sweeps).weight < average(np.delete(sweeps, 5, axis=0)).weight * (1 + 5 / 63)
