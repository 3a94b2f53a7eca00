"""The fused loops against one Gaussian process at a time, fitted with dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from benchmarks.inference import ar1
from corrsmooth.model import basis, noises, posterior, trends
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import Blocks, Resolution
from corrsmooth.model.pooling.informing import _given
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import default_prior


def blocks_of(count, per_year, awkward):
    """If `awkward`, they have a gap, errors, noise that changes, a stray and two columns."""
    rng = np.random.default_rng(count)
    number = np.arange(count) + 5 * awkward * (np.arange(count) > count // 2)
    mean = 2 * np.sin(4 * number / count) + ar1(0.4, 1, count, rng)[0]
    return Blocks(
        resolution=Resolution(1.0, min(count // 2, basis.USUAL_BENDS), per_year, 0.0),
        mean=mean[None],
        number=number[None],
        time=number[None] + 0.5,
        scale=1 + awkward * np.linspace(0, 1, count)[None],
        error=awkward * rng.random((1, count)),
        in_line=(number >= awkward)[None],
        columns=rng.normal(size=(1, count, 2 * awkward)),
        start=np.array([-0.5]),
        length=number[-1:] + 1.0,
        least_variance=np.zeros(1),
        persistence=np.full(1, np.nan),
        has_steps=False,
    )


def every_pair(blocks, prior):
    """Its tier and class, its log weight, and the coefficients' mean and covariance."""
    [pattern], bends = blocks.patterns(), blocks.resolution.bends
    [y], [number], [scale], [error] = blocks.mean, blocks.number, blocks.scale, blocks.error
    functions = basis.means(blocks.time[0] / pattern.length, 0.5 / pattern.length, bends)
    line, others = functions[:, :LINE], np.c_[blocks.columns[0], functions[:, LINE:]]
    root = np.sqrt(blocks.precision[0] * blocks.in_line[0])
    fit_line = np.linalg.pinv(root[:, None] * line) * root
    contrasts, columns = np.linalg.svd(line)[0][:, LINE:].T, blocks.columns.shape[2]
    family = trends.family(bends, pattern.years, 0)
    [of_noises] = prior.of_noises(float(pattern.years > 0), 1.0, blocks.persistence)
    for j, autocovariance in enumerate(noises.autocovariances()):
        correlated = autocovariance[abs(number[:, None] - number)]
        noise = np.outer(scale, scale) * (correlated + np.diag(error))
        seen = correlated[0, 0] - correlated.mean() + 1 / np.mean(1 / (1 + error)) - 1
        unit = seen * np.mean(scale**2) / pattern.length
        for t, used in enumerate(family.bends):
            before = np.diag(np.r_[np.ones(columns), np.zeros(bends)])
            own = np.s_[columns : columns + used]
            before[own, own] = unit * np.linalg.inv(family.precision[t, :used, :used])
            cross = before @ others.T @ contrasts.T
            total = contrasts @ (others @ cross + noise @ contrasts.T)
            gain, z = np.linalg.solve(total, cross.T).T, contrasts @ y
            variance = z @ np.linalg.solve(total, z) / z.size
            log = -(z.size * np.log(variance) + np.linalg.slogdet(total)[1]) / 2
            log += prior.of_trends(pattern.years)[family.trend[t]] + np.log(of_noises[j])
            # The line is the least-squares fit to what the other coefficients leave.
            spread = np.r_[-fit_line @ others, np.eye(len(before))]
            mean = spread @ gain @ z + np.r_[fit_line @ y, np.zeros(len(before))]
            covariance = spread @ (before - gain @ cross.T) @ spread.T
            covariance[:LINE, :LINE] += fit_line @ noise @ fit_line.T
            part = family.tier[t] * noises.CLASSES + j * noises.CLASSES // len(noises.NOISES)
            yield part, log, mean, variance * covariance


@pytest.mark.parametrize(
    ("count", "per_year", "awkward"), [(10, None, 0), (45, 1.0, 0), (60, None, 1), (90, 1.0, 1)]
)
def test_equals_the_mixture_of_pairs_fitted_one_by_one(count, per_year, awkward):
    blocks, prior = blocks_of(count, per_year, awkward), default_prior()
    pairs = every_pair(blocks, prior.with_history() if awkward else prior)
    parts, logs, means, covariances = map(np.array, zip(*pairs, strict=True))
    weights = special.softmax(logs)
    weights *= weights > posterior.NEGLIGIBLE
    weights /= weights.sum()
    functions = np.r_[
        np.random.default_rng(0).normal(size=(3, means.shape[1])), np.eye(means.shape[1])[[1, 4]]
    ]
    found = Posterior.of(blocks, prior)
    marginals = found.marginals(functions)
    assert_allclose(found.mean()[0], weights @ means, 0, 1e-6)
    assert_allclose(
        marginals.weight[0], np.bincount(parts, weights, marginals.weight.size), 0, 1e-6
    )
    for part in np.flatnonzero(marginals.weight[0]):
        own, values = weights * (parts == part), means @ functions.T
        mean = np.average(values, 0, own)
        variances = np.einsum("fi,pij,fj->pf", functions, covariances, functions, optimize=True)
        assert_allclose(marginals.mean[0, part], mean, 0, 1e-5)
        assert_allclose(
            marginals.variance[0, part], np.average(variances + (values - mean) ** 2, 0, own), 1e-4
        )


def test_a_further_observation_is_a_kalman_update_under_each_error():
    before = Posterior.of(blocks_of(45, 1.0, 0), default_prior())
    functions = np.random.default_rng(0).normal(size=(2, before.mean().shape[1]))
    weight, means, variances = (each[0] for each in before.marginals(functions))
    both = before.marginals(functions.sum(axis=0)[None]).variance[0, :, 0]
    covariance = (both - variances.sum(axis=1)) / 2
    observed, errors, shares = weight @ means[:, 0] + 0.3, np.array([0.02, 0.5]), np.r_[0.3, 0.7]
    total, surprise = variances[:, 0] + errors[:, None], observed - means[:, 0]
    joint = weight * np.exp(-(surprise**2) / total / 2) / np.sqrt(total)
    joint *= shares[:, None] / joint.sum(axis=1, keepdims=True)
    mean = means[:, 1] + covariance * surprise / total
    variance = variances[:, 1] - covariance**2 / total + (mean - np.sum(joint * mean)) ** 2
    after = _given(before, functions[:1], np.array([observed]), errors[None], shares[None])
    found = after.marginals(functions[1:])
    assert_allclose(found.expected(), np.sum(joint * mean))
    assert_allclose(found.total_variance(), np.sum(joint * variance))


def test_the_precision_of_a_mixture_of_noises():
    weights = np.random.default_rng(0).random((2, len(noises.NOISES)))
    places = np.array([0, 0, 7, 900, noises.LAGS - 1])
    frequencies = np.tile(noises.FREQUENCIES[places] + [0, 0, 0, 0, 5], (2, 1))
    expected = weights @ (1 / noises.spectra()[:, places])
    assert_allclose(noises.mixed_precision(weights, frequencies), expected)


def test_the_basis_is_orthonormal_and_free_at_the_ends():
    functions = basis.table(12)
    assert_allclose(functions.T * basis.QUADRATURE @ functions, np.eye(14), 0, 1e-10)
    cubic = basis.GRID**3
    slopes = basis.slopes_at(np.array([0.0, 1.0]), 12) @ (basis.QUADRATURE * cubic @ functions)
    assert_allclose(slopes, [0, 3], 0, 0.15)
