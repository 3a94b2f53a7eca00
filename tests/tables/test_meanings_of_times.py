"""Times that are given twice, years with thousands marks, ages, and incomplete clocks."""

import numpy as np
import pandas as pd
import pytest

from corrsmooth.errors import CorrsmoothError
from tests.tables.helpers import assert_series, table_of

DAYS = pd.date_range("2011-04-07", periods=90)
DECIMAL_YEARS = (DAYS.year + (DAYS.day_of_year - 0.5) / 365.25).to_numpy().round(4)
HEIGHTS = np.sin(np.arange(90)).round(3)
AGES = np.cumsum(np.arange(10, 100)) / 8


@pytest.mark.parametrize("pattern", ["%y%b%d", "%d%b%y", "%y/%m/%d", "%d/%m/%y"])
@pytest.mark.parametrize(
    "second",
    [{"yyyy.yyyy": DECIMAL_YEARS}, {"MJD": (DAYS - pd.Timestamp("1858-11-17")).days}],
)
def test_a_second_time_settles_order_and_century(read, pattern, second):
    data = read(table_of(date=DAYS.strftime(pattern), **second, up=HEIGHTS))
    assert_series(data, DAYS, HEIGHTS)
    assert f"agree with {next(iter(second))}" in data.notes


def test_rows_in_order_show_that_the_year_stands_first(read):
    data = read(table_of(date=DAYS.strftime("%y%b%d"), up=HEIGHTS), first_year=2011)
    assert_series(data, DAYS, HEIGHTS)


def test_two_times_that_disagree_are_named(read):
    with pytest.raises(CorrsmoothError, match=r"given twice, and '2014.26\d+' on line 2"):
        read(table_of(date=DAYS, decyear=(DECIMAL_YEARS + 3).round(4), up=HEIGHTS))
    late = DAYS + pd.DateOffset(years=2)
    data = read(table_of(year=DAYS.year, month=DAYS.month, day=DAYS.day, date=late, up=HEIGHTS))
    assert_series(data, DAYS, HEIGHTS)
    assert "'2013-04-07' on line 2 (date) disagrees with 2011-04-07 from year" in data.notes


def test_two_times_that_agree_get_no_notice(read):
    data = read(table_of(date=DAYS, decyear=DECIMAL_YEARS, up=HEIGHTS))
    assert_series(data, DAYS, HEIGHTS)
    assert not data.notes


@pytest.mark.parametrize("mark", [",", ".", " ", "'"])
def test_years_with_a_thousands_mark(read, mark):
    years = [f"{year:,}".replace(",", mark) for year in range(1998, 2003)]
    data = read(table_of(year=years, count=[4, 9, 2, 7, 5]))
    assert_series(data, [str(year) for year in range(1998, 2003)], [4, 9, 2, 7, 5])


@pytest.mark.parametrize(
    ("name", "cells", "times"),
    [
        ("age (yr BP)", ["750", "1,250", "12,500"], [750, 1250, 12500]),
        ("age (ka)", ["1.250", "1.375", "1.625"], [1.25, 1.375, 1.625]),
        ("time", ["1.001", "1.002", "1.003"], [1.001, 1.002, 1.003]),
    ],
)
def test_thousands_are_told_from_thousandths(read, name, cells, times):
    assert read(table_of(**{name: cells}, v=[1.5, 0.5, 2.5])).time.values.tolist() == times


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("gas_ageBP", "yr BP"),
        ("Year BP", "yr BP"),
        ("cal yr BP", "yr BP"),
        ("Age (ka)", "kyr BP"),
        ("age_Ma", "Myr BP"),
        ("median_age", "yr BP"),  # which grows with the depth
    ],
)
def test_an_age_is_the_time_rather_than_a_depth_or_a_sample(read, name, units):
    rows = np.arange(90)
    data = read(table_of(sample=rows + 1, depth_cm=rows / 2, **{name: AGES}, d13C=HEIGHTS))
    np.testing.assert_array_equal([data.time, data], [AGES, HEIGHTS])
    assert data.time.units == units


def test_a_bare_age_may_run_either_way(read):
    table = table_of(age=AGES, mass=HEIGHTS)
    assert "units" not in read(table).time.attrs
    assert "give --date-format age" in read(table).notes
    assert read(table, date_format="age").time.units == "yr BP"


