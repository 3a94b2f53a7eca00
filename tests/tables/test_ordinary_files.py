"""Flags, traces, repeats and years as publishers and people write them."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.tables.formats.delimited import split_lines
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.settings.reading import Reading
from tests.tables.helpers import assert_series, table_of, with_values

ROWS = np.arange(48)
DAYS = pd.date_range("2015-06-01", periods=48)
MONTHS = pd.date_range("2000-10-01", periods=48, freq="MS")
LEVELS = (5 + np.sin(ROWS)).round(2)
SOME = ROWS % 5 == 2


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@given(rows=st.lists(st.lists(st.text('a ,"é', max_size=4), min_size=1, max_size=3), min_size=1))
def test_rows_split_as_they_were_written(quoting, rows):
    text = io.StringIO()
    csv.writer(text, quoting=quoting, lineterminator="\n").writerows(rows)
    sheet = split_lines(as_texts(text.getvalue()[:-1].split("\n")), Reading(separator=","))
    assert sheet.rows() == [[cell.strip() for cell in row] for row in rows]


def test_numbers_round_as_float_does(read):
    numbers = np.random.default_rng(0).normal(0, 300, 10_000)
    forms = (".2f", ".12f", ".15f", ".16f", ".25f", "+.5e")
    texts = [f"{x:{form}}" for form in forms for x in numbers]
    found = read(with_values(texts, ","), detect_missing=False)
    np.testing.assert_array_equal(found, list(map(float, texts)))


@pytest.mark.parametrize(
    ("name", "good", "bad", "title"),
    [
        ("quality", "Good", "Suspect", ""),
        ("Quality", "Good", "Poor", ""),
        ("flag", "A", "R", "# A - accepted, R - rejected\n"),
        ("comment", "bad weather", "sensor fault", ""),
        ("valid", "TRUE", "FALSE", ""),
        ("is_outlier", 0, 1, ""),
        ("level_qc", 1, 4, ""),
        ("flag", 0, 7, "# flag: 0 = good, 7 = bad\n"),
        ("quality_level", 2, 1, ""),
        ("level_ATTRIBUTES", "T,,W,0700", ",G,7,0700", ""),
        ("qcflag", "..P", "N..", ""),
    ],
)
def test_values_that_are_plainly_marked_as_bad_are_left_out(read, name, good, bad, title):
    table = title + table_of(date=DAYS, level=LEVELS, **{name: np.where(SOME, bad, good)})
    assert_series(read(table, var="level"), DAYS, np.where(SOME, np.nan, LEVELS))
    assert_series(read(table, var="level", keep_flagged=True), DAYS, LEVELS)


@pytest.mark.parametrize("name", ["air quality", "weather", "status"])
def test_a_poor_state_is_no_bad_measurement(read, name):
    table = table_of(date=DAYS, level=LEVELS, **{name: np.where(LEVELS > 5.3, "Poor", "Good")})
    assert_series(read(table), DAYS, LEVELS)


def test_ghcn_without_a_header(read):
    rows = zip(DAYS, ROWS, np.where(SOME, "X", ""), strict=True)
    table = "\n".join(f"ZZC00000042,{day:%Y%m%d},TMAX,{x},,{flag},7," for day, x, flag in rows)
    assert_series(read(table, var="4"), DAYS, np.where(SOME, np.nan, ROWS))


@pytest.mark.parametrize(
    ("mark", "title"), [("T", ""), ("trace", ""), ("-1", "# rain: -1 = trace\n")]
)
def test_a_trace_is_zero(read, mark, title):
    rain = (LEVELS - 4).round(2)
    cells = np.where(SOME, mark, rain.astype(str))
    table = title + table_of(date=DAYS, rain=cells, air=np.where(SOME, -1, rain - 2))
    assert_series(read(table, var="rain"), DAYS, np.where(SOME, 0, rain))
    assert (read(table, var="air")[SOME] == -1).all()


@pytest.mark.parametrize(("name", "first"), [("Typ", 36), ("parameter", 48)])
def test_a_short_series_beside_a_long_one_is_kept_apart(read, name, first):
    days = [*DAYS, *(DAYS[:12] + pd.Timedelta(days=first))]
    data = read(
        table_of(date=days, **{name: [1] * 48 + [2] * 12}, x=[*LEVELS, *LEVELS[:12] * 9]), var="x"
    )
    assert_series(data.sel(station="1").dropna("time"), DAYS, LEVELS)


def test_samples_repeat_but_another_quantity_does_not(read):
    noise = np.random.default_rng(0).normal(0, 2, 96).round(2)
    assert read(table_of(date=DAYS.repeat(2), x=LEVELS.repeat(2) + noise)).count() == 96
    with pytest.raises(CorrsmoothError, match=r"line 3 repeats the time of line 2.*--station"):
        read(table_of(date=DAYS.repeat(2), x=np.c_[LEVELS, 30 + ROWS % 3].ravel()))


def test_a_later_download_revises_the_overlap(read):
    table = table_of(
        date=[*DAYS[:30], *DAYS[24:]], x=[*LEVELS[:24], *LEVELS[24:30] + 1, *LEVELS[24:]]
    )
    assert_series(read(table).dropna("time"), DAYS, LEVELS)


WATER_YEARS = MONTHS.year + (MONTHS.month >= 10)


@pytest.mark.parametrize(
    ("name", "years", "settings"),
    [
        ("Water Year", WATER_YEARS, {}),
        ("season", [f"{year - 1}/{year % 100:02}" for year in WATER_YEARS], {}),
        ("year", WATER_YEARS - 1, {"first_year": 2000}),
    ],
)
@pytest.mark.parametrize("form", ["long", "newest first", "wide"])
def test_years_that_begin_in_october(read, name, years, settings, form):
    frame = pd.DataFrame({name: years, "month": MONTHS.month, "flow": LEVELS})
    if form == "wide":
        frame = pd.DataFrame(LEVELS.reshape(4, 12), columns=MONTHS[:12].strftime("%b"))
        frame.insert(0, name, years[::12])
    table = frame[:: -1 if form == "newest first" else 1].to_csv(index=False)
    assert_series(read(table, **settings).sortby("time"), MONTHS, LEVELS)
    if settings:
        with pytest.raises(CorrsmoothError, match=r"spans two calendar years.*--first-year"):
            read(table)


@pytest.mark.parametrize("pattern", ["{0}/{2:02}", "{0}-{2:02}", "{0}/{1}", "{0}–{1}"])
@pytest.mark.parametrize("first", [1990, 2001])
def test_a_winter_has_its_januarys_year(read, pattern, first):
    years = range(first, first + 11)
    winters = [pattern.format(year, year + 1, (year + 1) % 100) for year in years]
    data = read(table_of(Winter=winters, days=LEVELS[:11]))
    assert_series(data, [str(year + 1) for year in years], LEVELS[:11])


@pytest.mark.parametrize(
    ("name", "times", "hour"),
    [
        ("MJD", 57174 + ROWS, 0),
        ("Julian Date", 2457175.0 + ROWS, 12),
        ("time", DAYS.strftime("%Y%m%d/1200"), 12),
    ],
)
def test_julian_dates_and_a_clock_after_a_slash(read, name, times, hour):
    assert_series(
        read(table_of(**{name: times}, up=LEVELS)), DAYS + pd.Timedelta(hours=hour), LEVELS
    )


def test_the_day_of_the_year_may_be_the_value(read):
    days = 120 + ROWS % 7
    assert_series(read(table_of(year=1960 + ROWS, doy=days)), (1960 + ROWS).astype(str), days)


def test_a_day_is_a_part_of_the_date_even_if_the_values_are_named(read):
    table = table_of(a=DAYS.year, b=DAYS.month, c=DAYS.day, d=LEVELS).partition("\n")[2]
    assert_series(read(table, var="4"), DAYS, LEVELS)


@pytest.mark.parametrize("label", ["13", "Annual"])
def test_a_row_for_the_whole_year_is_left_out(read, label):
    months = [*range(1, 13), label] * 3
    data = read(table_of(Year=np.repeat([2001, 2002, 2003], 13), Month=months, x=LEVELS[:39]))
    expected = LEVELS[:39].reshape(3, 13)[:, :12].ravel()
    assert_series(data, pd.date_range("2001", periods=36, freq="MS"), expected)


def test_a_month_that_is_written_once(read):
    days = pd.date_range("2001", "2001-12-31")
    months = np.where(days.day == 1, days.strftime("%B"), "")
    rows = [
        f"{month},{day.day}" + f",{day.day_of_year}" * 5
        for month, day in zip(months, days, strict=True)
    ]
    data = read("\n".join([",,2001,2002,2003,2005,2006", *rows]))
    assert_series(data.sortby("time")[:365], days, days.day_of_year)


def test_dates_that_stayed_text_are_ordered_by_their_own_spacing(read):
    months = pd.date_range("1897", periods=96, freq="MS")
    cells = np.where(months.year < 1900, months.strftime("%d/%m/%Y"), months.strftime("%Y-%m-%d"))
    assert_series(read(table_of(Date=cells, x=np.tile(LEVELS, 2))), months, np.tile(LEVELS, 2))


@pytest.mark.parametrize("var", ["monthly", "average"])
def test_names_over_two_comment_lines(read, var):
    lines = [
        "# All days are in this file",
        "#         monthly    days",
        "#         average     used",
    ]
    lines += [
        f" {x:%Y %m}    {level:5.2f}      25" for x, level in zip(MONTHS, LEVELS, strict=True)
    ]
    assert_series(read("\n".join(lines), var=var), MONTHS, LEVELS)


@pytest.mark.parametrize(
    ("name", "marks"), [("ammonia", ["ND", "<0.02"]), ("age", ["adult", ">65"])]
)
def test_the_limits_of_another_quantity_censor_nothing(read, name, marks):
    assert_series(read(table_of(date=DAYS, x=LEVELS, **{name: marks * 24}), var="x"), DAYS, LEVELS)


def test_final_rows_replace_preliminary_ones_in_any_order(read):
    status = ["final"] * 48 + ["preliminary"] * 8
    table = table_of(date=[*DAYS, *DAYS[40:]], x=[*LEVELS, *LEVELS[40:] + 1], status=status)
    assert_series(read(table).dropna("time"), DAYS, LEVELS)


def test_a_yearly_day_wraps_under_any_name_and_an_amount_does_not(read):
    days, snow = 365 + (12 * np.sin(ROWS)).round(), np.where(ROWS == 9, 350, ROWS % 4 * 20)
    assert read(table_of(year=1960 + ROWS, x=(days - 1) % 365 + 1)).values.tolist() == days.tolist()
    assert_series(read(table_of(date=DAYS, snow=snow)), DAYS, snow)


def test_days_of_the_water_year(read):
    data = read(table_of(WY=np.repeat([2001, 2002], 24), dowy=np.tile(80 + ROWS[:24], 2), x=LEVELS))
    assert_series(data[:24], pd.date_range("2000-12-19", periods=24), LEVELS[:24])


def test_a_respelt_station_is_the_same_unless_it_has_the_same_times(read):
    sites = ["KIEL", "Kiel.", *["Kiel"] * 46, *["Brest"] * 48]
    table = table_of(site=sites, date=[*DAYS, *DAYS], x=np.tile(LEVELS, 2))
    assert_series(read(table).sel(station="Kiel"), DAYS, LEVELS)
    assert "were read as different stations" in read(table.replace("Brest", "kiel")).notes
