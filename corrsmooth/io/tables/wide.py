"""Tables with time across the columns too, such as a row a year and a column a month."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import limits, shapes
from corrsmooth.io.tables.months import Across, check_months, month_columns
from corrsmooth.io.tables.names import is_about_time, may_be_no_quarter, quarter_number
from corrsmooth.io.tables.numbers import holds_numbers, is_whole, plain_numbers
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.io.tables.time.timestamps import look_like_years
from corrsmooth.timeaxis import calendar
from corrsmooth.timeaxis.years import USUAL_YEARS

VALUE = "value"
MONTHS, DAYS = list(range(1, 13)), list(range(1, 32))
QUARTERS = [1, 2, 3, 4]
NUMERALS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
ROMAN = dict(zip(NUMERALS, MONTHS, strict=True))
NUMBERED = re.compile(r"(?:m|month|d|day|value|x)?[ _]?(\d{1,4})月?", re.IGNORECASE)
FEWEST_YEARS = 5


def lengthen(table: Table) -> tuple[Table, str] | None:
    """The table with one value a row, and the part of the date that ran across it, if any did."""
    table = _with_names(table)
    for part, find in (
        ("month", _months),
        ("quarter", _quarters),
        ("day", _days),
        ("year", _years),
    ):
        if across := find(table):
            return _stacked(table, across, part), part
    return None


def _with_names(table: Table) -> Table:
    """Name the columns of a year and twelve months, where no header does."""
    first, *rest = table.columns
    if rest and first.kind == shapes.TEXT and not rest[0].name and _are_days(rest[0]):
        return replace(table, columns=[first, replace(rest[0], name="day"), *rest[1:]])
    if first.kind != shapes.NUMBER or not look_like_years(years := plain_numbers(first)):
        return table
    names = [column.name for column in rest]
    if not any(names) and len(rest) >= 12 and (unnamed := _unnamed_months(years, rest)):
        notice("with no header, twelve columns were taken as the months; --var picks one instead")
        names = unnamed
    elif first.name and not (month_columns(table) or _quarters_by_name(table)):
        return table
    named = [replace(column, name=name) for column, name in zip(rest, names, strict=False)]
    return replace(
        table,
        columns=[replace(first, name=first.name or "year", roles=("year", *first.roles)), *named],
    )


def _are_days(column: Column) -> bool:
    return np.array_equal(np.unique(plain_numbers(column)), DAYS)


def _unnamed_months(years: np.ndarray, rest: list[Column]) -> list[str]:
    """Names for twelve columns, alone, after a day of the month, or before a yearly value."""
    months = [str(month) for month in MONTHS]
    if len(rest) == 13 and _are_days(rest[0]):
        return ["day", *months]
    if np.unique(years).size < len(years) / 2.5 or not calendar.within(years, *USUAL_YEARS).all():
        return []  # a long table, whose next columns are months and days
    if len(rest) == 13:
        *monthly, yearly = map(plain_numbers, rest)
        total = np.sum(monthly, axis=0)
        slack = 0.06 * np.median(np.ptp(np.nan_to_num(monthly), axis=0))
        agrees = (np.abs(yearly - total / 12) <= slack) | (np.abs(yearly - total) <= slack)
        return months if agrees.mean() > 0.5 else []
    return months if len(rest) == 12 else []


def _months(table: Table) -> Across:
    if not _has(table, "year") or _has(table, "month"):
        return {}
    if across := month_columns(table):
        check_months(table, across)
    return across or _numbered(table, MONTHS)


def _quarters_by_name(table: Table) -> Across:
    """Q1 to Q4, or I to IV, each once."""
    across = {
        column: quarter
        for column in table.columns
        if (quarter := quarter_number(column.name) or ROMAN.get(column.name))
    }
    return across if sorted(across.values()) == QUARTERS else {}


def _quarters(table: Table) -> Across:
    named = _quarters_by_name(table)
    others = [column for column in table.columns if column not in named]
    if not _has(table, "year") or any(column.has_role("month", "quarter") for column in others):
        return {}
    across = named or _numbered(table, QUARTERS)
    if across and (not named or any(may_be_no_quarter(column.name) for column in named)):
        first, *_, last = (column.label for column in across)
        notice(
            f"the columns {first} to {last} were taken as quarters; "
            "--var all reads them as stations"
        )
    if across and list(across.values()) not in (QUARTERS, QUARTERS[::-1]):
        raise CorrsmoothError(
            f"its quarters start with {next(iter(across)).label}, so a row spans two calendar "
            "years and it is not known which; rearrange it, or pick a quarter with --var"
        )
    return across


def _days(table: Table) -> Across:
    if not (_has(table, "year") and _has(table, "month")):
        return {}
    return _numbered(table, DAYS) or _numbered(table, DAYS[:30])


def _years(table: Table) -> Across:
    if _has(table, "year", "date", "time") or any(c.kind == shapes.DATE for c in table.columns):
        return {}
    across = {
        c: n for c, n in _numbers_in_names(table).items() if USUAL_YEARS[0] < n < USUAL_YEARS[1]
    }
    return across if len(across) >= FEWEST_YEARS else {}


def _has(table: Table, *roles: str) -> bool:
    return any(column.has_role(*roles) for column in table.columns)


def _numbers_in_names(table: Table) -> Across:
    numbers = {c: int(match[1]) for c in table.columns if (match := NUMBERED.fullmatch(c.name))}
    return numbers or {c: ROMAN[c.name] for c in table.columns if c.name in ROMAN}


def _numbered(table: Table, numbers: list[int]) -> Across:
    across = _numbers_in_names(table)
    return across if list(across.values()) == numbers else {}


def _may_be_key(column: Column) -> bool:
    is_numbering = bool(column.name) and column.kind == shapes.NUMBER and is_whole(column)
    return column.has_role("station") or is_numbering or not holds_numbers(column)


def _is_summary(column: Column, table: Table) -> bool:
    """Numbers after the columns across are means or totals, unless they alone date the row."""
    if not holds_numbers(column):
        return False
    for role in ("year", "month"):
        if [each for each in table.columns if each.has_role(role)] == [column] and is_whole(column):
            return role == "year" and not look_like_years(plain_numbers(column))
    return True


def _stacked(table: Table, across: Across, part: str) -> Table:
    """One row for each cell of the columns across. Yearly means and the like are dropped."""
    count = len(across)
    rows, places = np.divmod(np.arange(len(table.lines) * count), count)
    lines = table.lines[rows]
    start = next(iter(across))
    keys = [
        column
        for column in table.columns
        if column not in across
        and (column.number < start.number or not _is_summary(column, table))
        and (is_about_time(column.name) or column.has_role("year") or _may_be_key(column))
    ]
    limits.require_at_most(limits.MAX_BYTES * 4, count * sum(x.cells.nbytes for x in keys), "bytes")
    kept = [replace(column, cells=column.cells.take(rows), lines=lines) for column in keys]
    labels = as_texts(map(str, across.values())).take(places)
    cells = pa.concat_arrays([each.cells for each in across]).take(places * len(table.lines) + rows)
    last = table.columns[-1].number
    added = [
        Column(last + 2, part, labels, lines),
        Column(last + 4, VALUE, cells, lines, start.units),
    ]
    return replace(table, columns=[*kept, *added], lines=lines)
