"""The exact test's bound, checked over every way that the signs can fall."""

from itertools import product

import numpy as np
import pytest

from abrd.analysis.presence.evidence import Evidence, share_of_rate
from abrd.analysis.presence.model.likelihood import Family
from abrd.analysis.presence.model.priors import Candidates, Prior

ONE = np.ones(1)


def prior(shape, deviation=0.0, size=1.0):
    family = Family(np.array([shape], float), deviation * np.array([[1.0, 0.5], [0.5, 2.0]]))
    return Prior(candidates=(Candidates(family, ONE, ONE),), sizes_uv=size * ONE, size_shares=ONE)


def test_it_is_the_mean_of_the_products_over_the_prior():
    rng = np.random.default_rng(0)
    terms, expected = rng.normal(0.3, 0.5, (6, 2)), prior((1, -0.3), 0.4, 0.7)
    evidence = Evidence(2, expected)
    evidence.add(terms)
    family = expected.candidates[0].family
    bets = 0.7 * rng.multivariate_normal(family.shapes[0], family.deviation, 200_000) @ terms.T
    mean = np.exp(np.sum(bets - bets**2 / 2, axis=1)).mean()
    assert np.exp(evidence.log_ratio()) == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("deviation", [0.0, 0.3])
def test_it_cannot_grow_on_average_though_the_prior_is_changed_to_fit_the_sweeps(deviation):
    sweeps = 0.3 * np.random.default_rng(1).standard_t(2, (8, 2))
    carried, rescored = [], []
    for signs in product((1, -1), repeat=len(sweeps)):
        terms = sweeps * np.array(signs)[:, None]
        fitted = prior(np.sign(terms[:5].sum(axis=0)), deviation)
        evidence, afresh = Evidence(2, prior((1, 0), deviation)), Evidence(2, fitted)
        evidence.add(terms[:5])
        evidence.expect(fitted)
        evidence.add(terms[5:])
        afresh.add(terms)
        carried.append(evidence.log_ratio())
        rescored.append(afresh.log_ratio())
    assert 0.3 < np.exp(carried).mean() <= 1 < np.exp(rescored).mean()


@pytest.mark.parametrize("planned", [2, 4, 19])
def test_no_number_of_levels_spends_more_than_the_rate(planned):
    assert 0.99 < sum(share_of_rate(number, planned) for number in range(1, 2000)) <= 1
