"""The result's variables and attributes, which are the same in memory and in a store."""

import json
from collections.abc import Collection, Hashable, Iterable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from corrsmooth import __version__
from corrsmooth.engine.plan import Plan
from corrsmooth.errors import CorrsmoothError
from corrsmooth.inference.significance import discoveries
from corrsmooth.timeaxis.future import OUTLOOK


class Status(IntEnum):
    """What became of a series. The numbers are stored, so they never change."""

    OK = 0
    NO_DATA = 1
    TOO_SHORT = 2
    CONSTANT = 3
    BANDWIDTH_AT_LIMIT = 4  # smoothed, but the criterion was still falling at the last candidate
    FAILED = 5  # the arithmetic broke down
    SEASON_UNDETERMINED = 6  # smoothed, but too little of a cycle was observed to take it out


SMOOTHED = (Status.OK, Status.BANDWIDTH_AT_LIMIT, Status.SEASON_UNDETERMINED)
# With OUTLOOK, the result's own dimensions.
SHIFT, COVARIATE, PERIOD, DRAW = "shift", "covariate", "period", "draw"
SHIFT_TIME = "shift_time"
ENDS = ("", "_lower", "_upper")  # of the names of an estimate and of its interval
MOST_DRAWN = 100_000_000  # values in all draws together, which take 800 MB
CELL_METHODS = {"mean": "mean", "sum": "sum", "max": "maximum", "min": "minimum", "p50": "median"}


class Variable(NamedTuple):
    """One variable of the result. `fill` is its value for a series with no data."""

    along_time: bool
    dtype: type
    fill: float
    attrs: dict[str, Any]
    across: tuple[str, ...] = ()  # those of the result's own dimensions that it has

    @property
    def is_curve(self) -> bool:
        """Whether it lies along the record's times, or the outlook's."""
        return self.along_time or OUTLOOK in self.across

    def dims(self, time: Hashable) -> list[Hashable]:
        """Those that it has for one series."""
        return [time, *self.across] if self.along_time else [*self.across]

    def dims_among(self, order: Iterable[Hashable], time: Hashable) -> tuple[Hashable, ...]:
        """All that it has, for data with the dimensions `order`. The outlook's times stand in the
        place of the record's."""
        own = self.dims(time)
        in_place = [own.pop(0)] if self.is_curve else []
        return (*(dim for each in order for dim in (in_place if each == time else [each])), *own)

    def shape(self, plan: Plan) -> tuple[int, ...]:
        """For one series."""
        own = tuple(sizes(plan)[dim] for dim in self.across)
        return (plan.result_steps, *own) if self.along_time else own


def sizes(plan: Plan) -> dict[str, int]:
    """Of those of the result's own dimensions that it has."""
    lengths = {
        SHIFT: plan.shift_count,
        COVARIATE: len(plan.covariates),
        PERIOD: len(plan.rate_periods),
        OUTLOOK: plan.future.times.size if plan.future else 0,
        DRAW: plan.settings.draws,
    }
    return {name: length for name, length in lengths.items() if length}


def coordinates(plan: Plan) -> dict[Hashable, xr.Variable]:
    """Of the result's own dimensions."""
    found: dict[Hashable, xr.Variable] = {}
    for dim, names, long_name in (
        (COVARIATE, [covariate.name for covariate in plan.covariates], "name of the covariate"),
        (PERIOD, plan.rate_periods and plan.settings.rate_periods, "ends of the period"),
    ):
        if names:
            found[dim] = xr.Variable(dim, np.array(names, object), {"long_name": long_name})
    if future := plan.future:
        units = {"units": future.units} if future.units else {}
        attrs = {"long_name": "time of the outlook"} | units
        found[OUTLOOK] = xr.Variable(OUTLOOK, future.times, attrs)
    return found


