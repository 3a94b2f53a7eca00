"""Times that are spread over columns: year, month, day, hour, or a date and a clock."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.tables import shapes
from corrsmooth.io.tables.names import may_be_no_quarter, month_number, quarter_number
from corrsmooth.io.tables.numbers import plain_numbers
from corrsmooth.io.tables.table import Column
from corrsmooth.io.tables.time.dates import full_years, read_clock, refuse_360_days
from corrsmooth.io.tables.time.split_years import calendar_years
from corrsmooth.io.tables.time.timestamps import (
    NEARLY_ALL,
    SECONDS_IN,
    RowTimes,
    counts_back,
    read_times,
)
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis import calendar
from corrsmooth.timeaxis.years import USUAL_YEARS

RANGES = {
    "month": (1, 12),
    "day": (1, 31),
    "day of year": (1, 367),  # whose first instant ends a leap year
    "week": (1, 53),
    "quarter": (1, 4),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
LARGER_PARTS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "week": calendar.from_week,
    "quarter": lambda year, quarter: calendar.compose(year, 3 * quarter - 2),
}
CLOCK_PARTS = ("hour", "minute", "second")
# A column whose name says nothing is a part only if it reaches this high, as such parts do.
REACHES = {"month": 12, "day": 28, "day of year": 365, "hour": 18, "minute": 30, "second": 30}


def from_year(
    year: Column, others: list[Column], reading: Reading, by_place: bool = True
) -> RowTimes:
    """The times from a column of years and those of the others that refine it."""
    if counts_back(year) and not reading.date_format:
        return read_times(year, reading)
    numbers = plain_numbers(year)
    if np.unique(numbers[known := np.isfinite(numbers)]).size == known.sum():
        numbers = _filled_down(numbers, ~known)  # each is written once, beside its first month
    years = RowTimes(numbers, [year])
    whole = (
        calendar.within(years.values, 0, calendar.LAST_YEAR).sum() > NEARLY_ALL * years.known.sum()
    )
    month = _next_part("month", years, others, by_place) if whole else None
    if month is None:
        if whole and (day := _next_part("day of year", years, others, by_place)):
            full = _with_century(years.values, 1, 1, year, reading)
            return _from_day_of_year(replace(years, values=full), day, others, reading, by_place)
        for role, to_dates in LARGER_PARTS.items():
            if whole and (part := _next_part(role, years, others, by_place=False)):
                refuse_360_days(reading, f"a column of {role}s")
                full = _with_century(years.values, 1, 1, year, reading)
                return _extended(years, part, to_dates(full, _in_range(part, role)), role)
        stated = {"date_format": reading.date_format or "year"}
        return read_times(year, reading.model_copy(update=stated))
    months = part_numbers(month)
    if _blanks(month).mean() > 0.5:  # each is written once, beside its first day
        months = _filled_down(months, _blanks(month))
    times = _extended(years, month, years.values * 12 + months, "month")
    day = _next_part("day", times, others, by_place)
    days = part_numbers(day) if day else np.ones(len(months))
    full = _with_century(years.values, months, days, year, reading)
    full = calendar_years(full, months, year, reading)
    dates = calendar.compose(full, months, days, calendar=reading.calendar)
    if day is None:
        return replace(times, values=dates)
    return with_clock(_extended(times, day, dates, "day"), others, by_place)


def _from_day_of_year(
    years: RowTimes, day: Column, others: list[Column], reading: Reading, by_place: bool
) -> RowTimes:
    """Among times of day, midnight on the day after a year's last is the end of that year."""
    days = plain_numbers(day)
    dates, eves = (
        calendar.from_day_of_year(years.values, each, reading.calendar) for each in (days, days - 1)
    )
    if years.columns[0].has_role("water year") and "w" in day.name.lower():
        octobers = calendar.compose(years.values - 1, 10, calendar=reading.calendar)
        dates = calendar.after(octobers, (days - 1) * SECONDS_IN["day"])
    past_end = np.isnat(dates) & ~np.isnat(eves)
    dates = np.where(past_end, calendar.after(eves, SECONDS_IN["day"]), dates)
    times = with_clock(_extended(years, day, dates, "day of year"), others, by_place)
    ends_year = (times.values == dates.astype("M8[D]")) & (not calendar.at_midnight(times.values))
    return replace(times, values=np.where(past_end & ~ends_year, calendar.NOT_A_TIME, times.values))


def with_clock(times: RowTimes, others: list[Column], by_place: bool = True) -> RowTimes:
    """Dates with the time of day added, where other columns give it."""
    if not times.dated or not calendar.at_midnight(times.values):
        return times
    for column in others:
        if column not in times.columns and _is_clock(column, times, by_place):
            dates = _after(times, read_clock(column), column)
            return replace(times, values=dates, columns=[*times.columns, column])
    for role in CLOCK_PARTS:
        part = _next_part(role, times, others, by_place)
        if part is None or not (times.repeat or (part_numbers(part) % 1 == 0).all()):
            break
        dates = _after(times, _in_range(part, role) * SECONDS_IN[role], part)
        times = _extended(times, part, dates, role)
    return times


def _after(times: RowTimes, seconds: np.ndarray, clock: Column) -> np.ndarray:
    """The times so much later. A blank in the clock's column is unknown, and adds nothing."""
    blank = _blanks(clock) & times.known
    if blank.any():
        notice(
            f"{clock.label} is blank in {np.count_nonzero(blank):,} row(s), from line "
            f"{clock.lines[np.argmax(blank)]} on, so it counts as 0 there"
        )
    return calendar.after(times.values, np.where(blank, 0, seconds))


