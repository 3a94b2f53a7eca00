"""`every`: calendar months, years or runs of days, and means over them."""

import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import cftime
import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.lengths import DURATION
from corrsmooth.timeaxis.calendar import within_their_months
from corrsmooth.timeaxis.times import (
    ONE_DAY,
    Times,
    length_in,
    plain_values,
    read_times,
    time_coordinate,
)
from corrsmooth.timeaxis.years import YEARS

COUNT = "n_steps"  # the coordinate that says how many of the input's times each interval has
EDGE = "edge"  # the bounds' second dimension
MONTHS_IN = {"M": 1, "Y": 12, "y": 12}
MICROSECONDS_IN_DAY = 86_400e6
LONGEST_DAYS = 10_000 * 366
ROUNDING = 1e-9  # of an interval: a time this near its start lies within it


@dataclass(frozen=True, eq=False)
class Intervals:
    """Those that have a time in them, in order. Each holds its start, and not its end."""

    dim: Hashable
    bounds: np.ndarray  # (intervals, 2), of the times' own type
    order: np.ndarray | None  # the rows that have a time, by interval; None if all are in order
    starts: np.ndarray  # of each interval among those rows
    counts: np.ndarray
    units: str  # of times that are plain numbers

    @classmethod
    def of(cls, data: xr.DataArray, dim: Hashable, every: float | str) -> Self:
        coordinate = time_coordinate(data, dim)
        if coordinate is None:
            coordinate = xr.Variable(dim, np.arange(data.sizes[dim]), {"units": "samples"})
        times = read_times(coordinate, dim)
        rows = np.flatnonzero(~np.isnan(times.numbers))
        match = DURATION.fullmatch(every) if isinstance(every, str) else None
        length = length_in(times.units, times.days_in_year, "every", every)
        if times.dates is not None and length > LONGEST_DAYS:
            raise CorrsmoothError(f"every cannot be {every}: give at most 10,000 years")
        if match and times.dates is not None and match[2] in MONTHS_IN:
            labels, bounds = _by_months(times, rows, float(match[1]) * MONTHS_IN[match[2]], every)
        elif times.dates is not None:
            labels, bounds = _by_days(times.dates[rows], length)
        else:
            labels, bounds = _by_numbers(as_binned(coordinate, dim)[rows], length)
        order = rows[np.argsort(labels, kind="stable")]
        counts = np.unique(labels, return_counts=True)[1]
        in_order = np.array_equal(order, np.arange(coordinate.size))
        units = "" if times.dated else str(coordinate.attrs.get("units", ""))
        return cls(
            dim, bounds, None if in_order else order, counts.cumsum() - counts, counts, units
        )

    def __len__(self) -> int:
        return self.counts.size

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of the finite values along the last axis; NaN for an interval that has none."""
        values = values if self.order is None else values[..., self.order]
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(values, self.starts, axis=-1, dtype=np.float64)
            if np.isfinite(sums).all():
                return sums / self.counts
            valid = np.isfinite(values)
            sums = np.add.reduceat(np.where(valid, values, 0), self.starts, -1, np.float64)
            return sums / np.add.reduceat(valid, self.starts, -1, np.int64)

    def figure(self, values: np.ndarray) -> np.ndarray:
        """What stands for each interval."""
        return self.mean(values)

    def average(self, data: xr.DataArray) -> xr.DataArray:
        """The figures of data in memory, with no coordinate along time."""
        axis = data.dims.index(self.dim)
        means = np.moveaxis(self.figure(np.moveaxis(data.values, axis, -1)), -1, axis)
        coords = {name: each for name, each in data.coords.items() if self.dim not in each.dims}
        averaged = xr.DataArray(means, coords, data.dims, data.name, data.attrs)
        averaged.encoding = data.encoding
        return averaged

    def coordinates(self) -> dict[Hashable, xr.Variable]:
        """Each interval's start, as xarray's `resample` labels it; its bounds; and its count."""
        name, units = f"{self.dim}_bounds", {"units": self.units} if self.units else {}
        counted = {"long_name": "number of the input's time steps in the interval", "units": "1"}
        return {
            self.dim: xr.Variable(self.dim, self.bounds[:, 0], {"bounds": name} | units),
            name: xr.Variable((self.dim, EDGE), self.bounds),
            COUNT: xr.Variable(self.dim, self.counts.astype(np.int32), counted),
        }


def as_binned(coordinate: xr.Variable, dim: Hashable) -> np.ndarray:
    """The times as they are sorted into intervals, which differs only for rounded years."""
    values = plain_values(coordinate)
    are_years = read_times(coordinate, dim).units == YEARS
    return within_their_months(values.astype(np.float64)) if are_years else values


def month_starts(months: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """The first instants of `months`, counted from the year 0, in the calendar of `dates`."""
    if dates.dtype.kind == "M":
        return in_resolution_of((months - 12 * 1970).astype("M8[M]"), dates)
    first = _midnight(dates[0]).replace(day=1)
    starts = [first.replace(year=k // 12, month=k % 12 + 1) for k in months.ravel().tolist()]
    return np.reshape(starts, months.shape)


def _by_months(
    times: Times, rows: np.ndarray, months: float, every: float | str
) -> tuple[np.ndarray, np.ndarray]:
    """Counted from January of the year 0, so that quarters and decades are the usual ones."""
    assert times.dates is not None
    if months % 1:
        raise CorrsmoothError(f"every cannot be {every}: give a whole number of months")
    labels = times.months(rows) // int(months)
    return labels, month_starts(_edges(labels) * int(months), times.dates[rows])


def _by_days(dates: np.ndarray, days: float) -> tuple[np.ndarray, np.ndarray]:
    """Counted from the first time's midnight."""
    length = max(round(days * MICROSECONDS_IN_DAY), 1)
    if dates.dtype.kind == "M":
        origin, step = dates.min().astype("M8[D]"), np.timedelta64(length, "us")
        labels = (dates.astype("M8[us]") - origin) // step
        return labels, in_resolution_of(origin + _edges(labels) * step, dates)
    first, interval = _midnight(dates.min()), datetime.timedelta(microseconds=length)
    labels = np.array([(date - first) // interval for date in dates])
    edges = _edges(labels)
    return labels, np.reshape([first + k * interval for k in edges.ravel().tolist()], edges.shape)


def _by_numbers(values: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Counted from zero."""
    elapsed = values.dtype.kind == "m"
    numbers = values / ONE_DAY if elapsed else values.astype(np.float64)
    labels = np.floor(numbers / length + ROUNDING).astype(np.int64)
    bounds = _edges(labels) * float(length)
    return labels, np.rint(bounds * MICROSECONDS_IN_DAY).astype("m8[us]") if elapsed else bounds


def _edges(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels)[:, None] + np.arange(2)


def in_resolution_of(edges: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """In the dates' own resolution, unless an edge lies beyond its range."""
    edges = edges.astype("M8[us]")
    same = edges.astype(dates.dtype)
    return same if (same.astype(edges.dtype) == edges).all() else edges


def _midnight(date: cftime.datetime) -> cftime.datetime:
    return date.replace(hour=0, minute=0, second=0, microsecond=0)
