"""The steps of `smooth()` that go over all of an array's series, whole or by dask's chunks."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.core.groups import objects
from corrsmooth.engine import extras, pooling, result
from corrsmooth.engine import regions as averaging
from corrsmooth.engine.census import Census
from corrsmooth.engine.extras import LAYER
from corrsmooth.engine.plan import Plan
from corrsmooth.io.geography import area_weights
from corrsmooth.io.meanings import refuse_leaps
from corrsmooth.io.regions import Regions
from corrsmooth.model.pooling.aligned import Sample

# Values in a dask chunk of whole series. Each of its four to seven results is then 32 MB.
CHUNK_VALUES = 4_000_000
MERGED_AT_ONCE = 8  # of the chunks' samples, in pooling


def at_one_time(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """The grid at one time, for its coordinates."""
    return array.isel({dim: 0})


def of_regions(
    given: list[Any], array: xr.DataArray, values: xr.Variable, dim: Hashable, plan: Plan
) -> tuple[xr.DataArray, xr.Variable, Plan]:
    """Their means, in place of the data and of the `values` with their layers; and their plan."""
    cells = at_one_time(array, dim)
    regions = Regions.of(given, cells)
    data = values.transpose(*cells.dims, ..., dim).data
    numbers = np.arange(cells.size).reshape(cells.shape)

    def tiles(wanted: averaging.Pass) -> Iterator[averaging.Tile]:
        for box in _chunks(values, cells):
            if wanted.needs(own := numbers[box].ravel()):
                chunk = data[box].compute() if values.chunks else data[box]
                inside = np.flatnonzero(np.diff(wanted.weights.indptr)[own])
                for piece in averaging.pieces(inside.size, data.shape[-1]):
                    some = inside[piece]
                    yield (
                        own[some],
                        rows_of(chunk[np.unravel_index(some, numbers[box].shape)], plan),
                    )

    record, names = extras.input_labels(array, dim, plan), regions.name_of_series
    means = averaging.means(plan, record, regions.weights, names, lambda x: x.over(tiles(x)))
    rows = means.rows.reshape(*regions.sizes.values(), *means.rows.shape[1:])
    layered = xr.Variable([*regions.sizes, LAYER, dim], rows).transpose(
        LAYER, *regions.dims(array.dims)
    )
    coords = regions.coordinates(array.coords.variables, means.cells)
    array = xr.DataArray(layered[0], coords, name=array.name, attrs=array.attrs)
    plan = replace(plan, rise_errors=means.rise_errors)
    return array, layered if plan.layers > 1 else layered[0], plan


def _chunks(values: xr.Variable, cells: xr.DataArray) -> Iterable[tuple[slice, ...]]:
    """The cells of each."""
    sizes = (values.chunksizes.get(dim, [cells.sizes[dim]]) for dim in cells.dims)
    edges = (itertools.pairwise(np.cumsum([0, *each])) for each in sizes)
    return itertools.product(*([slice(*ends) for ends in each] for each in edges))


def series_at(values: xr.Variable, shape: tuple[int, ...], places: np.ndarray) -> np.ndarray:
    """Those at some places of the flattened cells, which have that shape and come first."""
    return np.array([values[np.unravel_index(place, shape)].to_numpy() for place in places])


def in_whole_series(values: xr.Variable, dim: Hashable) -> xr.Variable:
    """Rechunk lazy input so that each chunk holds whole series, and not too many of them."""
    if values.chunks is None:
        return values
    chunks: dict[Hashable, int] = {each: -1 for each in (LAYER, dim) if each in values.dims}
    room = max(CHUNK_VALUES // (values.sizes[dim] * values.sizes.get(LAYER, 1)), 1)
    for other in reversed(values.dims):
        if other not in (LAYER, dim):
            chunks[other] = max(min(max(values.chunksizes[other]), room), 1)
            room //= chunks[other]
    return values.chunk(chunks)


def checked_for_leaps(array: xr.DataArray, dim: Hashable, turn: float) -> xr.DataArray:
    """The same directions, refused if they cross north: at once, or when they are computed."""
    axis, name = array.get_axis_num(dim), str(array.name or "the data")

    def checked(chunk: np.ndarray) -> np.ndarray:
        refuse_leaps(np.moveaxis(chunk, axis, 0), turn, name)
        return chunk

    data = in_whole_series(array.variable, dim).data
    return array.copy(
        data=checked(data) if array.chunks is None else data.map_blocks(checked, meta=data._meta)
    )


def checked_lazily(values: xr.Variable, plan: Plan) -> xr.Variable:
    """The same values, each chunk of which takes its own census when it is computed."""

    def checked(chunk: np.ndarray) -> np.ndarray:
        Census.of(rows_of(chunk, plan), plan).check(plan, is_whole=False)
        return chunk

    return values.copy(data=values.data.map_blocks(checked, meta=values.data._meta))


def pooled(
    grid: xr.DataArray, values: xr.Variable, series_dims: list[Hashable], plan: Plan
) -> tuple[Any, dict[str, Any]]:
    """The plan that all series inform, in an array of one; and the variables of their mean."""
    areas = area_weights(grid)
    data, ones = values.transpose(..., *series_dims).data, (1,) * len(series_dims)
    cells = np.arange(areas.size).reshape(*data.shape[: -len(ones)], *ones)
    if values.chunks is None:
        return _pool(plan, [(cells, data)], areas, lambda function: function)
    import dask.array  # slow to import, and loaded by now if the input is lazy

    arrays = dask.array.from_array(cells, (*data.chunks[: -len(ones)], *ones)), _cloned(data)
    chunks = zip(*(each.to_delayed().ravel() for each in arrays), strict=True)
    shared = (dask.delayed(each, traverse=False) for each in (plan, areas))
    informed, of_mean = _pool(next(shared), list(chunks), next(shared), dask.delayed)
    return dask.array.from_delayed(informed, (1,), object), {
        name: dask.array.from_delayed(of_mean[name], (plan.result_steps,) * each.along_time, float)
        for name, each in result.regional_variables(plan).items()
    }


def _cloned(data: Any) -> Any:
    """A dask array whose chunks are read again for the fit, and not all held until then.

    Dask clones only blockwise steps soundly. An array with others, such as a rechunking, is shared.
    """
    from dask.blockwise import Blockwise
    from dask.graph_manipulation import clone

    steps = (layer for name, layer in data.dask.layers.items() if data.dask.dependencies[name])
    return clone(data) if all(isinstance(step, Blockwise) for step in steps) else data


def _pool(
    plan: Any, chunks: list[tuple[Any, Any]], areas: Any, call: Callable[[Any], Any]
) -> tuple[Any, Any]:
    """The stage `pool`, with each step run at once or delayed, as `call` makes it."""
    parts = [call(_parts)(plan, cells, chunk) for cells, chunk in chunks]
    samples = [call(pooling.sample)(each) for each in parts]
    while len(samples) > MERGED_AT_ONCE:
        samples = [*samples[MERGED_AT_ONCE:], call(Sample.merged)(samples[:MERGED_AT_ONCE])]
    pool = call(pooling.learn)(plan, samples)
    sums = [call(pooling.totals)(pool, each, areas) for each in parts]
    informed = call(objects)([call(pooling.Pool.informing)(pool, plan)])
    return informed, call(pooling.regional)(plan, pool, sums)


def _parts(plan: Plan, cells: np.ndarray, chunk: np.ndarray) -> list[pooling.Part]:
    return pooling.parts_of(plan, cells.ravel(), rows_of(chunk, plan))


def rows_of(chunk: np.ndarray, plan: Plan) -> np.ndarray:
    """(series, times), or (series, layers, times)."""
    if np.ma.isMaskedArray(chunk):
        chunk = np.ma.filled(chunk.astype(float), np.nan)
    return chunk.reshape(-1, *chunk.shape[-2 if plan.layers > 1 else -1 :])
