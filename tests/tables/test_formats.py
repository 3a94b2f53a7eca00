"""Fixed widths, GHCN, RDB and Parquet."""

import io

import numpy as np
import pandas as pd
import pytest

from corrsmooth.errors import CorrsmoothError
from tests.tables.helpers import CLEAN, DAYS, NAN, VALUES, assert_series


@pytest.mark.parametrize("pattern", ["{:4.0f}", "{:6.1f}", "{:7.2f}"])
@pytest.mark.parametrize("seed", range(4))
def test_cells_that_fill_their_width_are_parted(read, pattern, seed):
    rng, width = np.random.default_rng(seed), len(pattern.format(0))
    values = rng.choice([7, -45, 62, 1013, -120, NAN], (20, 3), p=[0.3, 0.2, 0.2, 0.1, 0.1, 0.1])
    lines = ["Harbour 12", "year" + "".join(name.rjust(width) for name in "abc")]
    for year, row in enumerate(values, 1990):
        blank = " " if year % 2 else "*"
        lines.append(
            f"{year}" + "".join(blank * width if np.isnan(x) else pattern.format(x) for x in row)
        )
    data = read("\n".join(lines), var="all")
    assert_series(data, [str(year) for year in range(1990, 2010)], values)
    assert data.station.values.tolist() == ["a", "b", "c"]


def test_decimals_that_touch_in_every_row(read):
    values = 1000 + np.arange(36).reshape(3, 12) / 2
    rows = [f"{year}" + "".join(f"{x:6.1f}" for x in row) for year, row in enumerate(values, 2001)]
    assert_series(
        read("\n".join(rows)), pd.date_range("2001", periods=36, freq="MS"), values.ravel()
    )


def test_parts_of_a_date_that_touch(read):
    days = pd.date_range("2001-09-01", "2001-11-30")
    rows = [f"{day.year:4}{day.month:2}{day.day:2}{day.day / 2:6.1f}" for day in days]
    assert_series(read("\n".join(rows)), days, days.day / 2)


def test_a_short_row_of_free_format_is_not_cut(read):
    with pytest.raises(CorrsmoothError, match="line 3 has 2 of 3 cells"):
        read("year a b\n2001 1.5 22\n2002 1013.25\n2003 10.5 4\n2004 7 8")


def ghcn_line(start, values, length=31, quality=" "):
    cells = [f"{value:5} {quality}7" for value in values]
    return start + "".join(cells) + "-9999   " * (length - len(cells))


DLY = [
    ghcn_line("ZZ000000042200102TMAX", range(-10, 18)),
    ghcn_line("ZZ000000042200102PRCP", [0, 12345], quality="X"),
    ghcn_line("ZZ000000042200103TMAX", [-9999, -1000]),
]


@pytest.mark.parametrize("trim", [str, str.rstrip])
def test_ghcn_daily(read, trim):
    data = read("\r\n".join(map(trim, DLY)), var="tmax")
    assert_series(
        data, [*pd.date_range("2001-02-01", periods=28), "2001-03-02"], [*range(-10, 18), -1000]
    )
    assert data.units == "0.1 degC"
    assert not data.notes
    rain = "\n".join([*DLY, ghcn_line("ZZ000000042200103PRCP", [7])])
    assert read(rain, var="prcp").dropna("time").values.tolist() == [7]
    assert "are left out: 'failed' (2)" in read(rain, var="prcp").notes
    assert read(rain, var="prcp", keep_flagged=True).dropna("time").values.tolist() == [0, 12345, 7]


def test_ghcn_lists_its_elements_and_names_a_line_that_is_cut(read):
    with pytest.raises(CorrsmoothError, match=r"\(TMAX, PRCP\); choose one with --var"):
        read("\n".join(DLY))
    with pytest.raises(CorrsmoothError, match="line 3 does not have GHCN's fixed widths"):
        read("\n".join(DLY)[:-20], var="TMAX")


