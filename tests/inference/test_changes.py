"""Rates and differences against dense weights and covariances."""

import numpy as np
import pytest
from corrsmooth.inference.bands import CENTRE, CentreFit
from corrsmooth.inference.spectrum import Spectrum
from corrsmooth.model.bins import frequency_bins
from numpy.testing import assert_allclose
from scipy import linalg

from corrsmooth.core.blocks import block_means
from corrsmooth.core.groups import Spans
from corrsmooth.core.smoothers.nodes import Nodes, fit_nodes, fit_weights
from corrsmooth.inference import changes
from tests.core.references import gappy

N = 400
TIMES = np.arange(float(N))


def ar1_noise(phi):
    omega = np.pi * frequency_bins(N).frequency / N
    spectrum = (1 - phi**2) / (1 + phi**2 - 2 * phi * np.cos(omega))
    noise = Spectrum(*(np.array([each]) for each in (spectrum, N, 1, 1.0, 1.0)))
    return noise, linalg.toeplitz(phi**TIMES)


def linear_rate(values, trend, noise):
    [rate], [variance] = changes.linear_rate(
        *map(Spans.whole, (values, trend)), noise, np.r_[False]
    )
    return rate, variance**0.5


def test_the_weights_are_those_of_the_fit():
    blocks, reach = block_means(Spans.whole(gappy(N, 0.3)), 1), np.r_[50.0]
    [weights] = fit_weights(blocks, TIMES[None], reach, CENTRE)
    [estimate], [variance] = fit_nodes(blocks, Nodes(TIMES[None], np.r_[N]), reach, CENTRE, True)
    assert_allclose(weights @ blocks.mean[0], estimate, 0, 1e-9)
    assert_allclose((weights**2).sum(axis=1), variance, 1e-9)


@pytest.mark.parametrize("phi", [-0.5, 0.0, 0.8])
def test_the_rate_is_that_of_least_squares(phi):
    values, (noise, covariance) = gappy(N, 0.0), ar1_noise(phi)
    weights = np.linalg.pinv(np.vander(TIMES, 2))[0]
    rate, error = linear_rate(values, np.cos(TIMES / 99), noise)
    assert rate == pytest.approx(weights @ values)
    assert error**2 == pytest.approx(weights @ covariance @ weights, rel=0.05)


def test_gaps_do_not_tilt_the_rate_towards_the_times_observed():
    curve = (TIMES / N) ** 4
    values = np.where((TIMES < 200) & (TIMES % 10 > 0), np.nan, curve)
    rate, _ = linear_rate(values, curve, ar1_noise(0.0)[0])
    assert rate == pytest.approx(np.polyfit(TIMES, curve, 1)[0])


def test_the_power_of_sparse_weights_is_that_of_their_transform():
    weights = gappy(N, 0.0) * (np.abs(TIMES - 230) > 150) * (TIMES != 7)
    expected = np.abs(np.fft.rfft(weights, 2 * N)) ** 2
    assert_allclose(changes.squared_gains(weights[None], np.r_[N])[0], expected, 1e-9, 1e-9)


@pytest.mark.parametrize("phi", [0.0, 0.7])
@pytest.mark.parametrize("half_width", [20.0, 120.0, 400.0])
def test_a_difference_has_the_variance_of_its_dense_weights(phi, half_width):
    values, (noise, covariance) = gappy(N, 0.0), ar1_noise(phi)
    series, reach = Spans.whole(values), np.r_[half_width]
    [weights] = fit_weights(block_means(series, 1), TIMES[None], reach, CENTRE)
    ends = weights[-1] - weights[0]
    [centre], [variance] = changes.end_to_end(CentreFit.of(series, reach), noise)
    error = variance**0.5
    assert error == pytest.approx(np.sqrt(ends @ covariance @ ends), rel=0.08)
    assert centre == pytest.approx(ends @ values, abs=0.25 * error)

    weights -= weights[30:130].mean(axis=0)
    centre, variance = changes.since_baseline(
        CentreFit.of(series, reach), noise, np.arange(30, 130)
    )
    error = variance**0.5
    nodes = np.linspace(0, N - 1, centre.size)
    exact = np.interp(nodes, TIMES, np.sqrt(np.sum(weights @ covariance * weights, axis=1)))
    assert_allclose(error, exact, 0.08, 0.02 * exact.max())
    assert_allclose(centre, np.interp(nodes, TIMES, weights @ values), 0, 0.25 * exact.max())
