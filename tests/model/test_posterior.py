"""The default's fused loops against one model at a time, fitted with dense linear algebra."""

import numpy as np
import pytest
from corrsmooth.model.bins import frequency_bins
from corrsmooth.model.grid import model_grid
from numpy.testing import assert_allclose
from scipy import fft, stats

from benchmarks.inference import ar1
from corrsmooth.model.posterior import posterior as average_models
from corrsmooth.model.prior import Priors, noises, trends


def every_model(z, prior):
    """For each trend: its pilot; and with each noise, log posterior, level and expected error."""
    m, bins = z.size, frequency_bins(z.size)
    grid, (line, parabola) = model_grid(m, prior), bins.polynomials
    weight = grid.weight[bins.bin_of]
    shapes, noise_prior = noises(bins.frequency, m, prior)
    shapes = shapes[bins.bin_of]
    for ratio, line_variance, parabola_variance, log_prior in zip(
        *trends(bins.frequency, m, prior), strict=True
    ):
        ratio = ratio[bins.bin_of]
        precision = weight / (1 + ratio)
        design = np.c_[line, np.sqrt(parabola_variance) * parabola]
        normal = design.T * precision @ design + np.diag([0, 1])
        slope, curvature = fitted = np.linalg.solve(normal, design.T * precision @ z)
        rest = z - design @ fitted
        squares = (precision * rest**2) @ (1 / shapes) + curvature**2 / shapes[2]
        counted = weight - precision * line**2 / normal[0, 0]
        determinant = weight @ np.log1p(ratio) + np.linalg.slogdet(normal)[1]
        likelihood = -(grid.dof * np.log(squares) + determinant + counted @ np.log(shapes)) / 2
        level = squares / grid.dof
        scale = np.sqrt(level * (line_variance + weight[1] / normal[0, 0]))
        posterior = log_prior + noise_prior + likelihood + stats.cauchy.logpdf(slope, scale=scale)
        gain = np.where(np.arange(m) < 2, 1, ratio / (1 + ratio))
        yield z - rest / (1 + ratio), posterior, level, level * (gain @ shapes)


@pytest.mark.parametrize(
    "prior", [Priors().of(40, None), Priors().of(40, 1), Priors().of(40, 1, 16)]
)
@pytest.mark.parametrize(("m", "phi"), [(10, 0.0), (150, 0.7), (401, -0.4)])
def test_equals_the_average_of_models_fitted_one_by_one(m, phi, prior):
    values = np.sin(np.arange(m) * 9 / m) + ar1(phi, 1, m, np.random.default_rng(m))[0]
    z = fft.dct(values - values.mean(), norm="ortho")
    pilots, posterior, level, error = map(np.array, zip(*every_model(z, prior), strict=True))
    weights = np.exp(posterior - posterior.max())
    found = average_models(z[None], prior)
    assert_allclose(found.pilot[0], np.average(pilots, 0, (weights / error).sum(axis=1)), 0, 1e-9)
    assert found.error[0] == pytest.approx(np.average(error, weights=weights / error))
    assert found.spectra.typical[0, 1] == pytest.approx(np.average(level, weights=weights / level))
    weights *= model_grid(m, prior).parsimony[:, None]
    mean, harmonic = np.average(level, weights=weights), np.average(level, weights=weights / level)
    median = np.sqrt(mean * harmonic)
    assert found.spectra.median[0, 1] == pytest.approx(median)