def check_draws(plan: Plan, series: int) -> None:
    """Refuse more than MOST_DRAWN."""
    each = series * (plan.result_steps + sizes(plan).get(OUTLOOK, 0))
    if (draws := plan.settings.draws) and draws * each > MOST_DRAWN:
        raise CorrsmoothError(
            f"{draws:,} draws of {series:,} series would be {draws * each:,} values, and the limit "
            f"is {MOST_DRAWN:,}; ask for fewer, or shrink the result with every or regions"
        )


def _flags(long_name: str, meanings: list[str]) -> dict[str, Any]:
    return {
        "long_name": long_name,
        "flag_values": list(range(len(meanings))),
        "flag_meanings": " ".join(meanings),
    }


# The masks of the false discovery rate over all series: each one's p-value, and its subject.
MASKS = {
    "significant_change": ("p_change", "change found"),
    "significant_rate": ("p_linear_rate", "linear rate not zero"),
}
# What a pooled result also gives for the mean of all series.
REGIONAL = ("trend", "linear_rate", "current_level", "current_rate")
RATES = ("linear_rate", "current_rate", "period_rate", "rate_change")
# What the transform log leaves in logarithms, with their bands and intervals.
LOGARITHMIC = (
    *("seasonal", "seasonal_amplitude", "explained", "anomaly", "anomaly_sd"),
    *("slope", "change", *RATES, "trend_change", "shift_size", "effect"),
    *("noise_sd", "long_run_variance"),
)


def mask_variable(name: str) -> Variable:
    """One of MASKS."""
    long_name = f"{MASKS[name][1]}, at a false discovery rate of 1 - level over all series"
    return Variable(False, np.int8, 0, _flags(long_name, ["not_significant", "significant"]))


def observed_variable(plan: Plan, attrs: Mapping[Any, Any]) -> Variable:
    """The series that are smoothed, for data with those attributes."""
    settings = plan.settings
    own = {"long_name": str(attrs.get("long_name") or "observed")}
    own |= {name: attrs[name] for name in ("standard_name", "units") if attrs.get(name)}
    if settings.minus or settings.statistic == "sum":  # which are other quantities than the data
        own.pop("standard_name", None)
    if settings.minus and settings.transform:
        own["units"] = "1"
    if plan.result_intervals and (method := CELL_METHODS.get(settings.statistic or "mean")):
        own["cell_methods"] = f"{plan.result_intervals.dim}: {method}"
    return Variable(True, np.float64, np.nan, own)