def test_dates_stay_the_time_beside_a_patient_s_age(read):
    data = read(table_of(date=DAYS, age=AGES, BP=HEIGHTS), var="BP")
    assert_series(data, DAYS, HEIGHTS)
    assert not data.notes


@pytest.mark.parametrize("flags", [{}, {"time": "date,time"}])
def test_a_blank_clock_leaves_the_date(read, flags):
    days, clocks = ["2004-05-06", "2004-05-06", "2004-05-07"], ["09:30", "15:00", ""]
    data = read(table_of(date=days, time=clocks, v=[1.5, 2, 3]), **flags)
    assert_series(data, ["2004-05-06T09:30", "2004-05-06T15:00", "2004-05-07"], [1.5, 2, 3])
    assert "blank in 1 row(s), from line 4" in data.notes


@pytest.mark.parametrize(("year", "last"), [(2019, 365), (2020, 366)])
def test_only_midnight_may_lie_past_the_year_s_last_day(read, year, last):
    def table(hour):
        return table_of(year=year, doy=[last] * 4 + [last + 1], hour=[6, 12, 18, 21, hour], v=1.5)

    assert read(table(0)).time[-1] == np.datetime64(f"{year + 1}-01-01")
    with pytest.raises(CorrsmoothError, match="not a valid date"):
        read(table(3))


@pytest.mark.parametrize(
    ("comment", "name", "units"),
    [
        ("# age in years BP (1950)", "age", "yr BP"),
        ("# age in years BP (1950)", "t", "yr BP"),
        ("Time is in ka", "time", "kyr BP"),
        ("# Column 1: Age (Myr)", "z", "Myr BP"),
        ("# year: calendar years before 1950", "year", "yr BP"),
        ("## age\tage,,,calendar kiloyear before present,,,,,N", "age", "kyr BP"),
    ],
)
def test_ages_may_be_declared_above_the_header(read, comment, name, units):
    table = f"{comment}\n{table_of(**{name: np.arange(90) * 25}, d13C=HEIGHTS)}"
    data = read(table)
    np.testing.assert_array_equal([data.time, data], [np.arange(90) * 25, HEIGHTS])
    assert data.time.units == units
    assert f"{name} was read as ages" in data.notes
    assert "BP" not in read(table, date_format="number").time.attrs.get("units", "")


@pytest.mark.parametrize(
    "comment",
    ["Time series of BP", "Age of the sample: 12 ka", "time before calibration", "5 years ago"],
)
def test_other_comments_declare_no_ages(read, comment):
    data = read(f"# {comment}\n{table_of(time=AGES, v=HEIGHTS)}")
    assert "units" not in data.time.attrs
    assert "ages" not in data.notes


@pytest.mark.parametrize("comment", ["Time_Unit: cal yr BP", "All are years before 1950"])
def test_years_below_a_comment_on_ages_are_in_doubt(read, comment):
    table = f"# {comment}\n" + table_of(yr=np.arange(1900, 1990), v=HEIGHTS)
    assert read(table).time[0] == np.datetime64("1900")
    assert "give --date-format age" in read(table).notes
    assert "give" not in read(table, date_format="age").notes
    assert not read("# yr: year AD\n" + table).notes


@pytest.mark.parametrize("units", ["Ma", "years before 1950"])
def test_ages_may_be_declared_in_a_row_of_units(read, units):
    data = read(table_of(Time=[units, *AGES], v=["permil", *HEIGHTS]))
    np.testing.assert_array_equal(data.time, AGES)
    assert data.time.units == units


def test_a_missing_value_code_is_no_age(read):
    ages = [*AGES[:-1], -999]
    np.testing.assert_array_equal(read(table_of(age_BP=ages, v=[*HEIGHTS[1:], ""])).time, AGES[:-1])
    with pytest.raises(CorrsmoothError, match=r"'-999.0' on line 91"):
        read(table_of(age_BP=ages, v=HEIGHTS))


def test_years_with_a_thousands_mark_under_a_longer_name(read):
    data = read(table_of(v=[1.5, 2.5, 0.5], survey_year=["1,998", "1,999", "2,000"]), var="v")
    assert_series(data, ["1998", "1999", "2000"], [1.5, 2.5, 0.5])
