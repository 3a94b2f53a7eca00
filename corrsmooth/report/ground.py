"""Where a map puts each series: on a grid of any kind, at stations, or simply in a row."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from corrsmooth.engine.result import Status
from corrsmooth.io.geography import AXES, JUMP, geographic
from corrsmooth.report.outline import MOST_ROWS, Outline
from corrsmooth.report.places import place_name

MOST_POINTS = 20_000
MOST_CELLS_A_SIDE = 1500
STIPPLES = 70  # along a grid's longer side
# In cells from a centre. A little over half closes the seam of a grid that goes round the globe.
CELL_EDGE = 0.55


@dataclass(frozen=True)
class Raster:
    """A grid as an even image, whose first row is the lowest."""

    series: np.ndarray  # each pixel's place in `Ground.flat`; −1 for none
    box: tuple[float, float, float, float]  # left, right, bottom and top


@dataclass(frozen=True)
class Ground:
    """The series that are shown, and their positions, which are NaN for any that is off the map."""

    flat: np.ndarray  # their places in the flattened grid, in order
    x: np.ndarray
    y: np.ndarray | None  # None where the series have no position: height then shows the value
    labels: tuple[str, str] | None  # of the axes; None for longitude and latitude
    raster: Raster | None  # None for points
    layer: str  # which part of the further dimensions this is
    stride: int

    @classmethod
    def of(
        cls, outline: Outline, most: int, pixels: int, preferred: np.ndarray | None = None
    ) -> "Ground":
        """About `most` of the series with data, from the layer that has the most curves.

        An uneven grid gets so many `pixels` a side. If the series are few, all are included.
        Where they are thinned, a `preferred` one stands for its neighbours.
        """
        status, dims = outline.status, _map_dims(outline.status)
        grid = status.copy(data=np.arange(status.size).reshape(status.shape))
        curves = status.copy(data=outline.smoothed).sum(dims)
        best = np.unravel_index(int(curves.values.argmax()), curves.shape)
        layer = dict(zip(curves.dims, map(int, best), strict=True))
        grid = grid.isel(layer).transpose(*dims)
        has_data = status.values.ravel() != Status.NO_DATA
        count = max(int(has_data[grid.values].sum()), 1)
        stride = math.ceil(count / min(most, MOST_POINTS))
        if grid.ndim == 2:
            stride = math.ceil(max(math.sqrt(count / most), max(grid.shape) / MOST_CELLS_A_SIDE))
        whole, grid = grid, grid.isel(dict.fromkeys(dims, slice(None, None, stride)))
        places = grid.values.copy()
        if stride > 1 and preferred is not None:
            hits = np.nonzero(np.isin(whole.values, preferred))
            nearest = ((np.array(hits).T + stride // 2) // stride).clip(0, np.array(grid.shape) - 1)
            places[tuple(nearest.T)] = whole.values[hits]
            if grid.ndim == 1:  # stations that follow each other need not be neighbours
                grid = whole[np.isin(whole.values, places)]
        flat = np.arange(status.size)
        if status.size > MOST_ROWS:
            flat = np.sort(places[has_data[places]])
        series = np.where(np.isin(places, flat), np.searchsorted(flat, places), -1)

        def listed(positions: np.ndarray) -> np.ndarray:
            found = np.full(flat.size, np.nan)
            found[series[series >= 0]] = positions[series >= 0]
            return found

        x, y, labels = _on_globe(grid, has_data[grid.values]) or _on_plane(grid, stride)
        raster = _raster(x, y, series, pixels) if y is not None and grid.ndim == 2 else None
        name = place_name(status, layer) if curves.size > 1 else ""
        return cls(flat, listed(x), None if y is None else listed(y), labels, raster, name, stride)

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        if self.raster:
            return self.raster.box
        assert self.y is not None
        (left, right), (bottom, top) = ((np.nanmin(z), np.nanmax(z)) for z in (self.x, self.y))
        margin = max(0.06 * max(right - left, top - bottom), 0.01)
        return left - margin, right + margin, max(bottom - margin, -90), min(top + margin, 90)

    @property
    def stretch(self) -> float | None:
        """How much longer a unit of y is than one of x; None if their units differ, and for a
        strip too narrow to draw to scale."""
        if self.labels and len({each.rpartition(" (")[2] for each in self.labels}) > 1:
            return None
        left, right, bottom, top = self.box
        stretch = 1 if self.labels else 1 / max(math.cos(math.radians((bottom + top) / 2)), 0.3)
        return stretch if 0.15 < stretch * (top - bottom) / (right - left) < 3 else None

    @property
    def shape(self) -> float:
        """Height over width."""
        if not (stretch := self.stretch):
            return 0.5
        left, right, bottom, top = self.box
        return stretch * (top - bottom) / (right - left)

    @property
    def unplaced(self) -> int:
        """The number of stations that have no position."""
        return 0 if self.raster or self.layer else int(np.isnan(self.x).sum())

    def stipples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where a grid may get a dot, evenly spread: x, y, and the series that lies there."""
        assert self.raster
        left, right, bottom, top = self.box
        (rows, columns), shape = self.raster.series.shape, self.shape
        across = round(STIPPLES / max(shape, 1))
        u, v = np.meshgrid(_centres(0, 1, across), _centres(0, 1, round(across * shape)))
        series = self.raster.series[(v * rows).astype(int), (u * columns).astype(int)]
        own = series >= 0
        return left + (right - left) * u[own], bottom + (top - bottom) * v[own], series[own]


