"""Open a stored result lazily, or say why a path is none."""

import os
import warnings

import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.inputs import is_netcdf, is_remote, reaching
from corrsmooth.report.outline import settings_of

WANTED = "give the .zarr store of `corrsmooth run`, or the .nc file of `corrsmooth smooth`"


def open_result(path: str) -> xr.Dataset:
    """A zarr store, local or remote, or a local NetCDF file. No values are read yet."""
    if not is_remote(path) and not os.path.exists(path):
        raise CorrsmoothError(f"there is no file or folder {path}")
    if is_remote(path) and is_netcdf(path):
        raise CorrsmoothError(f"{path} is a remote NetCDF file; copy it here first")
    engine = "netcdf4" if os.path.isfile(path) else "zarr"
    try:
        with reaching(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of dates past 2262, and unconsolidated metadata
            result = xr.open_dataset(path, engine=engine, chunks=None, decode_timedelta=False)
    except CorrsmoothError:
        raise
    except ImportError:
        raise CorrsmoothError(f"to read {path}, install corrsmooth's s3 extra") from None
    except (OSError, ValueError, KeyError) as error:
        if _is_fault(error):
            raise
        kind = "NetCDF file" if engine == "netcdf4" else "zarr store"
        raise CorrsmoothError(f"{path} is not a readable {kind}; {WANTED}") from None
    settings_of(result, path)
    return result


def _is_fault(error: Exception) -> bool:
    """Whether the disk or the network failed. The NetCDF library's own errors count below zero."""
    if not isinstance(error, OSError) or isinstance(error, FileNotFoundError):
        return False
    return error.errno is None or error.errno > 0
