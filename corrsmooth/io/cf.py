"""What the CF conventions ask of a stored result, beyond what it has in memory."""

import numpy as np
import xarray as xr
from xarray.coding.times import contains_cftime_datetimes, encode_cf_datetime

from corrsmooth.io.geography import axis_of
from corrsmooth.timeaxis.future import OUTLOOK

EXACT_IN_FLOAT = 2**53
ATTRIBUTION_KEY = "attribution"  # in the encoding of data read from a file: its licence and so on


def conforming(result: xr.Dataset) -> xr.Dataset:
    """`result` with the attributes and the encodings that CF 1.8 needs. Its values stay."""
    result = result.copy()
    [time_dim] = set(result["trend"].dims) - set(result["status"].dims)
    bounds = {each.attrs.get("bounds") for each in result.variables.values()}
    for name, variable in result.variables.items():
        if "flag_values" in variable.attrs:
            variable.attrs["flag_values"] = np.array(variable.attrs["flag_values"], variable.dtype)
        if variable.dtype.kind in "iu" and variable.dtype.name not in ("int8", "int16", "int32"):
            variable.encoding |= _without_wide_integers(variable.values)
        if name in result.coords or name in bounds:
            if name in result.dims or name in bounds or not variable.isnull().any():
                variable.encoding["_FillValue"] = None
            if name not in bounds:
                _name_coordinate(str(name), variable)
    if time_dim in result.coords and _holds_dates(time := result.variables[time_dim]):
        time.attrs |= {"standard_name": "time", "axis": "T"}
        edges = [result.variables[time.attrs["bounds"]]] if "bounds" in time.attrs else []
        _encode_dates([time, *edges])
        if OUTLOOK in result.coords:
            _encode_dates([result.variables[OUTLOOK]])
        if "shift_time" in result:
            result["shift_time"] = _as_numbers(result["shift_time"], result["shift_size"], time)
    elif "shift_time" in result and result["shift_time"].dtype.kind == "m":
        result["shift_time"].encoding |= {"units": "days", "dtype": "float64"}
    return result


def _name_coordinate(name: str, variable: xr.Variable) -> None:
    if standard := axis_of("", variable.attrs):
        variable.attrs.setdefault("standard_name", standard)
    if "standard_name" not in variable.attrs:
        variable.attrs.setdefault("long_name", name)


def _without_wide_integers(values: np.ndarray) -> dict[str, str]:
    """CF 1.8 has neither 64-bit nor unsigned integers."""
    largest = max(int(values.max(initial=0)), -int(values.min(initial=0)))
    if largest >= EXACT_IN_FLOAT:
        return {}
    return {"dtype": "int32" if largest < 2**31 - 1 else "float64"}


def _holds_dates(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or contains_cftime_datetimes(variable)


def _as_numbers(dates: xr.DataArray, sizes: xr.DataArray, time: xr.Variable) -> xr.Variable:
    """Shifts' dates in the units of `time`, with NaN for none, which cftime cannot encode."""
    like = {name: time.encoding[name] for name in ("units", "calendar")}
    values, numbers = dates.values, np.full(dates.shape, np.nan)
    known = dates.notnull().values
    if values.dtype.kind == "O":  # xarray reads a missing one as the units' origin
        known &= (values != time.values[0]) | sizes.notnull().values
    if known.any():
        numbers[known] = encode_cf_datetime(values[known], **like, dtype=numbers.dtype)[0]
    return xr.Variable(dates.dims, numbers, dates.attrs | like)


def _encode_dates(variables: list[xr.Variable]) -> None:
    """As whole numbers of one unit, in a type that CF has."""
    dates = np.concatenate([each.values.ravel() for each in variables])
    numbers, units, calendar = encode_cf_datetime(dates)
    exact = np.nanmax(np.abs(numbers)) < EXACT_IN_FLOAT
    for each in variables:
        each.encoding |= {"units": units, "calendar": calendar}
        each.encoding["dtype"] = "float64" if exact else "int64"
