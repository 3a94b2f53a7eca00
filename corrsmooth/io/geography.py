"""Which coordinates are latitude and longitude, and the area of each cell."""

import numpy as np
import xarray as xr

NAMES = {
    "latitude": ("lat", "latitude", "nav_lat"),
    "longitude": ("lon", "long", "longitude", "nav_lon"),
}
DIRECTIONS = {"latitude": ("north", "N", "S"), "longitude": ("east", "E", "W")}


def geographic(values: xr.DataArray, which: str) -> xr.DataArray | None:
    """The "latitude" or "longitude" coordinate, known by its CF attributes or by its name."""
    units = f"degrees_{DIRECTIONS[which][0]}"
    for name, coordinate in values.coords.items():
        attrs = coordinate.attrs
        marked = str(attrs.get("standard_name")) == which or str(attrs.get("units")) == units
        if coordinate.dtype.kind in "fiu" and (marked or str(name).lower() in NAMES[which]):
            return coordinate
    return None


def cell_areas(values: xr.DataArray) -> np.ndarray | None:
    """Each series' relative area, if latitude and longitude make a grid, curvilinear or not."""
    lat, lon = geographic(values, "latitude"), geographic(values, "longitude")
    if lat is None or lon is None or len(dims := list(dict.fromkeys(lat.dims + lon.dims))) != 2:
        return None
    sizes = {dim: values.sizes[dim] for dim in dims}
    y, x = (each.variable.set_dims(sizes).values.astype(float) for each in (lat, lon))
    extent = np.ones(y.shape)
    if min(y.shape) > 1:
        x0, x1 = (np.gradient(np.unwrap(x, period=360, axis=axis), axis=axis) for axis in (0, 1))
        y0, y1 = np.gradient(y)
        extent = np.abs(x0 * y1 - x1 * y0)
    areas = np.nan_to_num(extent * np.maximum(np.cos(np.radians(y)), 0))
    return xr.Variable(dims, areas).set_dims(dict(values.sizes)).values


def area_weights(cells: xr.DataArray) -> np.ndarray:
    """For a mean over the flattened `cells`: their areas on a grid, and else equal weights."""
    areas = cell_areas(cells)
    return np.ones(cells.size) if areas is None or not areas.any() else areas.ravel()