def variables(plan: Plan, attrs: Mapping[Any, Any] | None = None) -> dict[str, Variable]:
    """All that the fit writes, for data with those attributes."""
    observed, settings, time_units = (
        observed_variable(plan, attrs or {}),
        plan.settings,
        plan.axis.units,
    )
    units, standard_name = map(observed.attrs.get, ("units", "standard_name"))

    def real(long_name: str, units: str | None, along_time: bool = False, **more: Any) -> Variable:
        attrs = {"long_name": long_name} | ({"units": units} if units else {}) | more
        if along_time and "cell_methods" in observed.attrs:
            attrs["cell_methods"] = observed.attrs["cell_methods"]
        return Variable(along_time, np.float64, np.nan, attrs)

    def with_band(
        name: str, long_name: str, units: str | None, kind: str = settings.band
    ) -> dict[str, Variable]:
        band = f"{kind} {100 * settings.level:g}% confidence band of the {name.replace('_', ' ')}"
        return {name: real(long_name, units, True)} | {
            f"{name}_{edge}": real(f"{edge} edge of the {band}", units, True, level=settings.level)
            for edge in ("lower", "upper")
        }

    def with_interval(name: str, long_name: str, units: str | None) -> dict[str, Variable]:
        interval = f"{100 * settings.level:g}% confidence interval of the {name.replace('_', ' ')}"
        return {name: real(long_name, units)} | {
            f"{name}_{edge}": real(f"{edge} end of the {interval}", units, level=settings.level)
            for edge in ("lower", "upper")
        }

    def across(dim: str, each: dict[str, Variable]) -> dict[str, Variable]:
        return {name: variable._replace(across=(dim,)) for name, variable in each.items()}

    def ahead(each: dict[str, Variable]) -> dict[str, Variable]:
        for variable in each.values():
            variable.attrs.pop("cell_methods", None)
        return {
            name: variable._replace(along_time=False, across=(OUTLOOK, *variable.across))
            for name, variable in each.items()
        }

    found = {"observed": observed} if settings.derives_series else {}
    found |= with_band("trend", "smooth trend", units)
    if standard_name:  # the other variables are differences, rates or limits of that quantity
        found["trend"].attrs["standard_name"] = standard_name
    if plan.future:
        found |= ahead(with_band("outlook", "trend carried on, which is no forecast", units))
    if settings.draws:
        for name in ("trend", "outlook") if plan.future else ("trend",):
            long_name = f"draws of the {name} from its posterior"
            drawn = across(DRAW, {f"{name}_draws": real(long_name, units, True)})
            found |= ahead(drawn) if name == "outlook" else drawn
    found |= with_interval("current_level", "trend at the series' last time", units)
    units = "1" if settings.transform else units
    rate_units = f"{units or 1}/{plan.rate_unit[0]}"
    if plan.periods:
        longest, *others = (period * plan.axis.step for period in plan.periods)
        periods = {"period": longest} | ({"shorter_periods": others} if others else {})
        found["seasonal"] = real("seasonal cycle", units, True, **periods)
    if settings.evolving_season:
        half_range = "half of the cycle's range from trough to peak"
        found |= with_band("seasonal_amplitude", half_range, units, "pointwise")
    if plan.shift_count or plan.covariates:
        found["explained"] = real("sum of the covariates' and the shifts' parts", units, True)
    if settings.slope:
        found |= with_band("slope", "rate of change of the trend", rate_units)
    if plan.baseline:
        found |= with_band("change", "trend less its mean over the baseline", units)
        found["change"].attrs["baseline"] = settings.baseline
    if settings.anomaly:
        found["anomaly"] = real("observed less trend and seasonal cycle", units, True)
        found["anomaly_sd"] = real("standard deviation of the noise by time of year", units, True)
    if settings.local:
        found["local_bandwidth"] = real("local half-width of the kernel", time_units, True)
    found |= {
        "bandwidth": real(
            "half-width of the local fit, or of the nearest to the trend", time_units
        ),
        **with_interval("linear_rate", "least-squares slope of the trend", rate_units),
        **with_interval("current_rate", "slope of the trend at the series' last time", rate_units),
        **with_interval("trend_change", "last value of the trend less its first", units),
        "noise_sd": real("standard deviation of the noise", units),
        "lag1_autocorrelation": real("correlation of the noise at one time step", "1"),
        "long_run_variance": real("long-run variance of the noise", _squared(units)),
        "effective_sample_size": real("number of independent values worth as much", "1"),
        "memory_parameter": real("long-memory parameter d of the noise", "1"),
        "p_change": real("p-value of: the trend is constant", "1"),
        "p_nonlinear": real("p-value of: the trend is a straight line", "1"),
        "p_linear_rate": real("p-value of: the linear rate is zero", "1"),
        "n_valid": Variable(False, np.int32, 0, {"long_name": "number of valid values"}),
    }
    if plan.rate_periods:
        in_period = "least-squares slope of the trend in the period"
        found |= across(PERIOD, with_interval("period_rate", in_period, rate_units))
    if plan.rate_periods[1:]:
        found |= with_interval("rate_change", "last period's rate less the first's", rate_units)
        found["p_rate_change"] = real("p-value of: those two periods have the same rate", "1")
    if plan.shift_count:
        numbers = plan.labels and not plan.axis.dated and plan.labels.coordinate.attrs.get("units")
        when = {SHIFT_TIME: real("first time at the new level", str(numbers or ""))}
        size = with_interval("shift_size", "level after the shift less that before", units)
        found |= across(SHIFT, when | size)
    if plan.covariates:
        effect = with_interval("effect", "effect of one unit of the covariate", units)
        delay = {"lag": real("delay after which the covariate acts", time_units)}
        found |= across(COVARIATE, effect | (delay if settings.lags else {}))
    if settings.transform:
        for name in found:
            if name.removesuffix("_lower").removesuffix("_upper") in LOGARITHMIC:
                found[name].attrs["long_name"] += ", in natural logarithms"
    for name in found.keys() & {"slope", *RATES, "trend_change"}:
        found[name].attrs["long_name"] += ", towards the present" * plan.axis.backwards
    if settings.robust:
        found["n_spikes"] = Variable(False, np.int32, 0, {"long_name": "number of values ignored"})
    meanings = [status.name.lower() for status in Status]
    flags = _flags("what became of the series", meanings)
    return found | {"status": Variable(False, np.int8, int(Status.NO_DATA), flags)}