def is_mapped(outline: Outline) -> bool:
    """A few series with no position are better shown by name."""
    status = outline.status
    if outline.size == 1 or (status == Status.NO_DATA).all():
        return False
    is_placed = all(geographic(status, which) is not None for which in AXES)
    return outline.size > MOST_ROWS or (
        not outline.settings.regions and (is_placed or len(_map_dims(status)) == 2)
    )


Placed = tuple[np.ndarray, np.ndarray | None, tuple[str, str] | None]


def _map_dims(status: xr.DataArray) -> list[Hashable]:
    """Those of latitude and longitude, unless the grid is a section; else the last two."""
    varying = [dim for dim in status.dims if status.sizes[dim] > 1]
    lon, lat = geographic(status, "longitude"), geographic(status, "latitude")
    if lon is None or lat is None or min(lon.size, lat.size) == 1:
        return varying[-2:]
    return [dim for dim in dict.fromkeys(lat.dims + lon.dims) if dim in varying][-2:]


def _on_globe(grid: xr.DataArray, has_data: np.ndarray) -> Placed | None:
    """By longitude and latitude, unless a grid's cells with data, or all stations, lack them."""
    lon, lat = geographic(grid, "longitude"), geographic(grid, "latitude")
    if lon is None or lat is None or min(lon.size, lat.size) == 1:
        return None
    x, y = (each.variable.set_dims(dict(grid.sizes)).values.astype(float) for each in (lon, lat))
    known = (np.abs(x) <= 720) & (np.abs(y) <= 90)
    if lat.ndim == 2:  # ocean models leave a code in both coordinates of the land that they skip
        known &= has_data | ~((x == y) & np.isin(y, (-1, 0)))
    if not (known & has_data).any() or (grid.ndim == 2 and (has_data & ~known).any()):
        return None
    # Shifted by whole turns, so that a region across 0° or 180° stays in one piece.
    x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
    turns = (x, x % 360, (x + 180) % 360 - 180)
    return min(turns, key=lambda each: round(np.ptp(each[known]) / 10)), y, None


def _on_plane(grid: xr.DataArray, stride: int) -> Placed:
    """By each dimension's own coordinate, or else by index."""
    if not grid.ndim:
        return np.zeros(()), None, ("series", "")
    positions, labels = zip(*(_along(grid, dim, stride) for dim in grid.dims), strict=True)
    if grid.ndim == 1:
        return positions[0], None, (labels[0], "")
    x, y = np.meshgrid(positions[1], positions[0])
    return x, y, (labels[1], labels[0])


def _along(grid: xr.DataArray, dim: Hashable, stride: int) -> tuple[np.ndarray, str]:
    if dim in grid.coords and grid[dim].dtype.kind in "fiu":
        values, units = grid[dim].values.astype(float), grid[dim].attrs.get("units")
        if (np.diff(values) > 0).all() or (np.diff(values) < 0).all():
            return values, f"{dim} ({units})" if units else str(dim)
    return np.arange(grid.sizes[dim]) * float(stride), f"{dim} (index)"


