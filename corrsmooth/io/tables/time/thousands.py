"""Years and ages that a spreadsheet has written with a thousands mark, as in "1,987"."""

import re
from dataclasses import replace

import numpy as np

from corrsmooth.io.tables.names import words_in
from corrsmooth.io.tables.numbers import marks_shown, plain_numbers, table_marks
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.io.tables.time.timestamps import run_one_way
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis.ages import names_an_age
from corrsmooth.timeaxis.years import USUAL_YEARS, all_between

GROUPED = re.compile(r"-?0{1,3}([,. '’])000(\1[0]{3})*((?!\1)[.,]0+)?")  # as a shape
LONGEST_STEP = 10  # years; thousandths that step by more may well be months, as 1.083 is


def without_thousands(table: Table, reading: Reading) -> Table:
    """The table with no thousands marks in the columns that could be its time."""
    named = table.find(reading.time, "--time") if reading.time and reading.time != "none" else []
    values = table.named(reading.var or "")

    def may_be_time(column: Column) -> bool:
        is_first = column is table.columns[0] and len(table.columns) > 1
        is_named = column.has_role("year", "date", "time", "axis") or names_an_age(column.name)
        is_named |= "year" in words_in(column.name)
        return column not in values and (is_first or is_named or column in named)

    columns = [_ungrouped(c, table, reading) if may_be_time(c) else c for c in table.columns]
    return replace(table, columns=columns)


def _ungrouped(column: Column, table: Table, reading: Reading) -> Column:
    shapes = column.shapes.texts
    marks = {match[1] for shape in shapes if (match := GROUPED.fullmatch(shape))}
    if len(marks) != 1:
        return column
    mark, (codes, texts) = marks.pop(), column.distinct
    as_decimal = {",": "comma", ".": "point"}.get(mark)
    if as_decimal in (own := marks_shown(texts)):
        return column
    bare = replace(column, cells=as_texts(text.replace(mark, "") for text in texts).take(codes))
    numbers = plain_numbers(bare)
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    are_years = (
        (column.has_role("year", "date") or reading.date_format == "year")
        and all_between(numbers, 1, USUAL_YEARS[1])
        and steps.min(initial=np.inf) <= LONGEST_STEP
    )
    shown = own or ({reading.decimal} if reading.decimal else table_marks(table))
    among_hundreds = "000" in shapes  # 980, 990, 1,000
    is_evident = among_hundreds or as_decimal is None or (shown and as_decimal not in shown)
    is_evident = is_evident or (not shown and mark == table.separator)
    return bare if are_years or (is_evident and run_one_way(numbers)) else column
