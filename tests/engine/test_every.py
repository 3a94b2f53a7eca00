"""`every` gives the means of the full result."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth import CorrsmoothError, smooth
from corrsmooth.cli import main
from tests.pipeline.helpers import cf_faults, simulate


@pytest.fixture(scope="module")
def sea():
    return simulate(days=1300, shape=(2, 2), dtype="float64", start="2001-02-10T12")


def assert_means(found, full, means):
    assert found.keys() == full.keys()
    for name, values in full.items():
        wanted = means(values) if "time" in values.dims else values
        xr.testing.assert_allclose(found[name].reset_coords(drop=True), wanted, atol=1e-11)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    ("every", "rule"), [("1M", "MS"), ("3M", "QS"), ("1Y", "YS"), ("10D", "10D"), (7, "7D")]
)
def test_means_are_those_of_resample(sea, calendar, every, rule):
    time = xr.date_range("2001-02-10T12", periods=len(sea), calendar=calendar)
    data = sea.assign_coords(time=time).transpose("lat", "time", "lon")
    found = smooth(data, every=every, slope=True)
    assert_means(found, smooth(data, slope=True), lambda x: x.resample(time=rule).mean())
    bounds = found[found.time.attrs["bounds"]].values
    assert (bounds[:, 0] == found.time.values).all() and (bounds[1:, 0] == bounds[:-1, 1]).all()
    assert bounds[-1, 0] <= data.time.values[-1] < bounds[-1, 1]
    assert found.n_steps.values.tolist() == data.time.resample(time=rule).count().values.tolist()
    assert found.trend.attrs["cell_methods"] == "time: mean"


def test_every_variable_along_time_is_averaged(sea):
    options = {"anomaly": True, "evolving_season": True, "baseline": ("2001", "2002")}
    found = smooth(sea, every="1M", **options)
    assert {"anomaly", "anomaly_sd", "change", "seasonal_amplitude"} <= found.keys()
    assert_means(found, smooth(sea, **options), lambda x: x.resample(time="MS").mean())


def test_lazy_unsorted_and_with_a_month_absent(sea):
    data = sea.drop_sel(time=sea.time.sel(time="2002-05"))
    shuffled = data[np.random.default_rng(0).permutation(len(data))].chunk(time=100, lon=1)
    found = smooth(shuffled, every="1M")
    assert found.trend.chunks is not None
    assert_means(
        found.compute(),
        smooth(data),
        lambda x: x.resample(time="MS").mean().drop_sel(time="2002-05-01"),
    )


def test_plain_numbers(sea):
    series = sea[:, 1, 0].values[:150]
    data = xr.DataArray(series, {"year": np.arange(1855, 2005)})
    found, full = smooth(data, every=10), smooth(data).trend
    assert found.year_bounds.values[[0, -1]].tolist() == [[1850, 1860], [2000, 2010]]
    np.testing.assert_allclose(found.trend, full.groupby(data.year // 10).mean())
    by_sample = smooth(series).trend.values.reshape(3, 50).mean(axis=1)
    np.testing.assert_allclose(smooth(series, every=50).trend, by_sample)


@pytest.mark.parametrize("digits", [2, 3, 12])
@pytest.mark.parametrize("stamps", ["twelfths", "MS", "ME"])
def test_rounded_decimal_years_fall_in_their_own_months(sea, stamps, digits):
    years = 1950 + np.arange(120) / 12
    if stamps != "twelfths":
        dates = pd.date_range("1950", periods=120, freq=stamps)
        years = (dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)).values
    if stamps == "ME" and digits == 2:  # 31 December would round to New Year
        years = np.floor(years * 100) / 100
    data = xr.DataArray(sea.values[:120, 1, 0], {"year": years.round(digits)})
    found = smooth(data, every="1M")
    np.testing.assert_allclose(found.year, 1950 + np.arange(120) / 12, rtol=1e-12)
    np.testing.assert_allclose(found.trend, smooth(data).trend)


@pytest.mark.slow
def test_the_command(sea, tmp_path):
    sea.to_netcdf(source := tmp_path / "in.nc")
    for name in ("out.nc", "out.csv"):
        arguments = [source, "-o", tmp_path / name, "--every", "1M", "--plot", tmp_path / "out.png"]
        assert main(["smooth", *map(str, arguments)]) == 0
    observed = sea.resample(time="MS").mean()
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").observed, observed)
    assert cf_faults(tmp_path / "out.nc") == []
    row = pd.read_csv(tmp_path / "out.csv").iloc[0]
    assert (row["time"], row["time_end"], row["n_steps"]) == ("2001-02-01", "2001-03-01", 19)
    assert main(["report", str(tmp_path / "out.nc"), "-o", str(tmp_path / "page.html")]) == 0
    page = (tmp_path / "page.html").read_text()
    assert "holds means over" in page and "Not reproduced" not in page


@pytest.mark.parametrize(
    ("every", "words"),
    [
        ("6h", "shorter than the time step"),
        ("1.5M", "whole number"),
        ("monthly", "every cannot"),
        ("1e9D", "at most 10,000 years"),
    ],
)
def test_mistakes_are_named(sea, every, words):
    with pytest.raises(CorrsmoothError, match=words):
        smooth(sea, every=every)
    with pytest.raises(CorrsmoothError, match="the times are not dates"):
        smooth(sea.values[:, 1, 0], every="1M")
