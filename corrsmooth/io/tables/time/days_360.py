"""Whether a table's dates are a model's, in whose calendar every month has 30 days."""

import re

import numpy as np

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.codes import Extremes
from corrsmooth.io.tables.numbers import holds_numbers, plain_numbers
from corrsmooth.io.tables.table import Column, Table
from corrsmooth.io.tables.time.columns import find_times
from corrsmooth.io.tables.time.timestamps import RowTimes
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis import calendar

LATE_FEBRUARY = re.compile(r"(\b0?2|feb)\D(29|30)\b|\b(29|30)\D(0?2\b|feb)|02(29|30)$", re.I)
FEWEST_MONTH_ENDS = 3  # that show a 360-day calendar; one 30 February may be a typing error


def has_360_days(table: Table, times: RowTimes, reading: Reading, chosen: list[Column]) -> bool:
    """Whether dates that do not exist, and have a value, all exist in that calendar."""
    if reading.calendar or not times.dated or times.known.all():
        return False
    try:
        other = find_times(
            table, reading.model_copy(update={"calendar": calendar.DAYS_360}), chosen
        )
    except CorrsmoothError:
        return False
    if other is None or not other.dated:
        return False
    numeric = chosen or [c for c in table.columns if c not in times.columns and holds_numbers(c)]
    has_value = np.zeros(len(table.lines), bool)
    for column in numeric:
        numbers = plain_numbers(column)
        has_value |= np.isfinite(numbers) & ~np.isin(numbers, Extremes.of(numbers).codes())
    days = np.unique(other.values[other.known].astype("M8[D]").view(np.int64))
    month_ends = np.count_nonzero(days % 30 == 29)
    is_mended = other.known[has_value].all() and not times.known[has_value].all()
    return bool(is_mended and month_ends >= FEWEST_MONTH_ENDS)
