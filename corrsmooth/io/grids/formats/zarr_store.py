"""zarr, through xarray, which knows where each version keeps dimensions and fill values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.stored import Contents, Stored, Variables, bare_name, nested_scopes
from corrsmooth.io.grids.values import fill_values
from corrsmooth.io.inputs import FileInfo, is_remote
from corrsmooth.io.meanings import canonical_units
from corrsmooth.io.remote import zarr_store
from corrsmooth.io.repositories import snapshot_store
from corrsmooth.settings.addresses import is_web

OPTIONS: dict[str, Any] = {
    "engine": "zarr",
    "decode_cf": False,
    "cache": False,
    "create_default_indexes": False,
}


@contextmanager
def open_zarr(info: FileInfo) -> Iterator[Contents]:
    """The contents of a store or a repository. Its groups are opened only if they are asked for."""
    if info.snapshot:
        with snapshot_store(info) as store:
            yield _contents(store, info.path)
    else:
        store = zarr_store(info) if is_remote(info.path) else info.path
        yield _contents(store, info.path)


def _contents(store: Any, path: str) -> Contents:
    from zarr.errors import ContainsArrayError

    # A consolidated copy of the metadata may be out of date, but a web server lists nothing.
    options: dict[str, Any] = OPTIONS | {"consolidated": is_web(path)}
    try:
        root = xr.open_dataset(store, **options)
    except (KeyError, ContainsArrayError):
        raise CorrsmoothError(
            f"{path} is not a group of arrays with named dimensions; write it with xarray"
        ) from None

    def read_nested() -> dict[str, Variables]:
        try:
            groups = xr.open_groups(store, **options)
        except KeyError:  # a group whose arrays have no named dimensions
            return {}
        return nested_scopes(
            {name.strip("/"): _variables(own, store, name) for name, own in groups.items()}
        )

    return Contents("zarr", _variables(root, store, ""), root.attrs.copy, read_nested)


def _variables(dataset: xr.Dataset, store: Any, group: str) -> Variables:
    return {
        str(name): _stored(variable, store, f"{group}/{name}".strip("/"))
        for name, variable in dataset.variables.items()
    }


def _stored(variable: xr.Variable, store: Any, path: str) -> Stored:
    """The absent chunks of packed integers are missing, where zarr would read them as 0.

    zarr also leaves out a chunk of zeros, as of rain, so a stored 0 must be no usual value.
    """
    stored, attrs = Stored.of(variable), variable.attrs
    is_temperature = canonical_units(stored.text("units")) in ("celsius", "kelvin", "fahrenheit")
    is_packed = np.any(attrs.get("add_offset")) or (is_temperature and "scale_factor" in attrs)
    if variable.dtype.kind not in "iu" or not is_packed or variable.dims == (bare_name(path),):
        return stored
    limits = np.iinfo(variable.dtype)
    fill = next(iter(fill_values(stored)), limits.min or limits.max)

    @cache
    def array() -> Any:
        import zarr

        found = zarr.open_array(store, path=path, mode="r")
        metadata = replace(found.metadata, fill_value=variable.dtype.type(fill))
        return zarr.Array(zarr.AsyncArray(metadata, found.store_path))

    described = {"_FillValue": fill} | attrs
    return replace(stored, read_attrs=described.copy, read_box=lambda box: array()[box])