def test_ghcn_monthly_with_two_stations(read):
    lines = [ghcn_line(f"ZZ00000004{n}2001TAVG", [n, n + 5], 12) for n in (1, 2)]
    assert_series(read("\n".join(lines)), ["2001-01", "2001-02"], [[1, 2], [6, 7]])


@pytest.mark.parametrize(
    "formats", ["5s\t15s\t20d\t14n\t10s", "5S\t15S\t10D\t12N\t1S", "s\ts\td\tn\ts"]
)
def test_the_format_line_of_rdb_names_nothing(read, formats):
    rows = [f"ABC\t0042\t{day}\t{value}\tA" for day, value in zip(DAYS, VALUES, strict=True)]
    data = read(
        "\n".join(["# made up", "agency\tgauge_no\tflow_dt\tflow\tcode", formats, *rows]),
        var="flow",
    )
    assert_series(data)
    assert "units" not in data.attrs


def test_depths_are_no_format_line(read):
    assert_series(read("When,How warm,\n" + CLEAN.replace("date,temp", "day,5m"), var="5m"))


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(DAYS),
        pd.to_datetime(DAYS, utc=True).tz_convert("Asia/Tokyo"),
        pd.to_datetime(DAYS).to_period("D"),
        pd.to_datetime(DAYS).date,
        DAYS,
        [20200130, 20200131, 20200201],
    ],
)
@pytest.mark.parametrize("as_index", [False, True])
def test_parquet(read, times, as_index):
    frame = pd.DataFrame(
        {"date": times, "temp (K)": np.float32([1.234, NAN, 300]), "tags": [[1], [], [2]]}
    )
    data = read((frame.set_index("date") if as_index else frame.set_axis([7, 3, 4])).to_parquet())
    assert_series(data, values=[1.234, NAN, 300])
    assert (data.units, data.read_as[:7]) == ("K", "Parquet")


def test_parquet_in_long_form_keeps_every_digit(read):
    values = np.random.default_rng(0).normal(size=6) * 10.0 ** np.arange(-6, 6, 2)
    frame = pd.DataFrame(
        {"t": pd.to_datetime(DAYS * 2), "site": pd.Categorical(list("aaabbb")), "v": values}
    )
    assert_series(read(frame.to_parquet()), values=values.reshape(2, 3).T)


def test_parquet_that_cannot_be_read_says_why(read):
    content = pd.read_csv(io.StringIO(CLEAN)).to_parquet()
    with pytest.raises(CorrsmoothError, match="damaged or cut short"):
        read(content[:-20])


def test_a_column_of_zones_undoes_daylight_saving_time(read):
    local = pd.date_range("2020-10-31", periods=72, freq="h", tz="America/Chicago")
    rows = [f"{at:%Y-%m-%d %H:%M}\t{at:%Z}\t{n / 2}" for n, at in enumerate(local)]
    data = read("\n".join(["datetime\ttz_cd\tstage", "20d\t6s\t14n", *rows]))
    assert_series(data, pd.date_range("2020-10-30 23:00", periods=72, freq="h"), np.arange(72) / 2)
    assert "CDT in tz_cd were converted to CST" in data.notes


def test_an_unknown_day_is_the_first_of_its_month(read):
    data = read("parameter_cd,date,peak\n60,1981-03-14,1.5\n60,1982-03-00,-2.25\n60,1983-00-00,3")
    assert_series(data, ["1981-03-14", "1982-03-01", "1983-01-01"])
    assert "2 date(s) with the day 00" in data.notes


def test_ghcn_has_no_code_but_its_own(read):
    rain = [0] * 30 + [99]
    lines = [ghcn_line(f"XX000000001{year}01PRCP", rain) for year in range(2001, 2005)]
    np.testing.assert_array_equal(read("\n".join(lines)), rain * 4)


def test_parquet_days_in_a_time_zone_keep_their_dates(read):
    frame = pd.DataFrame({"date": pd.to_datetime(DAYS).tz_localize("Asia/Tokyo"), "temp": VALUES})
    assert_series(read(frame.to_parquet()))
