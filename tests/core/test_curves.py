import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import make_interp_spline

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Spans
from tests.core.references import gappy


@given(nodes=st.integers(2, 50), first=st.floats(-5, 20), length=st.floats(3, 300))
@example(nodes=50, first=3.0, length=49.0)
def test_curves_are_straight_between_their_nodes_and_beyond(nodes, first, length):
    values, samples = gappy(nodes, 0.0), np.arange(int(first + length) + 8)
    curves = Curves(values[None], np.array([first]), np.array([first + length]))
    expected = make_interp_spline(curves.places[0], values, k=1)(samples)
    assert_allclose(curves.at(samples[None])[0], expected, 0, 1e-9)
    spans = Spans(np.empty((1, samples.size)), np.array([3]), np.array([samples.size - 7]))
    inside = (samples >= 3) & (samples < samples.size - 7)
    assert_allclose(curves.over(spans).table[0], np.where(inside, expected, np.nan), 0, 1e-9)
