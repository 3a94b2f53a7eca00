"""Whatever a Python caller holds as covariates or uncertainties, as DataArrays beside the data."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.arrays import as_data_array
from corrsmooth.timeaxis.ages import in_years_bp
from corrsmooth.timeaxis.times import find_time_dim, time_coordinate
from corrsmooth.timeaxis.years import units_when_renamed


def named_covariates(covariates: Any) -> dict[str, Any]:
    """Each one by its name. A table of bare numbers has one in each column."""
    if covariates is None:
        return {}
    if isinstance(covariates, xr.Dataset):
        bounds = {each.attrs.get("bounds") for each in covariates.coords.values()}
        items = [(name, each) for name, each in covariates.items() if name not in bounds]
    elif isinstance(covariates, Mapping | pd.DataFrame):
        items = list(covariates.items())
    else:
        if isinstance(covariates, np.ndarray) and covariates.ndim == 2:
            covariates = list(covariates.T)
        several = isinstance(covariates, list | tuple) and all(map(np.ndim, covariates))
        items = [
            (name_of(each, f"covariate_{number}" if several else "covariate"), each)
            for number, each in enumerate(covariates if several else [covariates], 1)
        ]
    check_distinct([str(name) for name, _ in items])
    return {str(name): each for name, each in items}


def check_distinct(names: list[str]) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise CorrsmoothError(f"two covariates are named {twice[0]}; give each once, or rename one")


def name_of(extra: Any, otherwise: str) -> str:
    name = getattr(extra, "name", None) if isinstance(extra, pd.Series | xr.DataArray) else None
    return otherwise if name is None else str(name)


def beside(subject: str, extra: Any, data: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """`extra` with some of the dimensions of `data`, and its cells in their order.

    Its times stay its own. It has none if it is to be matched by position.
    """
    if isinstance(extra, str):
        raise CorrsmoothError(f"{subject} must be the values themselves, not the name {extra!r}")
    is_labelled = isinstance(extra, pd.Series | xr.DataArray | xr.Variable)
    try:
        array = as_data_array(xr.DataArray(extra) if np.isscalar(extra) else extra)
    except CorrsmoothError as error:
        raise CorrsmoothError(f"{subject} cannot be used: {error}") from None
    if not is_labelled:
        return _by_position(subject, array, data, dim)
    array = _with_time_as(dim, array, data)
    if isinstance(extra, pd.Series) and extra.index.equals(pd.RangeIndex(data.sizes[dim])):
        array = xr.DataArray(array.variable)
    if time_coordinate(data, dim) is None and array.sizes.get(dim) == data.sizes[dim]:
        array = array.drop_vars([dim], errors="ignore")
    return on_cells(subject, array, data, dim)


def on_cells(
    subject: str, array: xr.DataArray, data: xr.DataArray, dim: Hashable = None
) -> xr.DataArray:
    """`array` with the cells of `data`, in their order. Its times along `dim` stay its own."""
    for name in array.dims:
        if name not in data.dims:
            raise CorrsmoothError(
                f"{subject} has the dimension {name}, which the data lack; select one {name}"
            )
        if name != dim and name in array.indexes and name in data.indexes:
            array = _on_labels(subject, array, data, name)
        elif name != dim or dim not in array.coords:
            _check_length(subject, array.sizes[name], data, name)
    return array


def _by_position(
    subject: str, array: xr.DataArray, data: xr.DataArray, dim: Hashable
) -> xr.DataArray:
    """One dimension is time, and more are broadcast as numpy would."""
    if array.ndim == 1:
        _check_length(subject, array.size, data, dim)
        return xr.DataArray(array.data, dims=[dim])
    dims = data.dims[max(data.ndim - array.ndim, 0) :]
    lengths = zip(array.shape, dims, strict=False)
    if array.ndim > data.ndim or any(n not in (1, data.sizes[name]) for n, name in lengths):
        raise CorrsmoothError(
            f"{subject} has the shape {array.shape}, which does not fit the data's {data.shape}"
        )
    return xr.DataArray(array.data, dims=dims).squeeze()


def _with_time_as(dim: Hashable, array: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    """With its time dimension, whatever it is called, named `dim` and holding its times."""
    unknown = [name for name in array.dims if name not in data.dims]
    if dim not in array.dims and not unknown:
        return array
    own = dim if dim in array.dims else unknown[0] if len(unknown) == 1 else find_time_dim(array)
    times = time_coordinate(array, own)
    cells = {name: array[name].variable for name in array.indexes if name in array.dims}
    cells.pop(own, None)
    if times is not None:
        attrs = dict(times.attrs)
        if times.dtype.kind in "iuf":
            attrs["units"] = units_when_renamed(times.values, own, attrs.get("units", ""), dim)
        renamed = xr.Variable([dim], times.to_index().rename(dim), attrs)
        cells[dim] = _as_ages_of(time_coordinate(data, dim), renamed, dim)
    return xr.DataArray(array.data, cells, [dim if name == own else name for name in array.dims])


def _as_ages_of(wanted: xr.Variable | None, times: xr.Variable, dim: Hashable) -> xr.Variable:
    """Ages in the unit of the `wanted` ones, and from their origin. Other times as they are."""
    if wanted is None or not {times.dtype.kind, wanted.dtype.kind} <= set("iuf"):
        return times
    own, other = (in_years_bp(x.values, dim, x.attrs.get("units", "")) for x in (times, wanted))
    if not (own and other) or own == other:
        return times
    return xr.Variable([dim], (times.values * own[0] + own[1] - other[1]) / other[0], wanted.attrs)


def _on_labels(
    subject: str, array: xr.DataArray, data: xr.DataArray, name: Hashable
) -> xr.DataArray:
    own, wanted = array.indexes[name], data.indexes[name]
    if own.equals(wanted):
        return array
    if own.dtype.kind == wanted.dtype.kind == "f":  # one file may have them in single precision
        own, wanted = own.astype(np.float32), wanted.astype(np.float32)
    if not own.is_unique or ((places := own.get_indexer(wanted)) < 0).any():
        raise CorrsmoothError(
            f"{subject} has other {name} values than the data; put it on the data's grid first"
        )
    return array.isel({name: places})


def _check_length(subject: str, length: int, data: xr.DataArray, name: Hashable) -> None:
    if length != data.sizes[name]:
        raise CorrsmoothError(
            f"{subject} has {length:,} values along {name} and the data have "
            f"{data.sizes[name]:,}; give as many, or give both their {name} coordinate"
        )
