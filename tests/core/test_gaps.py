import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from corrsmooth.core.gaps import long_gaps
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
