"""The mixtures' quantiles and tails, beside scipy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from corrsmooth.inference.intervals import DOF, interval, p_values, simultaneous_tail
from corrsmooth.inference.significance import discoveries
from corrsmooth.model.posterior import Marginals


@pytest.fixture
def mixtures():
    """Of unlike means and sizes, some with no weight."""
    rng = np.random.default_rng(0)
    weight = rng.dirichlet(np.full(12, 0.3), 20) * (rng.random((20, 12)) < 0.7)
    weight /= weight.sum(axis=1, keepdims=True)
    return Marginals(weight, rng.normal(2, 1, (20, 12, 5)), rng.lognormal(-1, 2, (20, 12, 5)))


def below(mixtures, values):
    each = stats.t.cdf(values[:, None], DOF, mixtures.mean, np.sqrt(mixtures.variance))
    return (mixtures.weight[:, :, None] * each).sum(axis=1)


@pytest.mark.parametrize("tail", [0.25, 0.025, 1e-4])
def test_an_interval_leaves_its_tail_on_each_side(mixtures, tail):
    _, lower, upper = interval(mixtures, DOF, tail)
    assert_allclose(below(mixtures, lower), tail, 1e-4)
    assert_allclose(1 - below(mixtures, upper), tail, 1e-4)


@pytest.mark.parametrize("dof", [8, 150])
def test_one_component_has_students_interval(dof):
    one = Marginals(np.ones((1, 1)), np.full((1, 1, 1), 3.0), np.full((1, 1, 1), 4.0))
    assert_allclose(np.ravel(interval(one, dof, 0.025)[1:]), stats.t.interval(0.95, dof, 3, 2))


@pytest.mark.parametrize("shift", [0, 300])
def test_a_p_value_is_twice_the_smaller_tail_at_zero(mixtures, shift):
    mixtures = mixtures._replace(mean=mixtures.mean + shift)
    tail = below(mixtures, np.zeros((20, 5)))
    assert_allclose(p_values(mixtures, DOF), 2 * np.minimum(tail, 1 - tail), 1e-5)


@pytest.mark.parametrize(("level", "length"), [(0.95, 20), (0.5, 900)])
def test_the_simultaneous_tail_solves_the_tube_formula(level, length):
    tail = simultaneous_tail(level, length)
    crossings = length / np.pi * (1 + stats.t.isf(tail, DOF) ** 2 / DOF) ** (-DOF / 2)
    assert 2 * tail + crossings == pytest.approx(1 - level)


def test_discoveries_are_scipys_and_pass_over_nan():
    p = np.random.default_rng(0).random(500) ** 3
    expected = stats.false_discovery_control(p) <= 0.05
    assert 0 < expected.sum() < p.size
    assert_array_equal(discoveries(np.r_[p, [np.nan] * 900], 0.05), np.r_[expected, [False] * 900])
    assert not discoveries(np.full(3, np.nan), 0.05).any()
