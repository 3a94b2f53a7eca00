import numpy as np
import pytest
from numpy.testing import assert_allclose

from corrsmooth.core.linear import sweep, swept


@pytest.mark.parametrize(("pivots", "size"), [(1, 1e-30), (4, 1), (9, 1e40)])
def test_sweeping_inverts_solves_and_leaves_the_rest(pivots, size):
    root = np.random.default_rng(0).normal(size=(20, 9))
    matrix = size * root.T @ root
    a, b, c = matrix[:pivots, :pivots], matrix[:pivots, pivots:], matrix[pivots:, pivots:]
    solved = np.linalg.solve(a, b)
    expected = np.block([[-np.linalg.inv(a), solved], [solved.T, c - b.T @ solved]])
    assert_allclose(swept(matrix[None], 0, pivots)[0], expected, 1e-8)
    assert sweep(matrix.copy(), 9, 0, pivots, np.empty(9)) == pytest.approx(np.linalg.slogdet(a)[1])
