"""Another series' times on a record's even grid."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.calendar import LAST_YEAR, from_decimal_years
from corrsmooth.timeaxis.intervals import ROUNDING, as_binned, month_starts
from corrsmooth.timeaxis.times import GREGORIAN_YEAR, ONE_DAY, Times, plain_values, read_times
from corrsmooth.timeaxis.years import YEARS, all_between

MONTH_DAYS = GREGORIAN_YEAR / 12
NEAR = 0.1  # a step within this share of a day, of a number of months or of a year is that long
# A series whose values are closer than this many of the grid's steps is averaged, not interpolated.
FINER = 0.75
# A step's mean needs this share of the values that a step usually has.
LEAST_FILLED = 0.5
# A gap is bridged if it lacks no more values than this, or is within this share of the record.
SHORT_GAP, SHORT_SHARE = 3, 0.01
REACH = 0.55  # of its own step, on each side of a value; months differ in length


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as numbers that compare across calendars; NaN for a row that has no time."""

    numbers: np.ndarray  # months since the year 0 if `in_months`, else as they were given
    in_months: bool
    dates: np.ndarray | None = None  # those that are present

    @classmethod
    def of(cls, coordinate: xr.Variable, dim: Hashable) -> Self:
        times = read_times(coordinate, dim)
        known, dates = ~np.isnan(times.numbers), times.dates
        if dates is None and times.units != YEARS:
            plain = plain_values(coordinate)
            return cls(plain.astype(float) if plain.dtype.kind in "iuf" else times.numbers, False)
        if dates is None:
            years = as_binned(coordinate, dim)
            if usual_step(12 * years) > 1 - NEAR or not all_between(years, 1, LAST_YEAR - 1):
                return cls(12 * years + ROUNDING, True)
            dates = from_decimal_years(years)
        months = np.full(known.size, np.nan)
        if known.any():
            months[known] = _months(dates[known])
        return cls(months, True, dates[known])

    @property
    def step(self) -> float:
        return usual_step(self.numbers)

    def middles(self) -> np.ndarray:
        """The middle of the day, month or year for which each value stands, wherever its stamp."""
        numbers, step = self.numbers, self.step
        if not self.in_months:
            return numbers
        if abs(step / 12 - 1) < NEAR:
            return 12 * (numbers // 12) + 6
        if 1 <= (whole := round(step)) < 12 and abs(step - whole) < NEAR:
            within = np.nanmedian(numbers % 1)  # quarters are stamped at their start, or their end
            side = 1 if within < NEAR else -1 if within > 1 - NEAR else 0
            return np.floor(numbers) + 0.5 + side * (whole - 1) / 2
        if self.dates is not None and abs(step * MONTH_DAYS - 1) < NEAR:
            edges, days = _calendar(numbers, self.dates)
            return np.interp(np.floor(np.interp(numbers, edges, days) + 1e-6) + 0.5, days, edges)
        return numbers

    def on_grid(self, record: "Stamps", axis: TimeAxis) -> np.ndarray:
        """Each time's unrounded place on the grid of the `record`, beyond its ends too."""
        own, theirs = self.middles(), record.middles()
        step = -axis.step if axis.backwards else axis.step
        if record.in_months and axis.per_year:
            step = 12 / axis.per_year
            if step < 1 - NEAR and record.dates is not None:  # such steps are even in days
                edges, days = _calendar(np.concatenate([own, theirs]), record.dates)
                own, theirs = (np.interp(each, edges, days) for each in (own, theirs))
                step = axis.days_in_year / axis.per_year
        theirs, rows = np.unique(theirs, return_index=True)
        theirs, rows = theirs[~np.isnan(theirs)], rows[~np.isnan(theirs)]
        places = grid_points(axis) if axis.position is None else axis.position
        beyond = own - np.clip(own, theirs[0], theirs[-1])
        return np.round(np.interp(own, theirs, places[rows]) + beyond / step, 6)


@dataclass(frozen=True, eq=False)
class Resampling:
    """From values at `places` to the points 0 … size − 1."""

    places: np.ndarray
    size: int
    averages: bool

    @classmethod
    def of(cls, places: np.ndarray, size: int) -> Self:
        return cls(places, size, usual_step(places) < FINER)

    def values(self, row: np.ndarray) -> np.ndarray:
        """NaN at the points that no value reaches, short gaps aside."""
        places, means = self._known(row)
        if not places.size:
            return np.full(self.size, np.nan)
        points, spacing = np.arange(self.size), max(usual_step(self.places), 1)
        padded = np.concatenate([[-np.inf], places, [np.inf]])
        following = np.searchsorted(padded, points)
        before, after = points - padded[following - 1], padded[following] - points
        reached = np.minimum(before, after) <= REACH * spacing
        bridged = before + after <= max((SHORT_GAP + 1 + NEAR) * spacing, SHORT_SHARE * self.size)
        return np.where(reached | bridged, np.interp(points, places, means), np.nan)

    def _known(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places that have a value, in order, and the mean at each."""
        valid = np.isfinite(row) & np.isfinite(self.places)
        places = np.floor(self.places[valid] + 0.5) if self.averages else self.places[valid]
        places, which, counts = np.unique(places, return_inverse=True, return_counts=True)
        means = np.bincount(which, row[valid]) / counts
        if self.averages and (step := usual_step(self.places)) < FINER:
            filled = counts >= np.floor(LEAST_FILLED * min(1 / step, counts.max(initial=0)))
            return places[filled], means[filled]
        return places, means


def grid_points(axis: TimeAxis) -> np.ndarray:
    """Each of the user's times' grid point; `axis.size` for a row with no time."""
    return np.arange(axis.size) if axis.index is None else axis.index


def usual_step(numbers: np.ndarray) -> float:
    """The median spacing of the distinct numbers; 1 if there are no two."""
    steps = np.diff(np.unique(numbers[np.isfinite(numbers)]))
    return float(np.median(steps)) if steps.size else 1.0


def _months(dates: np.ndarray) -> np.ndarray:
    """Whole calendar months since the year 0, and the share of the next that has passed."""
    whole = Times(np.empty(0), "days", dates=dates).months(np.arange(dates.size))
    distinct, which = np.unique(whole, return_inverse=True)
    start, stop = (month_starts(each, dates)[which] for each in (distinct, distinct + 1))
    if dates.dtype.kind == "M":
        dates, start, stop = (each.astype("M8[us]") for each in (dates, start, stop))
    return whole + ((dates - start) / (stop - start)).astype(float)


def _calendar(months: np.ndarray, dates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the months around these: in months, and in days of the calendar of `dates`."""
    edges = np.arange(int(np.nanmin(months)), int(np.nanmax(months)) + 2)
    starts = month_starts(edges, dates)
    if starts.dtype.kind == "M":
        return edges, (starts.astype("M8[D]") - starts[0].astype("M8[D]")) / ONE_DAY
    return edges, np.array([start.toordinal() for start in starts], float)
