"""The notations of time, and the doubts that must never be guessed away."""

import numpy as np
import pandas as pd
import pytest

from corrsmooth.errors import CorrsmoothError
from tests.tables.helpers import DAYS, NAN, VALUES, assert_series, with_times

MONTHS = ["2019-11", "2019-12", "2020-01"]
HOURS = ["2020-01-31T00:00", "2020-01-31T12:00", "2020-01-31T13:00"]
MONTH_NAMES = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def written(times, pattern):
    return list(pd.to_datetime(times).strftime(pattern))


@pytest.mark.parametrize(
    ("times", "header", "pattern"),
    [
        *((DAYS, "when", p) for p in ("%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%Y", "%Y%m%d")),
        *((DAYS, "date", p) for p in ("%A, %B %d, %Y", "%Y年%m月%d日", "%Y%j", "%Y%m%d.0")),
        *((MONTHS, "month", p) for p in ("%Y-%m", "%m/%Y", "%b %Y", "%Y%m", "%YM%m")),
        (MONTHS, "year", "%Y.%m"),
        *((HOURS, "time", p) for p in ("%Y-%m-%dT%H:%M:%S.000Z", "%m/%d/%Y %I:%M %p", "%Y%m%d%H")),
        (HOURS, "", "%Y%m%dT%H%M%S"),
        (DAYS, "Year;Month;Day", "%Y;%m;%d"),
        (DAYS, "Tag;Monat;Jahr", "%d;%B;%Y"),
        (DAYS, "YEAR;DOY", "%Y;%j"),
        (DAYS, "year;day", "%Y;%j"),
        (DAYS, "", "%Y;%m;%d"),
        (DAYS, "date;year", "%F;%Y"),
        (MONTHS, "year;month;decimal date", "%Y;%m;%Y.5"),
        (HOURS, "YY;MM;DD;hh;mm", "%Y;%m;%d;%H;%M"),
        (HOURS, "Datum;Uhrzeit", "%d.%m.%Y;%H:%M"),
        (HOURS, "date;time", "%F;%H%M"),
        (HOURS, "YYYYMMDD;HH", "%Y%m%d;%H"),
    ],
)
def test_notations(read, times, header, pattern):
    assert_series(read(with_times(header, written(times, pattern), ";")), times)


@pytest.mark.parametrize("header", ["date time", "time", ""])
def test_date_and_clock_between_spaces(read, header):
    assert_series(read(with_times(header, written(HOURS, "%F %R"), " ")), HOURS)


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2020-01-31T01:00+01:00", "2020-01-31 06:30-0530", "2020-01-31 05:00 PST"], HOURS),
        (["2020-01-30 24:00", "31 janv. 2020 12:00", "31. Januar 2020 13:00"], HOURS),
        (["1659-01-01", "1659-01-02", "2500-01-03"], ["1659-01-01", "1659-01-02", "2500-01-03"]),
        (["2019-Q4", "2020Q1", "Q2 2020"], ["2019-10", "2020-01", "2020-04"]),
        (["1500", "1501", "1502"], ["1500", "1501", "1502"]),
        (["1850.5", "1851.5", "1852.5"], ["1850-07", "1851-07", "1852-07"]),
        (["2019.875", "2019.958", "2020.042"], MONTHS),
        (["2019.83", "2019.92", "2020.00"], MONTHS),
        (["2020.0806", "2020.0833", "2020.0861"], DAYS),
    ],
)
def test_zones_old_dates_and_decimal_years(read, cells, times):
    assert_series(read(with_times("date", cells)), times)


@pytest.mark.parametrize("decimals", [3, 4, 6])
@pytest.mark.parametrize("hour", [0, 12])
def test_daily_decimal_years_fall_on_their_days(read, decimals, hour):
    days = pd.date_range("1999-01-01", "2001-12-31")
    years = days.year + (days.day_of_year - 1 + hour / 24) / (365 + days.is_leap_year)
    data = read(with_times("year", [f"{year:.{decimals}f}" for year in years]))
    assert data.indexes["time"].equals(days)


