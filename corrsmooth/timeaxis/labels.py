"""Between the grid's points and the user's own times: where a shift lies, and when it was."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.history import DATE
from corrsmooth.timeaxis.alignment import Stamps, grid_points
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.calendar import SECONDS_IN_DAY
from corrsmooth.timeaxis.intervals import month_starts
from corrsmooth.timeaxis.times import as_typed, plain_values, show_time, time_coordinate

ROUNDING = 1e-12  # of a time's size; in months since the year 0, a tenth of a second


@dataclass(frozen=True, eq=False)
class Labels:
    """The user's times, in the user's order, and the grid point of each."""

    dim: Hashable
    # Or a function that makes them: a million cftime dates take seconds and gigabytes to pickle.
    times: xr.Variable | Callable[[], xr.Variable]
    axis: TimeAxis

    @classmethod
    def of(cls, data: xr.DataArray, dim: Hashable, axis: TimeAxis) -> Self:
        coordinate = time_coordinate(data, dim)
        if coordinate is None:
            coordinate = xr.Variable([dim], np.arange(axis.length), {"units": "samples"})
        return cls(dim, coordinate, axis)

    @property
    def coordinate(self) -> xr.Variable:
        """The samples' numbers, for data without times."""
        return self.times if isinstance(self.times, xr.Variable) else self.times()

    @property
    def values(self) -> np.ndarray:
        """As numbers, durations or dates, whatever they were written as."""
        values = plain_values(self.coordinate)
        return as_typed(values, self.dim) if values.dtype.kind in "OUST" else values

    @property
    def stamps(self) -> Stamps:
        return Stamps.of(self.coordinate, self.dim)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The first time at or after each grid point; NaT or NaN for a NaN."""
        order = np.arange(self.axis.size) if self.axis.order is None else self.axis.order
        places = np.searchsorted(grid_points(self.axis)[order], np.rint(points))
        times = self.values[order[np.minimum(places, order.size - 1)]]
        absent = np.array("NaT", times.dtype) if times.dtype.kind in "mM" else np.nan
        return np.where(np.isnan(points), absent, times)

    def show(self, point: int) -> str:
        """The time at a grid point, as a person would write it."""
        return show_time(self.at(np.array([point]))[0])

    def locate_shifts(self, shifts: tuple[str, ...]) -> tuple[int, ...]:
        """The grid point of the first time at or after each, in order."""
        stamps, points, found = self.stamps, grid_points(self.axis), dict[int, str]()
        for text in shifts:
            number = self._number(text, stamps)
            since = (stamps.numbers - number) * (-1 if self.axis.backwards else 1)
            later = points[since >= -ROUNDING * abs(number)]
            if not later.size or not later.min():
                raise CorrsmoothError(
                    f"the shift {text} needs times before and after it, and the record runs from "
                    f"{self.show(0)} to {self.show(self.axis.size - 1)}; give one within it"
                )
            if (point := int(later.min())) in found:
                raise CorrsmoothError(
                    f"the shifts {found[point]} and {text} both begin at {self.show(point)}; "
                    "give each shift once"
                )
            found[point] = text
        return tuple(sorted(found))

    def _number(self, text: str, stamps: Stamps) -> float:
        """A date or a number, on the scale of `stamps`. Against dates, a number is a year."""
        if not (date := DATE.fullmatch(text)):
            if stamps.in_months and stamps.dates is None:  # rounded as the record's own years are
                same = np.flatnonzero(self.values == float(text))
                return stamps.numbers[same[0]] if same.size else 12 * float(text)
            return float(text) * (12 if stamps.in_months else 1)
        if not stamps.in_months:
            raise CorrsmoothError(
                f"the shift {text} is a date, but the times are not; "
                f"give a number, in {self.axis.units}"
            )
        year, month, day, hours, minutes, seconds = (float(each) for each in date.groups("0"))
        months, length = int(12 * year + month - 1), 31.0
        if stamps.dates is not None:
            start, stop = month_starts(np.array([months, months + 1]), stamps.dates)
            length = np.timedelta64(stop - start) / np.timedelta64(1, "D")
        days = max(day - 1, 0) + (3600 * hours + 60 * minutes + seconds) / SECONDS_IN_DAY
        return months + min(days / length, 1)
