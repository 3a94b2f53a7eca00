"""What one column of times stands for: dates in some notation, or plain numbers."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.numbers import plain_numbers
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.texts import TEXT, as_texts, coded
from corrsmooth.io.tables.time.dates import full_years, read_clock, read_dates, refuse_360_days
from corrsmooth.settings.reading import DATE_ORDERS, Reading
from corrsmooth.text import simplified, words_of
from corrsmooth.timeaxis import calendar
from corrsmooth.timeaxis.ages import age_unit, stated_units
from corrsmooth.timeaxis.years import USUAL_YEARS, YEARS, all_between, counts_years

UNIX_SECONDS = (1e8, 4e9)  # 1973 to 2096
NEARLY_ALL = 0.9  # the rest are padding or typing errors, dealt with row by row
PACKED_DATE = re.compile(r"((1\d|2[0-4])\d\d(\d{2,4}|\d{6}|\d{8}|\d{10}))(\.0+)?")
EPOCHS = {"excel": "days since 1899-12-30", "unix": "seconds since 1970-01-01"}
SINCE = re.compile(r"(millisecond|second|minute|hour|day|week)s? since ([^()\[\]]+)", re.IGNORECASE)
SECONDS_IN = {"millisecond": 1e-3, "second": 1, "minute": 60, "hour": 3600, "day": 86400}
SECONDS_IN["week"] = 7 * SECONDS_IN["day"]
# By name: the number at the start of 1970, and the range in which it is no day of the year.
JULIAN_DATES = {
    r"\bmjd|\bmod\w* jul": (40_587, 400, 1e5),
    r"\b[hb]?jdn?\b|julian|\bjday": (2_440_587.5, 2.3e6, 2.6e6),
}
NO_AGE = (-999, -999.9, -999.99, -9999, -99999)  # where a core's age model does not reach
OFTEN_REPEATED = 0.25  # overlapping downloads and the end of summer time repeat far fewer


@dataclass(frozen=True)
class RowTimes:
    """The time of each row: dates or numbers, NaT or NaN where a row has none."""

    values: np.ndarray
    columns: list[Column]
    units: str = ""  # of numbers
    assumption: str = ""  # to be announced, if these are the times used

    @property
    def dated(self) -> bool:
        """Whether the times are dates."""
        return self.values.dtype.kind == "M"

    @property
    def are_ages(self) -> bool:
        """Whether the times count back from the present."""
        return not self.dated and bool(age_unit(self.values, self.columns[0].name, self.units))

    @cached_property
    def known(self) -> np.ndarray:
        """Which rows have a time."""
        return np.isfinite(self.values)

    @cached_property
    def distinct(self) -> int:
        """How many different times there are."""
        known = self.values[self.known].view(np.int64 if self.dated else self.values.dtype)
        ordered = known if (known[1:] >= known[:-1]).all() else np.sort(known)
        return int(np.count_nonzero(ordered[1:] != ordered[:-1])) + bool(ordered.size)

    @cached_property
    def codes(self) -> np.ndarray:
        """A number from 0 up for each different time, in their order."""
        return coded(self.values, sort=True)[0]

    @property
    def repeat(self) -> bool:
        """Whether so many rows share a time that another column must tell them apart."""
        return self.distinct < (1 - OFTEN_REPEATED) * self.known.sum()


def read_times(column: Column, reading: Reading) -> RowTimes:
    """The times in a column that is known to hold them."""
    stated = reading.date_format or ""
    if column.kind == shapes.CLOCK and "%" not in stated:
        return _hours(column)
    if column.kind != shapes.NUMBER or "%" in stated:
        return RowTimes(read_dates(column, reading), [column])
    if stated in DATE_ORDERS and (spelled := _spelled_out(column, stated)):
        return RowTimes(read_dates(spelled, reading), [column])
    numbers = plain_numbers(column)
    if stated == "age" or counts_back(column):
        numbers[np.isin(numbers, NO_AGE)] = np.nan
    if stated == "age" and not counts_back(column):
        unit = age_unit(numbers, f"{column.name} BP", column.units) or "yr"
        return RowTimes(numbers, [column], stated_units(unit))
    is_age = not stated and counts_back(column)
    if stated in ("number", "age") or is_age or np.isnan(numbers).all():
        return RowTimes(numbers, [column], column.units)
    if not stated and (origin := julian_origin(column)):
        return _since(numbers - origin, column, "day", "1970-01-01", reading)
    if stated == "year" or column.has_role("year"):
        return packed_dates(column, reading) or _years(numbers, column, reading)
    if epoch := SINCE.search(EPOCHS.get(stated, stated) or f"[{column.units}] {column.name}"):
        return _since(numbers, column, epoch[1], epoch[2], reading)
    return packed_dates(column, reading) or _unlabelled(numbers, column, reading)


def julian_origin(column: Column) -> float:
    """The Julian date of 1970's start, in a column that is named as such dates and holds them."""
    name = words_of(f"{column.name} {column.units}")
    for like, (origin, low, high) in JULIAN_DATES.items():
        if re.search(like, name) and all_between(plain_numbers(column), low, high):
            return origin
    return 0


