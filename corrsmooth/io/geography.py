"""Which coordinates are latitude and longitude, and the area of each cell."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, cast

import numpy as np
import xarray as xr

AXES = {  # by name, and by CF's six spellings of the unit
    "latitude": (r"(nav_|x)?lat(itude)?", r"degrees?(_north|_?N)"),
    "longitude": (r"(nav_|x)?lon(g|gitude)?", r"degrees?(_east|_?E)"),
}
AREA = "cell_area"  # CF's standard name
JUMP = 3  # a step this many times its neighbour's and the usual one crosses a hole in the grid
SAME_AREAS = 1e-3  # the share of all weight that may lie elsewhere


def axis_of(name: Hashable, attrs: Mapping[Any, Any]) -> str:
    """Whether a coordinate is a "latitude" or a "longitude", by its attributes or its name."""
    for which, (names, units) in AXES.items():
        is_marked = re.fullmatch(units, str(attrs.get("units")), re.I)
        if (
            is_marked
            or str(attrs.get("standard_name")) == which
            or re.fullmatch(names, str(name), re.I)
        ):
            return which
    return ""


def geographic(values: xr.DataArray | xr.Dataset, which: str) -> xr.DataArray | None:
    """The "latitude" or "longitude" coordinate."""
    bounds = {each.attrs.get("bounds") for each in values.coords.values()}
    for name, each in values.coords.items():
        if each.dtype.kind in "fiu" and axis_of(name, each.attrs) == which and name not in bounds:
            return each
    return None


def cells_of(
    coords: Mapping[Any, xr.Variable], sizes: Mapping[Any, int], attrs: Any = None
) -> xr.DataArray:
    """A grid of these `sizes` at one time: those coordinates that lie along it, and no values."""
    own = {name: each for name, each in coords.items() if {*each.dims} <= {*sizes}}
    return xr.DataArray(np.broadcast_to(False, [*sizes.values()]), own, [*sizes], attrs=attrs)


def measure_of(attrs: Mapping[Any, Any]) -> str:
    """The name of the variable of areas in `cell_measures`, if any."""
    return "".join(re.findall(r"area: *(?:\S*/)?(\S+)", str(attrs.get("cell_measures")))[:1])


def cell_areas(values: xr.DataArray) -> np.ndarray | None:
    """Each series' relative area: as a coordinate states it, or else as a grid's centres imply."""
    measure = measure_of({**values.encoding, **values.attrs})
    stated = (
        each.variable
        for name, each in values.coords.items()
        if each.ndim and (name == measure or each.attrs.get("standard_name") == AREA)
    )
    if (areas := next(stated, None)) is None and (areas := _from_centres(values)) is None:
        return None
    return np.nan_to_num(areas.set_dims(dict(values.sizes)).values.astype(float)).clip(0)


def area_weights(cells: xr.DataArray) -> np.ndarray:
    """For a mean over the flattened `cells`: their areas if known, and else equal weights."""
    areas = cell_areas(cells)
    return np.ones(cells.size) if areas is None or not areas.any() else areas.ravel()


def with_bounded_areas(grid: xr.Dataset) -> xr.Dataset:
    """With the areas that its bounds give as a coordinate, if nothing else says the same."""
    lat, lon = (geographic(grid, which) for which in AXES)
    is_stated = any(each.attrs.get("standard_name") == AREA for each in grid.coords.values())
    if is_stated or lat is None or lon is None or not (lat.ndim and lon.ndim):
        return grid
    if lat.attrs.get("bounds") not in grid.coords:
        return grid
    y = _radians(grid[lat.attrs["bounds"]].variable, lat)
    if lon.attrs.get("bounds") in grid.coords:
        x = _radians(grid[lon.attrs["bounds"]].variable, lon)
    else:  # then even, as a regular grid's are
        width = np.ptp(_radians(lon.variable, lon)) / max(lon.size - 1, 1)
        x = np.tile([0, width or 1], (lon.size, 1))
    if lat.dims == lon.dims and y.shape == x.shape and y.shape[-1] > 2:  # polygons
        y, x = (np.where(np.isnan(each), each[..., :1], each) for each in (y, x))
        corners = np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)
        normal = np.cross(corners, np.roll(corners, -1, axis=-2)).sum(axis=-2)
        areas = xr.Variable(lat.dims, np.linalg.norm(normal, axis=-1) / 2)
    elif y.shape == (*lat.shape, 2) and x.shape == (*lon.shape, 2):
        widths = np.abs(np.diff(x)[..., 0])
        widths = np.where((widths > np.pi) & (lon.size > 2), np.abs(2 * np.pi - widths), widths)
        heights = np.abs(np.diff(np.sin(y))[..., 0])
        areas = xr.Variable(lat.dims, heights) * xr.Variable(lon.dims, widths)
    else:
        return grid
    shares, implied = areas / areas.sum(), _from_centres(grid)
    moved = 1 if implied is None else abs(implied / implied.sum() - shares).sum()
    if not areas.sum() > 0 or moved < SAME_AREAS:
        return grid
    areas.attrs = {"standard_name": AREA, "units": "m2"}
    return grid.assign_coords({AREA: areas.copy(data=areas.values * 6_371_000**2)})


def _radians(angles: xr.Variable, coordinate: xr.DataArray) -> np.ndarray:
    is_radians = str(coordinate.attrs.get("units")).startswith("rad")
    return angles.values.astype(float) * (1 if is_radians else np.pi / 180)


def _from_centres(values: xr.DataArray | xr.Dataset) -> xr.Variable | None:
    """If latitude and longitude make a grid, curvilinear or not."""
    lat, lon = (geographic(values, which) for which in AXES)
    if lat is not None and lat.dims == (lat.name,) and lon is None:  # zonal means
        on_a_meridian = xr.Dataset(coords={lat.name: lat.variable, "longitude": [0.0]})
        return cast(xr.Variable, _from_centres(on_a_meridian)).squeeze("longitude")
    if lat is None or lon is None or len(dims := list(dict.fromkeys(lat.dims + lon.dims))) != 2:
        return None
    sizes = {dim: values.sizes[dim] for dim in dims}
    y, x = (_radians(each.variable.set_dims(sizes), each) for each in (lat, lon))
    # Ocean models leave a code, such as -1, in both coordinates of the land that they skip.
    code = (y == x) & (lat.ndim == 2) & np.isin(np.degrees(y).round(9), (-1, 0))
    y[(code & (code.sum() > 1)) | (np.abs(y) > 1.58)] = np.nan
    x = np.where(np.isnan(y), np.nan, x)
    (y0, x0), (y1, x1) = (_steps(y, x, axis) for axis in (0, 1))
    extent = np.abs(x0 * y1 - x1 * y0)
    if min(y.shape) == 1:
        extent = np.hypot(*((y0, x0) if len(y) > 1 else (y1, x1)))
    known = extent[np.isfinite(extent)]
    extent = np.nan_to_num(extent, nan=np.median(known) if known.size else 1)
    return xr.Variable(dims, np.nan_to_num(extent * np.cos(y)).clip(0))


def _steps(y: np.ndarray, x: np.ndarray, axis: int) -> np.ndarray:
    """Each cell's extent in both along an axis: from its neighbours, or the nearer one."""
    steps = np.diff(np.stack([y, x]), axis=axis + 1, prepend=np.nan, append=np.nan)
    steps = np.moveaxis((steps + np.pi) % (2 * np.pi) - np.pi, axis + 1, 1)
    lengths = np.nan_to_num(np.hypot(steps[0], steps[1]), nan=np.inf)
    usual = np.median(lengths[np.isfinite(lengths)]) if np.isfinite(lengths).any() else 0
    before, after, limits = steps[:, :-1], steps[:, 1:], JUMP * np.maximum(lengths, usual)
    near = np.where(lengths[:-1] > limits[1:], after, (before + after) / 2)
    return np.degrees(np.moveaxis(np.where(lengths[1:] > limits[:-1], before, near), 1, axis + 1))
