"""What `smooth()` takes, what it gives back, and what it refuses."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import corrsmooth
from benchmarks.inference import simulated_daily
from corrsmooth import CorrsmoothError, CorrsmoothWarning, smooth
from corrsmooth.engine.result import Status
from tests.core import references
from tests.core.references import gappy


@pytest.fixture(scope="module")
def grid():
    series = simulated_daily(0.6, rows=6, years=5)
    coords = {"lat": [1.0, 2.0], "time": series.time, "lon": [10, 20, 30]}
    values = series.values.reshape(2, 3, -1).transpose(0, 2, 1)
    return xr.DataArray(values, coords, attrs={"units": "degC"})


def test_the_result_has_the_inputs_coordinates_and_order(grid):
    result = smooth(grid, slope=True)
    for name in ("trend", "trend_lower", "trend_upper", "seasonal", "slope", "slope_upper"):
        assert result[name].dims == grid.dims
    for name in ("bandwidth", "noise_sd", "long_run_variance", "n_valid", "status", "p_change"):
        assert result[name].dims == ("lat", "lon")
    assert result.coords.equals(grid.coords)
    units = [result[name].units for name in ("trend", "slope", "bandwidth")]
    assert units == ["degC", "degC/year", "days"]


def test_arrays_series_and_data_arrays_agree():
    values = gappy(300)
    expected = smooth(values)
    assert expected.trend.dims == ("time",)
    assert expected.bandwidth.units == "samples"
    masked = np.ma.masked_array(np.nan_to_num(values, nan=-999), np.isnan(values))
    infinite = np.where(np.isnan(values), np.inf, values)
    listed = [None if np.isnan(value) else value for value in values]
    for data in (pd.Series(values), pd.Series(values, dtype="Float64"), masked, infinite, listed):
        assert_array_equal(smooth(data).trend, expected.trend)


def test_the_input_is_left_alone(grid):
    before = grid.copy(deep=True)
    smooth(grid, robust=True)
    xr.testing.assert_identical(grid, before)


@pytest.mark.parametrize("chunks", [{"time": 100}, {"lat": 1, "lon": 2}, {"time": 700, "lon": 1}])
def test_lazy_input_stays_lazy_and_gives_the_same(grid, chunks):
    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = smooth(grid.chunk(chunks))
    assert all(variable.chunks for variable in lazy.values())
    xr.testing.assert_identical(lazy.compute(), smooth(grid))


def test_a_bad_series_gets_a_status_and_spares_the_rest():
    good = gappy(100)
    short = np.where(np.arange(100) < 5, good, np.nan)
    result = smooth(np.array([good, np.full(100, np.nan), short, np.full(100, -1.8)]))
    expected = [Status.OK, Status.NO_DATA, Status.TOO_SHORT, Status.CONSTANT]
    assert result.status.values.tolist() == expected
    assert result.n_valid.values[[1, 3]].tolist() == [0, 100]
    assert result.trend[1:3].isnull().all()
    assert result.bandwidth[1:].isnull().all()
    assert_array_equal(result.trend[0], smooth(good).trend)


def test_short_gaps_are_bridged_but_not_long_ones_or_the_ends():
    values = gappy(1000, 0.0)
    values[:30] = values[200:215] = values[500:700] = values[990:] = np.nan
    result = smooth(values, bandwidth=40, slope=True)
    for name in ("trend", "trend_lower", "slope_upper"):
        assert_array_equal(np.flatnonzero(result[name].isnull()), np.r_[:30, 500:700, 990:1000])


@pytest.mark.parametrize("degree", range(4))
def test_a_named_degree_is_the_textbook_estimator(degree):
    values = gappy(500)
    expected = references.local_polynomial(values, 80, degree, kernel="biweight")
    found = smooth(values, bandwidth=80, degree=degree, kernel="biweight")
    assert_allclose(found.trend, expected, 0, 1e-9)


def test_the_selected_bandwidth_given_back_gives_a_local_fit_near_the_curve(grid):
    series = grid[0, :, 0]
    selected = smooth(series)
    given = smooth(series, bandwidth=selected.bandwidth.item())
    distance = abs(given.trend - selected.trend) / (selected.trend_upper - selected.trend_lower)
    assert 0 < distance.mean() < 0.05
    assert given.linear_rate == selected.linear_rate


@pytest.mark.parametrize(
    ("given", "days"),
    [(90, 90), ("90D", 90), ("2Y", 730.485), ("72h", 3), (pd.Timedelta(weeks=2), 14)],
)
def test_bandwidths_are_in_days(grid, given, days):
    assert_allclose(smooth(grid, bandwidth=given).bandwidth, days)


def test_a_numeric_axis_keeps_its_unit():
    values = gappy(200)
    data = xr.DataArray(values, {"depth": ("depth", np.arange(200) * 0.5, {"units": "m"})})
    result, plain = smooth(data, dim="depth", slope=True), smooth(values, slope=True)
    assert (result.bandwidth.units, result.slope.units) == ("m", "1/m")
    assert_allclose(result.bandwidth, plain.bandwidth / 2)
    assert_allclose(result.slope, plain.slope * 2)


def test_the_cycle_is_fitted_unasked_on_dates_that_can_show_it(grid):
    series = grid[0, :, 0]
    cycle = 3 * np.cos(2 * np.pi * np.arange(series.size) / 365.25)
    assert np.std(smooth(series).seasonal - cycle) < 0.3
    assert np.std(smooth(series.values, season=365.25).seasonal - cycle) < 0.3
    assert "seasonal" not in smooth(series.values)
    with pytest.warns(CorrsmoothWarning, match="less than three years"):
        assert np.std(smooth(series[:800]).seasonal - cycle[:800]) < 0.5
    with pytest.warns(CorrsmoothWarning, match="no annual cycle can be told"):
        assert "seasonal" not in smooth(series[:450])
    with pytest.warns(CorrsmoothWarning, match="have an annual cycle"):
        assert "seasonal" not in smooth(series, season="none")


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (gappy(50), {"method": "loess"}, "method cannot be 'loess'"),
        (gappy(50), {"level": 95}, "level cannot be 95"),
        (gappy(50), {"bandwith": 5}, "did you mean bandwidth"),
        (gappy(50), {"bandwidth": -3}, "positive number"),
        (gappy(50), {"bandwidth": "90D"}, "the times are not dates"),
        (gappy(50), {"bandwidth": 0.5}, "reaches no neighbour"),
        (gappy(50), {"season": 40}, "does not fit twice"),
        (gappy(50), {"season": 1}, "shorter than two time steps"),
        (gappy(50) * 1j, {}, "real numbers"),
        (["a", "b"], {}, "real numbers"),
        ([[1, 2], [3]], {}, "differ in length"),
        ([], {}, "nothing to smooth"),
        (3.0, {}, "not a single float"),
        (pd.DataFrame({"a": [1], "b": [2]}), {}, "choose one variable"),
    ],
)
def test_a_mistake_is_named(data, settings, message):
    with pytest.raises(CorrsmoothError, match=message):
        smooth(data, **settings)


def test_the_trend_keeps_the_standard_name_and_the_history_grows():
    attrs = {"standard_name": "air_temperature", "units": "K", "history": "regridded\n"}
    values = 280 + np.random.default_rng(0).standard_normal((3, 60))
    data = xr.DataArray(values, dims=("cell", "time"), name="tas", attrs=attrs)
    result = smooth(data, slope=True, pool=True)
    named = {name for name, each in result.items() if "standard_name" in each.attrs}
    assert named == {"trend", "mean_trend"} and result.trend.standard_name == "air_temperature"
    call = f"corrsmooth {corrsmooth.__version__}: smooth"
    assert result.history == f"regridded\n{call}(tas, slope=True, pool=True)"
    assert smooth(values).history == f"{call}(data)"
