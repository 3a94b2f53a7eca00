"""A result's times in order, as numbers and as words, in any calendar."""

import bisect
import datetime
import math
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.timeaxis.times import ONE_DAY, Times, read_times, show_time, time_coordinate
from corrsmooth.timeaxis.years import YEARS

# From this many years on, a year is date enough in a sentence.
YEARS_FOR_YEAR_DATES = 15


class Timeline:
    """The rows that have a time, in order of time. Every array here is in that order."""

    def __init__(self, data: xr.DataArray, dim: Hashable) -> None:
        coordinate = time_coordinate(data, dim)
        if coordinate is None:
            times = Times(np.arange(float(data.sizes[dim])), "samples")
        else:
            times = read_times(coordinate, dim)
        timed = np.count_nonzero(~np.isnan(times.numbers))
        self.dim, self.units, self.dated = dim, times.units, times.dated
        self.days_in_year, self.backwards = times.days_in_year, times.backwards
        self.rows = np.argsort(times.numbers, kind="stable")[:timed]
        self.dates = None if times.dates is None else times.dates[self.rows]
        # In the bandwidth's units.
        self.elapsed = times.numbers[self.rows] - times.numbers[self.rows[0]]
        # Integers are read as counts from the least, which is not how the user knows them.
        integers = coordinate is not None and coordinate.dtype.kind in "iu"
        origin = float(coordinate.min()) if coordinate is not None and integers else 0.0
        self.numbers = origin + times.numbers[self.rows] * (-1 if times.backwards else 1)

    @property
    def span(self) -> float:
        return float(self.elapsed[-1])

    @property
    def year(self) -> float:
        """A year's length in the times' units; NaN if they are neither dates nor years."""
        if self.dated:
            return self.days_in_year
        return 1.0 if self.units == YEARS else math.nan

    @property
    def years(self) -> float:
        return self.span / self.year

    @property
    def rate_span(self) -> float:
        """The record's length in the unit of time of its rates."""
        return self.span if math.isnan(self.year) else self.years

    @cached_property
    def step(self) -> float:
        """The usual distance between two times."""
        steps = np.diff(self.elapsed)
        return float(np.median(steps[steps > 0])) if self.span else 1.0

    def ordered(self, values: xr.DataArray) -> np.ndarray:
        """One series' values in order of time, with NaN for any that is not finite."""
        row = np.asarray(values.values, float)[self.rows]
        return np.where(np.isfinite(row), row, np.nan)

    def show(self, index: int) -> str:
        """One time, no more exactly than the step deserves."""
        if self.dates is None:
            if self.dated:  # times since some start
                return str(datetime.timedelta(days=self.numbers[index])).removesuffix(", 0:00:00")
            return show_time(round(self.numbers[index], 1 - math.floor(math.log10(self.step))))
        return self._show_date(self.dates[index])

    def _show_date(self, date: Any) -> str:
        text = show_time(date)
        day = text.partition(" ")[0]
        if self.step < 1:
            return text.removesuffix(":00")
        return day.rsplit("-", 2 if self.step > 300 else 1 if self.step > 27 else 0)[0]

    def locate(self, time: Any) -> int:
        """The index of one of the times, or of the interval that holds it."""
        if self.dates is not None:  # as text, since xarray may have opened it as another type
            return max(bisect.bisect_right(self.dates, show_time(time), key=show_time) - 1, 0)
        number = time / ONE_DAY if isinstance(time, np.timedelta64) else time
        return int(np.where(self.numbers <= number, self.numbers, -np.inf).argmax())

    def elapsed_at(self, times: np.ndarray) -> np.ndarray:
        """For other times of the same kind."""
        if self.dates is not None:
            times = (
                np.r_[self.dates[:1], times]
                if times.dtype.kind == self.dates.dtype.kind
                else _as_one_type(self.dates[0], times)
            )
            numbers = read_times(xr.Variable([self.dim], times), self.dim).numbers
            return numbers[1:] - numbers[0]
        return abs((times / ONE_DAY if times.dtype.kind == "m" else times) - self.numbers[0])

    def roughly(self, index: int) -> str:
        """One time, as exactly as a smooth curve can place an event."""
        return self.show(index) if self.dates is None else self.roughly_date(self.dates[index])

    def roughly_date(self, date: Any) -> str:
        """The same, for any date."""
        if self.years < YEARS_FOR_YEAR_DATES:
            return self._show_date(date)
        return str(int(show_time(date).partition(" ")[0].rsplit("-", 2)[0]))

    def years_since_new_year(self) -> np.ndarray:
        """Years of even length since the start of the first time's year."""
        assert self.dates is not None
        first = self.dates[0]
        if self.dates.dtype.kind == "M":
            into_year = (first - first.astype("M8[Y]")) / ONE_DAY
        else:
            into_year = first.dayofyr - 1 + first.hour / 24
        return (into_year + self.elapsed) / self.days_in_year

    def year_at(self, index: int) -> int:
        """The calendar year of one date."""
        assert self.dates is not None
        date = self.dates[index]
        return (
            date.astype("M8[Y]").astype(int) + 1970 if self.dates.dtype.kind == "M" else date.year
        )


def _as_one_type(first: Any, later: np.ndarray) -> np.ndarray:
    """All together. xarray opens only those dates as cftime's that lie beyond numpy's range."""
    dates = (np.datetime64(show_time(each), "s") for each in (first, *later))
    return np.fromiter(dates, "M8[s]")
