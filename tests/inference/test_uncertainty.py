import numpy as np
import pytest
from corrsmooth.inference.bands import simultaneous_quantile
from corrsmooth.inference.spectrum import Spectrum, fit_variances
from corrsmooth.model.bins import frequency_bins
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

from corrsmooth.inference.significance import SCALES, SHARES, change_p_values, discoveries
from tests.core.references import smoother_matrix


@pytest.mark.parametrize("phi", [-0.5, 0.0, 0.6, 0.9])
@pytest.mark.parametrize(("degree", "derivative"), [(2, 0), (3, 1)])
def test_a_fits_variance_is_near_the_dense_quadratic_form(phi, degree, derivative):
    n, half_width = 400, 70.0
    omega = np.pi * frequency_bins(n).frequency / n
    spectrum = (1 - phi**2) / (1 + phi**2 - 2 * phi * np.cos(omega))
    noise = Spectrum(*(np.array([each]) for each in (spectrum, n, 1, 1.0, np.nan)))
    weights = smoother_matrix(np.zeros(n), half_width, degree, derivative=derivative)
    exact = np.sum(weights @ linalg.toeplitz(phi ** np.arange(n)) * weights, axis=1)
    [found] = fit_variances(noise, (weights**2).sum(axis=1)[None], np.r_[half_width], derivative)
    assert_allclose(found[[0, n // 2]], exact[[0, n // 2]], rtol=0.06)
    assert_allclose(np.sqrt(found), np.sqrt(exact), rtol=0.2)


@pytest.mark.parametrize(("level", "dof", "length"), [(0.95, 8, 20), (0.5, 300, 900)])
def test_the_simultaneous_quantile_solves_the_tube_formula(level, dof, length):
    c = simultaneous_quantile(level, dof, length)
    tail = 2 * stats.t.sf(c, dof) + length / np.pi * (1 + c**2 / dof) ** (-dof / 2)
    assert tail == pytest.approx(1 - level)


@pytest.mark.parametrize("p_rate", [1e-9, 0.5])
def test_p_values_are_the_rates_and_those_of_weighted_least_squares(p_rate):
    bins = frequency_bins(300)
    spectrum = 1 + 5 / (1 + bins.frequency)
    coefficients = 2.5 * np.random.default_rng(0).standard_normal(300)
    z, line = np.array([coefficients, bins.polynomials[0]]) / np.sqrt(spectrum[bins.bin_of])
    flat = [np.mean(z[1 : k + 1] ** 2) for k in SCALES]
    bent = [np.linalg.lstsq(line[1 : k + 2, None], z[1 : k + 2])[1][0] / k for k in SCALES]
    by_scale = stats.f.sf([flat, bent], SCALES, 20)
    by_scale[0, 0] = p_rate
    found = change_p_values(coefficients[None], spectrum[None], np.r_[20.0], np.r_[p_rate])
    assert_allclose(found[:, 0], (by_scale / SHARES).min(axis=1))


def test_discoveries_are_scipys_and_pass_over_nan():
    p = np.random.default_rng(0).random(500) ** 3
    expected = stats.false_discovery_control(p) <= 0.05
    assert 0 < expected.sum() < p.size
    assert_array_equal(discoveries(np.r_[p, [np.nan] * 900], 0.05), np.r_[expected, [False] * 900])
    assert not discoveries(np.full(3, np.nan), 0.05).any()
