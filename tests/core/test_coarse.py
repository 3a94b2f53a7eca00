import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from corrsmooth.core.blocks import block_means, symmetric_width
from corrsmooth.core.groups import Spans
from corrsmooth.core.selection.matching import nearest_fits
from corrsmooth.core.smoothers.coarse import coarse_curve, coarsen
from corrsmooth.core.smoothers.nodes import STIFF_POWER, STIFF_SHARE, Estimator, fit_nodes
from tests.core import references
from tests.core.references import gappy

ESTIMATORS = [
    Estimator(0),
    Estimator(1, power=0),
    Estimator(2, damping=0.002),
    Estimator(3, power=3),
    Estimator(3, damping=5e-4, derivative=1),
]


def dense(values, half_width, estimator, times=None):
    options = {name: getattr(estimator, name) for name in ("damping", "derivative")}
    options["kernel"] = list(references.KERNEL_POWERS)[estimator.power]
    options["damping"] *= 1 + (half_width / (STIFF_SHARE * values.size)) ** STIFF_POWER
    return references.smoother_matrix(values, half_width, estimator.degree, times, **options)


@given(n=st.integers(30, 500), width=st.integers(1, 25))
def test_blocks_hold_every_sample_once_and_lie_symmetrically(n, width):
    values, width = gappy(n, 0.4), symmetric_width(n, width)
    [counts], [times], [means], *_ = block_means(Spans.whole(values), width)
    blocks = np.split(
        np.arange(n),
        np.cumsum(block_means(Spans.whole(np.ones(n)), width).weight[0, :-1]).astype(int),
    )
    assert [len(block) for block in blocks] == [len(block) for block in reversed(blocks)]
    assert {len(block) for block in blocks[1:-1]} <= {width}
    for block, *found in zip(blocks, counts, times, means, strict=True):
        valid = block[~np.isnan(values[block])]
        expected = (valid.size, valid.mean(), values[valid].mean()) if valid.size else None
        assert_allclose(found, expected or (0, block.mean(), 0), atol=1e-12)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_narrow_window_equals_the_dense_fit(estimator):
    values = gappy(300)
    weights = dense(values, 21.5, estimator)
    reach = np.array([21.5])
    blocks, nodes = coarsen(Spans.whole(values), reach, 24)
    [estimate], [variance] = fit_nodes(blocks, nodes, reach, estimator, True)
    assert_allclose(estimate, weights @ np.nan_to_num(values), 0, 1e-9)
    assert_allclose(variance, (weights**2).sum(axis=1), 1e-9)


@pytest.mark.parametrize("missing", [0.0, 0.3])
@pytest.mark.parametrize("half_width", [100.0, 700.0, 9000.0])
def test_a_wide_window_is_within_a_small_part_of_its_standard_error(half_width, missing):
    values, estimator = gappy(5001, missing), ESTIMATORS[2]
    times = np.r_[0:5001:37, 5000]
    weights = dense(values, half_width, estimator, times)
    error = coarse_curve(values, half_width, estimator)[times] - weights @ np.nan_to_num(values)
    relative = error / np.linalg.norm(weights, axis=1)
    assert np.sqrt(np.mean(relative**2)) < 0.05
    assert np.abs(relative).max() < 0.25


@pytest.mark.parametrize("half_width", [25.0, 60.0, 130.0])
def test_the_nearest_fit_to_a_fit_is_that_fit(half_width):
    values, estimator = gappy(400, 0.0), ESTIMATORS[2]
    weights = dense(values, half_width, estimator)
    alone = (np.array([each]) for each in (weights @ values, np.trace(weights), 0.05, 5.0))
    [found], _, _ = nearest_fits(block_means(Spans.whole(values), 1), *alone, estimator)
    assert found == pytest.approx(half_width, rel=0.08)
