import numpy as np
import pytest
from numpy.testing import assert_allclose

from corrsmooth.core.season.harmonics import WAVES, harmonic_curves, phasor
from corrsmooth.core.season.spread import _by_phase
from tests.core.references import gappy, waves


@pytest.mark.parametrize("periods", [(), (365.2425,), (48.0, 7.0)])
def test_a_curve_is_the_sum_of_its_waves(periods):
    rng, size = np.random.default_rng(0), 500
    coefficients, onto = rng.normal(size=(3, WAVES * len(periods))), rng.normal(size=(3, size))
    phasors = np.reshape([phasor(np.arange(size) / each) for each in periods], (-1, 2, size))
    design = np.hstack([np.empty((size, 0)), *(waves(size, each) for each in periods)])
    found = harmonic_curves(phasors, coefficients, onto)
    assert_allclose(found, onto + coefficients @ design.T, 0, 1e-10)


def test_squares_by_phase():
    values = gappy(120, 0.2)
    squares, counts = _by_phase(values, 12.0, 10, 12)
    assert_allclose(squares, np.nan_to_num(values.reshape(10, 12)) ** 2)
    assert_allclose(counts, np.isfinite(values).reshape(10, 12))
