"""Small simulated files, and short ways to read them."""

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.io.archive import open_input
from corrsmooth.io.timeaxis import TimeAxis
from corrsmooth.settings.reading import Reading

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4", "zarr2", "zarr3"]
PACKED = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 15.0, "_FillValue": -999}


def grid(steps=12, start="2001-01-01", seed=0, **sizes):
    """Daily temperatures with one land cell."""
    sizes = sizes or {"lat": 3, "lon": 4}
    values = 15 + np.random.default_rng(seed).normal(size=(steps, *sizes.values()))
    values.reshape(steps, -1)[:, 1] = np.nan
    coords = {"time": pd.date_range(start, periods=steps, unit="ns")}
    coords |= {dim: 0.1 + np.arange(length) for dim, length in sizes.items()}
    return xr.DataArray(values, coords, name="sst", attrs={"units": "degC"})


def save(data, path, form="NETCDF4", **options):
    dataset = data.to_dataset() if isinstance(data, xr.DataArray) else data
    path.parent.mkdir(parents=True, exist_ok=True)
    if form.startswith("zarr"):
        dataset.to_zarr(path, zarr_format=int(form[-1]), consolidated=False, **options)
    else:
        dataset.to_netcdf(path, format=form, engine="netcdf4", **options)
    return path


def save_days(data, folder, form="NETCDF4"):
    """One file a step, with names that sort against time."""
    return [
        save(data.isel(time=[step]), folder / f"day{999 - step}.nc", form)
        for step in range(data.sizes["time"])
    ]


def read(*inputs, **reading):
    return open_input([str(each) for each in inputs], Reading(**reading))


def axis_of(times):
    return TimeAxis.of(xr.DataArray(np.zeros(len(times)), {"time": times}, "time"), "time")
