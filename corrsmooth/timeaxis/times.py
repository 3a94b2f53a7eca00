"""Find the time coordinate, and turn it into numbers whatever type it has."""

import datetime
import numbers
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.settings.lengths import duration_in_days
from corrsmooth.timeaxis.ages import age_unit, are_ages
from corrsmooth.timeaxis.years import YEARS, counts_years, units_when_renamed

GREGORIAN_YEAR = 365.2425
DAYS_IN_YEAR = {
    "noleap": 365.0,
    "all_leap": 366.0,
    "360_day": 360.0,
    "julian": 365.25,
}
TIME_NAMES = re.compile(
    r"(.*_)?(time|date|datetime)s?(_.*|\d+)?|t|(dec[a-z]*_?)?year|month|day", re.IGNORECASE
)
SINCE = re.compile(r"\s*(\w+)\s+since\s", re.IGNORECASE)
# A dimension's claim to be time when only a second coordinate along it is: more than a likely
# name, less than the name "time", since stations have their opening dates.
BORROWED_EVIDENCE = 1.5
ONE_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Times:
    """Times as numbers, in the user's order. Dates count days from some midnight."""

    numbers: np.ndarray  # float64; NaN where a row has no time
    units: str
    dated: bool = False
    days_in_year: float = GREGORIAN_YEAR
    dates: np.ndarray | None = None  # datetime64 or cftime, where there is a calendar
    backwards: bool = False  # whether the user's numbers are ages, of which these are the negative

    def months(self, rows: np.ndarray) -> np.ndarray:
        """The calendar months of these rows, counted from January of the year 0."""
        assert self.dates is not None
        if self.dates.dtype.kind == "M":
            return self.dates[rows].astype("M8[M]").astype(np.int64) + 12 * 1970
        return np.array([12 * date.year + date.month - 1 for date in self.dates[rows]])


def time_evidence(name: Hashable, attrs: Mapping[Any, Any], holds_dates: bool = False) -> int:
    """How strongly a coordinate claims to be time; 0 for not at all."""
    signs = (
        holds_dates or bool(SINCE.match(str(attrs.get("units", "")))),
        str(attrs.get("axis")).upper() == "T" or str(attrs.get("standard_name")) == "time",
        str(name).lower() == "time",
        bool(TIME_NAMES.fullmatch(str(name))) or are_ages(name, str(attrs.get("units", ""))),
    )
    return sum(sign << weight for weight, sign in enumerate(reversed(signs)))


def find_time_dim(data: xr.DataArray, dim: Hashable | None = None) -> Hashable:
    """The dimension that is time: `dim`, or the one that types, CF metadata or names point to."""
    listed = ", ".join(map(str, data.dims))
    if not data.dims:
        raise CorrsmoothError("the data is a single value; smoothing needs a series")
    if dim is not None:
        if dim in data.dims:
            return dim
        if dim in data.coords and data.coords[dim].ndim == 1:
            return data.coords[dim].dims[0]
        raise CorrsmoothError(f"there is no dimension {dim!r}; the data has {listed}")
    if data.ndim == 1:
        return data.dims[0]
    scores = {name: _dim_evidence(data, name) for name in data.dims}
    best = [name for name, score in scores.items() if score == max(scores.values()) > 0]
    if len(best) > 1:
        best = [name for name in best if data.sizes[name] > 1]
    if len(best) != 1:
        raise CorrsmoothError(f"cannot tell which of {listed} is time; name it with dim=")
    return best[0]


def time_coordinate(data: xr.DataArray, dim: Hashable) -> xr.Variable | None:
    """The times along `dim`: its own coordinate, unless only another one along it is time."""
    along = {name: coord for name, coord in data.coords.variables.items() if coord.dims == (dim,)}
    if dim in along and (len(along) == 1 or _evidence(dim, along[dim])):
        return along[dim]
    best = max(along, key=lambda name: _evidence(name, along[name]), default=None)
    if best is not None and (_holds_dates(along[best]) or str(best).lower() == "time"):
        return _renamed(along[best], best, dim)
    return along.get(dim)


def read_times(coordinate: xr.Variable, name: Hashable) -> Times:
    """A coordinate's values as numbers."""
    values = plain_values(coordinate)
    if values.dtype.kind in "OUST":
        values = as_typed(values, name)
    if values.dtype.kind == "M":
        return Times(_days_of_datetimes(values), "days", dated=True, dates=values)
    if values.dtype.kind == "m":
        return Times(values / ONE_DAY, "days", dated=True)
    if values.dtype.kind == "O":
        return _read_cftimes(values, name)
    if values.dtype.kind not in "iuf":
        raise CorrsmoothError(f"{name} holds {values.dtype} values, which are not times")
    stated = str(coordinate.attrs.get("units", "")).strip()
    age = age_unit(values, name, stated)
    units = age if age and not are_ages("", stated) else _units(values, name, stated)
    if values.dtype.kind in "iu" and values.size:  # float64 cannot hold nanoseconds since 1970
        values = values.astype(np.uint64) - values.min().astype(np.uint64)
    values = values.astype(np.float64) * (-1 if age else 1)
    return Times(np.where(np.isfinite(values), values, np.nan), units, backwards=bool(age))


def length_in(units: str, days_in_year: float, name: str, length: float | str) -> float:
    """The setting `name`, a number or a duration such as "10Y", as a number in the times' units."""
    if not isinstance(length, str):
        return length
    if units not in ("days", YEARS):
        raise CorrsmoothError(
            f"{name} {length} is a duration, but the times are not dates; give a number, in {units}"
        )
    return duration_in_days(length, days_in_year, days_in_year if units == YEARS else 1.0)


