import itertools

import numpy as np
import pytest
from corrsmooth.inference.spectrum import residual_moments
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft

from corrsmooth.core.gaps import fill_gaps, long_gaps
from corrsmooth.core.scaling import clean, standardise
from tests.core.references import gappy


@given(share=st.floats(0, 0.9), longest=st.floats(0, 12), seed=st.integers(0, 100))
def test_long_gaps_are_the_long_runs_of_nan(share, longest, seed):
    values, expected = gappy(200, share, seed), []
    for missing, run in itertools.groupby(range(200), np.isnan(values).__getitem__):
        run = list(run)
        if missing and len(run) > longest:
            expected.append([run[0], run[-1] + 1])
    assert long_gaps(values, longest).tolist() == expected


def test_filling_keeps_a_line():
    line = np.linspace(0, 5, 300)
    values = line + 0 * gappy(300, 0.4)
    values[100:160] = np.nan
    assert_allclose(fill_gaps(values), line, atol=1e-9)


@pytest.mark.parametrize("pattern", ["scattered", "periodic"])
def test_filled_white_noise_has_the_level_that_a_smoother_meets(pattern):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((60, 480))
    missing = rng.random(480) < 0.25 if pattern == "scattered" else np.arange(480) % 24 > 17
    filled = np.array([fill_gaps(np.where(missing, np.nan, row)) for row in noise])
    power = fft.dct(filled, norm="ortho") ** 2 * (1 - missing.mean())
    assert power[:, 1:20].mean() == pytest.approx(1, abs=0.25)
    assert power[:, 20:].mean() == pytest.approx(1, abs=0.25)


def test_the_fused_passes_equal_numpy():
    row = np.r_[np.nan, -np.inf, 5 + 3 * gappy(101), np.inf, 1.0, np.nan]
    expected = np.where(np.isinf(row), np.nan, row)[2:-1]
    series, count, spread = clean(row[None])
    values = series.row(0)
    assert_array_equal(values, expected)
    assert (series.start, series.stop, count) == (2, row.size - 1, np.isfinite(row).sum())
    found = np.ravel(standardise(series, count, spread))
    assert_allclose(found, (np.nanmean(expected), np.nanstd(expected)))
    assert_allclose(values, (expected - np.nanmean(expected)) / np.nanstd(expected))
    residuals = values - 0.1
    products = residuals[1:] * residuals[:-1]
    assert_allclose(
        np.ravel(residual_moments(series, series.like([0.1]))),
        (
            np.nanmean(residuals**2),
            np.nanmean(products),
            np.isfinite(products).sum() / (count[0] - 1),
        ),
    )
