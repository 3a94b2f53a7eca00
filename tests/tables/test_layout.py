"""Finding the data: encodings, separators, titles, headers, footers and limits."""

import bz2
import gzip
import io
import lzma
import zipfile

import fsspec
import pytest

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import FileInfo
from corrsmooth.io.tables import is_table, limits, read_table
from corrsmooth.settings.reading import Reading
from tests.tables.helpers import CLEAN, DAYS, NAN, assert_series, with_values

BODY = CLEAN.removeprefix("date,temp\n")
SPACED = CLEAN.replace(",", "  ")


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


SAME_TABLE = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf and end-of-file byte": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(table=CLEAN),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": SPACED,
    "tabs and spaces mixed": SPACED.replace("  ", "\t", 2),
    "spaces and decimal commas": SPACED.replace(".", ","),
    "padding": CLEAN.replace(",", " ,  "),
    "quoted decimal commas": 'date,temp\n2020-01-30,"1,5"\n2020-01-31,"-2,25"\n2020-02-01,3',
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "markdown": "|date|temp|\n|---|---|\n|" + BODY.replace(",", "|").replace("\n", "|\n|"),
    "title": "Harbour 12, outer pier\n\n" + CLEAN,
    "title with a stray quote": '"Harbour\n' + CLEAN,
    "details with numbers": "Latitude,54.3\nExported,2024-05-01\nTime zone,UTC\n" + CLEAN,
    "details like data": "from,height\n1961-01-01,44\n\n" + CLEAN,
    "long title": "".join(f"Sensor {n} offset,{n}\n" for n in range(40)) + CLEAN,
    "comments": "# made 2024-05-01, 3 rows\n" + CLEAN.replace("1.5\n", "1.5\n#2020-01-31,7\n"),
    "comments without a space": "#USE\n#Data from 2020\n" + SPACED,
    "header in a comment": "# a note\n# " + SPACED,
    "group names": "when,what\n" + CLEAN,
    "units": "date,temp\n,°C\n" + BODY,
    "field widths": "date,temp\n20d,14n\n" + BODY,
    "repeated header": CLEAN.replace("1.5\n", "1.5\n\ndate,temp\n"),
    "footer": CLEAN + "\nSource: harbour office, 2024\n3\n",
    "empty rows": CLEAN.replace("\n", "\n,\n  \n"),
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "row numbers": ",date,temp\n0,2020-01-30,1.5\n1,2020-01-31,-2.25\n2,2020-02-01,3",
    "row names": '"date" "temp"\n"1" 2020-01-30 1.5\n"2" 2020-01-31 -2.25\n"3" 2020-02-01 3',
    "unnamed time": ",temp\n" + BODY,
    "remarks over two lines": CLEAN.replace("temp", "temp,note").replace("1.5", '1.5,"a,\nb"'),
    "stray quotes": CLEAN.replace("1.5", '1.5,"a').replace(",3", ',3,b"'),
    "position and flag": "date,lat,temp,temp_flag\n"
    + BODY.replace(",", ",54,").replace("\n", ",0\n"),
    "every line quoted": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(read, form):
    data = read(SAME_TABLE[form])
    assert_series(data)
    assert data.name == "temp"


@pytest.mark.parametrize("name", ["°C", "Höhe µg/m³", "débit “x” €", "ÿ±‰"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_unicode_and_windows_1252_need_no_flag(read, encoding, name):
    data = read(CLEAN.replace("temp", name).encode(encoding))
    assert_series(data)
    assert (data.name, "--encoding" in data.notes) == (name, encoding == "cp1252")


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Температура воздуха"), ("Shift_JIS", "平均気温の値")]
)
def test_other_code_pages_are_named(read, encoding, name):
    assert read(CLEAN.replace("temp", name).encode(encoding), encoding=encoding).name == name


@pytest.mark.parametrize(
    ("saved", "named"),
    [("utf-8-sig", "utf-8-sig"), ("utf-8", "utf-8-sig"), ("utf-16-le", "utf-16")],
)
def test_a_named_encoding_needs_no_byte_order_mark(read, saved, named):
    assert_series(read(CLEAN.encode(saved), encoding=named))


def test_one_stray_byte_spoils_no_number(read):
    data = read(f"Förde, Ærø\n{CLEAN}".encode() + b"K\xf6ln")
    assert_series(data)
    assert "--encoding" in data.notes


def test_the_encoding_can_be_named(read):
    content = CLEAN.replace("temp", "Höhe").encode("cp850")
    assert read(content, encoding="cp850").name == "Höhe"
    with pytest.raises(CorrsmoothError, match="--encoding"):
        read(content, encoding="utf-8")


@pytest.mark.parametrize("title", ["", "Harbour readings\n", "2020\n"])
def test_no_header_loses_no_row(read, title):
    assert_series(read(title + BODY))


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("date,temp\nUTC,degree_C", "degree_C"),
        ("date,temp\n,[m/s]", "m/s"),
        ("date,temp (deg C)", "deg C"),
        ("date,temp (2.5%)", None),
        ("logger,CR1000\ndate,temp\nTS,Deg C\n,Avg", "Deg C"),
    ],
)
def test_units(read, header, units):
    assert read(f"{header}\n{BODY}", var="TEMP").attrs.get("units") == units


