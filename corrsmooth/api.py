"""`smooth()`: the stages, applied to each series of a DataArray, in memory or through dask."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from corrsmooth import chunked
from corrsmooth.core.groups import objects
from corrsmooth.engine import census, extras, result
from corrsmooth.engine.census import Census
from corrsmooth.engine.extras import LAYER
from corrsmooth.engine.plan import Plan
from corrsmooth.engine.preparation import FEWEST_VALUES
from corrsmooth.engine.stages import smooth_rows
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.arrays import as_data_array
from corrsmooth.io.extras import beside, name_of, named_covariates
from corrsmooth.io.meanings import may_be_negative, turn_of
from corrsmooth.io.regions import described, find_reference, listed
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.intervals import COUNT, EDGE
from corrsmooth.timeaxis.times import find_time_dim

PLAN = "corrsmooth plan"  # the dimension of an array of one plan, which pooling may make lazily


def smooth(
    data: Any,
    *,
    dim: Hashable | None = None,
    method: str = "auto",
    bandwidth: float | str | timedelta | None = None,
    timescale: float | str | timedelta | None = None,
    season: float | str | timedelta | Sequence[float | str | timedelta] = "auto",
    level: float = 0.95,
    band: Literal["pointwise", "simultaneous"] = "pointwise",
    slope: bool = False,
    baseline: tuple[Any, Any] | str | None = None,
    evolving_season: bool = False,
    anomaly: bool = False,
    robust: bool = False,
    pool: bool = False,
    every: float | str | timedelta | None = None,
    months: int | str | Sequence[int] | None = None,
    statistic: str | None = None,
    regions: Any = None,
    minus: str | None = None,
    rate_periods: Sequence[tuple[Any, Any] | str] | None = None,
    ahead: float | str | timedelta | None = None,
    draws: int | None = None,
    shifts: Any = None,
    covariates: Any = None,
    lags: float | str | timedelta | None = None,
    uncertainty: Any = None,
    transform: Literal["log"] | None = None,
    degree: int | None = None,
    kernel: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Split each series into trend, season and autocorrelated noise.

    Parameters
    ----------
    data
        A DataArray of any shape, a pandas Series, or an array with time on its last axis. A
        dask-backed DataArray gives a lazy result. NaN, infinite and masked values are gaps.
    dim
        The time dimension, where CF metadata does not reveal it.
    method
        auto, altman, brachmann, herrmann, hall, de-brabanter, or the naive cv.
    bandwidth
        The half-width of a local fit, in place of the curve that is found from the data: in days
        for dates (or "90D", "10Y", "6h"), else in the time coordinate's units, else in samples.
    timescale
        For the method auto: swings with a shorter period than this are noise, and slower ones are
        trend. In the units of `bandwidth`.
    season
        "auto" fits the annual and the daily cycle, each where the dates can show it or could turn
        it into a trend. Or "none", or one or several periods in the units of `bandwidth`.
    level
        The confidence level of every band and interval.
    band
        Whether a band holds the true curve at each time taken alone, or at all times at once.
    slope
        Also give the rate of change with its band, per year for dates.
    baseline
        Also give the `change` since this period, such as ("1850", "1900"), both ends included.
    evolving_season
        Let the cycle's shape change slowly, and also give its `seasonal_amplitude` with a band.
    anomaly
        Also give the data less trend and season, and the noise's `anomaly_sd` by time of year.
    robust
        Ignore spikes and bad readings.
    pool
        Let the series inform each other: each is fitted under what all of them show of the noise
        and the trends. Also give `mean_trend` and `mean_linear_rate`, of their area-weighted mean.
    every
        Give means over intervals such as "1M", "1Y" or "10D", with time bounds, in place of a
        value at each time. Selection and fit still use all the data.
    months
        Smooth one season's yearly means, such as 9 or (12, 1, 2). The result has one time a year,
        and a winter has its January's. A year that lacks part of the season is a gap.
    statistic
        Smooth each year's "max", "min", "sum", "mean" or percentile, such as "p90": of `months`, if
        they are given. A year with too many gaps is left out.
    regions
        Smooth each region's area-weighted mean in place of the cells, along `region`. Boxes, such
        as {"east": {"lat": (-43.5, -41), "lon": (148, 150)}}, a mask, or GeoJSON. Lazy data are
        read at once, a chunk at a time.
    minus
        Smooth each region's or station's difference from the one of this name.
    rate_periods
        Also give the `period_rate` in each, such as [("1970", "1999"), ("2005", "2024")], and the
        `rate_change` from the first to the last, with `p_rate_change`.
    ahead
        Also give the `outlook` along `outlook_time`: the trend carried on for this long, such as
        "10Y", and for at most half of the record's length. It is no forecast.
    draws
        Also give so many seeded draws from the posterior: `trend_draws` and `outlook_draws`.
    shifts
        Times at which the level shifts, such as ["1998-01"], or "auto" to find them. Gives
        `shift_time` and `shift_size`. The trend is then without them, at the latest level.
    covariates
        Causes whose `effect` is fitted and taken out: a DataFrame, Series, Dataset, DataArray or
        dict. They are matched to the data by time, and may have the cells' dimensions.
    lags
        Let each covariate act after the best delay up to this, such as "12M". Gives its `lag`.
    uncertainty
        For the method auto: each value's standard error, as independent error on top of the noise.
        A number, or an array, Series or DataArray that broadcasts against the data.
    transform
        "log" smooths the logarithm of positive data. The trend and its band come back in the data's
        units; rates, changes and all else are in natural logarithms.
    degree
        The degree of the local polynomial, 0 to 3, in place of the method's own.
    kernel
        The weights within the window, such as "biweight", in place of the method's own.
    **options
        The chosen method's own options, such as `penalty` for brachmann.

    Returns
    -------
    xarray.Dataset
        On the input's coordinates. Along time: `trend`, `trend_lower`, `trend_upper`, and
        `seasonal`, `slope`, `change`, `anomaly` and `explained` where they apply. For each series:
        `current_level`, `current_rate`, `linear_rate` and `trend_change` with their intervals,
        `bandwidth`, the noise's statistics, p-values, and a `status`, which says why if the series
        could not be smoothed. With `regions`, `minus` or `statistic`, `observed` holds the series
        that were smoothed.

    Raises
    ------
    CorrsmoothError
        For settings or data that the caller can mend. One bad series never raises.

    Warns
    -----
    CorrsmoothWarning
        For each assumption that was made about the data.

    Examples
    --------
    Fifty years of months that warm by 0.2 a decade, in autocorrelated noise:

    >>> import numpy as np, pandas as pd, corrsmooth
    >>> from scipy.signal import lfilter
    >>> months = pd.date_range("1971", periods=600, freq="MS")
    >>> noise = lfilter([0.1], [1, -0.5], np.random.default_rng(0).standard_normal(600))
    >>> data = pd.Series(0.2 * np.arange(600) / 120 + noise, months)
    >>> result = corrsmooth.smooth(data)
    >>> print(f"{10 * result.linear_rate:.1f} a decade")  # rates are stored per year
    0.2 a decade
    >>> bool(result.linear_rate_lower < 0.02 < result.linear_rate_upper)
    True

    A new sensor reads 1 higher from 2001 on:

    >>> data["2001":] += 1
    >>> result = corrsmooth.smooth(data, shifts=["2001-01"])
    >>> print(f"{10 * result.linear_rate:.1f} a decade, shift {result.shift_size.item():.0f}")
    0.2 a decade, shift 1
    """
    covariates, regions = named_covariates(covariates), listed(regions)
    settings = Settings.build(
        method=method,
        bandwidth=bandwidth,
        timescale=timescale,
        season=season,
        level=level,
        band=band,
        slope=slope,
        baseline=baseline,
        evolving_season=evolving_season,
        anomaly=anomaly,
        robust=robust,
        pool=pool,
        every=every,
        months=months,
        statistic=statistic,
        regions=described(regions),
        minus=minus,
        rate_periods=rate_periods,
        ahead=ahead,
        draws=draws,
        shifts=shifts,
        covariates=tuple(covariates),
        lags=lags,
        uncertainty=None if uncertainty is None else name_of(uncertainty, "") or "uncertainty",
        transform=transform,
        degree=degree,
        kernel=kernel,
        **options,
    )
    array = as_data_array(data)
    dim = find_time_dim(array, dim)
    if turn := turn_of(str(array.attrs.get("standard_name")), str(array.attrs.get("units", ""))):
        array = chunked.checked_for_leaps(array, dim, turn)
    plan = Plan.for_data(array, dim, settings)
    plan = replace(plan, is_signed=may_be_negative(str(array.name), str(array.attrs.get("units"))))
    plan, values = _with_extras(plan, array, dim, covariates, uncertainty)
    if regions:
        array, values, plan = chunked.of_regions(
            regions, array, chunked.in_whole_series(values, dim), dim, plan
        )
    cells = chunked.at_one_time(array, dim)
    result.check_draws(plan, cells.size)
    variables = result.variables(plan, {"long_name": array.name} | array.attrs)
    coords: Mapping[Any, Any] = array.coords
    if intervals := plan.result_intervals:
        coords = {name: each for name, each in coords.items() if dim not in each.dims}
        result.check_names([COUNT, EDGE], [*coords, *array.dims])
        coords |= intervals.coordinates()
    regional = result.regional_variables(plan, array.attrs)
    result.check_names([*variables, *regional, *result.sizes(plan)], [*coords, *array.dims])
    if array.sizes[dim] < FEWEST_VALUES <= max(array.shape):
        notice(
            f"the dimension {dim} is taken for time, but its length of {array.sizes[dim]} is too "
            "short to smooth; if time is another one, transpose the array or name it with dim="
        )
    values = chunked.in_whole_series(values, dim)
    series_dims = [LAYER, dim] if LAYER in values.dims else [dim]
    if values.chunks is None and census.is_needed(plan):
        Census.of(chunked.rows_of(values.transpose(..., *series_dims).values, plan), plan).check(
            plan
        )
    elif census.is_needed(plan):
        values = chunked.checked_lazily(values.transpose(..., *series_dims), plan)
    if settings.minus:
        load = partial(chunked.series_at, values.transpose(*cells.dims, *series_dims), cells.shape)
        plan = plan.with_reference(find_reference(settings.minus, cells), load)
    informed, of_mean = (
        chunked.pooled(cells, values, series_dims, plan) if settings.pool else (objects([plan]), {})
    )
    plans = xr.Variable(PLAN, informed)
    if values.chunks and not plans.chunks:
        # dask cannot size objects itself. A pooled plan is lazy already, and this would compute it.
        plans = plans.chunk(-1)
    arrays = xr.apply_ufunc(
        _smooth_chunk,
        values,
        xr.Variable(cells.dims, np.arange(cells.size).reshape(cells.shape)),
        plans,
        input_core_dims=[series_dims, [], [PLAN]],
        output_core_dims=[variable.dims(dim) for variable in variables.values()],
        output_dtypes=[variable.dtype for variable in variables.values()],
        exclude_dims={dim} if intervals else frozenset(),
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {dim: plan.result_steps, **result.sizes(plan)}},
        keep_attrs=False,
    )
    found = {
        name: _labelled(each, variable.dims_among(array.dims, dim), variable.attrs)
        for (name, variable), each in zip(variables.items(), arrays, strict=True)
    }
    if plan.shift_count:
        found[result.SHIFT_TIME] = _as_times(found[result.SHIFT_TIME], plan)
    for name, (p_name, _) in result.MASKS.items():
        found[name] = _mask(name, found[p_name], settings.level)
    for name, variable in regional.items():
        found[name] = xr.Variable([dim] * variable.along_time, of_mean[name], variable.attrs)
    attrs = result.global_attributes(plan)
    attrs["history"] = result.history(plan, array.name, array.attrs)
    return xr.Dataset(found, {**coords, **result.coordinates(plan)}, attrs)


