"""Excerpts of a finished result, from as many of its chunks as there is time to read."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from corrsmooth.engine.result import OUTLOOK
from corrsmooth.report.excerpts import CURVES, Cut, Excerpts, spread
from corrsmooth.report.outline import Outline

# A chunk is read whole, and costs as much again as so many bytes. Together these take about 1.5 s.
MOST_BYTES_READ, CHUNK_BYTES = 1_600_000_000, 900_000
VALUES_AT_ONCE = 4_000_000  # of a result that is not in chunks


def read_excerpts(outline: Outline, flat: np.ndarray) -> Excerpts:
    """Of these series, or of some that are evenly spread among them."""
    data = xr.Dataset({x: outline.result[x].variable for x in CURVES if x in outline.result})
    cut = Cut.of(
        outline.timeline,
        data.sizes.get(OUTLOOK, 0),
        flat.size,
        outline.settings,
        bandwidth=outline.quantile(outline.values("bandwidth"), 0.05),
        n_valid=outline.quantile(outline.values("n_valid")),
        span=outline.span,
    )
    chosen = list(_chosen(outline, data, flat, cut.most_series))
    return Excerpts.joined(cut, chosen, [cut.apply(_read(data, outline, some)) for some in chosen])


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
    affordable = spread(cells[first], max(int(MOST_BYTES_READ / cost), 1))
    kept = np.flatnonzero(np.isin(chunk, affordable))
    kept = np.sort(kept[spread(cells[kept], most)])
    for each in np.unique(chunk[kept]):
        yield flat[kept[chunk[kept] == each]]


def _chunk_sizes(outline: Outline, trend: xr.DataArray) -> dict[Hashable, int]:
    """By dimension: as it is chunked or stored, or else in pieces that suit the memory."""
    stored = trend.encoding.get("preferred_chunks", {})
    stored = {dim: max(sizes) for dim, sizes in trend.chunksizes.items()} or stored
    sizes, room = {}, VALUES_AT_ONCE
    for dim in (outline.time_dim, *outline.status.dims[::-1]):
        whole = trend.sizes[dim]
        sizes[dim] = min(stored.get(dim, whole if dim == outline.time_dim else room or 1), whole)
        room //= sizes[dim]
    return sizes


def _read(data: xr.Dataset, outline: Outline, flat: np.ndarray) -> dict[str, np.ndarray]:
    """Each as (series, times), from the box that holds the series."""
    dims = outline.status.dims
    cells = np.array(np.unravel_index(flat, outline.status.shape or (1,)))
    first, shape = cells.min(axis=1), np.ptp(cells, axis=1) + 1
    box = data.isel(dict(zip(dims, map(slice, first, first + shape), strict=False))).compute()
    within = np.ravel_multi_index(tuple(cells - first[:, None]), tuple(shape))
    kept = slice(None) if np.array_equal(within, np.arange(shape.prod())) else within
    return {
        str(name): each.transpose(..., *dims).values.reshape(-1, shape.prod())[:, kept].T
        for name, each in box.items()
    }
