"""Whatever a Python caller holds, as a DataArray of real numbers with NaN in its gaps."""

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.errors import CorrsmoothError

# xarray moves these to `encoding` when it decodes, so in `attrs` they have not been applied.
MISSING_ATTRS = ("_FillValue", "missing_value")


def as_data_array(data: Any) -> xr.DataArray:
    """`data` with its labels, if it has any. Lazy data stays lazy."""
    if isinstance(data, xr.Dataset | pd.DataFrame):
        names = ", ".join(map(str, list(data.keys())[:8]))
        raise CorrsmoothError(f"choose one variable of the {type(data).__name__}, of: {names}")
    if isinstance(data, pd.Series):
        data = _from_series(data)
    elif isinstance(data, xr.Variable):
        data = xr.DataArray(data)
    elif not isinstance(data, xr.DataArray):
        data = _from_array(data)
    if math.isnan(data.size):
        raise CorrsmoothError("the dask array's size is unknown; call its compute_chunk_sizes()")
    return _without_codes(_real(data))


def _from_series(series: pd.Series) -> xr.DataArray:
    if series.index.nlevels > 1:
        raise CorrsmoothError("the Series has several index levels; use its to_xarray() instead")
    numeric = series.dtype.kind in "fiub"
    values = series.to_numpy(float, na_value=np.nan) if numeric else series.to_numpy(object)
    name = series.index.name  # a number, for a table that was read without a header
    dim = name if name and isinstance(name, str) else "time"
    return xr.DataArray(values, {dim: series.index.rename(dim)}, [dim], attrs=series.attrs)


def _from_array(data: Any) -> xr.DataArray:
    values = data if hasattr(data, "dask") else _in_memory(data)
    if values.ndim == 0:
        raise CorrsmoothError(
            f"smooth needs a series of values, not a single {type(data).__name__}"
        )
    return xr.DataArray(values, dims=[*(f"dim_{i}" for i in range(values.ndim - 1)), "time"])


def _in_memory(data: Any) -> np.ndarray:
    try:
        return np.ma.asarray(data) if _has_masks(data) else np.asarray(data)
    except ValueError as error:
        raise CorrsmoothError("the rows differ in length; pad the short ones with NaN") from error


def _has_masks(data: Any) -> bool:
    """A list of masked rows counts too: `np.asarray` would bare the values under their masks."""
    rows = data if isinstance(data, list | tuple) else [data]
    return any(map(np.ma.isMaskedArray, rows))


def _real(data: xr.DataArray) -> xr.DataArray:
    if data.dtype.kind in "fiub":
        return data
    if data.dtype.kind == "O" and data.chunks is None:
        try:
            return data.copy(data=np.where(pd.isna(data.values), np.nan, data.values).astype(float))
        except (TypeError, ValueError):
            pass
    raise CorrsmoothError(f"the values must be real numbers, and these are of type {data.dtype}")


def _without_codes(data: xr.DataArray) -> xr.DataArray:
    """NaN in place of the codes that the attributes declare as missing."""
    codes = [
        code.astype(data.dtype) if data.dtype.kind == "f" else code
        for name in MISSING_ATTRS
        for code in np.ravel(data.attrs.get(name, ()))
        if isinstance(code, np.number) and np.isfinite(code)
    ]
    return data.where(~data.isin(codes)) if codes else data
