"""The ladder's fused loops against one model at a time, fitted with dense linear algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg

from benchmarks.inference import ar1
from corrsmooth.core import averaging
from corrsmooth.core.ladder import MEMORIES, ladder_for


def every_model(coefficients):
    """Rows of (rung, memory, score, level at zero, pilot, spectrum by band)."""
    m = coefficients.size
    ladder = ladder_for(m)
    for rung, passed in enumerate(ladder.passed[:, ladder.band]):
        design = ladder.polynomials[: 1 + ladder.curved[rung]].T
        shift = np.linalg.solve((design.T * passed) @ design, (design.T * passed) @ coefficients)
        rest = coefficients - design @ shift
        for d, shape in enumerate(ladder.memory_shape):
            power = passed * rest**2 / shape[ladder.band] / (m - 2)
            covariance = ladder.cosines[:, ladder.band] @ power
            for p in range(covariance.size):
                phi = linalg.solve_toeplitz(covariance[:p], covariance[1 : p + 1]) if p else []
                taps = np.r_[1, np.negative(phi)]
                variance = taps @ covariance[: p + 1]
                cost = ladder.rung_cost[rung] + ladder.memory_cost[d] + averaging.ORDER_COST * p
                lags = np.abs(np.subtract.outer(range(p + 1), range(p + 1)))
                gain = np.einsum("i,j,ijb->b", taps, taps, ladder.cosines[lags])
                yield (
                    *(rung, d, (m - 2) * np.log(variance) + cost, variance / taps.sum() ** 2),
                    *(coefficients - passed * rest, variance * shape / gain),
                )


@pytest.mark.parametrize(("m", "phi"), [(20, 0.0), (150, 0.7), (401, -0.4)])
def test_equals_the_average_of_models_fitted_one_by_one(m, phi):
    values = np.sin(np.arange(m) * 9 / m) + ar1(phi, 1, m, np.random.default_rng(m))[0]
    coefficients, ladder = fft.dct(values, norm="ortho"), ladder_for(m)
    rung, d, score, level, pilot, spectrum = map(
        np.array, zip(*every_model(coefficients), strict=True)
    )
    likelihood = np.exp((score.min() - score) / 2)
    found = averaging.average_models(coefficients)

    weights = averaging._tabulate(averaging.FOR_PILOT, m)[rung, d] / (level * ladder.kept[rung, d])
    weights *= likelihood ** (1 / averaging.TEMPERING)
    assert_allclose(found.pilot, np.average(pilot, 0, weights), 0, 1e-9)

    weights = averaging._tabulate(averaging.FOR_FIGURES, m)[rung, d] * likelihood
    weights = np.maximum(weights - averaging.NEGLIGIBLE * weights.max(), 0)
    assert_allclose(found.spectrum, np.average(np.sqrt(spectrum), 0, weights) ** 2, 1e-9)
    assert found.memory == pytest.approx(np.average(MEMORIES[d], weights=weights))
