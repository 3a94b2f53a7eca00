"""The kernels that find a step or a changing level, beside their formulas."""

from itertools import combinations

import numpy as np
import pytest

from corrsmooth.core.blocks import block_means
from corrsmooth.core.groups import Spans
from corrsmooth.core.noise import stationarity
from corrsmooth.core.noise.stationarity import SEGMENTS, Levels

SIZE = 400


@pytest.fixture
def table():
    """Noise with gaps, whose level grows by ever more from one row to the next."""
    rng = np.random.default_rng(0)
    growth = np.linspace(1, 4, 30)[:, None] ** (np.arange(SIZE) > 250)
    table = rng.standard_normal(growth.shape) * growth
    table[:, 2:-2][rng.random((30, SIZE - 4)) < 0.05] = np.nan
    return table


def test_weighted_block_means(table):
    weights = np.random.default_rng(1).random(table.shape) * ~np.isnan(table)
    found = block_means(Spans.whole(table), 5, weights)
    total = weights.reshape(30, -1, 5).sum(axis=2)
    np.testing.assert_allclose(found.weight, total)
    for values, means in ((table, found.mean), (np.arange(SIZE), found.time)):
        expected = np.nansum((weights * values).reshape(30, -1, 5), axis=2) / total
        np.testing.assert_allclose(means, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("reach", [2, 8])
def test_the_greatest_contrast(table, reach):
    found, means = np.zeros(30), block_means(Spans.whole(table), 1)
    stationarity._fill_greatest_contrasts(means, np.full(30, reach), np.empty((3, SIZE + 1)), found)
    means = np.nanmean(np.lib.stride_tricks.sliding_window_view(table, reach, axis=1), axis=2)
    contrasts = means[:, reach:] - means[:, :-reach]
    apart = abs(contrasts - np.nanmean(contrasts, axis=1, keepdims=True))
    expected = np.nanmax(apart, axis=1) / (np.sqrt(np.pi / 2) * np.nanmean(apart, axis=1))
    np.testing.assert_allclose(found, expected)


@np.errstate(divide="ignore")  # as in the stages
def test_the_levels_and_whether_they_change(table):
    levels = Levels(block_means(Spans.whole(table), 1), period=0)
    segment = np.arange(1, SIZE - 1) * SEGMENTS // SIZE
    expected = []
    for row, variance in zip(table, levels._log_variance()[:, 0], strict=True):
        squares = np.diff(row, 2) ** 2 / 6
        logs, known = np.log(squares + 1e-4 * np.nanmean(squares)), ~np.isnan(squares)
        sums = np.bincount(segment[known], logs[known])
        np.testing.assert_allclose(levels._sums[len(expected)], sums)
        shown = False
        for first, last in combinations(range(SEGMENTS), 2):
            inside = (first <= segment) & (segment <= last)
            if (rest := logs[known & ~inside]).size:
                run = logs[known & inside]
                error = np.sqrt(variance * (1 / run.size + 1 / rest.size))
                needed = max(np.log(stationarity.LEVEL_FACTOR), stationarity.LEVEL_ERRORS * error)
                shown |= abs(run.mean() - rest.mean()) > needed
        expected.append(shown)
    assert levels.change().tolist() == expected
    assert not expected[0]
    assert expected[-1]
