"""A column of time zones beside the times, which changes to daylight saving time and back."""

import re
from dataclasses import replace

from corrsmooth.errors import notice
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.time.timestamps import SECONDS_IN, RowTimes
from corrsmooth.timeaxis import calendar

# A zone's standard time, and its daylight saving time, which is an hour ahead.
PAIR = re.compile(r"([A-Z]{1,2})ST \1DT|([CEW])ET \2EST|GMT BST")
ZONE = re.compile(r"[A-Z]{2,3}T")


def in_standard_time(times: RowTimes, columns: list[Column]) -> RowTimes:
    """The times, of which those that such a column marks as daylight saving time are set back."""
    for column in columns if times.dated else ():
        if not (ZONE.fullmatch(column[0]) and column.kind == shapes.TEXT):
            continue
        zones = column.distinct
        for pair in (zones.texts, zones.texts[::-1]):
            if PAIR.fullmatch(" ".join(pair)) and not calendar.at_midnight(times.values):
                standard, daylight = pair
                notice(f"times marked {daylight} in {column.label} were converted to {standard}")
                back = -SECONDS_IN["hour"] * zones.map(daylight.__eq__, float)
                return replace(times, values=calendar.after(times.values, back))
    return times