@pytest.mark.parametrize(
    "table", [CLEAN + "Total,2.25", "date,temp\n2O20-01-29,8\n" + BODY, "2020-01-29,8\n" + CLEAN]
)
def test_a_neighbouring_row_is_left_out_with_a_notice(read, table):
    data = read(table, var="temp")
    assert_series(data)
    assert "left out" in data.notes


def test_blank_cells_between_spaces_go_by_position(read):
    table = (
        "date        rain   temp  place\n"
        "2020-01-30   0.2    1.5  Old Pier\n"
        "2020-01-31        -2.25  Old Pier\n"
        "2020-02-01  11.0      3  Old Pier\n"
    )
    assert_series(read(table, var="temp"))
    assert_series(read(table, var="rain"), values=[0.2, NAN, 11])


def test_fixed_widths_that_run_together(read):
    table = "year     a     b     c\n2000   1.5   2.5   3.5\n2001   0.3-999.9-999.9\n"
    table += "2002   1.0   2.0   3.0\n2003************   4.0\n"
    assert read(table, var="c").fillna(0).values.tolist() == [3.5, 0, 3, 4]
    assert read(table, var="a").fillna(0).values.tolist() == [1.5, 0.3, 1, 0]


def test_tables_side_by_side_keep_their_own_times(read):
    rows = [f"1999-01-0{n},0,{row}" for n, row in enumerate(BODY.splitlines(), 1)]
    assert_series(read("\n".join(["date,rain,date,temp", *rows]), var="temp"))


def test_names_with_spaces_go_by_position(read):
    table = "Date        Air temp\n" + BODY.replace(",", "     ")
    assert read(table).name == "Air temp"


def test_one_column_keeps_the_place_of_its_gaps(read):
    data = read("temp\nNaN\n1,5\n\n-2,25\n3\n")
    assert "time" not in data.coords
    assert data.fillna(0).values.tolist() == [0, 1.5, 0, -2.25, 3]


def test_lines_choose_one_of_two_tables(read):
    both = f"Air\n{CLEAN}Water\n{CLEAN.replace('1.5', '7')}"
    with pytest.raises(CorrsmoothError, match=r"line 8 repeats the times of line 3.*--lines"):
        read(both)
    assert_series(read(both, lines=":5"))
    assert_series(read(both, lines="6:"), DAYS, [7, -2.25, 3])


REFUSED = {
    "": "it is empty",
    "date,temp\n": "no rows of numbers",
    "<!DOCTYPE html><p>404</p>": "HTML",
    bytes(range(256)): "neither text nor a workbook",
    gzip.compress(CLEAN.encode())[:-12]: "damaged or cut short",
    zipped(one=CLEAN, two=CLEAN): "zip archive of 2 files",
    CLEAN.replace(".", ","): "line 2 has 3 cells where 2",
    CLEAN.replace("-2.25", "-2,25"): "line 3 has 3 cells where 2",
    "date a b\n2020-01-30 1.5 22\n2020-01-31 3\n2020-02-01 10 4\n": "line 3 has 2 of 3 cells",
    CLEAN + "2020-02-02;4": "line 5 does not split",
    CLEAN.replace("2020-01-31", ""): "line 3 .* no time",
    CLEAN.replace("2020-01-31", "Friday"): "'Friday' on line 3",
    with_values(range(9), ",") + "\ndate,rain\n2021-01-01,4": "second table .* line 11",
}


@pytest.mark.parametrize("content", REFUSED, ids=REFUSED.values())
def test_refusals_name_the_file_and_the_cause(read, content):
    with pytest.raises(CorrsmoothError, match=rf"table \[1\].txt: .*{REFUSED[content]}"):
        read(content)


@pytest.mark.parametrize(
    ("limit", "value", "what"),
    [
        ("MAX_BYTES", 500, "bytes"),
        ("MAX_ROWS", 50, "lines"),
        ("MAX_COLUMNS", 1, "columns"),
        ("MAX_LINE_LENGTH", 10, "characters in a line"),
        ("MAX_CELLS", 50, "cells"),
    ],
)
def test_limits(read, monkeypatch, limit, value, what):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(CorrsmoothError, match=f"more than {value} {what}"):
        read(gzip.compress((CLEAN + BODY * 50).encode()))


def test_urls_and_the_account_of_the_reading():
    fsspec.filesystem("memory").pipe("/tables/a.csv", CLEAN.encode())
    series = read_table(FileInfo("memory://tables/a.csv"), Reading())
    assert "; ".join(series.decisions) == (
        "utf-8 text, comma-separated; data on lines 2 to 4; values from temp; time from date"
    )


def test_tables_are_told_by_name():
    assert all(map(is_table, ["a.CSV", "s3://b/a.txt.gz", "a.xlsx"]))
    assert not any(map(is_table, ["a.nc", "a.nc.gz", "a.zarr"]))
