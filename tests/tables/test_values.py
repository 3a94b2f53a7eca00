"""Numbers, missing values, the choice of column, and stations."""

import numpy as np
import pytest

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.reading import Reading
from tests.io.helpers import read as read_input
from tests.tables.helpers import DAYS, NAN, VALUES, assert_series, with_values

WIDE = "date,Kiel,Brest\n2020-01-30,1.5,7\n2020-01-31,-2.25,\n2020-02-01,3,9\n"
BOTH = np.column_stack([VALUES, [7, NAN, 9]])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "987", "2,000"], [1234.5, 987, 2000]),
        (["1.234,5", "987", "2.000"], [1234.5, 987, 2000]),
        (["1\u00a0234,5", "1'000", "2 000"], [1234.5, 1000, 2000]),
        (["1,234", "0,567"], [1.234, 0.567]),
        (["1.5", "2,5"], [1.5, 2.5]),
        (["−.5", "+1.", "１２", "1.5D+02", "2e-3"], [-0.5, 1, 12, 150, 0.002]),
        (["1.5*", "2.5#", "3"], [1.5, 2.5, 3]),
        (["1.5 °C", "2 °C", "NA"], [1.5, 2, NAN]),
        (["1", "", "NaN", "n/a", "***", "-", "#DIV/0!", "MM", "inf", "2"], [1, *[NAN] * 8, 2]),
    ],
)
def test_spellings(read, cells, values):
    np.testing.assert_array_equal(read(with_values(cells)), values)


@pytest.mark.parametrize("cells", [["1,234", "2,345"], ["1.234", "987"], ["1.25", "1,234", "2.5"]])
def test_a_mark_that_may_be_for_thousands_is_not_guessed(read, cells):
    with pytest.raises(CorrsmoothError, match="--decimal"):
        read(with_values(cells))
    either = {read(with_values(cells), decimal=mark).values.max() for mark in ("point", "comma")}
    assert len(either) == 2


def test_another_column_shows_the_decimal_mark(read):
    assert read(with_values(["1,234;2,5", "2,345;3,5"]).replace("temp", "a;b"), var="a")[0] == 1.234


@pytest.mark.parametrize("cell", ["ca. 3", "<0.1", "(3.5)", "3.5-", "1_000", "3²", "1.2.3"])
def test_a_spoiled_number_is_refused_until_declared_missing(read, cell):
    table = with_values([cell, 1, 2])
    with pytest.raises(CorrsmoothError, match=r"on line 2 \(temp\) is not a number.*--missing"):
        read(table)
    assert_series(read(table, missing=[cell]), values=[NAN, 1, 2])


def test_words_are_missing_with_a_notice(read):
    data = read(with_values(["Ice", 1, "Ice"]))
    assert_series(data, values=[NAN, 1, NAN])
    assert "'Ice' (2)" in data.notes


def test_declared_codes_match_by_value(read):
    assert_series(read(with_values(["-1,0", "0,5", "-1"]), missing=[-1]), values=[NAN, 0.5, NAN])


@pytest.mark.parametrize(
    ("low", "high", "code"),
    [
        *((-5, 25, code) for code in (-99.99, -999, 999.9, 99.0, -99.90000153, -9999, -32768)),
        *((-5, 25, code) for code in (1e20, 9.96921e36, -888.8, 65535)),
        (-20, 100, -99),
        (0, 400, -9.99),
        (0, 360, 999),
        (980, 1040, 9999),
    ],
)
def test_codes_far_outside_are_missing_and_announced(read, low, high, code):
    table = with_values([code, code, code, *np.linspace(low, high, 50).round(2)])
    data = read(table)
    assert np.isnan(data[:3]).all()
    assert data.count() == 50
    assert "taken as missing (3 of 53" in data.notes
    assert read(table, detect_missing=False)[0] == code


@pytest.mark.parametrize(
    ("low", "high", "value"),
    [(40, 100, 99), (96, 97, 99), (0, 360, 99), (1002, 1030, 999.9), (-8, 20, -9.9), (0, 60, 99)],
)
def test_a_real_value_that_looks_like_a_code_is_kept(read, low, high, value):
    assert read(with_values([value, *np.linspace(low, high, 50).round(2)]))[0] == value


def test_a_column_of_codes_has_no_values(tmp_path):
    (tmp_path / "a.csv").write_text(with_values([99.0] * 5))
    with pytest.raises(CorrsmoothError, match="temp has no values"):
        read_input(tmp_path / "a.csv")


def test_several_columns_are_listed(read):
    with pytest.raises(CorrsmoothError, match=r"2 numeric columns \(Kiel, Brest\).*--var"):
        read(WIDE)
    with pytest.raises(CorrsmoothError, match="did you mean 'Kiel'"):
        read(WIDE, var="Keil")
    with pytest.raises(CorrsmoothError, match="columns 2 and 3 are all"):
        read(WIDE.replace("Brest", "Kiel"), var="Kiel")


@pytest.mark.parametrize("var", ["Kiel", " kiel", "2", 2])
def test_a_column_by_name_or_number(read, var):
    assert_series(read(WIDE, var=var))


@pytest.mark.parametrize("var", ["all", "Kiel,Brest", [2, 3]])
def test_stations_as_columns(read, var):
    data = read(WIDE, var=var)
    assert data.station.values.tolist() == ["Kiel", "Brest"]
    assert_series(data, values=BOTH)


def test_stations_numbered_in_the_header(read):
    assert_series(read(WIDE.replace("Kiel,Brest", "4711,3"), var="4711"))


def long_form(column, first, second):
    rows = [f"{first},{day},{value}" for day, value in zip(DAYS, VALUES, strict=True)]
    rows += [f"{second},{DAYS[2]},9", f"{second},{DAYS[0]},7", f"{second},{DAYS[1]},-999"]
    return "\n".join([f"{column},date,temp", *rows])


@pytest.mark.parametrize(
    "labels", [("station", "Kiel", "Brest"), ("Ort", "Kiel", "Brest"), ("depth", "5", "010")]
)
def test_stations_in_long_form(read, labels):
    data = read(long_form(*labels))
    assert data.station.values.tolist() == list(labels[1:])
    assert_series(data, values=BOTH)
    assert "--station" in data.notes


def test_stations_that_share_no_time_stay_apart(read):
    table = "site,year,temp\nA,2000,1\nA,2001,2\nB,2002,3\n"
    assert read(table).sizes == {"time": 3, "station": 2}
    assert read(table, station="none").dims == ("time",)


def test_repeated_times_are_returned_as_they_are(read):
    data = read(long_form("station", "A", "B") + f"\nA,{DAYS[0]},2.5")
    assert data.sel(station="A").values.tolist() == [1.5, 2.5, -2.25, 3]


@pytest.mark.parametrize(
    "setting", [{"separator": "ab"}, {"lines": "7"}, {"date_format": "iso"}, {"encoding": "zip"}]
)
def test_wrong_settings_say_what_is_right(setting):
    with pytest.raises(CorrsmoothError, match=r"cannot be .*: give"):
        Reading.build(**setting)
