"""NetCDF-4, through netCDF4, or through h5netcdf for a remote file that is read in parts."""

import io
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any

import numpy as np
from xarray.backends.locks import HDF5_LOCK  # HDF5 is not thread-safe; xarray holds this lock too

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.grids.stored import Box, Contents, Stored, Variables, nested_scopes


@contextmanager
def open_hdf5(path: str, file: IO[bytes]) -> Iterator[Contents]:
    """The file's contents, while no other thread is in HDF5."""
    with HDF5_LOCK, _open_dataset(path, file) as dataset:
        yield Contents(
            "NetCDF",
            _variables(dataset),
            lambda: _attrs(dataset),
            lambda: nested_scopes(dict(_groups(dataset, ""))),
        )


def _groups(group: Any, path: str) -> Iterator[tuple[str, Variables]]:
    yield path, _variables(group)
    for name, child in group.groups.items():
        yield from _groups(child, f"{path}/{name}".lstrip("/"))


def _variables(group: Any) -> Variables:
    return {name: _stored(variable) for name, variable in group.variables.items()}


def _attrs(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def _open_dataset(path: str, file: IO[bytes]) -> AbstractContextManager[Any]:
    import netCDF4

    if isinstance(file, io.BytesIO):
        return netCDF4.Dataset("in-memory.nc", memory=file.getvalue())
    if isinstance(file, io.BufferedReader):  # on this machine
        return netCDF4.Dataset(file.name)
    try:
        import h5netcdf.legacyapi
        import h5py  # noqa: F401
    except ImportError:
        raise CorrsmoothError(f"to read {path} in parts, install corrsmooth's s3 extra") from None
    return h5netcdf.legacyapi.Dataset(file, "r")


def _stored(variable: Any) -> Stored:
    def read(box: Box) -> np.ndarray:
        if hasattr(variable, "set_auto_maskandscale"):
            variable.set_auto_maskandscale(False)
            variable.set_auto_chartostring(False)
        return variable[box or ...]

    chunks = variable.chunking()
    chunks = None if chunks in (None, "contiguous") else tuple(map(int, chunks))
    dtype = variable.datatype if isinstance(variable.datatype, np.dtype) else np.dtype(object)
    return Stored(
        tuple(variable.dimensions),
        tuple(variable.shape),
        dtype,
        chunks,
        lambda: _attrs(variable),
        read,
    )
