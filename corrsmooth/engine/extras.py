"""What comes with the values: covariates and uncertainties, checked and put on the record's times.

A covariate that all series share goes into the plan. What differs by cell travels with the values,
as layers: the values, their uncertainty if there is one, and then each such covariate.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NoReturn

import numpy as np
import xarray as xr

from corrsmooth.core.jit import Array
from corrsmooth.engine.plan import Covariate, Lack, Plan
from corrsmooth.errors import CorrsmoothError, collecting_notices
from corrsmooth.timeaxis.alignment import NEAR, Resampling, Stamps, grid_points
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.labels import Labels
from corrsmooth.timeaxis.times import show_time, time_coordinate

LAYER = "corrsmooth layer"
# A covariate whose values differ by less than this share of their size is constant.
ROUNDING = 1e-12


def input_labels(data: xr.DataArray, dim: Hashable, plan: Plan) -> Labels:
    """The input's own times, which with `months` are not the plan's."""
    if plan.labels and not plan.yearly:
        return plan.labels
    with collecting_notices():  # they would be about a grid that nothing is smoothed on
        return Labels.of(data, dim, TimeAxis.of(data, dim))


def with_covariates(
    plan: Plan, record: Labels, covariates: Mapping[str, xr.DataArray | None]
) -> Plan:
    """Each is a series along `record.dim`, with times of its own, or None if it differs by cell."""
    found, lacks = [], list(plan.lacks)
    for name, series in covariates.items():
        if series is None:
            found.append(Covariate(name, None))
            continue
        subject, values = f"the covariate {name}", _on_grid(name, series, record, plan)
        own, known = values[max(plan.lags) :], np.flatnonzero(~np.isnan(values))
        lacking = np.isnan(own)
        lack = _lack(subject, _rows_at(lacking, plan), series, record)
        if lacking.all():
            refuse_lack(lack, lack.times)
        if np.ptp(own[~lacking]) <= ROUNDING * np.abs(own[~lacking]).max():
            raise CorrsmoothError(
                f"{subject} is constant from {plan.show(0)} to {plan.show(own.size - 1)}, "
                "so it can explain nothing; leave it out"
            )
        found.append(Covariate(name, np.interp(np.arange(values.size), known, values[known])))
        lacks += [lack] if lacking.any() else []
    settings = plan.settings.model_copy(update={"covariates": tuple(covariates)})
    return replace(plan, settings=settings, covariates=tuple(found), lacks=tuple(lacks))


def at_input_times(
    subject: str, extra: xr.DataArray, record: Labels, plan: Plan
) -> tuple[xr.Variable, Plan]:
    """A layer, and the plan with the times that it lacks."""
    dim, axis = record.dim, record.axis
    if dim not in extra.dims or _has_times_of(extra, record):
        return extra.variable, plan
    resampling = Resampling.of(
        _stamps(subject, extra, record).on_grid(record.stamps, axis), axis.size
    )

    def resampled(row: Array) -> Array:
        return axis.from_grid(resampling.values(row))

    lacking = np.isnan(resampled(np.zeros(extra.sizes[dim]))) & (grid_points(axis) < axis.size)
    layer = xr.apply_ufunc(
        resampled,
        extra.variable if extra.chunks is None else extra.variable.chunk({dim: -1}),
        input_core_dims=[[dim]],
        output_core_dims=[[dim]],
        exclude_dims={dim},
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {dim: axis.length}},
    )
    lack = _lack(subject, np.flatnonzero(lacking), extra, record)
    return layer, replace(plan, lacks=(*plan.lacks, lack)) if lacking.any() else plan


def stacked(values: xr.Variable, layers: list[xr.Variable]) -> xr.Variable:
    """The values and their layers along LAYER. They are lazy if the values are."""
    if values.chunks is None:
        layers = [layer.compute().set_dims(dict(values.sizes)) for layer in layers]
    else:
        layers = [xr.zeros_like(values, np.float32) + layer for layer in layers]
    return xr.Variable.concat([values, *(each.transpose(*values.dims) for each in layers)], LAYER)


def values_of(rows: np.ndarray) -> np.ndarray:
    """(series, times), out of rows that may have layers."""
    return rows[:, 0] if rows.ndim == 3 else rows


def _on_grid(name: str, series: xr.DataArray, record: Labels, plan: Plan) -> Array:
    """On the plan's grid with its lead-in; NaN where the covariate does not reach."""
    lead, axis, row = max(plan.lags), plan.axis, series.values.astype(float)
    is_alike = _has_times_of(series, record)
    if is_alike and not plan.yearly:  # it then falls on the grid just as the values do
        places = np.where(grid_points(axis) < axis.size, grid_points(axis), np.nan)
        return Resampling.of(places + lead, lead + axis.size).values(row)
    assert plan.labels is not None
    stamps = record.stamps if is_alike else _stamps(f"the covariate {name}", series, record)
    if not plan.settings.yearly_months or stamps.step > 12 * (1 - NEAR):
        places = stamps.on_grid(plan.labels.stamps, axis)
        return Resampling.of(places + lead, lead + axis.size).values(row)
    season = np.array(plan.settings.yearly_months)
    first_january = 12 * (plan.labels.stamps.numbers[0] // 12 - lead)
    start = first_january + season[0] - 1 - 12 * (season[0] > season[-1])
    monthly = Resampling.of(np.round(stamps.middles() - 0.5 - start, 6), 12 * (lead + axis.size))
    return monthly.values(row).reshape(-1, 12)[:, (season - season[0]) % 12].mean(axis=1)


def _has_times_of(extra: xr.DataArray, record: Labels) -> bool:
    """An array without times is taken to have the record's."""
    own = time_coordinate(extra, record.dim)
    return own is None or (own.dtype == record.coordinate.dtype and own.equals(record.coordinate))


def _stamps(subject: str, extra: xr.DataArray, record: Labels) -> Stamps:
    coordinate = time_coordinate(extra, record.dim)
    assert coordinate is not None
    stamps = Stamps.of(coordinate, record.dim)
    if np.isnan(stamps.numbers).all():
        raise CorrsmoothError(f"{subject} has no times")
    if stamps.in_months != record.stamps.in_months:
        kinds = ("plain numbers", "dates or years")
        raise CorrsmoothError(
            f"the times of {subject} are {kinds[stamps.in_months]} and the record's are "
            f"{kinds[not stamps.in_months]}, so they cannot be matched; give both the same kind"
        )
    return stamps


def _rows_at(points: np.ndarray, plan: Plan) -> np.ndarray:
    """The input's rows that go into the marked grid points."""
    if plan.yearly:
        return np.asarray(plan.yearly.order)[np.repeat(points, plan.yearly.counts)]
    return np.flatnonzero(np.append(points, False)[grid_points(plan.axis)])


def _lack(subject: str, rows: np.ndarray, extra: xr.DataArray, record: Labels) -> Lack:
    return Lack(subject, rows, record.values[rows], _extent(extra, record.dim) if rows.size else "")


def _extent(extra: xr.DataArray, dim: Hashable) -> str:
    """From when to when it has values, in words; nothing if it has no times of its own."""
    if (coordinate := time_coordinate(extra, dim)) is None:
        return ""
    labels = Labels(dim, coordinate, TimeAxis(coordinate.size))
    known = ~np.isnan(labels.stamps.numbers)
    if extra.ndim == 1:
        known &= np.isfinite(extra.values)
    times = labels.values[known]
    if not times.size:
        return ""
    return f" (it runs from {show_time(times.min())} to {show_time(times.max())})"


def refuse_lack(lack: Lack, times: np.ndarray) -> NoReturn:
    """For those of its `times` at which a series has a value."""
    first, last = show_time(times.min()), show_time(times.max())
    when = first if first == last else f"{times.size:,} of the record's times, {first} to {last}"
    raise CorrsmoothError(
        f"{lack.subject} does not span the record{lack.extent}: it has no value for {when}; "
        "fill those in, or select a part of the record that it covers"
    )
