"""`months` smooths one season's yearly means."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from corrsmooth import CorrsmoothError, CorrsmoothWarning, smooth
from corrsmooth.cli import main
from corrsmooth.engine.result import Status
from corrsmooth.settings.months import name_months
from corrsmooth.settings.smoothing import Settings
from tests.pipeline.helpers import cf_faults

WINTER = (12, 1, 2)


def record(freq="MS", calendar="standard", start="1979", end="2000"):
    time = xr.date_range(start, end, freq=freq, calendar=calendar, inclusive="left")
    noise = np.random.default_rng(0).standard_normal((2, time.size))
    values = noise + np.asarray(
        0.1 * time.year - 10 * np.cos((30 * time.month + time.day - 45) / 58)
    )
    return xr.DataArray(values, {"cell": [0, 1], "time": time}, name="tas", attrs={"units": "K"})


def means(data, months, **settings):
    result = smooth(data, months=months, anomaly=True, **settings)
    return result.trend + result.anomaly


def slow_means(data, months, years):
    """The mean of the monthly means. `months` are in the season's order."""
    year, month = data.time.dt.year.values, data.time.dt.month.values
    year = year + (month > months[-1])
    return np.transpose(
        [
            np.mean([data.values[:, (year == y) & (month == m)].mean(1) for m in months], axis=0)
            for y in years
        ]
    )


@pytest.mark.parametrize("months", [(9,), WINTER, (10, 11, 12, *range(1, 10)), (3, 5, 8)])
@pytest.mark.parametrize(
    ("freq", "calendar"),
    [
        ("MS", "standard"),
        ("ME", "noleap"),
        ("7D", "standard"),
        ("B", "standard"),
        ("D", "360_day"),
        ("6h", "standard"),
    ],
)
def test_the_result_is_that_of_the_yearly_means(months, freq, calendar):
    data = record(freq, calendar)
    years = np.arange(1979 + (months[0] > months[-1]), 2000)
    found = smooth(data, months=months, baseline="1981:1990")
    assert_array_equal(found.time.dt.year, years)
    yearly = xr.DataArray(
        slow_means(data, months, years), {"cell": [0, 1], "time": found.time.values}
    )
    for name, wanted in smooth(yearly, baseline="1981:1990").items():
        assert_allclose(found[name], wanted, rtol=1e-6, atol=1e-9)
    assert found.linear_rate.units == "K/year"


def test_a_winter_has_its_januarys_year_and_its_own_bounds():
    with pytest.warns(CorrsmoothWarning, match="December to February is incomplete in 1979, 2000"):
        first = smooth(record("D"), months=WINTER).isel(time=0)
    assert first.time == np.datetime64("1980-01-01") and first.n_steps == 91
    assert_array_equal(first.time_bounds, np.array(["1979-12-01", "1980-03-01"], "M8[D]"))


@pytest.mark.parametrize(("end", "last"), [("1999-09-22", 1998), ("1999-10-01", 1999)])
def test_a_season_that_is_under_way_is_left_out(end, last):
    years = smooth(record("D", start="1979-09-08", end=end), months=9).time.dt.year
    assert years.values[[0, -1]].tolist() == [1980, last]


@pytest.mark.parametrize(("offset", "digits"), [(0, 2), (0, 3), (0, 12), (0.5, 3)])
def test_decimal_years(offset, digits):
    data = record()
    years = (1979 + (np.arange(data.time.size) + offset) / 12).round(digits)
    found = means(data.assign_coords(time=years), WINTER)
    assert_array_equal(found.time, np.arange(1980, 2000))
    assert_allclose(found, means(data, WINTER))


def test_a_gap_costs_its_own_cell_that_year_and_biases_nothing():
    data = record("D")
    gappy = data.copy()
    gappy.loc[0, "1985-01"] = np.nan
    gappy.loc[1, "1990-02-11":"1990-02-20"] = np.inf
    gappy.loc[1, "1995-01-05":"1995-01-15"] = np.nan
    with pytest.warns(CorrsmoothWarning, match="some years count as missing"):
        found = means(gappy, WINTER)
    assert np.argwhere(found.isnull().values).tolist() == [[0, 5], [1, 10]]
    assert abs(found - means(data, WINTER)).max() < 0.3


