"""A result's shifts and effects: one series' own, or the medians of many."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from corrsmooth.engine.result import COVARIATE, SHIFT_TIME, SMOOTHED
from corrsmooth.report.timeline import Timeline
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.times import show_time

# Of the times at which shifts were found in many series, so many are named.
COMMONEST = 3

Median = Callable[[np.ndarray], float]  # of a number for each series that has a curve


class Term(NamedTuple):
    """A shift or an effect. Its numbers are NaN if no series has an estimate."""

    name: str  # the covariate's, or the shift's time
    value: float
    lower: float
    upper: float
    series: int  # that have an estimate
    lag: float = np.nan  # of an effect, in the result's units of time
    place: int = 0  # of a shift, on the timeline


def across(statistics: xr.Dataset, name: str) -> np.ndarray:
    """(series with a curve, shifts or covariates)."""
    status = statistics["status"]
    table = statistics[name].transpose(*status.dims, ...).values.reshape(status.size, -1)
    return table[np.isin(status.values.ravel(), SMOOTHED)]


def effects(statistics: xr.Dataset, median: Median) -> list[Term]:
    if "effect" not in statistics or COVARIATE not in statistics.coords:
        return []
    found = with_interval(statistics, "effect")
    lags = across(statistics, "lag") if "lag" in statistics else np.nan * found[0]
    lags = np.where(np.isnan(found[0]), np.nan, lags)
    return [
        _term(str(name), found[:, :, place], median)._replace(lag=median(lags[:, place]))
        for place, name in enumerate(np.atleast_1d(statistics[COVARIATE].values))
        if found.size
    ]


def shifts(
    statistics: xr.Dataset, median: Median, timeline: Timeline, settings: Settings
) -> list[Term]:
    """In order of time."""
    if SHIFT_TIME not in statistics or "shift_size" not in statistics:
        return []
    times, found = across(statistics, SHIFT_TIME), with_interval(statistics, "shift_size")
    are_sought = settings.shifts == "auto"
    # The sizes tell the padding, since xarray cannot read a missing date of every calendar.
    rows, columns = np.nonzero(~np.isnan(found[0]) if are_sought else ~pd.isna(times))
    distinct, which, counts = np.unique(
        times[rows, columns], return_inverse=True, return_counts=True
    )
    named = np.argsort(-counts, kind="stable")[
        : COMMONEST if are_sought and len(times) > 1 else None
    ]
    terms = []
    for index in np.sort(named):
        own, at = np.full((3, len(times)), np.nan), which == index
        own[:, rows[at]] = found[:, rows[at], columns[at]]
        name = shift_name(distinct[index], timeline, settings)
        terms.append(_term(name, own, median)._replace(place=timeline.locate(distinct[index])))
    return sorted(terms, key=lambda term: term.place)


def shift_name(time: Any, timeline: Timeline, settings: Settings) -> str:
    return show_time(time) if settings.every else timeline.show(timeline.locate(time))


def with_interval(statistics: xr.Dataset, name: str) -> np.ndarray:
    """(3, series, terms), with NaN for an end that was not stored."""
    values = across(statistics, name)
    ends = (f"{name}_lower", f"{name}_upper")
    return np.array(
        [
            values,
            *(across(statistics, end) if end in statistics else np.nan * values for end in ends),
        ]
    )


def _term(name: str, found: np.ndarray, median: Median) -> Term:
    """The median, within the interval of a typical series."""
    value = median(found[0])
    lower, upper = (value + median(end - found[0]) for end in found[1:])
    return Term(name, value, lower, upper, int(np.count_nonzero(~np.isnan(found[0]))))