def _with_extras(
    plan: Plan, array: xr.DataArray, dim: Hashable, covariates: dict[str, Any], uncertainty: Any
) -> tuple[Plan, xr.Variable]:
    """The plan with its covariates; and the values, with a layer for all that differs by cell."""
    if not covariates and uncertainty is None:
        return plan, array.variable
    shared: dict[str, xr.DataArray | None] = {}
    by_cell = {}
    if uncertainty is not None:
        by_cell["uncertainty"] = beside("uncertainty", uncertainty, array, dim)
    for name, given in covariates.items():
        subject = f"the covariate {name}"
        covariate = beside(subject, given, array, dim)
        if dim not in covariate.dims:
            raise CorrsmoothError(f"{subject} does not vary along {dim}; give a series")
        shared[name] = covariate if covariate.ndim == 1 else None
        if covariate.ndim > 1:
            by_cell[subject] = covariate
    record, layers = extras.input_labels(array, dim, plan), []
    plan = extras.with_covariates(plan, record, shared)
    for subject, extra in by_cell.items():
        layer, plan = extras.at_input_times(subject, extra, record, plan)
        layers.append(layer)
    return plan, extras.stacked(array.variable, layers) if layers else array.variable


def _smooth_chunk(
    chunk: np.ndarray, cells: np.ndarray, plans: np.ndarray
) -> tuple[np.ndarray, ...]:
    plan = plans.item()
    rows = chunked.rows_of(chunk, plan)
    plan.axis.announce_repeats(extras.values_of(rows))
    out, shape = smooth_rows(rows, plan, cells.ravel()), chunk.shape[: 1 - rows.ndim]
    return tuple(values.reshape(shape + values.shape[1:]) for values in out.values())


def _labelled(
    values: xr.Variable, dims: tuple[Hashable, ...], attrs: dict[str, Any]
) -> xr.Variable:
    return xr.Variable(dims, values.data.transpose(values.get_axis_num(dims)), attrs)


def _as_times(points: xr.Variable, plan: Plan) -> xr.Variable:
    """Grid points as the input's kind of time."""
    assert plan.labels is not None
    at = plan.labels.at
    if points.chunks is None:
        return points.copy(data=at(points.values))
    return points.copy(data=points.data.map_blocks(at, meta=at(np.empty((0,) * points.ndim))))


def _mask(name: str, p_values: xr.Variable, level: float) -> xr.Variable:
    if p_values.chunks is None:
        mask = result.significant(p_values.values, level)
    else:
        whole = p_values.data.rechunk(-1)
        mask = whole.map_blocks(result.significant, level, dtype=np.int8)
        mask = mask.rechunk(p_values.chunks)
    return xr.Variable(p_values.dims, mask, result.mask_variable(name).attrs)