def test_lazy_unsorted_and_with_a_year_absent():
    data = record("D")
    kept = data.time.dt.year != 1990
    shuffled = data[:, kept][:, np.random.default_rng(0).permutation(int(kept.sum()))]
    found = smooth(shuffled.T.chunk(time=1000, cell=1), months=9)
    assert found.trend.chunks is not None and found.n_steps[11] == 0
    wanted = smooth(data.where(kept).T, months=9)
    xr.testing.assert_allclose(found.drop_vars("n_steps"), wanted.drop_vars("n_steps"))


def test_pooling_is_of_the_yearly_means():
    data = record()
    found = smooth(data.chunk(cell=1), months=9, pool=True)
    for name, wanted in smooth(data[:, 8::12], pool=True).items():
        assert_allclose(found[name], wanted, rtol=1e-6, atol=1e-9)


def test_a_constant_series_stays_constant():
    assert (smooth(record("h") * 0 + 0.1, months=WINTER).status == Status.CONSTANT).all()


@pytest.mark.parametrize(
    ("given", "months", "name"),
    [
        (9, (9,), "September"),
        (np.int8(9), (9,), "September"),
        (np.array([1, 2, 12]), WINTER, "December to February"),
        (xr.DataArray([1.0, 2.0, 12.0]), WINTER, "December to February"),
        ("12, 01, 02", WINTER, "December to February"),
        ({1, 2, 3, 11, 12}, (11, 12, 1, 2, 3), "November to March"),
        (range(1, 13), tuple(range(1, 13)), "January to December"),
        ("10:9", (10, 11, 12, *range(1, 10)), "October to September"),
        ([1, 7], (1, 7), "January and July"),
        ([8, 3, 5], (3, 5, 8), "March, May and August"),
    ],
)
def test_ways_to_give_months(given, months, name):
    assert Settings.build(months=given).months == months == Settings.build(months=months).months
    assert name_months(months) == name


def test_months_count_for_a_key_only_where_they_are_set():
    assert "months" not in Settings.build().for_stage("fit")
    assert Settings.build(months=9).for_stage("pilot")["months"] == [9]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        *(({"months": bad}, "numbers from 1 to 12") for bad in (13, 0, 1.5, True, [], "DJF")),
        ({"months": (1, 2, 1)}, "names 1 twice"),
        ({"season": "1Y"}, "no cycle for season"),
        ({"evolving_season": True}, "no cycle for evolving_season"),
        ({"every": "10Y"}, "leave out every"),
        ({"bandwidth": "90D"}, "reaches no neighbour"),
    ],
)
def test_a_wrong_setting_is_named(settings, words):
    with pytest.raises(CorrsmoothError, match=words):
        smooth(record(), **{"months": 9} | settings)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (record().values, "needs dates or decimal years"),
        (record().assign_coords(time=pd.to_timedelta(range(252), "D")), "needs dates"),
        (record("YS"), "12 months apart"),
        (record().assign_coords(time=range(1700, 1952)), "12 months apart"),
        (record()[:, :100], "September in 8 years"),
        (record()[:, :1], "September in 0 years"),
    ],
)
def test_unsuitable_times_are_named(data, words):
    with pytest.raises(CorrsmoothError, match=words):
        smooth(data, months=9)


@pytest.mark.slow
def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (data := record("D")).to_netcdf("in.nc")
    for command in ("smooth -o out.nc", "smooth -o out.csv --plot out.png", "inspect", "compare"):
        assert main([*command.split(), "in.nc", "--months", "12,1,2"]) == 0
    said = capsys.readouterr().out
    assert "tas, 2 series, 40 yearly means of December to February, 1980 to 1999" in said
    assert "20 yearly means of December to February" in said
    assert_allclose(xr.load_dataset("out.nc").observed, slow_means(data, WINTER, range(1980, 2000)))
    assert cf_faults(tmp_path / "out.nc") == []
    assert pd.read_csv("out.csv").time[0] == "1980-01-01"
    assert main(["report", "out.nc", "-o", "page.html"]) == 0
    page = (tmp_path / "page.html").read_text()
    assert "yearly means of December to February" in page and "Not reproduced" not in page
    data.where(data.time.dt.month != 1).to_netcdf("gappy.nc")
    assert main(["smooth", "gappy.nc", "-o", "out.csv", "--months", "12:2"]) == 2
    assert "no year has values throughout its season" in capsys.readouterr().err
