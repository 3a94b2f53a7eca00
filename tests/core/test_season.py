import numpy as np
import pytest
from numpy.testing import assert_allclose

from corrsmooth.core.season.harmonics import WAVES, fill_harmonics, harmonic_curves, phasor
from corrsmooth.core.season.spread import _by_phase
from tests.core.references import gappy, waves


@pytest.mark.parametrize("periods", [(), (365.2425,), (48.0, 7.0)])
def test_a_curve_is_the_sum_of_its_waves(periods):
    rng, size = np.random.default_rng(0), 500
    coefficients, out = rng.normal(size=(3, WAVES * len(periods))), np.zeros((3, size))
    phasors = np.reshape([phasor(np.arange(size) / each) for each in periods], (-1, 2, size))
    design = np.hstack([np.empty((size, 0)), *(waves(size, each) for each in periods)])
    assert_allclose(harmonic_curves(phasors, coefficients), coefficients @ design.T, 0, 1e-10)
    fill_harmonics(phasors, coefficients[:1], np.array([5.0]), out, np.array([2]))
    assert_allclose(out[2], 5 + design @ coefficients[0], 0, 1e-10)
    assert not out[:2].any()


def test_squares_by_phase():
    values = gappy(120, 0.2)
    squares, counts = _by_phase(values, 12.0, 10, 12)
    assert_allclose(squares, np.nan_to_num(values.reshape(10, 12)) ** 2)
    assert_allclose(counts, np.isfinite(values).reshape(10, 12))
