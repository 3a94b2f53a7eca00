"""Simulated archives, which have no land."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

DAYS = pd.date_range("1982-01-01", "2022-12-31")  # 14,975
VISITS = 120


def simulate(
    folder: Path, shape: tuple[int, int], files: list[pd.DatetimeIndex], packed: bool = False
) -> Path:
    """A trend, a season and AR(1) noise of 0.9 in each cell, with a file for each run of days.

    A `packed` one is deflated hundredths of a degree, as OISST is."""
    folder.mkdir(exist_ok=True)
    rng, (rows, columns) = np.random.default_rng(0), shape
    phase = rng.uniform(0, 2 * np.pi, shape).astype("f4")
    noise = np.zeros_like(phase)
    for days in files:
        with netCDF4.Dataset(folder / f"sst_{days[0]:%Y%m%d}.nc", "w") as file:
            numbers = (days - DAYS[0]).days
            for name, values in {
                "time": numbers,
                "lat": range(rows),
                "lon": range(columns),
            }.items():
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", name)[:] = values
            file["time"].units = f"days since {DAYS[0]:%Y-%m-%d}"
            kind = "i2" if packed else "f4"
            sst = file.createVariable("sst", kind, ("time", "lat", "lon"), zlib=packed)
            if packed:
                sst.scale_factor = np.float32(0.01)
            sst.units = "degC"
            for step, day in enumerate(numbers):
                noise = 0.9 * noise + 0.2 * rng.standard_normal(phase.shape, "f4")
                season = 15 + 2 * float(np.cos(2 * np.pi * day / 365.25))
                sst[step] = season + np.sin(day / 2500 + phase) + noise
    return folder


def visits(folder: Path, stations: int, a_file_each: bool = False) -> Path:
    """Monthly visits for ten years, each station at its own days and hours. The noise is AR(1) of
    0.8 from visit to visit."""
    folder.mkdir(exist_ok=True)
    rng, shape = np.random.default_rng(0), (stations, VISITS)
    hours = 24 * rng.integers(0, 28, shape) + rng.integers(0, 24, shape)
    times = pd.date_range("2010", periods=VISITS, freq="MS").values + hours.astype("m8[h]")
    years = (times - times.min()) / np.timedelta64(1, "D") / 365.25
    noise = signal.lfilter([0.3], [1, -0.8], rng.standard_normal(shape))
    values = 12 + 0.1 * years + 3 * np.cos(2 * np.pi * years) + noise
    names = np.repeat([f"S{number:05}" for number in range(stations)], VISITS)
    table = pd.DataFrame({"station": names, "time": times.ravel(), "temp": values.ravel().round(2)})
    for name, rows in table.groupby("station") if a_file_each else [("visits", table)]:
        rows.to_csv(folder / f"{name}.csv", index=False)
    return folder


def hourly(folder: Path, steps: int) -> Path:
    folder.mkdir(exist_ok=True)
    noise = np.random.default_rng(0).standard_normal((steps, 3))
    values = signal.lfilter([0.1], [1, -0.95], noise, axis=0) + np.linspace(0, 1, steps)[:, None]
    coords = {"time": pd.date_range("1900", periods=steps, freq="h"), "cell": range(3)}
    xr.DataArray(values.astype("f4"), coords, name="level").to_netcdf(folder / "level.nc")
    return folder


def by_year(days: pd.DatetimeIndex) -> list[pd.DatetimeIndex]:
    return [days[days.year == year] for year in days.year.unique()]


def by_day(days: pd.DatetimeIndex) -> list[pd.DatetimeIndex]:
    return [days[day : day + 1] for day in range(days.size)]
