"""Where on the even grid a period of the record lies, in any calendar."""

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.times import plain_values, read_times, show_time, time_coordinate
from corrsmooth.timeaxis.years import YEARS, year_of

DATE = re.compile(r"(\d{1,4})(?:-(0?[1-9]|1[0-2])(?:-(0?[1-9]|[12]\d|3[01]))?)?")


def locate_period(
    data: xr.DataArray, dim: Hashable, axis: TimeAxis, subject: str, period: str
) -> tuple[int, int]:
    """The start and the stop of the grid's points from one end to the other, both included.

    The `subject`, such as "baseline", is for messages.
    """
    ends, name = period.split(":"), f"the {subject} {period}"
    coordinate = time_coordinate(data, dim)
    if coordinate is None:
        coordinate = xr.Variable([dim], np.arange(axis.length))
    times, labels = read_times(coordinate, dim), plain_values(coordinate)
    known = np.flatnonzero(~np.isnan(times.numbers))
    known = known[np.argsort(times.numbers[known], kind="stable")]
    if times.backwards:
        known = known[::-1]
    if times.dates is not None:
        after, before = (_dates_beyond(times.dates[known], end, name) for end in ends)
    else:
        numbers = (
            labels[known].astype(float) if labels.dtype.kind in "iuf" else times.numbers[known]
        )
        after, before = (_numbers_beyond(numbers, end, name, axis.units) for end in ends)
        if times.backwards:  # whose ends may come in either order
            after, before = np.maximum(after, before), np.minimum(after, before)
    inside = known[(after >= 0) & (before <= 0)]
    if after[0] > 0 or before[-1] < 0 or not inside.size:
        first, last = map(show_time, labels[known[[0, -1]]])
        fault = (
            "reaches outside" if inside.size or after[0] * before[-1] > 0 else "holds no time of"
        )
        raise CorrsmoothError(
            f"{name} {fault} the record, which runs from {first} to {last}; "
            "give one within it, the earlier end first"
        )
    points = inside if axis.index is None else axis.index[inside]
    return int(points.min()), int(points.max()) + 1


def _dates_beyond(dates: np.ndarray, end: str, name: str) -> np.ndarray:
    """Negative for dates before the year, month or day `end`, zero within it, and else positive."""
    if not (match := DATE.fullmatch(end)):
        raise CorrsmoothError(
            f"{name} has the end {end!r}, which is no date; "
            "give years such as 1850:1900, or dates such as 1991-01:2020-12"
        )
    calendar, beyond = xr.DataArray(dates).dt, np.zeros(dates.size, int)
    for field, given in zip(("year", "month", "day"), match.groups(), strict=True):
        if given:
            beyond = 100 * beyond + getattr(calendar, field).values - int(given)
    return beyond


def _numbers_beyond(numbers: np.ndarray, end: str, name: str, units: str) -> np.ndarray:
    try:
        value = float(end)
    except ValueError:
        raise CorrsmoothError(
            f"{name} has the end {end!r}, but the times are not dates; give numbers, in {units}"
        ) from None
    beyond = (year_of(numbers) if units == YEARS and value.is_integer() else numbers) - value
    return np.where(np.abs(beyond) <= 1e-9 * abs(value), 0, beyond)