def _squared(units: str | None) -> str | None:
    return f"({units})^2" if units and units != "1" else units


def regional_variables(plan: Plan, attrs: Mapping[Any, Any] | None = None) -> dict[str, Variable]:
    """Those of the mean of all series, by area where that is known, which `pool` adds."""
    if not plan.settings.pool:
        return {}
    each, regional = variables(plan, attrs), {}
    for name in (f"{name}{edge}" for name in REGIONAL for edge in ENDS):
        long_name = f"{each[name].attrs['long_name']}, of the mean of all series"
        regional[f"mean_{name}"] = each[name]._replace(
            attrs=each[name].attrs | {"long_name": long_name}
        )
    described = "mean of all series over blocks of time, less season, shifts and effects"
    attrs = {"long_name": described, "units": each["trend"].attrs.get("units")}
    regional["mean_adjusted"] = each["trend"]._replace(attrs={k: v for k, v in attrs.items() if v})
    return regional


def check_names(names: Iterable[str], coordinates: Iterable[Hashable]) -> None:
    """Refuse a coordinate or dimension that has the name of one of the result's variables."""
    if taken := {*names, *MASKS}.intersection(coordinates):
        raise CorrsmoothError(f"the result needs the name {min(taken)}; rename that coordinate")


def allocate(plan: Plan, rows: int, names: Collection[str] | None = None) -> dict[str, np.ndarray]:
    """Uninitialised arrays for `rows` series, of which the fit stage writes whole rows."""
    return {
        name: np.empty((rows, *variable.shape(plan)), variable.dtype)
        for name, variable in variables(plan).items()
        if names is None or name in names
    }


def global_attributes(plan: Plan) -> dict[str, Any]:
    """What made the result. Nothing here differs between two runs with the same settings."""
    settings = plan.settings
    unused = set() if settings.covariates else {"covariates"}
    recorded = settings.model_dump(mode="json", exclude_none=True, exclude=unused)
    return {
        "Conventions": "CF-1.8",
        "source": f"corrsmooth {__version__}",
        "method": settings.method,
        "corrsmooth_settings": json.dumps(recorded),
    }


def history(plan: Plan, name: Hashable, attrs: Mapping[Any, Any]) -> str:
    """The data's own history, and a line for this call. It has no date, so that results repeat."""
    given = plan.settings.model_dump(mode="json", exclude_defaults=True)
    call = ", ".join([str(name or "data"), *(f"{key}={value!r}" for key, value in given.items())])
    earlier = str(attrs.get("history") or "").splitlines()
    return "\n".join([*earlier, f"corrsmooth {__version__}: smooth({call})"])


def significant(p_values: np.ndarray, level: float) -> np.ndarray:
    """The false-discovery-rate mask. The p-values must be the whole grid's."""
    return np.asarray(discoveries(np.asarray(p_values), 1 - level), np.int8)