def packed_dates(column: Column, reading: Reading) -> RowTimes | None:
    """The dates in a column of yyyymm, yyyyddd or yyyymmdd[hh[mm[ss]]], if it is one."""
    if column.kind != shapes.NUMBER or not PACKED_DATE.fullmatch(column[len(column) // 2]):
        return None
    numbers = plain_numbers(column)
    whole = np.where(numbers % 1 == 0, numbers, 0).clip(0, 1e15).astype(np.int64)
    century = whole // 10 ** np.log10(np.maximum(whole, 10) / 10).astype(int)
    cells = pa.array(whole * (century < 25)).cast(TEXT)
    times = RowTimes(read_dates(replace(column, cells=cells), reading), [column])
    return times if times.known.mean() >= NEARLY_ALL and not _may_be_yymmdd(whole) else None


def _may_be_yymmdd(whole: np.ndarray) -> bool:
    """Whether 151101, 151201, 160101 are the first of each month, not Januaries a century apart."""
    is_monthly = np.ptp(whole % 100) == 0 and calendar.within(whole // 100 % 100, 1, 12).all()
    return bool(is_monthly and whole.max() < 1e6 and whole[0] // 10_000 != whole[-1] // 10_000)


def look_like_years(numbers: np.ndarray) -> bool:
    """Whether numbers would be years if they were the time, and mostly run one way as years do."""
    numbers = numbers[np.isfinite(numbers)]
    return numbers.size >= 2 and counts_years(numbers) and run_one_way(numbers)


def looks_measured(column: Column) -> bool:
    """Whether a column goes up and down as readings do, in numbers that its name's times do not."""
    if column.kind != shapes.NUMBER:
        return False
    numbers = plain_numbers(column)
    numbers = numbers[np.isfinite(numbers)]
    if run_one_way(numbers) or counts_back(column):
        return False
    if column.has_role("year"):
        return bool(numbers.max() < USUAL_YEARS[0])
    return bool((numbers % 1).any())


def run_one_way(numbers: np.ndarray) -> bool:
    """Whether nearly all steps rise, or nearly all fall."""
    steps = np.diff(numbers)
    return max((steps > 0).sum(), (steps < 0).sum()) >= 0.8 * np.count_nonzero(steps)


def counts_back(column: Column) -> bool:
    """Whether its name or its units say that it counts back from the present."""
    return bool(age_unit(plain_numbers(column), column.name, column.units))


def _years(numbers: np.ndarray, column: Column, reading: Reading) -> RowTimes:
    """Dates, unless the years are a model's own count or lie beyond the calendar."""
    known = numbers[np.isfinite(numbers)]
    wraps = np.abs(np.diff(known)).max(initial=0) > 90  # from 99 to 00
    if known.min() >= 0 and known.max() < 100 and (wraps or reading.first_year):
        numbers = known = full_years(numbers, 1, 1, column, reading)
    if np.nanmin(known) >= 1 and 100 <= np.nanmedian(known) < calendar.LAST_YEAR:
        refuse_360_days(reading, "years alone")
        return RowTimes(calendar.from_decimal_years(numbers), [column])
    return RowTimes(numbers, [column], YEARS)


def _unlabelled(numbers: np.ndarray, column: Column, reading: Reading) -> RowTimes:
    """Numbers whose column does not say what they count."""
    as_given = "--date-format number keeps them as they are"
    if look_like_years(numbers) and not (column.has_role("axis") or column.units):
        assumption = f"the numbers in {column.label} were read as years; {as_given}"
        refuse_360_days(reading, "years alone")
        dates = calendar.from_decimal_years(numbers)
        return RowTimes(dates, [column], assumption="" if column.has_role("date") else assumption)
    middle = np.nanmedian(numbers)
    if re.search("unix|epoch|timestamp", simplified(column.name)):
        for unit, scale in (("second", 1), ("millisecond", 1000)):
            if UNIX_SECONDS[0] < middle / scale < UNIX_SECONDS[1]:
                notice(f"{column.label} was read as {unit}s since 1970; {as_given}")
                return _since(numbers, column, unit, "1970-01-01", reading)
    if column.has_role("date"):
        raise CorrsmoothError(
            f"{column.quote(int(np.argmax(np.isfinite(numbers))))} is a number, not a date; say "
            "what it is with --date-format: excel (a spreadsheet's serial number), unix, "
            "ymd or dmy (digits run together), 'days since 1950-01-01' or number"
        )
    assumption = f"the times in {column.label} are plain numbers; --date-format can make them dates"
    return RowTimes(numbers, [column], column.units, assumption)


def _spelled_out(column: Column, order: str) -> Column | None:
    """Dates such as 310124 or 31012024 with marks between their parts, lost zeros restored."""
    length = max(map(len, column.shapes.texts))
    if length not in (5, 6, 7, 8):
        return None
    length += length % 2
    first = 4 if (order, length) == ("ymd", 8) else 2
    padded = [cell.zfill(length) if cell else "" for cell in column.cells.to_pylist()]
    cells = [f"{cell[:first]}-{cell[first : first + 2]}-{cell[first + 2 :]}" for cell in padded]
    return replace(column, cells=as_texts(cells))


def _since(
    numbers: np.ndarray, column: Column, unit: str, epoch: str, reading: Reading
) -> RowTimes:
    year_first = Reading.build(date_format="ymd", calendar=reading.calendar)
    start = read_dates(replace(column, cells=as_texts([epoch.strip()])), year_first)[0]
    if np.isnat(start):
        raise CorrsmoothError(
            f"{epoch.strip()!r} is not a date; write as in --date-format 'days since 1950-01-01'"
        )
    seconds = numbers * SECONDS_IN[unit.lower()]
    if SECONDS_IN[unit.lower()] > 60:  # fractions of hours and days are rounded when written
        seconds = np.round(seconds)
    return RowTimes(calendar.after(start, seconds), [column])


def _hours(column: Column) -> RowTimes:
    """Times of day with no date, which are an axis only within one day."""
    hours = read_clock(column) / SECONDS_IN["hour"]
    if (np.diff(hours[np.isfinite(hours)]) < 0).any():
        raise CorrsmoothError(
            f"{column.label} has times of day but no dates; name both columns as in "
            "--time DATE,TIME, or take the rows as evenly spaced with --time none"
        )
    return RowTimes(hours, [column], "hours")