def _raster(x: np.ndarray, y: np.ndarray, series: np.ndarray, pixels: int) -> Raster:
    if not ((x == x[:1]).all() and (y == y[:, :1]).all()):
        return _curvilinear(x, y, series, pixels)
    (left, right, columns), (bottom, top, rows) = _evenly(x[0], pixels), _evenly(y[:, 0], pixels)
    image = np.pad(series, (0, 1), constant_values=-1)[np.ix_(rows, columns)]
    return Raster(image, (left, right, bottom, top))


def _evenly(centres: np.ndarray, pixels: int) -> tuple[float, float, np.ndarray]:
    """An axis' two ends, and the cell at each pixel, of which an even axis needs one a cell."""
    order = centres.argsort()
    padded = np.pad(centres[order], 1, "reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2 + (np.array([-0.5, 0.5]) if order.size == 1 else 0)
    is_even = np.ptp(np.diff(edges)) < 0.01 * np.diff(edges).mean()
    at = _centres(edges[0], edges[-1], order.size if is_even else max(pixels, order.size))
    cell, steps = np.searchsorted(edges, at) - 1, np.diff(padded)
    reach = JUMP * np.minimum(steps[1:], steps[:-1])  # beyond which the axis has a hole
    is_near = is_even | (abs(at - padded[cell + 1]) <= reach[cell])
    return edges[0], edges[-1], np.where(is_near, order[cell], -1)


def _curvilinear(x: np.ndarray, y: np.ndarray, series: np.ndarray, pixels: int) -> Raster:
    """Each pixel gets the nearest cell on the sphere, so that no seam or pole tears the mesh."""
    from scipy.spatial import KDTree

    points, known = _on_sphere(x, y), np.isfinite(x)
    steps = [_steps(points, axis)[known] for axis in (0, 1)]
    reach = np.degrees(np.nanmedian(np.linalg.norm(steps, axis=-1).max(axis=0)))
    bottom, top = max(y[known].min() - reach, -90), min(y[known].max() + reach, 90)
    reach /= max(np.cos(np.radians(max(top, -bottom))), 0.1)
    left, right = x[known].min() - reach, x[known].max() + reach
    if right - left > 360:
        left, right = (left + right) / 2 - 180, (left + right) / 2 + 180
    rows = round(pixels * np.clip((top - bottom) / (right - left), 0.5, 1))
    at = _on_sphere(*np.meshgrid(_centres(left, right, pixels), _centres(bottom, top, rows)))
    farthest = np.nanmax(np.linalg.norm(steps, axis=-1))
    tree = KDTree(points[known], balanced_tree=False, compact_nodes=False)
    distance, nearest = tree.query(at, distance_upper_bound=farthest)
    nearest, is_inside = nearest % tree.n, np.isfinite(distance)
    for step, index, size in zip(steps, np.nonzero(known), x.shape, strict=True):
        with np.errstate(all="ignore"):
            cells = np.vecdot(at - tree.data[nearest], (step.T / np.vecdot(step, step)).T[nearest])
        is_inside &= abs(cells) < 1
        is_inside &= abs(index[nearest] + cells - (size - 1) / 2) < (size - 1) / 2 + CELL_EDGE
    return Raster(np.where(is_inside, series[known][nearest], -1), (left, right, bottom, top))


def _steps(points: np.ndarray, axis: int) -> np.ndarray:
    """The step to the nearer neighbour along an axis, since the other may lie across a hole."""
    steps = np.moveaxis(np.diff(points, axis=axis, prepend=np.nan, append=np.nan), axis, 0)
    lengths = np.linalg.norm(steps, axis=-1, keepdims=True)
    lengths[~(lengths > 0)] = np.inf
    return np.moveaxis(np.where(lengths[1:] < lengths[:-1], steps[1:], steps[:-1]), 0, axis)


def _on_sphere(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    x, y = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


def _centres(low: float, high: float, count: int) -> np.ndarray:
    return low + (high - low) * (np.arange(count) + 0.5) / count
