"""The two measured records that the examples smooth, as other packages ship them."""

import pandas as pd
import xarray as xr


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


def pacific() -> xr.DataArray:
    """The Pacific's sea surface temperature anomalies, November to March, 1963 to 2012."""
    try:
        from eofs.examples import example_data_path
    except ImportError:
        raise SystemExit('the data come with eofs: pip install ".[demo]"') from None
    sst = xr.load_dataset(example_data_path("sst_ndjfm_anom.nc")).sst.drop_encoding()
    sst.attrs = {"long_name": "Pacific sea surface temperature anomaly in winter", "units": "K"}
    for coordinate in sst.coords.values():
        del coordinate.attrs["bounds"]  # which stay behind in the file
    return sst
