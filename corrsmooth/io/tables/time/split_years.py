"""Years that run over New Year: winters such as 1950/51, and water years."""

import re
from dataclasses import replace
from statistics import mode

import numpy as np

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.texts import as_texts
from corrsmooth.settings.reading import Reading

TWO_YEARS = re.compile(r"(?:[^\W\d]+ ?)?(\d{4}) ?[-/] ?(\d\d?|\d{4})")
FIRST_MONTHS = {"water year": 10, "split year": 7}  # where the order of the rows does not show it


def with_split_years(table: Table) -> Table:
    """With the later year in place of each pair, in a column of nothing but such pairs."""

    def converted(column: Column) -> Column:
        if not TWO_YEARS.fullmatch(column[0]) or not all(map(_later_year, column.distinct.texts)):
            return column
        codes, texts = column.distinct
        notice(f"{column.label} holds years such as {texts[0]}; each belongs to its January's year")
        cells = as_texts(map(_later_year, texts)).take(codes)
        return replace(column, cells=cells, roles=("year", "split year"))

    return replace(table, columns=list(map(converted, table.columns)))


def _later_year(text: str) -> str:
    match = TWO_YEARS.fullmatch(text)
    return later if match and (later := str(int(match[1]) + 1)).endswith(match[2]) else ""


def calendar_years(
    years: np.ndarray, months: np.ndarray, column: Column, reading: Reading
) -> np.ndarray:
    """The year in which each month lies, if the column's years begin in another month."""
    named = next((month for role, month in FIRST_MONTHS.items() if column.has_role(role)), 0)
    first = _first_month(years, months) or _first_month(years[::-1], months[::-1]) or named
    if not first:
        return years
    earlier = years - (months >= first)
    if reading.first_year and 0 <= (ahead := reading.first_year - np.nanmin(earlier)) <= 1:
        return earlier + ahead
    if not named:
        raise CorrsmoothError(
            f"each year in {column.label} starts with month {first:g}, so it spans two calendar "
            "years and it is not known which; give that of the earliest month with --first-year"
        )
    notice(f"from month {first:g} on, the months of {column.label} lie in the calendar year before")
    return earlier


def _first_month(years: np.ndarray, months: np.ndarray) -> float:
    """That with which most years begin, if the rows run on through New Year within them; else 0."""
    is_new, steps = np.diff(years) != 0, np.diff(months) % 12
    steps = steps[~is_new & (steps > 0)]
    if not is_new.any() or np.count_nonzero(steps <= 3) <= 0.8 * steps.size:
        return 0
    first, last = mode(months[1:][is_new].tolist()), mode(months[:-1][is_new].tolist())
    return first if first > last > 0 else 0
