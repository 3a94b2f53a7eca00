"""Small simulated files, and short ways to read them."""

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.io.archive import open_input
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


def raw_file(path, values, attrs=None, time=None, time_attrs=None):
    """A series stored exactly as given, with no help from xarray."""
    time = np.arange(len(values)) if time is None else np.asarray(time)
    time_attrs = {"units": "days since 2001-01-01"} if time_attrs is None else time_attrs
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", len(values))
        for name, data, own in (("time", time, time_attrs), ("v", values, attrs or {})):
            variable = file.createVariable(name, data.dtype, "time")
            variable[:] = data
            variable.setncatts(own)
    return path


def grib_bytes(data, sample="regular_ll_sfc_grib1", lead=0, **keys):
    """A message for each map of `data`, from a forecast that began `lead` hours earlier."""
    import eccodes

    messages = []
    for values in data:
        start = pd.Timestamp(values.time.values) - pd.Timedelta(hours=lead)
        handle = eccodes.codes_grib_new_from_samples(sample)
        header = {
            "Ni": data.lon.size,
            "Nj": data.lat.size,
            "jScansPositively": 1,
            "latitudeOfFirstGridPointInDegrees": float(data.lat[0]),
            "latitudeOfLastGridPointInDegrees": float(data.lat[-1]),
            "longitudeOfFirstGridPointInDegrees": float(data.lon[0]),
            "longitudeOfLastGridPointInDegrees": float(data.lon[-1]),
            "iDirectionIncrementInDegrees": 1.0,
            "jDirectionIncrementInDegrees": 1.0,
            "dataDate": int(f"{start:%Y%m%d}"),
            "dataTime": 100 * start.hour,
            "paramId": 34,
            "step": lead,
            "bitmapPresent": 1,
            "bitsPerValue": 24,
        }
        for key, value in (header | keys).items():
            eccodes.codes_set(handle, key, value)
        eccodes.codes_set_values(handle, values.fillna(9999).values.ravel())
        messages.append(eccodes.codes_get_message(handle))
        eccodes.codes_release(handle)
    return b"".join(messages)


def read(*inputs, **reading):
    return open_input([str(each) for each in inputs], Reading(**reading))
