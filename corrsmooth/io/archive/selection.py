"""`--select`: which cells and which times lie within the ranges that were asked for."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.geography import axis_of
from corrsmooth.io.grids.clock import EPOCH, Clock
from corrsmooth.settings.ranges import DATE, FORM, Range, parse_range
from corrsmooth.settings.reading import Reading
from corrsmooth.timeaxis.years import counts_years, year_of

ROUNDING = 2 * float(np.finfo(np.float32).eps)  # so that 0.1 takes in a float32's 0.1
SEAM_STEPS = 1.5  # a grid goes round the globe if its ends are no further apart than this


class Window(NamedTuple):
    """The selected cells of one file."""

    runs: dict[str, list[list[int]]]  # of each dimension that is cut: [start, stop], in order
    wests: dict[str, float]  # longitudes that cross the file's seam, and count on from here


def split_ranges(reading: Reading, *time_names: str | None) -> tuple[str, list[Range]]:
    """The range of time, empty if there is none, and the other ranges."""
    ranges = list(map(parse_range, reading.select))
    periods = [each for each in ranges if each.name in ("time", reading.time, *time_names)]
    if periods[1:]:
        raise CorrsmoothError(f"--select {periods[0]} and {periods[1]} are both of time; give one")
    return "".join(map(str, periods)), [each for each in ranges if each not in periods]


def find_window(
    ranges: Sequence[Range], coords: Mapping[str, xr.Variable], sizes: Mapping[str, int], label: str
) -> Window:
    """The smallest box that holds every cell within all of the ranges."""
    masks: list[xr.Variable] = []
    longitudes = {}
    for asked in ranges:
        name, mask = within(asked, coords, sizes, label)
        is_range = asked.low and asked.high and name in coords and mask.dims == (name,)
        if is_range and _is_longitude(name, coords[name]):
            longitudes[name] = asked
        # Coordinates that share a dimension, as a station's do, must hold for the same cell.
        for other in [each for each in masks if set(each.dims) & set(mask.dims)]:
            masks, mask = [each for each in masks if each is not other], mask & other
        masks.append(mask)
    window = Window({}, {})
    for mask in masks:
        if not mask.any():
            raise CorrsmoothError(
                f"no cell of {label} lies within {' and '.join(map(str, ranges))}"
            )
        for dim in map(str, mask.dims):
            indices = np.flatnonzero(mask.any([each for each in mask.dims if each != dim]).values)
            if dim in longitudes and len(_runs(indices)) > 1:
                indices, west = _across_the_seam(coords[dim].values, indices, longitudes[dim])
                window.wests[dim] = west
            window.runs[dim] = _runs(indices)
    return window


def within(
    asked: Range, coords: Mapping[str, xr.Variable], sizes: Mapping[str, int], label: str
) -> tuple[str, xr.Variable]:
    """The name of the range's coordinate, and which of its values lie in the range."""
    name, coordinate = _coordinate(asked, coords, sizes, label)
    values = coordinate.values
    if values.dtype.kind not in "iuf" or (values.dtype.kind != "f" and "," in asked.text):
        inside = _among(np.array(values.tolist(), str), asked, label)
    elif _is_longitude(name, coordinate) and asked.low and asked.high:
        inside = _between_meridians(values, asked)
    else:
        inside = _between(values, asked)
    if not inside.any():
        raise CorrsmoothError(
            f"--select {asked} leaves nothing of {label}, {_extent(name, values)}"
        )
    return name, xr.Variable(coordinate.dims, inside)


def within_period(clock: Clock, asked: Range, name: str | None, units: str) -> np.ndarray:
    """Which times lie in a range. A date stands for all of its year, month, day or hour."""
    if not clock.calendar:
        in_years = counts_years(clock.ticks, name, units)
        whole_years = in_years and all(end.isdecimal() for end in (asked.low, asked.high) if end)
        return _between(year_of(clock.ticks) if whole_years else clock.ticks, asked)
    low, high = (_span(end, clock.calendar, asked) if end else None for end in asked[2:])
    if low and high and low > high:
        low, high = high, low
    inside = clock.known
    if low:
        inside &= clock.ticks >= low[0]
    if high:
        inside &= clock.ticks < high[1]
    return inside


def _is_longitude(name: str, coordinate: xr.Variable) -> bool:
    return coordinate.dtype.kind in "iuf" and axis_of(name, coordinate.attrs) == "longitude"


