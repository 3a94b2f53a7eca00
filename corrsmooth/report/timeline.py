"""A result's times as positions in a plot and as words, in any calendar."""

import datetime
import math
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from corrsmooth.io.times import ONE_DAY, Times, read_times, show_time, time_coordinate
from corrsmooth.report.canvas import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From this many years on, whole years are ticks enough.
YEARS_FOR_YEAR_TICKS = 5
# And from this many on, a year is date enough in a sentence.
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
        self.days_in_year = times.days_in_year
        self.rows = np.argsort(times.numbers, kind="stable")[:timed]
        self.dates = None if times.dates is None else times.dates[self.rows]
        # In the bandwidth's units.
        self.elapsed = times.numbers[self.rows] - times.numbers[self.rows[0]]
        self.in_years = self.dates is not None and self.years >= YEARS_FOR_YEAR_TICKS
        # Integers are read as counts from the least, which is not how the user knows them.
        integers = coordinate is not None and coordinate.dtype.kind in "iu"
        origin = float(coordinate.min()) if coordinate is not None and integers else 0.0
        self._numbers = origin + times.numbers[self.rows]

    @cached_property
    def x(self) -> np.ndarray:
        """The positions in a plot."""
        if self.dates is None:
            return self._numbers
        if self.in_years:
            return self._year(0) + self.years_since_new_year()
        if self.dates.dtype.kind == "M":
            from matplotlib.dates import date2num

            return date2num(self.dates[0]) + self.elapsed
        return self.elapsed

    @property
    def span(self) -> float:
        return float(self.elapsed[-1])

    @property
    def years(self) -> float:
        return self.span / self.days_in_year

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
                return str(datetime.timedelta(days=self.x[index])).removesuffix(", 0:00:00")
            return show_time(round(self.x[index], 1 - math.floor(math.log10(self.step))))
        text = show_time(self.dates[index])
        day = text.partition(" ")[0]
        if self.step < 1:
            return text.removesuffix(":00")
        return day.rsplit("-", 2 if self.step > 300 else 1 if self.step > 27 else 0)[0]

    def roughly(self, index: int) -> str:
        """One time, as exactly as a smooth curve can place an event."""
        by_year = self.dates is not None and self.years >= YEARS_FOR_YEAR_DATES
        return str(self._year(index)) if by_year else self.show(index)

    def years_since_new_year(self) -> np.ndarray:
        """Years of even length since the start of the first time's year."""
        assert self.dates is not None
        first = self.dates[0]
        if self.dates.dtype.kind == "M":
            into_year = (first - first.astype("M8[Y]")) / ONE_DAY
        else:
            into_year = first.dayofyr - 1 + first.hour / 24
        return (into_year + self.elapsed) / self.days_in_year

    def dress(self, axes: "Axes") -> None:
        """Give the horizontal axis its range and its ticks."""
        from matplotlib import dates, ticker

        if self.span:
            axes.set_xlim(self.x[0], self.x[-1])
        if self.in_years:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
            axes.xaxis.set_major_formatter("{x:.0f}")
        elif self.dates is None:
            named = self.units in (f"{self.dim}s", f"{self.dim} units")
            label(axes, x=str(self.dim) if named else f"{self.dim} ({self.units})")
        elif self.dates.dtype.kind == "M":
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, usetex=False))
        else:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
            axes.xaxis.set_major_formatter(self._date_at)

    def _year(self, index: int) -> int:
        assert self.dates is not None
        date = self.dates[index]
        return (
            date.astype("M8[Y]").astype(int) + 1970 if self.dates.dtype.kind == "M" else date.year
        )

    def _date_at(self, days: float, _: Any) -> str:
        assert self.dates is not None
        text = show_time(self.dates[0] + datetime.timedelta(days=days))
        return text.partition(" ")[0] if self.span > 2 else text.partition(" ")[2][:5] or text
