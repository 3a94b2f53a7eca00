"""What the time axis promises, seen through smooth()."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import corrsmooth

pytestmark = pytest.mark.filterwarnings("ignore::corrsmooth.errors.CorrsmoothWarning")

MONTHS = pd.date_range("1970-01-01", periods=480, freq="MS")


def record(times, seed=0):
    rng, size = np.random.default_rng(seed), len(times)
    noise = lfilter([0.2], [1, -0.5], rng.normal(size=size))
    return xr.DataArray(np.sin(np.linspace(0, 5, size)) + noise, {"time": times}, "time")


def assert_same(found, expected):
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    "times",
    [
        *(MONTHS.as_unit(unit) for unit in ("s", "ms", "ns")),
        MONTHS.tz_localize("Australia/Hobart"),
        MONTHS.to_period(),
        MONTHS + pd.offsets.MonthEnd(),
        MONTHS.strftime("%Y-%m"),
        xr.date_range("2370-01-01", periods=480, freq="MS", use_cftime=True),
    ],
    ids=lambda times: str(times.dtype),
)
def test_the_type_of_the_dates_does_not_matter(times):
    result = corrsmooth.smooth(record(times))
    assert_same(result, corrsmooth.smooth(record(MONTHS)))
    assert result.indexes["time"].equals(times)


@pytest.mark.parametrize("times", [MONTHS, pd.date_range("2001", periods=1500), np.arange(300) / 7])
def test_absent_shuffled_and_repeated_rows_equal_nan_rows(times):
    rng, data = np.random.default_rng(1), record(times)
    present = rng.random(data.size) > 0.3
    present[[0, 1, -1]] = False
    rows = rng.permutation(np.r_[np.flatnonzero(present), np.flatnonzero(present)[:20]])
    expected = corrsmooth.smooth(data.where(present))
    assert_same(corrsmooth.smooth(data[rows]), expected.isel(time=rows))


@pytest.mark.parametrize(
    "times",
    [
        np.random.default_rng(2).uniform(0, 1000, 800),
        np.r_[np.arange(0, 600, 3), np.arange(600, 1000, 2)],
        np.r_[np.arange(0, 600, 7), np.arange(600, 1000)],
    ],
    ids=["random", "rate changes", "weekly then daily"],
)
def test_uneven_sampling_recovers_the_curve_at_the_users_times(times):
    truth = np.sin(times / 150)
    noise = 0.2 * np.random.default_rng(3).normal(size=times.size)
    result = corrsmooth.smooth(xr.DataArray(truth + noise, {"time": times}, "time"))
    np.testing.assert_array_equal(result.time, times)
    assert np.sqrt(np.mean((result.trend.values - truth) ** 2)) < 0.2 / 3