def _blanks(column: Column) -> np.ndarray:
    kinds = np.frombuffer(column.kinds.encode(), np.uint8)
    return (kinds == ord(shapes.EMPTY)) | (kinds == ord(shapes.MARK))


def from_named(columns: list[Column], reading: Reading) -> RowTimes:
    """The times from the columns that `--time` lists, largest part first."""
    first, *others = columns
    others = [column for column in others if column.kind != shapes.EMPTY]
    if not others:
        return replace(read_times(first, reading), columns=columns)
    dated = first.kind != shapes.NUMBER or (plain_numbers(first) > calendar.LAST_YEAR).mean() > 0.5
    roles = list(CLOCK_PARTS) if dated else ["month", "day", *CLOCK_PARTS]
    if not dated and (others[0].has_role("day of year") or (part_numbers(others[0]) > 31).any()):
        roles[:2] = ["day of year"]
    renamed = [replace(column, name=role) for column, role in zip(others, roles, strict=False)]
    if dated:
        times = with_clock(read_times(first, reading), renamed, by_place=False)
    else:
        times = from_year(first, renamed, reading, by_place=False)
    if len(times.columns) <= len(others):
        raise CorrsmoothError(
            f"{others[len(times.columns) - 1].label} does not fit its place in --time; list "
            "YEAR,MONTH,DAY,HOUR,MINUTE or DATE,TIME in that order"
        )
    return replace(times, columns=columns)


def part_numbers(column: Column, role: str = "month") -> np.ndarray:
    """A part of a date as numbers; months and quarters may be written as names."""
    if column.kind != shapes.TEXT:
        return plain_numbers(column)
    return column.distinct.map(quarter_number if role == "quarter" else month_number, float)


def _in_range(column: Column, role: str) -> np.ndarray:
    numbers = part_numbers(column, role)
    low, high = RANGES[role]
    # Days of the year, hours and seconds may have fractions, where their name vouches for them.
    loose = role in ("day of year", "hour", "second") and column.has_role(role)
    whole = np.floor(numbers) if loose else numbers
    return np.where(calendar.within(whole, low, high), numbers, np.nan)


def _fits(column: Column, role: str) -> bool:
    may_be_text = role == "quarter" or (role == "month" and not column.has_role("quarter"))
    if column.kind != shapes.NUMBER and not (may_be_text and column.kind == shapes.TEXT):
        return False
    filled = sum(map(column.kinds.count, shapes.NUMBER + shapes.TEXT))
    return np.isfinite(_in_range(column, role)).sum() >= NEARLY_ALL * filled


def _next_part(role: str, times: RowTimes, others: list[Column], by_place: bool) -> Column | None:
    """The column for a part: by its name, or by standing next to times that need refining."""
    unused = [column for column in others if column not in times.columns]
    for column in unused:
        by_content = column.kind == shapes.TEXT and (
            role == "month" or (role == "quarter" and not may_be_no_quarter(column[0]))
        )
        named = column.has_role(role) or (role == "day of year" and column.has_role("day"))
        is_wanted = column.has_role(role) or ((named or by_content) and times.repeat)
        if is_wanted and _fits(column, role):
            return column
    numbers = [column.number for column in times.columns]
    beside = [c for c in unused if c.number in (max(numbers) + 1, min(numbers) - 1)]
    spare = sum(column.kind == shapes.NUMBER for column in unused) > 1
    if not (by_place and times.repeat):
        return None
    for column in reversed(beside):
        if not (spare or _counts_up(column, REACHES[role])):  # else it may be the values
            continue
        if _fits(column, role) and column.varies and not column.has_role("station", "about"):
            reaches = np.nanmax(part_numbers(column)) >= REACHES[role]
            if reaches or (not column.name and (role != "day of year" or _counts_up(column, 74))):
                return column
    return None


def _counts_up(column: Column, least: int) -> bool:
    """Whether numbers go up one by one, to at least this. No week or pentad reaches 74."""
    numbers = plain_numbers(column)
    return bool((numbers >= least).any() and (np.abs(np.diff(numbers)) == 1).mean() > 0.5)


def _extended(times: RowTimes, part: Column, values: np.ndarray, role: str) -> RowTimes:
    """The times refined by one more column, noting it if only its place gave it the role."""
    assumed = [times.assumption] if times.assumption else []
    if not part.has_role(role, "day") and part.kind != shapes.TEXT:
        assumed.append(f"{part.label} was taken as the {role}")
    return RowTimes(values, [*times.columns, part], assumption=", ".join(assumed))


def _is_clock(column: Column, times: RowTimes, by_place: bool) -> bool:
    """Whether a column has the time of day. A daily record does not need one that has gaps."""
    named = column.has_role("time", "hour")
    if column.kind == shapes.CLOCK:
        complete = column.kinds.count(shapes.CLOCK) >= times.known.sum()
        return times.repeat or not by_place or (complete and (named or not column.name))
    if not (named and column.kind == shapes.NUMBER and times.repeat):
        return False
    numbers = plain_numbers(column)[~_blanks(column)]
    as_hhmm = calendar.within(numbers, 0, 2400) & (numbers % 100 < 60)
    return bool((numbers >= 100).any() and as_hhmm.mean() >= NEARLY_ALL)


def _filled_down(numbers: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    return numbers[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(numbers))))]


def _with_century(
    years: np.ndarray, month: ArrayLike, day: ArrayLike, column: Column, reading: Reading
) -> np.ndarray:
    """Years below 100 lack their century, unless the record runs on through 100 and beyond."""
    if not (years < 100).any() or ((years >= 100) & (years < USUAL_YEARS[0])).any():
        return years
    return full_years(years, month, day, column, reading)
