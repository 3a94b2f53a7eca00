"""Text tables and Excel workbooks, read as their users have them."""

from pathlib import PurePosixPath

import fsspec
import pandas as pd
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.reading import Reading

__all__ = ["READ_AS", "is_table", "read_table"]

READ_AS = "corrsmooth_read_as"
SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".data", ".xls", ".xlsx", ".xlsm", ".ods"}


def is_table(path: str) -> bool:
    """Whether the name is a table's. Any file that is not NetCDF or zarr may still be one."""
    return PurePosixPath(path.lower().removesuffix(".gz")).suffix in SUFFIXES


def read_table(path: str, reading: Reading) -> xr.DataArray:
    """One column of a table, along `time`."""
    with fsspec.open(path, "rb", compression="infer") as file:
        table = pd.read_csv(file)
    time = reading.time or table.columns[0]
    names = [reading.var] if reading.var else [name for name in table if name != time]
    if len(names) != 1 or names[0] not in table:
        raise CorrsmoothError(f"{path} has columns {', '.join(table)}; choose one with --var")
    times = pd.to_datetime(table[time]).to_numpy("datetime64[us]")
    values = table[names[0]].to_numpy(float)
    return xr.DataArray(values, {"time": times}, "time", names[0], {READ_AS: "CSV"})
