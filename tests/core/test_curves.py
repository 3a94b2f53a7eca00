import numpy as np
import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import make_interp_spline

from corrsmooth.core.curves import Curves, Runs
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


@given(nodes=st.integers(2, 50), first=st.floats(-5, 20), width=st.integers(1, 40))
def test_means_over_intervals_are_those_of_the_samples(nodes, first, width):
    curves = Curves(np.tile(gappy(nodes, 0.0), (3, 1)), np.full(3, first), np.r_[190.0, 190, 170])
    spans = Spans(np.empty((3, 200)), np.array([0, 0, 45]), np.array([200, 200, 180]))
    samples = np.flatnonzero(~np.isnan(gappy(200)))
    intervals = np.unique(samples // width, return_inverse=True)[1]
    expected = pd.DataFrame(curves.over(spans).table.T[samples]).groupby(intervals).mean().T
    assert_allclose(curves.means(spans, Runs.of(samples, intervals)), expected, 0, 1e-9)