def plain_values(coordinate: xr.Variable) -> np.ndarray:
    """A coordinate's values, in UTC if they have a time zone."""
    if isinstance(coordinate.dtype, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(coordinate.to_index()).tz_convert(None).to_numpy()
    return coordinate.values


def show_time(value: Any) -> str:
    """A time as a person would write it."""
    if isinstance(value, np.datetime64):
        value = np.datetime_as_string(value, unit="s")
    elif isinstance(value, float | np.floating):
        value = f"{value:.10g}"
    return str(value).replace("T", " ").removesuffix(" 00:00:00")


def date_digits(numbers: np.ndarray) -> str | None:
    """The form, yyyymmdd or yyyymm, in which every number could be a date."""
    numbers = numbers.astype(np.float64)  # a narrow type would overflow below
    for form, day_digits in (("yyyymmdd", 100), ("yyyymm", 1)):
        years = numbers // (100 * day_digits)
        if ((years >= 1500) & (years <= 2500) & (numbers % 1 == 0)).all():
            digits = (numbers * (100 // day_digits) + (day_digits == 1)).astype(np.int64)
            dates = pd.to_datetime(digits.astype(str), format="%Y%m%d", errors="coerce")
            return form if dates.notna().all() else None
    return None


def _dim_evidence(data: xr.DataArray, dim: Hashable) -> float:
    own = data.coords.variables.get(dim)
    evidence = time_evidence(dim, {}) if own is None else _evidence(dim, own)
    return evidence if time_coordinate(data, dim) is own else max(evidence, BORROWED_EVIDENCE)


def _evidence(name: Hashable, coordinate: xr.Variable) -> int:
    return time_evidence(name, coordinate.attrs, _holds_dates(coordinate))


def _holds_dates(coordinate: xr.Variable) -> bool:
    if coordinate.dtype.kind == "O" and coordinate.size:
        first = coordinate[:1].values[0]
        return isinstance(first, cftime.datetime | datetime.date | pd.Period)
    return coordinate.dtype.kind == "M"


def _renamed(coordinate: xr.Variable, name: Hashable, dim: Hashable) -> xr.Variable:
    """A coordinate that stands in for `dim`, with the units that its own name implied."""
    if coordinate.dtype.kind not in "iuf":
        return coordinate
    units = str(coordinate.attrs.get("units", ""))
    coordinate = coordinate.copy(deep=False)
    coordinate.attrs["units"] = units_when_renamed(coordinate.values, name, units, dim)
    return coordinate


def _units(values: np.ndarray, name: Hashable, units: str) -> str:
    """What plain numbers count, given their coordinate's name and its stated `units`."""
    if counts_years(values, name, units):
        return YEARS
    if since := SINCE.match(units):
        return since[1]
    if str(name).lower() in ("month", "day", "hour"):
        return units or f"{str(name).lower()}s"
    return units or f"{name} units"


def as_typed(values: np.ndarray, name: Hashable) -> np.ndarray:
    """Python objects and text as an array of numpy's own types. Only cftime dates stay objects."""
    present = values[~pd.isna(values)]
    first = present[0] if present.size else np.nan
    if isinstance(first, cftime.datetime):
        return values
    try:
        if isinstance(first, pd.Period):
            return pd.PeriodIndex(values).asfreq("us", how="start").asi8.view("M8[us]")
        if isinstance(first, datetime.timedelta):
            return pd.to_timedelta(values).to_numpy()
        if isinstance(first, numbers.Number):
            return values.astype(np.float64)
        if isinstance(first, bytes):
            values = values.astype(str)
        if isinstance(first, str | bytes):  # 2001-01-31_12:00:00, as a file name would have it
            values = pd.Index(values).str.replace("_", "T").to_numpy()
        return pd.to_datetime(values, utc=True, format="ISO8601").tz_localize(None).to_numpy()
    except (TypeError, ValueError):
        raise CorrsmoothError(
            f"{name} holds labels such as {str(first)!r}, which are not all numbers or "
            "year-month-day dates; convert them, for instance with pandas.to_datetime"
        ) from None


def _days_of_datetimes(values: np.ndarray) -> np.ndarray:
    """Whole days and their fractions apart: no overflow, and the same bits from every unit."""
    if np.datetime_data(values.dtype)[0] in ("Y", "M", "W", "generic"):
        values = values.astype("M8[D]")
    unit, count = np.datetime_data(values.dtype)
    ticks_in_day = int(ONE_DAY // np.timedelta64(count, unit))  # type: ignore[call-overload]
    ticks, absent = values.view(np.int64), np.isnat(values)
    days = ticks // ticks_in_day
    origin = days[~absent].min() if not absent.all() else 0
    result = (days - origin) + (ticks - days * ticks_in_day) / ticks_in_day
    result[absent] = np.nan
    return result


def _read_cftimes(values: np.ndarray, name: Hashable) -> Times:
    present = ~pd.isna(values)
    dates = values[present]
    calendars = {getattr(date, "calendar", "none") for date in dates}
    if len(calendars) > 1:
        raise CorrsmoothError(f"{name} mixes calendars ({', '.join(sorted(calendars))})")
    days = np.array([date.toordinal() for date in dates])
    seconds = [3600 * d.hour + 60 * d.minute + d.second + d.microsecond / 1e6 for d in dates]
    result = np.full(values.size, np.nan)
    result[present] = (days - days.min()) + np.array(seconds) / 86400
    return Times(result, "days", True, DAYS_IN_YEAR.get(calendars.pop(), GREGORIAN_YEAR), values)
