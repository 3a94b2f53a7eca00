"""`ahead`: the times after a record's last, at the result's time step."""

from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.timeaxis.intervals import (
    MICROSECONDS_IN_DAY,
    Intervals,
    in_resolution_of,
    month_starts,
)
from corrsmooth.timeaxis.labels import Labels
from corrsmooth.timeaxis.spacing import EXACT
from corrsmooth.timeaxis.times import Times, length_in
from corrsmooth.timeaxis.years import YEARS

OUTLOOK = "outlook_time"  # the result's dimension of these times
# A trend is carried on for at most this share of its record's length.
LONGEST_SHARE = 0.5
LAST_DAYS = np.timedelta64(27, "D")  # from this far into its month, a date keeps to the month's end


class Future(NamedTuple):
    times: np.ndarray  # with `every`, the starts of the intervals after the result's last
    places: np.ndarray  # on the record's grid, continued; of an interval, its middle
    length: float  # that was asked for, in samples
    units: str  # of times that are plain numbers

    @classmethod
    def of(cls, labels: Labels, ahead: float | str, every: float | str | None) -> Self:
        axis = labels.axis

        def in_samples(name: str, length: float | str) -> float:
            return length_in(axis.units, axis.days_in_year, name, length) / axis.step

        length, step = in_samples("ahead", ahead), in_samples("every", every) if every else 1.0
        per_unit, unit = (axis.per_year, YEARS) if axis.per_year else (1 / axis.step, axis.units)
        if length > LONGEST_SHARE * (axis.size + 1):
            raise CorrsmoothError(
                f"ahead cannot be {length / per_unit:.4g} {unit}: a record of "
                f"{axis.size / per_unit:.4g} {unit} supports an outlook of at most half its length"
            )
        if not (count := round(length / step)):
            raise CorrsmoothError(
                f"ahead cannot be {length * axis.step:.4g} {axis.units}, which is less than the "
                f"result's time step of {step * axis.step:.4g} {axis.units}; give a longer one"
                + (", such as 10Y" if axis.dated else "")
            )
        units = "" if axis.dated else str(labels.coordinate.attrs.get("units", ""))
        first, last = labels.values[[0, -1] if axis.order is None else axis.order[[0, -1]]]
        steps = np.arange(1, int(1.1 * (count + 1) * step) + 2 if every else count + 1)
        times, places = _later(last, steps, labels), axis.size - 1.0 + steps
        if not every:
            return cls(times, places, length, units)
        attrs = labels.coordinate.attrs | ({"units": YEARS} if axis.units == YEARS else {})
        whole = xr.Variable([labels.dim], np.r_[[first, last], times], attrs)
        places = np.r_[-np.inf, -np.inf, places]
        intervals = Intervals.of(xr.DataArray(places, {labels.dim: whole}), labels.dim, every)
        order = slice(None) if intervals.order is None else intervals.order
        middles = np.add.reduceat(places[order], intervals.starts) / intervals.counts
        later = np.argsort(middles)[np.isinf(middles).sum() :][:count]
        return cls(intervals.bounds[later, 0], middles[later], length, units)


def _later(last: np.generic, steps: np.ndarray, labels: Labels) -> np.ndarray:
    """So many of the axis' steps after `last`, in its type."""
    axis, like = labels.axis, np.array([last])
    if not axis.dated:
        step = int(axis.step) if like.dtype.kind in "iu" and not axis.step % 1 else axis.step
        return like.item() + steps * step * (-1 if axis.backwards else 1)
    months = 12 * axis.step / axis.days_in_year
    is_numpy = like.dtype.kind != "O"
    exact = like.astype(f"{like.dtype.kind}8[us]") if is_numpy else like
    if like.dtype.kind == "m" or abs(months - max(round(months), 1)) > EXACT:
        lengths = np.rint(steps * axis.step * MICROSECONDS_IN_DAY).astype("m8[us]")
        times = exact + (lengths if is_numpy else lengths.astype(object))
    else:
        month = Times(like, "days", dates=like).months(np.arange(1))
        month += np.timedelta64((exact - month_starts(month, exact))[0]) >= LAST_DAYS
        times = month_starts(month + steps * round(months), exact) + (
            exact - month_starts(month, exact)
        )
    return in_resolution_of(times, like) if like.dtype.kind == "M" else times
