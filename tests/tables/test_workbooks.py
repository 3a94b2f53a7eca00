"""Workbooks: cell types, date systems and the choice of sheet."""

import io
from datetime import date, datetime, time

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from corrsmooth.errors import CorrsmoothError
from tests.tables.helpers import CLEAN, DAYS, NAN, VALUES, assert_series

DATA = [["date", "temp"], *zip(map(date.fromisoformat, DAYS), VALUES, strict=True)]
NOTES = [["Harbour readings"], ["Version", 2]]


def workbook(change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def test_a_table_below_a_title_and_beside_a_margin(read):
    data = read(workbook(Data=[[], *([None, *row] for row in [*NOTES, [], *DATA])]), var=3)
    assert_series(data)


def test_the_date_system_of_old_macs(read):
    assert_series(read(workbook(lambda book: setattr(book, "epoch", CALENDAR_MAC_1904), Data=DATA)))


def test_text_errors_and_numbers_in_one_column(read):
    rows = [["date", "temp"], [date(2020, 1, 30), 1.234], ["31.01.2020", "2,5"], [DAYS[2], "#N/A"]]
    assert_series(read(workbook(Data=rows)), values=[1.234, 2.5, NAN])


def test_times_of_day(read):
    stamps = [datetime(2020, 1, 31, 0, minute) for minute in (0, 10, 20)]
    assert_series(read(workbook(Data=zip(stamps, VALUES, strict=True))), stamps)
    apart = [[s.date(), time(0, s.minute), v] for s, v in zip(stamps, VALUES, strict=True)]
    assert_series(read(workbook(Data=apart)), stamps)


def test_csv_that_landed_in_one_column(read):
    assert_series(read(workbook(Data=[[line] for line in CLEAN.splitlines()])))


def test_the_sheet_with_data_is_found(read):
    assert_series(read(workbook(Notes=NOTES, Data=DATA, Empty=[])))


def test_several_sheets_with_data_are_listed(read):
    content = workbook(Rain=[["date", "rain"], *([row[0], 0] for row in DATA[1:])], Air=DATA)
    with pytest.raises(CorrsmoothError, match=r"\(Rain, Air\).*--sheet"):
        read(content)
    with pytest.raises(CorrsmoothError, match="its sheets are Rain, Air"):
        read(content, sheet="Sea")
    for choice in ({"sheet": "air"}, {"sheet": 2}, {"var": "temp"}):
        assert_series(read(content, **choice))


@pytest.mark.parametrize("content", [workbook(Data=DATA)[:900], b"\xd0\xcf\x11\xe0" + bytes(900)])
def test_damaged_workbooks(read, content):
    with pytest.raises(CorrsmoothError, match=r"damaged|cannot be opened"):
        read(content)


def test_a_stray_cell_in_the_far_corner(read):
    with pytest.raises(CorrsmoothError, match="cells, counting empty ones"):
        read(workbook(lambda book: book["Data"].cell(1_000_000, 16_000, 1), Data=DATA))