@pytest.mark.parametrize(
    ("cells", "refusal", "settings"),
    [
        (["43860", "43861", "43862"], "--date-format: excel", {"date_format": "excel"}),
        (["29", "30", "31"], "--date-format", {"date_format": "days since 2020-01-01"}),
        (["30012020", "31012020", "1022020"], "--date-format", {"date_format": "dmy"}),
        (["30-Jan-20", "31-Jan-20", "01-Feb-20"], "1920 or 2020", {"first_year": 2020}),
        (["1/30/20", "1/31/20", "2/1/20"], "--first-year", {"first_year": 2000}),
        (
            ["30~01~20", "31~01~20", "01~02~20"],
            "--date-format",
            {"date_format": "%d~%m~%y", "first_year": 2020},
        ),
    ],
)
def test_a_flag_mends_each_refusal(read, cells, refusal, settings):
    with pytest.raises(CorrsmoothError, match=refusal):
        read(with_times("date", cells))
    assert_series(read(with_times("date", cells), **settings))


def test_day_and_month_are_not_guessed(read):
    table = with_times("date", ["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(CorrsmoothError, match=r"line 2.*--date-format dmy or --date-format mdy"):
        read(table)
    assert_series(read(table, date_format="dmy"), ["2020-02", "2020-03", "2020-04"])
    assert_series(read(table, date_format="mdy"), ["2020-01-02", "2020-01-03", "2020-01-04"])


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_even_months_settle_the_order(read, pattern):
    months = pd.date_range("2000-01", periods=36, freq="MS")
    data = read(with_times("date", months.strftime(pattern)))
    assert data.indexes["time"].equals(months)
    assert "evenly" in data.notes


@pytest.mark.parametrize(
    ("cells", "refusal"),
    [
        (["13/01/2020", "14/01/2020", "01/15/2020"], "'01/15/2020' on line 4"),
        (["2020-12-01", "13/01/2020", "14/01/2020"], "spreadsheet may have swapped"),
        (["2021-02-28", "2021-02-29", "2021-03-01"], "'2021-02-29' on line 3"),
        (["2021-02-28 10:00 CST"] * 3, "time zone CST"),
        (["151101", "151201", "160101"], "is a number, not a date"),
        (["22:00", "23:00", "00:00"], "times of day but no dates"),
    ],
)
def test_wrong_dates_are_refused(read, cells, refusal):
    with pytest.raises(CorrsmoothError, match=refusal):
        read(with_times("date", cells))


def test_two_digit_years_are_settled_by_other_columns(read):
    table = with_times("date,year,month,day", written(DAYS, "%m/%d/%y,1920,%m,%d"))
    assert_series(read(table), [day.replace("2020", "1920") for day in DAYS])


def test_two_digit_years_are_settled_by_a_leap_day(read):
    days = pd.date_range("1999-12-01", "2000-03-31")
    assert read(with_times("date", days.strftime("%d.%m.%y"))).indexes["time"].equals(days)


def test_two_digit_years_run_past_a_century(read):
    months = pd.date_range("1916-01", "2022-12", freq="MS")
    table = with_times("yy,mm", months.strftime("%y,%m"))
    with pytest.raises(CorrsmoothError, match="--first-year"):
        read(table)
    assert read(table, first_year=1916).indexes["time"].equals(months)


def test_two_digit_years_alone(read):
    table = with_times("year", [98, 99, 0])
    with pytest.raises(CorrsmoothError, match="--first-year"):
        read(table)
    assert_series(read(table, first_year=1998), ["1998", "1999", "2000"])


def test_weeks_and_quarters(read):
    weeks = with_times("year,week", ["2020,52", "2020,53", "2021,1"])
    assert_series(read(weeks), ["2020-12-21", "2020-12-28", "2021-01-04"])
    quarters = with_times("year,quarter", ["2020,3", "2020,4", "2021,1"])
    assert_series(read(quarters), ["2020-07", "2020-10", "2021-01"])


def test_padding_days_without_values_are_dropped(read):
    table = "year,month,day,temp\n2021,2,28,1\n2021,2,29,-999\n2021,2,30,\n2021,3,1,2\n"
    assert_series(read(table), ["2021-02-28", "2021-03-01"], [1, 2])


def test_a_year_written_once_holds_for_its_months(read):
    assert_series(read(with_times("year,month", ["2019,Nov", ",Dec", "2020,Jan"])), MONTHS)


def test_time_can_be_named(read):
    table = with_times("c,b,a", written(DAYS, "%d,%m,%Y"))
    assert_series(read(table, time="a,b,c"))
    assert "time" not in read(table, time="none", var=4).coords
    with pytest.raises(CorrsmoothError, match="does not fit its place"):
        read(table, time="a,c,b")


def test_counts_since_an_epoch(read):
    assert_series(read(with_times("time (days since 2020-01-01)", [29, 30, 31])))
    assert_series(read(with_times("timestamp", [1580342400, 1580428800, 1580515200])))


@pytest.mark.parametrize("header", ["time", "x", "depth", "", "age (yr BP)", "year"])
def test_other_numbers_stay_numbers(read, header):
    assert read(with_times(header, [0, 0.5, 1])).time.values.tolist() == [0, 0.5, 1]


def test_temperature_called_t_is_not_time(read):
    data = read("T\n3.5\n1.5\n2.5\n1.0\n")
    assert "time" not in data.coords
    assert "no time column" in data.notes


def test_yearly_counts_are_not_months(read):
    assert_series(read("1950 3\n1951 12\n1952 1\n"), ["1950", "1951", "1952"], [3, 12, 1])


def year_by_month(separator):
    values = np.arange(24).reshape(2, 12) / 4
    rows = [[1950 + row, *values[row], values[row].mean()] for row in (0, 1)]
    return "\n".join(separator.join(map(str, row)) for row in rows)


TWO_YEARS = np.arange("1950-01", "1952-01", dtype="M8[M]")


@pytest.mark.parametrize(
    "table",
    [
        f"Year,{MONTH_NAMES},Annual\n" + year_by_month(","),
        f",{MONTH_NAMES},Year\n" + year_by_month(","),
        "Jahr;1;2;3;4;5;6;7;8;9;10;11;12;Mittel\n" + year_by_month(";"),
        MONTH_NAMES.replace(",", " ") + " Mean\n" + year_by_month(" "),
        "1950 1951\n" + year_by_month(" ") + "\n-99.9\nIndex 3.4\n1981 2010 base period",
        "Month,1950,1951\n".replace("1951", "1951,1952,1953,1954")
        + "".join(f"{m},{n / 4},{n / 4 + 3},,,\n" for n, m in enumerate(MONTH_NAMES.split(","))),
    ],
)
def test_year_by_month(read, table):
    assert_series(read(table).dropna("time").sortby("time"), TWO_YEARS, np.arange(24) / 4)


def test_year_by_month_with_an_unfinished_year(read):
    table = f"Year {MONTH_NAMES.replace(',', ' ')} Annual\n{year_by_month(' ')}\n1952 7 8"
    np.testing.assert_array_equal(read(table)[-12:-9], [7, 8, NAN])
    assert_series(read(table, var="Annual")[:2], ["1950", "1951"], [1.375, 4.375])


def test_month_by_day(read):
    header = "year,month," + ",".join(f"d{day}" for day in range(1, 32))
    table = f"{header}\n2020,1,{',' * 29}1.5,-2.25\n2020,2,3{',' * 30}"
    data = read(table)
    assert data.size == 31 + 29
    assert_series(data.dropna("time"), DAYS, VALUES)


def test_doubtful_year_by_month_tables_are_refused(read):
    water_year = "Year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Mean\n"
    with pytest.raises(CorrsmoothError, match="spans two calendar years"):
        read(water_year + year_by_month(","))
    with pytest.raises(CorrsmoothError, match="second table"):
        read(f"Year,{MONTH_NAMES},Annual\n" + (year_by_month(",") + "\n") * 2)
