"""The curves that a page holds: as many as it has the room for, and the time to read."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from corrsmooth.engine.result import ENDS, OUTLOOK
from corrsmooth.report.averaging import Averaging
from corrsmooth.report.outline import Outline, Sample

TRENDS, OUTLOOKS = ([stem + end for end in ENDS] for stem in ("trend", "outlook"))
READ = ("observed", "seasonal", "explained", *TRENDS, *OUTLOOKS)
MOST_TIMES = 40_000  # at which a page holds every value
MOST_OUTLOOK_TIMES = 40
# A chunk is read whole, and costs as much again as so many bytes. Together these take about 1.5 s.
MOST_BYTES_READ, CHUNK_BYTES = 1_600_000_000, 900_000
VALUES_AT_ONCE = 4_000_000  # of a result that is not in chunks
SERIES = "excerpted series"  # a dimension


class Excerpts(NamedTuple):
    flat: np.ndarray  # the series' places in the flattened grid
    rows: np.ndarray  # of the timeline
    later: np.ndarray  # of the outlook's times
    curves: dict[str, np.ndarray]  # (series, rows and then later)
    averaging: Averaging  # of the curve `adjusted`

    def halved(self, outline: Outline) -> "Excerpts":
        cells = np.column_stack(np.unravel_index(self.flat, outline.status.shape))
        kept = _spread(cells, self.flat.size // 2)
        curves = {name: values[kept] for name, values in self.curves.items()}
        return self._replace(flat=self.flat[kept], curves=curves)


def excerpts(outline: Outline, flat: np.ndarray, most_values: int) -> Excerpts:
    """Of these series, or of some that are evenly spread among them."""
    timeline, result = outline.timeline, outline.result
    data = xr.Dataset({name: result[name].variable for name in READ if name in result})
    rows, later = np.arange(timeline.rows.size), np.arange(data.sizes.get(OUTLOOK, 0))
    is_whole = rows.size <= min(MOST_TIMES, most_values / (5 * flat.size))
    narrow = outline.quantile(outline.values("bandwidth"), 0.05)
    n_valid = outline.quantile(outline.values("n_valid")) if is_whole else np.inf
    averaging = Averaging.of(timeline, narrow, n_valid)
    if not is_whole:
        rows = np.union1d(averaging.middles, outline.span)
        later = later[::-1][:: math.ceil(later.size / MOST_OUTLOOK_TIMES) or 1][::-1]
    most = max(most_values // ((4 + is_whole) * rows.size + 3 * later.size), 1)
    chosen, parts = [], []
    for some in _chosen(outline, data, flat, most):
        sample = Sample(_read(data, outline, some), timeline, outline.settings)
        curves = {}
        if "observed" in sample and is_whole:
            curves["observed"] = sample.curve("observed")
        if "observed" in sample:
            curves["adjusted"] = np.full((some.size, rows.size), np.nan)
            curves["adjusted"][:, rows.searchsorted(averaging.middles)] = averaging.means(sample)
        for name in (name for name in TRENDS if name in sample):
            curves[name] = sample.data[name].values[:, timeline.rows[rows]]
        for name in (name for name in OUTLOOKS if name in sample):
            curves[name] = sample.data[name].values[:, later]
        chosen.append(some)
        parts.append(curves)
    curves = {name: np.concatenate([each[name] for each in parts], dtype=float) for name in curves}
    return Excerpts(np.concatenate(chosen), rows, later, curves, averaging)


def _chosen(
    outline: Outline, data: xr.Dataset, flat: np.ndarray, most: int
) -> Iterator[np.ndarray]:
    """The series to read, chunk by chunk."""
    if outline.size == 1:
        yield flat
        return
    sizes = _chunk_sizes(outline, data["trend"])
    shape = [sizes[dim] for dim in outline.status.dims]
    cost = sum(
        math.prod(shape) * each.nbytes / outline.size
        + CHUNK_BYTES * math.ceil(each.sizes.get(outline.time_dim, 1) / sizes[outline.time_dim])
        for each in data.values()
    )
    cells = np.column_stack(np.unravel_index(flat, outline.status.shape))
    numbers = np.ravel_multi_index(tuple((cells // shape).T), outline.status.shape)
    _, first, chunk = np.unique(numbers, return_index=True, return_inverse=True)
    affordable = _spread(cells[first], max(int(MOST_BYTES_READ / cost), 1))
    kept = np.flatnonzero(np.isin(chunk, affordable))
    kept = np.sort(kept[_spread(cells[kept], most)])
    for each in np.unique(chunk[kept]):
        yield flat[kept[chunk[kept] == each]]


def _chunk_sizes(outline: Outline, trend: xr.DataArray) -> dict:
    """By dimension: as it is chunked or stored, or else in pieces that suit the memory."""
    stored = trend.encoding.get("preferred_chunks", {})
    stored = {dim: max(sizes) for dim, sizes in trend.chunksizes.items()} or stored
    sizes, room = {}, VALUES_AT_ONCE
    for dim in (outline.time_dim, *outline.status.dims[::-1]):
        whole = trend.sizes[dim]
        sizes[dim] = min(stored.get(dim, whole if dim == outline.time_dim else room or 1), whole)
        room //= sizes[dim]
    return sizes


def _spread(cells: np.ndarray, most: int) -> np.ndarray:
    """Which of these (cells, dimensions) to keep. Irrational multiples of their ranks along each
    dimension, modulo 1, put them in an order of which any first part lies evenly."""
    ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in cells.T])
    multiples = np.resize([0.5698402910, 0.7548776662, 0.6180339887], ranks.shape[1])
    return np.argsort(ranks[:, ::-1] @ multiples % 1, kind="stable")[:most]


def _read(data: xr.Dataset, outline: Outline, flat: np.ndarray) -> xr.Dataset:
    """(series, times), from the box that holds them."""
    if not outline.status.dims:
        return data.compute().expand_dims(SERIES)
    cells = dict(
        zip(outline.status.dims, np.unravel_index(flat, outline.status.shape), strict=True)
    )
    box = data.isel({dim: slice(each.min(), each.max() + 1) for dim, each in cells.items()})
    within = {dim: xr.Variable(SERIES, each - each.min()) for dim, each in cells.items()}
    return box.compute().isel(within).transpose(SERIES, ...)
