"""The even grid on which every method works, and the way to it and back from the user's times."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.timeaxis.intervals import month_starts
from corrsmooth.timeaxis.spacing import EXACT, Placement, place
from corrsmooth.timeaxis.times import (
    GREGORIAN_YEAR,
    ONE_DAY,
    SINCE,
    Times,
    date_digits,
    plain_values,
    read_times,
    show_time,
    time_coordinate,
)
from corrsmooth.timeaxis.years import YEARS

# The longest series and grid: 19 years of minutes, and 80 MB for each working copy.
MAX_STEPS = 10_000_000
# A grid of over a million points, of which under one in a hundred has a time, is taken for a typo.
MAX_EMPTY_STEPS = 1_000_000
LEAST_FILLED = 0.01
# So few times, further from the rest than the rest is long, may be mistyped.
STRAYS = 3
EASTERNMOST = 14 / 24  # of the time zones, in days


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """An even grid of `size` points, `step` apart, and where the user's times lie on it."""

    size: int
    step: float = 1.0
    units: str = "samples"
    dated: bool = False
    days_in_year: float = GREGORIAN_YEAR
    backwards: bool = False  # whether the user's times are ages, which fall along the grid
    # Each of the user's times' grid point, or `size` for a row with no time. None: the same.
    index: np.ndarray | None = field(default=None, repr=False)
    # Each time's unrounded place on the grid. None unless the sampling is uneven.
    position: np.ndarray | None = field(default=None, repr=False)
    # The rows that have a time, in order of time, and which of them repeat the one before.
    order: np.ndarray | None = field(default=None, repr=False)
    repeated: np.ndarray | None = field(default=None, repr=False)
    merges: bool = False  # whether some grid point has several rows
    # Each time's true distance from the first, in steps. None unless times lie off the grid.
    elapsed: np.ndarray | None = field(default=None, repr=False)
    # Where the step is a month or less: the first grid point of each month of the times' calendar
    # years, and of the next January; and the first of those years.
    month_starts: np.ndarray | None = field(default=None, repr=False)
    first_year: int = 0

    @classmethod
    def of(cls, data: xr.DataArray, dim: Hashable) -> Self:
        """The grid for `data` along `dim`. It depends on the times alone."""
        length = data.sizes[dim]
        check_length(length, dim)
        coordinate = time_coordinate(data, dim)
        if coordinate is None:
            return cls(length)
        times = read_times(coordinate, dim)
        undecoded = not times.dated and SINCE.match(str(coordinate.attrs.get("units")))
        if undecoded and times.units != YEARS:
            notice(
                f"{dim} counts {times.units} since a date, but is not decoded to dates, "
                "so no annual cycle is fitted unless season gives its period"
            )
        if times.backwards:
            notice(
                "the times are ages, which count backwards: every change and rate is given "
                "towards the present, from the oldest value to the youngest"
            )
        order = time_order(times.numbers, dim)
        repeated = np.concatenate([[False], np.diff(times.numbers[order]) == 0])
        distinct = order[~repeated]
        placement = place(times, distinct)
        _check_grid(placement, coordinate, distinct)
        kind = (times.units, times.dated, times.days_in_year, times.backwards)
        axis = cls(placement.size, placement.step, *kind)._in_calendar(times, placement, distinct)
        if placement.position is not None:
            notice(
                f"the times are unevenly spaced: values are averaged onto steps of "
                f"{placement.step:.4g} {times.units}, and the curve is read off at your own times"
            )
        elif placement.size == length and np.array_equal(distinct, placement.index):
            return axis
        is_plain = coordinate.dtype.kind in "iuf" and not times.backwards
        if is_plain and (form := date_digits(coordinate.values)):
            notice(f"{dim} looks like {form}, but counts as plain numbers; convert it to dates")

        def by_row(values: np.ndarray, without_time: float) -> np.ndarray:
            result = np.full(length, without_time, values.dtype)
            result[order] = values[np.cumsum(~repeated) - 1]
            return result

        index = by_row(placement.index, placement.size)
        position = None if placement.position is None else by_row(placement.position, np.nan)
        merges = bool(placement.merges or repeated.any())
        return replace(
            axis, index=index, position=position, order=order, repeated=repeated, merges=merges
        )

    def _in_calendar(self, times: Times, placement: Placement, distinct: np.ndarray) -> Self:
        """With the fields that tie the grid to the calendar. `distinct` are the rows placed."""
        if self.per_year is None or self.backwards:
            return self
        elapsed = (times.numbers - times.numbers[distinct[0]]) / self.step
        is_on_grid = np.abs(elapsed[distinct] - placement.index).max() <= EXACT
        axis = self if is_on_grid else replace(self, elapsed=elapsed)
        if times.dates is None or self.per_year < 12 - EXACT:
            return axis
        first, last = times.months(distinct[[0, -1]]).tolist()
        months = np.arange(first - first % 12, last - last % 12 + 13)
        date = times.dates[distinct[:1]]
        days = np.array(month_starts(months, date) - date[0], "m8[us]") / ONE_DAY
        if self.per_year > 12 + EXACT:
            points = np.ceil(days / self.step - EXACT).astype(np.int64)
        else:  # a step is a month, whose local midnight may fall on the day before in UTC
            points = months - months[days <= EASTERNMOST][-1]
            if points[-1] < self.size:
                points = np.arange(points[0], points[-1] + 13)
        return replace(axis, month_starts=points, first_year=first // 12)

    @property
    def per_year(self) -> float | None:
        """The steps in a year, if the times are dates or count years."""
        if self.dated:
            return self.days_in_year / self.step
        return 1 / self.step if self.units == YEARS else None

    @property
    def identity(self) -> bool:
        """Whether the user's times are the grid, in order."""
        return self.index is None

    @property
    def uneven(self) -> bool:
        """Whether times lie between the grid's points."""
        return self.position is not None

    @property
    def places(self) -> np.ndarray:
        """Each of the user's times' place on the grid; NaN for a row with no time."""
        if self.index is None:
            return np.arange(float(self.size))
        nearest = np.where(self.index < self.size, self.index, np.nan)
        return nearest if self.position is None else self.position

    @property
    def length(self) -> int:
        """The number of the user's times."""
        return self.size if self.index is None else self.index.size

    def to_grid(self, row: np.ndarray) -> np.ndarray:
        """Values on the user's times, put on the grid: averaged where several, NaN where none."""
        if self.index is None:
            return row
        valid = np.isfinite(row)
        if not self.merges:
            grid = np.full(self.size + 1, np.nan)
            grid[self.index] = np.where(valid, row, np.nan)
            return grid[:-1]
        index, values = self.index[valid], row[valid]
        # Averaging departures from one of the values keeps equal repeats, and constants, exact.
        grid = np.full(self.size + 1, np.nan)
        grid[index] = values
        departures = np.bincount(index, values - grid[index], grid.size)
        grid += departures / np.maximum(np.bincount(index, minlength=grid.size), 1)
        return grid[:-1]

    def from_grid(self, curve: np.ndarray) -> np.ndarray:
        """A curve on the grid, read off at the user's times."""
        if self.index is None:
            return curve
        nearest = np.append(curve, np.nan)[self.index]
        if self.position is None:
            return nearest
        between = np.interp(self.position, np.arange(self.size), curve)
        return np.where(np.isnan(between), nearest, between)

    def repeats_differ(self, rows: np.ndarray) -> bool:
        """Whether any series of `rows` (series, times) has two different values at one time."""
        if self.order is None or self.repeated is None or not self.repeated.any():
            return False
        shared = self.repeated | np.append(self.repeated[1:], False)
        values = np.asarray(rows[..., self.order[shared]], np.float64)
        values = np.where(np.isfinite(values), values, np.nan)
        starts = np.flatnonzero(~self.repeated[shared])
        highest = np.fmax.reduceat(values, starts, axis=-1)
        return bool((highest > np.fmin.reduceat(values, starts, axis=-1)).any())

    def announce_repeats(self, rows: np.ndarray) -> None:
        """Say so, if different values of one time will be averaged."""
        if self.repeats_differ(rows):
            notice("some times stand more than once with different values, which are averaged")


def check_length(length: int, dim: Hashable) -> None:
    """Refuse a series that is empty or past the limit."""
    if length == 0:
        raise CorrsmoothError(f"there is nothing to smooth: {dim} has length 0")
    if length > MAX_STEPS:
        raise CorrsmoothError(
            f"the series has {length:,} times and the limit is {MAX_STEPS:,}; "
            "average it to a longer step first"
        )


def time_order(numbers: np.ndarray, dim: Hashable) -> np.ndarray:
    """The rows that have a time, in order of time."""
    if (numbers[1:] > numbers[:-1]).all() and not np.isnan(numbers[0]):
        return np.arange(numbers.size)
    timeless = int(np.isnan(numbers).sum())
    if timeless == numbers.size:
        raise CorrsmoothError(f"every value of {dim} is missing, so no row has a time")
    if timeless:
        notice(f"rows with no time are left out ({timeless:,} of {numbers.size:,})")
    return np.argsort(numbers, kind="stable")[: numbers.size - timeless]


def _check_grid(placement: Placement, coordinate: xr.Variable, rows: np.ndarray) -> None:
    """Refuse the huge grid that a mistyped date implies, and point out a lesser stray."""
    size = placement.size
    if size <= min(2 * rows.size, MAX_STEPS):
        return
    gaps = np.diff(placement.index)
    widest = int(gaps.argmax())
    before, after = map(show_time, plain_values(coordinate)[rows[widest : widest + 2]])
    jump = f"the times jump from {before} to {after}"
    if size > MAX_STEPS or (size > MAX_EMPTY_STEPS and rows.size < LEAST_FILLED * size):
        raise CorrsmoothError(
            f"{jump}, so {rows.size:,} times would need an even grid of {size:,} steps; "
            "if a date is mistyped, mend it; if not, smooth the parts separately"
        )
    beyond = min(widest + 1, rows.size - widest - 1)
    if gaps[widest] > size / 2 and beyond <= STRAYS < rows.size - beyond:
        notice(f"{jump}, which is longer than the rest of the record; is a date mistyped?")
