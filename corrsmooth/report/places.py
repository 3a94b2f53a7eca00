"""Where a result's series lie: what to call one of them."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.io.geography import AXES, geographic
from corrsmooth.timeaxis.times import show_time

Cell = Mapping[Hashable, int]


def degrees(angle: float, which: str) -> str:
    """An angle as an atlas writes it."""
    if not math.isfinite(angle):
        return ""
    positive, negative = "NS" if which == "latitude" else "EW"
    angle = round(angle, 3)
    if which == "longitude":
        angle = (angle + 180) % 360 - 180
    side = "" if angle in (0, -180) else positive if angle > 0 else negative
    return f"{round(abs(angle), 3):g}°{side}"


def place_name(values: xr.DataArray, cell: Cell) -> str:
    """The station, or the position, of the series at `cell`."""
    return place_names(values, {dim: np.array([index]) for dim, index in cell.items()})[0]


def place_names(values: xr.DataArray, cells: Mapping[Hashable, np.ndarray]) -> list[str]:
    """The same for many, from their indices along each dimension."""
    count = len(next(iter(cells.values()), [0]))
    angles, placed = [], dict[Hashable, np.ndarray]()
    for which in AXES:
        coordinate = geographic(values, which)
        if coordinate is not None and set(coordinate.dims) <= set(cells):
            found = coordinate.values[tuple(cells[dim] for dim in coordinate.dims)]
            angles.append(_worded(partial(degrees, which=which), np.broadcast_to(found, count)))
            for dim in coordinate.dims:
                placed[dim] = placed.get(dim, False) | np.isfinite(found)
    parts = [_labels(values, dim, cells[dim], placed.get(dim, False)) for dim in cells]
    position = [" ".join(pair).strip() for pair in zip(*angles, strict=True)] or [""] * count
    return [", ".join(filter(None, each)) for each in zip(*parts, position, strict=True)]


def _labels(
    values: xr.DataArray, dim: Hashable, indices: np.ndarray, placed: np.ndarray | bool
) -> np.ndarray:
    """Names along `dim` if there are any; else numbers, unless the position says it all."""
    for coordinate in values.coords.values():
        if coordinate.dims == (dim,) and coordinate.dtype.kind in "OSUT":
            return np.array([*map(_text, coordinate.values[indices])], object)
    numbers, units = values[dim].values, values[dim].attrs.get("units", "")
    texts = _worded(lambda index: f"{dim} {show_time(numbers[index])} {units}".strip(), indices)
    return np.where(placed | (values.sizes[dim] == 1), "", texts)


def _worded(word: Callable[[Any], str], values: np.ndarray) -> np.ndarray:
    distinct, which = np.unique(values, return_inverse=True)
    return np.array([word(each) for each in distinct.tolist()], object)[which]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
