"""Columns that tell series apart, second tables, titles, quarters and 360-day years."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from tests.tables.helpers import NAN, assert_series, with_times

YEARS = range(1981, 2011)


def long_form(**keys):
    index = pd.MultiIndex.from_product([*keys.values(), YEARS], names=[*keys, "year"])
    frame = index.to_frame(index=False)
    return frame.assign(temp=np.arange(len(frame)) / 4)


@pytest.mark.parametrize("var", [None, "temp"])
@pytest.mark.parametrize("rows", ["all", "shuffled, some absent"])
def test_several_key_columns(read, var, rows):
    frame = long_form(scenario=["low", "high"], model=["a", "b", "c"], member=[1, 2])
    frame["source"] = "lab " + frame.model
    frame = frame if rows == "all" else frame.sample(frac=0.8, random_state=0)
    data = read(frame.to_csv(index=False), var=var)
    assert (data.sizes["station"], data.count()) == (12, len(frame))
    assert "by scenario, model and member;" in data.notes
    expected = frame.query("scenario == 'high' and model == 'b' and member == 2").sort_values(
        "year"
    )
    np.testing.assert_array_equal(data.sel(station="high b 2").dropna("time"), expected.temp)


def test_a_name_spelt_in_two_ways_is_pointed_out(read):
    table = long_form(site=["Pier", "Mole"]).to_csv(index=False).replace("Pier", "pier.", 1)
    assert "'Pier' and 'pier.' were read as one station" in read(table).notes
    assert read(table).station.values.tolist() == ["Pier", "Mole"]


@pytest.mark.parametrize("name", ["depth", "rcp"])
def test_decimals_that_are_keys_still_split(read, name):
    data = read(long_form(**{name: [2.6, 4.5]}).to_csv(index=False), var="temp")
    assert data.station.values.tolist() == ["2.6", "4.5"]


def test_repeats_that_nothing_parts_name_the_flag(read):
    frame = long_form(run=[1, 2]).drop(columns="run").assign(error=np.repeat([0.1, 0.2], 30))
    with pytest.raises(CorrsmoothError, match="second table began; give --station or --average-"):
        read(frame.to_csv(index=False), var="temp")
    assert read(frame.to_csv(index=False), var="temp", average_repeats=True).dims == ("time",)


@pytest.mark.parametrize("between", ["% Version B\n", "Version B\nyear,temp,extra\n", "\n"])
@pytest.mark.parametrize("extra", [np.arange(60) % 17 / 100, np.arange(60) % 17])
def test_readings_do_not_split_two_tables_into_stations(read, between, extra):
    lines = (
        long_form(run=[1, 2])
        .drop(columns="run")
        .assign(extra=extra)
        .to_csv(index=False)
        .splitlines(True)
    )
    both = "".join([*lines[:31], between, *lines[31:]])
    with pytest.raises(CorrsmoothError, match=r"second table.*--lines :31$"):
        read(both, var="temp")
    np.testing.assert_array_equal(read(both, var="temp", lines=":31"), np.arange(30) / 4)


def test_one_record_twice_is_no_second_table(read):
    once = long_form().to_csv(index=False)
    assert read(f"{once}\n{once.partition(chr(10))[2]}").size == 60


TITLES = [
    "Values taken by just an observer",
    "Mean air temperature per year shown",
    "Hourly means each day near pier",
    "Record of the old pier station",
]


@pytest.mark.parametrize("title", TITLES)
@pytest.mark.parametrize("header", ["yyyy\tmm\thigh\tlow\t\t\n", "yyyy\tmm\ta\tb\tc\td\n", ""])
def test_a_title_split_into_cells_is_no_header(read, title, header):
    months = pd.date_range("1990", periods=36, freq="MS")
    values = np.random.default_rng(0).normal(15, 3, (36, 4)).round(1)
    rows = [
        [month.year, month.month, *row] for month, row in zip(months, values.tolist(), strict=True)
    ]
    table = "\n".join("\t".join(map(str, row)) for row in rows)
    data = read(title.replace(" ", "\t") + f"\n{header}{table}", var=3)
    assert_series(data, months, values[:, 0])


@pytest.mark.parametrize(
    "names",
    [
        "Q1,Q2,Q3,Q4",
        "Qtr 1,Qtr 2,Qtr 3,Qtr 4",
        "1st quarter,2nd quarter,3rd quarter,4th quarter",
        "I,II,III,IV",
    ],
)
@pytest.mark.parametrize("year", ["Year", ""])
def test_a_column_for_each_quarter(read, names, year):
    data = read(f"{year},{names},Annual\n2001,1,2,3,4,2.5\n2002,5,6,7,,\n")
    assert_series(data, pd.date_range("2001", periods=8, freq="QS"), [*range(1, 8), NAN])


@pytest.mark.parametrize("names", ["1,2,3,4", "Winter,Spring,Summer,Autumn"])
def test_numbered_quarters_and_seasons(read, names):
    data = read(f"year,{names}\n2001,1,3,2,4\n2002,5,6,7,8")
    assert_series(data, pd.date_range("2001", periods=8, freq="QS"), [1, 3, 2, 4, 5, 6, 7, 8])


def test_key_columns_beside_a_column_for_each_year(read):
    frame = long_form(model=["a", "b"], member=[1, 2])
    data = read(frame.pivot(index=["model", "member"], columns="year", values="temp").to_csv())
    assert data.station.values.tolist() == ["a 1", "a 2", "b 1", "b 2"]
    np.testing.assert_array_equal(data.T.values.ravel(), frame.temp)


def test_quarters_by_name_in_long_form_and_out_of_order(read):
    assert_series(
        read(with_times("year,quarter", ["2001,Q3", "2001,Q4", "2002,Q1"])),
        ["2001-07", "2001-10", "2002-01"],
    )
    backwards = pd.date_range("2001", periods=8, freq="QS")[::-1]
    assert_series(read("year,Q4,Q3,Q2,Q1\n2002,1,2,3,4\n2001,5,6,7,8"), backwards, range(1, 9))
    with pytest.raises(CorrsmoothError, match="quarters start with Q4"):
        read("year,Q4,Q1,Q2,Q3\n2001,1,2,3,4\n2002,5,6,7,8")


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("t", "%Y-%m-%d"),
        ("date", "%d.%m.%Y"),
        ("date", "%Y%m%d"),
        ("time", "%Y-%m-%d %H:%M:%S"),
        ("year,month,day", "%Y,%m,%d"),
    ],
)
@pytest.mark.parametrize("year", ["2015", "2016"])
def test_the_360_day_calendar_is_recognised(read, header, pattern, year):
    dates = xr.date_range(year, periods=100, calendar="360_day")
    data = read(with_times(header, dates.strftime(pattern)))
    assert data.indexes["time"].equals(dates)
    assert "360-day calendar" in data.notes


def test_one_30_february_needs_the_flag(read):
    table = with_times("date", ["2015-02-28", "2015-02-30", "2015-03-01"])
    with pytest.raises(CorrsmoothError, match="give --calendar 360_day"):
        read(table)
    assert read(table, calendar="360_day").time.dt.dayofyear.values.tolist() == [58, 60, 61]


@pytest.mark.parametrize("title", ["Pier Monthly Time Series", "Pier Head Year Summary"])
def test_a_capitalised_title_does_not_make_readings_the_time(read, title):
    months = pd.date_range("1981", periods=60, freq="MS")
    low = np.random.default_rng(0).normal(5, 3, 60).round(1)
    rows = [
        f"{at.year}\t{at.month}\t{x}\t{at.month / 2}" for at, x in zip(months, low, strict=True)
    ]
    data = read("\n".join([title.replace(" ", "\t"), *rows]), var="4")
    assert_series(data, months, months.month / 2)


def test_the_advice_leaves_out_all_of_a_second_table_that_starts_earlier(read):
    first, second = (
        [f"{year} {x}" for year in range(start, 2011)] for start, x in [(1981, 1.5), (1976, 99.5)]
    )
    with pytest.raises(CorrsmoothError, match=r"--lines :30$"):
        read("\n".join([*first, "", "The rain of those years", *second]))
