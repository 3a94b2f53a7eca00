"""Where a result's series lie: what to call one of them."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.io.geography import AXES, geographic
from corrsmooth.timeaxis.times import show_time

Cell = Mapping[Hashable, int]


def degrees(angle: float, which: str) -> str:
    """An angle as an atlas writes it."""
    positive, negative = "NS" if which == "latitude" else "EW"
    angle = round(angle, 3)
    if which == "longitude":
        angle = (angle + 180) % 360 - 180
    side = "" if angle in (0, -180) else positive if angle > 0 else negative
    return f"{round(abs(angle), 3):g}°{side}"


def place_name(values: xr.DataArray, cell: Cell) -> str:
    """The station, or the position, of the series at `cell`."""
    angles, covered = [], set[Hashable]()
    for which in AXES:
        coordinate = geographic(values, which)
        if coordinate is not None and set(coordinate.dims) <= set(cell):
            angle = float(coordinate.isel(cell, missing_dims="ignore"))
            if np.isfinite(angle):
                angles.append(degrees(angle, which))
                covered.update(coordinate.dims)
    labels = (_label(values, dim, cell[dim], dim in covered) for dim in cell)
    return ", ".join(filter(None, [*labels, " ".join(angles)]))


def _label(values: xr.DataArray, dim: Hashable, index: int, placed: bool) -> str:
    """A name along `dim` if there is one; else a number, unless the position says it all."""
    for coordinate in values.coords.values():
        if coordinate.dims == (dim,) and coordinate.dtype.kind in "OSUT":
            return _text(coordinate.values[index])
    if placed or values.sizes[dim] == 1:
        return ""
    if dim not in values.coords:
        return f"{dim} {index}"
    coordinate = values[dim]
    return (
        f"{dim} {show_time(coordinate.values[index])} {coordinate.attrs.get('units', '')}".strip()
    )


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