def _coordinate(
    asked: Range, coords: Mapping[str, xr.Variable], sizes: Mapping[str, int], label: str
) -> tuple[str, xr.Variable]:
    """By its name, or by what it is; a dimension that has none counts from 0."""
    usable = {name: each for name, each in coords.items() if set(each.dims) <= set(sizes)}
    if asked.name in usable:
        return asked.name, usable[asked.name]
    if asked.name in sizes:
        return asked.name, xr.Variable(asked.name, np.arange(sizes[asked.name]))
    for name, coordinate in usable.items():
        if axis_of(name, coordinate.attrs) == (axis_of(asked.name, {}) or None):
            return name, coordinate
    known = ", ".join(dict.fromkeys(["time", *sizes, *usable]))
    raise CorrsmoothError(
        f"--select {asked}: {label} has no coordinate {asked.name}; it has {known}"
    )


def _ends(asked: Range) -> tuple[float, float]:
    try:
        return float(asked.low or -math.inf), float(asked.high or math.inf)
    except ValueError:
        raise CorrsmoothError(f"--select {asked}: {asked.name} holds numbers; {FORM}") from None


def _among(values: np.ndarray, asked: Range, label: str) -> np.ndarray:
    names, pieces = [], asked.text.split(",")
    while pieces:  # a name may have commas of its own
        joined = (",".join(pieces[:count]).strip() for count in range(len(pieces), 0, -1))
        names.append(next((name for name in joined if name in values), pieces[0].strip()))
        del pieces[: names[-1].count(",") + 1]
    inside = np.isin(values, names)
    if inside.any() and (unknown := [name for name in names if name not in values]):
        known = _extent(asked.name, values)
        raise CorrsmoothError(f"--select {asked}: there is no {unknown[0]!r} in {label}, {known}")
    return inside


def _between(values: np.ndarray, asked: Range) -> np.ndarray:
    low, high = sorted(_ends(asked))
    numbers = values.astype(np.float64)
    distinct = np.unique(numbers[np.isfinite(numbers)])
    step = np.diff(distinct).min(initial=np.inf)
    slack = min(ROUNDING * np.abs(distinct).max(initial=0), step / 100)
    return (numbers >= low - slack) & (numbers <= high + slack)


def _between_meridians(values: np.ndarray, asked: Range) -> np.ndarray:
    """Eastwards from the first to the second, whether the file counts from 0 or from -180."""
    west, east = _ends(asked)
    width, slack = 360 if east - west >= 360 else (east - west) % 360, 360 * ROUNDING
    return (values.astype(np.float64) - west + slack) % 360 <= width + 2 * slack


def _across_the_seam(
    values: np.ndarray, indices: np.ndarray, asked: Range
) -> tuple[np.ndarray, float]:
    """The indices in the order that joins the two pieces, and the longitude of their start."""
    west, east = _ends(asked)
    west -= 360 * (west > east and west > 180) + 360 * ROUNDING
    eastwards, first = np.unique((values[indices].astype(float) - west) % 360, return_index=True)
    if np.diff(eastwards).max(initial=0) > SEAM_STEPS * np.abs(np.diff(values)).max():
        raise CorrsmoothError(
            f"--select {asked} runs east round the globe, and leaves two separate pieces of this "
            "grid; give the western end first"
        )
    return indices[first if values[0] < values[-1] else first[::-1]], west


def _runs(indices: np.ndarray) -> list[list[int]]:
    pieces = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return [[int(piece[0]), int(piece[-1]) + 1] for piece in pieces]


def _extent(name: str, values: np.ndarray) -> str:
    if values.dtype.kind in "iuf":
        return f"whose {name} runs from {np.nanmin(values):g} to {np.nanmax(values):g}"
    return f"whose {name} has {', '.join(map(str, values.flat[:5]))}" + ", ..." * (values.size > 5)


def _span(text: str, calendar: str, asked: Range) -> tuple[int, int]:
    """The first tick of a date, and the first one after it."""
    try:
        if not re.fullmatch(DATE, text):
            raise ValueError
        fields = [int(each) for each in re.findall(r"\d+", text)]
        year, month, day, hour, minute, second = (*fields, *(0, 1, 1, 0, 0, 0)[len(fields) :])
        start = cftime.datetime(year, month, day, hour, minute, second, calendar=calendar)
    except ValueError:
        raise CorrsmoothError(
            f"--select {asked}: {text!r} is no date of the {calendar} calendar; "
            "give one such as 1990, 1990-06 or 1990-06-15T12:00"
        ) from None
    tick = int(cftime.date2num(start, EPOCH, calendar))
    if len(fields) > 2:
        return tick, tick + 10**6 * (86_400, 3600, 60, 1)[len(fields) - 3]
    years, months = divmod(month - 1 + (12, 1)[len(fields) - 1], 12)
    stop = start.replace(year=year + years, month=months + 1)
    return tick, int(cftime.date2num(stop, EPOCH, calendar))
