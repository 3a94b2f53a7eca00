"""Where a table gives the time twice, the second settles how the first is read, and must agree."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from corrsmooth.errors import CorrsmoothError, collecting_notices, notice
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.names import words_in
from corrsmooth.io.tables.numbers import plain_numbers
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.time.dates import read_dates
from corrsmooth.io.tables.time.timestamps import RowTimes, julian_origin, run_one_way
from corrsmooth.settings.reading import DATE_ORDERS, Reading
from corrsmooth.timeaxis.times import GREGORIAN_YEAR, ONE_DAY, show_time
from corrsmooth.timeaxis.years import USUAL_YEARS, all_between

DECIMAL_YEAR = re.compile(r"y{4}[yf]+|(d|dec|frac)(year|yr|date)|(year|yr)(frac|dec)\w*")
# In years. Dates may differ by a time zone and a day's stamp; a water year starts early.
DAYS_SLACK, YEAR_SLACK = 2 / GREGORIAN_YEAR, 1.05
MOST_SLIPS = 0.05  # the share of rows that may disagree, as typing errors do


@dataclass(frozen=True)
class Restated:
    """A column that gives the time, in decimal years."""

    column: Column
    years: np.ndarray
    slack: float
    named: bool = True  # else it only looks like years, and may settle a doubt but not raise one

    def disagreement(self, times: RowTimes) -> int | None:
        """The first row in which it differs from the times, if many do."""
        years = _decimal_years(times.values)
        steps = np.diff(np.unique(years[times.known]))
        # A period may be stamped anywhere within it.
        slack = self.slack + (min(float(np.median(steps)), 1) if steps.size else 1)
        differs = np.abs(years - self.years) > slack
        return int(np.argmax(differs)) if differs.mean() > MOST_SLIPS else None


def agreed(
    read: Callable[[Reading], RowTimes | None], columns: list[Column], reading: Reading
) -> RowTimes | None:
    """The times that `read` finds, in the order and century that the other columns bear out."""
    restated = [each for column in columns if (each := _restated(column))]
    if reading.calendar or not restated:
        return read(reading)
    try:
        times = read(reading)
    except CorrsmoothError:
        if settled := _settled(read, restated, reading):
            return settled
        raise
    if times is None or not times.dated:
        return times
    for other in [*restated, *_written_dates(times, columns)]:
        if other.column in times.columns or (row := other.disagreement(times)) is None:
            continue
        if settled := _settled(read, [other], reading):
            return settled
        conflict = (
            f"the time is given twice, and {other.column.quote(row)} disagrees with "
            f"{show_time(times.values[row])} from {times.columns[0].label}"
        )
        is_in_doubt = times.columns[0].kind == shapes.DATE and not reading.time
        if other.named and other.slack < YEAR_SLACK and is_in_doubt:
            raise CorrsmoothError(
                f"{conflict}; name the right column with --time, or check --date-format and "
                "--first-year"
            )
        if other.named:
            notice(f"{conflict}, which is used")
    return times


def restates_time(column: Column) -> bool:
    """Whether a column is named as decimal years or Julian days, and holds them."""
    restated = _restated(column)
    return restated is not None and restated.named


def _settled(
    read: Callable[[Reading], RowTimes | None], restated: list[Restated], reading: Reading
) -> RowTimes | None:
    """The one reading of written dates that agrees with another column. Flags are not overruled."""
    for other in restated:
        first_year = reading.first_year or int(np.nanmin(other.years)) - 1
        found = {}
        for order in [reading.date_format] if reading.date_format else [None, *DATE_ORDERS]:
            tried = reading.model_copy(update={"date_format": order, "first_year": first_year})
            with collecting_notices(), suppress(CorrsmoothError):
                times = read(tried)
                if times and _are_written(times, other) and other.disagreement(times) is None:
                    found[times.values.tobytes()] = tried
        if len(found) == 1:
            notice(f"the dates were read so that they agree with {other.column.label}")
            return read(*found.values())
    return None


def _are_written(times: RowTimes, other: Restated) -> bool:
    """Whether the times come from a column of dates that is not the other."""
    is_own = times.columns[0].kind == shapes.DATE and other.column not in times.columns
    return is_own and bool(times.known.mean() > 1 - MOST_SLIPS)


def _restated(column: Column) -> Restated | None:
    name = "".join(words_in(column.name))
    named = column.has_role("year", "date") or bool(DECIMAL_YEAR.fullmatch(name))
    may_be_years = named or re.fullmatch(r"[12]\d{3}[.,]\d+", column[len(column) // 2])
    if origin := julian_origin(column):
        return Restated(
            column, 1970 + (plain_numbers(column) - origin) / GREGORIAN_YEAR, DAYS_SLACK
        )
    if not may_be_years or column.kind != shapes.NUMBER:
        return None
    years = plain_numbers(column)
    if not all_between(years, *USUAL_YEARS) or not (named or run_one_way(years)):
        return None
    hundredths = np.round(years[np.isfinite(years)] % 1 * 100, 6)
    if hundredths.max() <= 12:  # whole years, or 1950.01 to 1950.12
        return Restated(column, np.floor(years), YEAR_SLACK, named)
    decimals = max(len(shape.replace(",", ".").partition(".")[2]) for shape in column.shapes[1])
    return Restated(column, years, DAYS_SLACK + 10.0**-decimals, named)


def _written_dates(times: RowTimes, columns: list[Column]) -> Iterator[Restated]:
    """The column of dates beside those that gave the time, if it reads without help."""
    dates = [each for each in columns if each.has_role("date") and each.kind == shapes.DATE]
    if len(dates) == 1 and dates[0] not in times.columns:
        with suppress(CorrsmoothError):
            with collecting_notices():
                years = _decimal_years(read_dates(dates[0], Reading.build()))
            is_monthly = max(map(len, dates[0].shapes.texts)) < len("1/2/2000")
            yield Restated(dates[0], years, DAYS_SLACK + is_monthly / 12)


def _decimal_years(dates: np.ndarray) -> np.ndarray:
    return 1970 + (dates - np.datetime64("1970-01-01")) / ONE_DAY / GREGORIAN_YEAR
