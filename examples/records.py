"""The two records that the examples smooth: one measured, one simulated."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

# The correlation of the simulated weather from day to day, as in real sea temperatures.
PERSISTENCE = 0.9


def nino() -> xr.DataArray:
    """Monthly sea surface temperature off Peru, 1950 to 2010: NOAA's, in the public domain."""
    try:
        from statsmodels.datasets import elnino
    except ImportError:
        raise SystemExit('the data come with statsmodels: pip install ".[demo]"') from None
    by_month = elnino.load_pandas().data.set_index("YEAR")
    time = pd.date_range(f"{by_month.index[0]:.0f}", periods=by_month.size, freq="MS")
    attrs = {"long_name": "Niño 1+2 sea surface temperature", "units": "degC"}
    return xr.DataArray(by_month.to_numpy().ravel(), {"time": time}, name="sst", attrs=attrs)


def simulated_sea() -> xr.DataArray:
    """Twenty years of days on a small grid: a warming patch, a decadal swing, and an island."""
    time = pd.date_range("2000-01-01", "2019-12-31")
    lat, lon = np.arange(30.25, 38, 0.5), np.arange(-45.75, -34, 0.5)
    years = np.arange(time.size)[:, None, None] / 365.25

    def patch(north: float, east: float, radius: float) -> np.ndarray:
        return np.exp(-((lat[:, None] - north) ** 2 + (lon - east) ** 2) / radius**2)

    warming = 2.0 * patch(35.5, -37, 3.5) * (years / 20) ** 2
    swing = 0.7 * patch(32, -44, 2.5) * np.sin(2 * np.pi * years / 11.5)
    season = -3 * np.cos(2 * np.pi * (years - 0.15))
    shocks = np.random.default_rng(0).standard_normal((time.size, lat.size, lon.size))
    weather = lfilter([0.6 * np.sqrt(1 - PERSISTENCE**2)], [1, -PERSISTENCE], shocks, axis=0)
    values = 20 + warming + swing + season + weather
    values[:, patch(35.5, -43, 1.0) > 0.4] = np.nan
    coords = {
        "time": time,
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    attrs = {"long_name": "Simulated sea surface temperature", "units": "degC"}
    return xr.DataArray(values.astype("float32"), coords, list(coords), "sst", attrs)
