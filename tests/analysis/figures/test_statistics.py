import numpy as np
import pytest
from scipy import signal, stats

from abrd.analysis.figures import averages, q_sample, statistics
from support.textbook import textbook_p

SIZE = 50
WAVE_UV = np.sin(2 * np.pi * 2 * np.arange(SIZE) / SIZE)


def white(rng, count=100):
    return rng.normal(0, 1, (count, SIZE))


def drifting(rng, count=100):
    """Slow and of uneven size, so its phases are neither uniform nor independent."""
    slow = signal.lfilter([1], [1, -1.9, 0.905], rng.normal(0, 1, (count, 3 * SIZE)))
    return slow[:, -SIZE:] * rng.lognormal(0, 0.7, (count, 1))


def test_fsp_and_fmp_follow_their_definitions():
    sweeps = white(np.random.default_rng(0)) + 0.3 * WAVE_UV
    power = sweeps.mean(axis=0).var(ddof=1)
    noise = sweeps.var(axis=0, ddof=1) / len(sweeps)
    average = averages.mean(sweeps)
    assert statistics.fsp(average) == pytest.approx(power / noise[25])
    assert statistics.fmp(average) == pytest.approx(power / noise[5::10].mean())
    assert statistics.residual_noise_nv(average) == pytest.approx(1000 * np.sqrt(noise.mean()))


def test_correlation_is_pearsons():
    a_uv, b_uv = white(np.random.default_rng(1), 2) + WAVE_UV + 3
    assert statistics.correlation(a_uv, b_uv) == pytest.approx(np.corrcoef(a_uv, b_uv)[0, 1])
    assert statistics.correlation(a_uv, np.full(SIZE, 0.1)) is None


def test_hotelling_in_one_bin_is_students_test():
    sweeps = white(np.random.default_rng(2)) + 0.02
    expected = stats.ttest_1samp(sweeps.mean(axis=1), 0).pvalue
    assert statistics.hotelling_p(sweeps, bins=1) == pytest.approx(expected)


def test_too_little_gives_no_figure():
    sweeps = white(np.random.default_rng(3))
    assert statistics.hotelling_p(sweeps[:25]) is None
    assert statistics.hotelling_p(np.tile(WAVE_UV, (100, 1))) is None
    assert statistics.fsp(averages.mean(sweeps[:1])) is None
    assert statistics.fmp(averages.mean(np.tile(WAVE_UV, (100, 1)))) is None
    assert q_sample.q_sample_p(sweeps[:10]) == {}
    assert q_sample.q_sample_p(sweeps[:, :4]) == {}


@pytest.mark.parametrize("noise", [white, drifting])
def test_p_values_are_even_on_noise(noise):
    rng = np.random.default_rng(4)
    runs = (noise(rng, 150) for _ in range(800))
    p = np.array([[*q_sample.q_sample_p(x).values(), statistics.hotelling_p(x)] for x in runs])
    assert np.all(np.mean(p < 0.01, axis=0) < 0.02)
    np.testing.assert_allclose(np.mean(p[:, :3] < 0.05, axis=0), 0.05, atol=0.025)
    np.testing.assert_allclose(np.mean(p < 0.5, axis=0), 0.5, atol=0.08)


def test_uniform_scores_agree_with_the_textbook_where_it_holds():
    rng = np.random.default_rng(5)
    for height in (0, 0.02, 0.04):
        sweeps = white(rng, 1000) + height * WAVE_UV
        ours, theirs = q_sample.q_sample_p(sweeps), textbook_p(sweeps)
        z_values = stats.norm.isf([ours["uniform"], theirs["uniform, textbook null"]])
        assert z_values[0] == pytest.approx(z_values[1], abs=0.3)


def test_the_modified_test_is_the_most_sensitive_in_steady_noise():
    rng = np.random.default_rng(6)
    runs = [q_sample.q_sample_p(white(rng) + 0.09 * WAVE_UV) for _ in range(300)]
    found = {name: np.mean([p[name] < 0.01 for p in runs]) for name in runs[0]}
    assert found["modified"] > max(found["uniform"], found["watson"]) > 0.25
