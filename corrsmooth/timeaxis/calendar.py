"""Dates from numbers: from their parts, from decimal years, and from counts since an epoch.

In the 360-day calendar a datetime64 is a mere count from 1970, and `as_cftime` gives its date.
"""

from functools import cache

import cftime
import numpy as np
from numpy.typing import ArrayLike

from corrsmooth.timeaxis.years import year_of

DATETIME = "datetime64[us]"  # nanoseconds would not reach before 1678
NOT_A_TIME = np.datetime64("NaT", "us")
SECONDS_IN_DAY = 86400
LAST_YEAR = 9999
BATCH = 1 << 14  # dates at a time, which keeps the intermediate arrays in the processor's cache
DAYS_360 = "360_day"
# How far from a common point of their months rounded decimal years may lie, in months:
# two decimals are up to 0.06 off, and months of unequal length up to 0.08.
MONTH_TOLERANCE = 0.2


def compose(
    year: ArrayLike,
    month: ArrayLike = 1,
    day: ArrayLike = 1,
    seconds: ArrayLike = 0,
    calendar: str | None = None,
) -> np.ndarray:
    """The dates with these parts; NaT where there is no such date."""
    parts = np.broadcast_arrays(year, month, day, seconds)
    batches = zip(*(np.array_split(each, each.size // BATCH + 1) for each in parts), strict=True)
    return np.concatenate([_compose(_month_starts(calendar), *batch) for batch in batches])


def _compose(starts: np.ndarray, *parts: np.ndarray) -> np.ndarray:
    year, month, day, seconds = parts
    valid = within(year, 1, LAST_YEAR) & within(month, 1, 12) & within(day, 1, 31)
    months = np.where(valid, year * 12 + month - 13, 0).astype(np.intp)
    days = starts[months] + (day - 1)
    valid &= days < starts[1:][months]
    midnights = np.where(valid, days, 0).astype(np.int64) * (SECONDS_IN_DAY * 10**6)
    return after(np.where(valid, midnights.view(DATETIME), NOT_A_TIME), seconds)


@cache
def _month_starts(calendar: str | None) -> np.ndarray:
    """The first day of each month from the year 1 on, in days since 1970."""
    months = np.arange(12 * LAST_YEAR + 1) - 12 * 1969
    return 30 * months if calendar == DAYS_360 else months.view("M8[M]").astype("M8[D]").view(int)


def as_cftime(counts: np.ndarray) -> np.ndarray:
    """The dates that counts in the 360-day calendar stand for."""
    return cftime.num2date(counts.view(np.int64), "microseconds since 1970-01-01", DAYS_360)


def from_day_of_year(year: np.ndarray, day: np.ndarray, calendar: str | None = None) -> np.ndarray:
    """The dates on these days of their years, counted from 1."""
    start, end = (compose(each, calendar=calendar) for each in (year, year + 1))
    dates = after(start, (day - 1) * SECONDS_IN_DAY)
    return np.where((dates < start) | (dates >= end), NOT_A_TIME, dates)


def from_week(year: np.ndarray, week: np.ndarray) -> np.ndarray:
    """The Mondays of these ISO weeks, of which the first holds 4 January."""
    monday = np.busday_offset(compose(year, 1, 4).astype("M8[D]"), 0, "backward", "Mon")
    return after(monday, (week - 1) * 7 * SECONDS_IN_DAY)


def after(start: ArrayLike, seconds: ArrayLike) -> np.ndarray:
    """The times so many seconds later; NaT where that is unknown or past any calendar."""
    seconds = np.asarray(seconds, dtype=float)
    known = np.abs(seconds) < LAST_YEAR * 366 * SECONDS_IN_DAY
    offset = np.round(np.where(known, seconds, 0) * 1e6).astype("int64").astype("m8[us]")
    return np.where(known, np.asarray(start, DATETIME) + offset, NOT_A_TIME)


def at_midnight(dates: np.ndarray) -> bool:
    """Whether none of the dates has a time of day."""
    return not any(
        (
            part[~np.isnat(part)].astype(DATETIME, copy=False).view(np.int64)
            % (SECONDS_IN_DAY * 10**6)
        ).any()
        for part in (dates[:100], dates)
    )


def within(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Which values are whole numbers from `low` to `high`."""
    return (values >= low) & (values <= high) & (values == np.floor(values))


def from_decimal_years(years: np.ndarray) -> np.ndarray:
    """Dates, with the rounding of the decimals undone where they mark months or days."""
    known = years[np.isfinite(years)]
    whole = np.floor(years)
    hundredths = np.round(known % 1 * 100, 6)
    if within(hundredths, 1, 12).all() and np.unique(hundredths).size > 1:  # 1950.01 to 1950.12
        return compose(whole, np.round((years - whole) * 100))
    if (months := _marked_months(years)) is not None:
        return compose(months // 12, months % 12 + 1)
    start = compose(whole)
    days = (years - whole) * ((compose(whole + 1) - start) / np.timedelta64(1, "D"))
    whole_days = np.round(days - _phase(days[np.isfinite(days)]))
    dates = after(start, whole_days * SECONDS_IN_DAY)
    return dates if _keeps_apart(dates, years) else after(start, np.round(days * SECONDS_IN_DAY))


def within_their_months(years: np.ndarray) -> np.ndarray:
    """Decimal years. If they mark months, each is moved into its own twelfth, as 1950.083 is."""
    if (months := _marked_months(years)) is None:
        return years
    return np.clip(years, months / 12, (months + 0.99) / 12)


def _marked_months(years: np.ndarray) -> np.ndarray | None:
    """Counted from the year 0, if all decimal years lie near one point of their months."""
    known = years[np.isfinite(years)]
    phase = _phase(known * 12)
    if np.abs((known * 12 - phase + 0.5) % 1 - 0.5).max() > MONTH_TOLERANCE:
        return None
    months = np.round(years * 12 - phase)
    months -= _mark_month_ends(years)
    return months if _keeps_apart(months, years) else None


def _mark_month_ends(years: np.ndarray) -> bool:
    """Whether the decimal years near New Year all lie before it, where rounding never puts them."""
    known = years[np.isfinite(years)]
    months = np.round(known * 12 - _phase(known * 12))
    januaries = months % 12 == 0
    return bool(januaries.any() and (year_of(known) < months // 12)[januaries].all())


def _phase(values: np.ndarray) -> float:
    """The usual fraction of the values, from -0.25 to 0.75: near 0 for starts, 0.5 for middles."""
    turn = np.angle(np.exp(2j * np.pi * values).sum()) / (2 * np.pi)
    return float((turn + 0.25) % 1 - 0.25)


def _keeps_apart(rounded: np.ndarray, exact: np.ndarray) -> bool:
    return np.unique(rounded).size == np.unique(exact).size
