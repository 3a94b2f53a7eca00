"""Settings and a time axis, checked against each other and turned into lengths in samples."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from corrsmooth.core.jit import Array
from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.methods import method_named
from corrsmooth.model.pooling.trends import Common
from corrsmooth.model.prior import DEFAULT_PRIORS, Priors
from corrsmooth.settings.methods import LENGTHS
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.baseline import locate_baseline
from corrsmooth.timeaxis.intervals import Intervals
from corrsmooth.timeaxis.labels import Labels
from corrsmooth.timeaxis.times import length_in
from corrsmooth.timeaxis.yearly import YearlyMeans

# The annual and the daily cycle are fitted unasked where the dates span three of them, give or take
# a leap day. Any cycle needs two: with fewer, it cannot be told from the trend.
PERIODS_FOR_AUTO = 2.99
FEWEST_PERIODS = 1.99
# A year is resolved from three steps on, and a day from two.
STEPS_PER_YEAR, STEPS_PER_DAY = 2.99, 1.999
SHORTEST_WARNED = 1 / 24  # days; in less, even the daily cycle hardly moves
SHORTEST_INTERVAL = 0.9  # steps; a month is not quite the mean step of monthly data
MOST_LAGS = 25  # candidate delays: every month of two years
MOST_SHIFTS = 8  # that are found unasked


class Covariate(NamedTuple):
    """A cause whose effect is fitted."""

    name: str
    # On the even grid, after `max(plan.lags)` samples of lead-in, with no NaN. Where it begins too
    # late, its first value is repeated. None if it differs by cell, and so comes with the values.
    values: Array | None


class Lack(NamedTuple):
    """Times of the input that a covariate does not reach, at which no series may have a value."""

    subject: str  # such as "the covariate enso"
    rows: np.ndarray
    times: np.ndarray
    extent: str  # of what it does reach, in words


@dataclass(frozen=True)
class Plan:
    """All that the series of one call share."""

    axis: TimeAxis
    settings: Settings  # with the methods' lengths as numbers in the axis' unit
    half_width: float | None  # in samples, where the user fixed it
    periods: tuple[float, ...]  # in samples, of the cycles to fit, the longest first
    year: float | None  # in samples, where the times are such that an annual cycle could be fitted
    baseline: tuple[int, int] | None = None  # its start and stop on the grid
    intervals: Intervals | None = None  # over which the result is averaged
    priors: Priors = DEFAULT_PRIORS
    common: Common | None = None  # what the archive's trends share, once it is pooled
    yearly: YearlyMeans | None = None  # which stand in for the input; `axis` is then theirs
    labels: Labels | None = None  # the times of `axis`, as the user knows them
    shifts: tuple[int, ...] = ()  # known ones, ascending: the first grid point at the new level
    covariates: tuple[Covariate, ...] = ()
    lags: tuple[int, ...] = (0,)  # the covariates' candidate delays, in samples, ascending
    lacks: tuple[Lack, ...] = ()

    @classmethod
    def of(cls, axis: TimeAxis, settings: Settings) -> Self:
        """Raise a `CorrsmoothError` for settings that do not suit the axis."""
        lengths = {
            name: _in_axis_units(name, value, axis)
            for name in LENGTHS
            if (value := getattr(settings, name)) is not None
        }
        settings = settings.model_copy(update=lengths)
        if settings.timescale is not None and float(settings.timescale) < 2 * axis.step:
            raise CorrsmoothError(
                f"a timescale of {settings.timescale:g} {axis.units} is shorter than two time "
                f"steps of {axis.step:g} {axis.units}; give a longer one"
                + (", as a number of days or a duration such as 10Y" if axis.dated else "")
            )
        if check := getattr(method_named(settings.method), "check", None):
            check(axis.size, settings)
        year = _year(axis, announce=settings.season == "auto")
        periods = _periods(settings.season, year, axis)
        if settings.evolving_season and not periods:
            raise CorrsmoothError(
                "evolving_season needs a cycle, and these times give none: they are not dates, "
                "span under three years, or are a year apart. Give the period as season"
            )
        half_width = _half_width(settings.bandwidth, axis)
        return cls(axis, settings, half_width, periods, year, lags=_lags(settings.lags, axis))

    @property
    def per_year(self) -> float | None:
        """The samples in a year, if the times are dates or count years."""
        return self.axis.per_year

    @classmethod
    def for_data(cls, data: xr.DataArray, dim: Hashable, settings: Settings) -> Self:
        """As `of`, with `months`, the baseline, shifts and `every`, which need the times."""
        yearly = YearlyMeans.of_months(data, dim, settings.months) if settings.months else None
        if yearly:
            data = yearly.dated(xr.DataArray(yearly.counts, dims=[dim]))
        plan = replace(cls.of(TimeAxis.of(data, dim), settings), yearly=yearly)
        labels = Labels.of(data, dim, plan.axis)
        known = labels.locate_shifts(settings.shifts) if isinstance(settings.shifts, tuple) else ()
        plan = replace(plan, labels=labels, shifts=known)
        if settings.baseline:
            first, last = settings.baseline.split(":")
            plan = replace(plan, baseline=locate_baseline(data, dim, plan.axis, (first, last)))
        if settings.every is None:
            return plan
        if _in_axis_units("every", settings.every, plan.axis) < SHORTEST_INTERVAL * plan.axis.step:
            raise CorrsmoothError(
                f"every {settings.every} is shorter than the time step of {plan.axis.step:g} "
                f"{plan.axis.units}; give a longer interval, or leave it out"
            )
        return replace(plan, intervals=Intervals.of(data, dim, settings.every))

    @property
    def finds_shifts(self) -> bool:
        return self.settings.shifts == "auto"

    @property
    def shift_count(self) -> int:
        """The length of the result's dimension `shift`."""
        return MOST_SHIFTS if self.finds_shifts else len(self.shifts)

    @property
    def has_uncertainty(self) -> bool:
        return self.settings.uncertainty is not None

    @property
    def layers(self) -> int:
        """The inputs that differ by cell: the values, their uncertainty, and such covariates."""
        return 1 + self.has_uncertainty + sum(each.values is None for each in self.covariates)

    def show(self, position: int) -> str:
        """The user's time at a grid point, in words."""
        return self.labels.show(position) if self.labels else f"step {position}"

    @property
    def result_intervals(self) -> Intervals | None:
        """What the result's times stand for, unless they are the input's."""
        return self.yearly or self.intervals

    @property
    def result_steps(self) -> int:
        """The length of the result's variables along time."""
        return self.axis.length if self.intervals is None else len(self.intervals)

    @property
    def rate_unit(self) -> tuple[str, float]:
        """The unit of time of a slope, and the samples in it."""
        if self.per_year:
            return "year", self.per_year
        unit = "sample" if self.axis.units == "samples" else self.axis.units
        return unit, 1 / self.axis.step


def _in_axis_units(name: str, length: float | str, axis: TimeAxis) -> float:
    return length_in(axis.units, axis.days_in_year, name, length)


def _half_width(bandwidth: float | str | None, axis: TimeAxis) -> float | None:
    if bandwidth is None:
        return None
    length = _in_axis_units("bandwidth", bandwidth, axis)
    if length <= axis.step:
        raise CorrsmoothError(
            f"a bandwidth of {length:g} {axis.units} reaches no neighbour, as the time step is "
            f"{axis.step:g} {axis.units}; give a larger one"
            + (", as a number of days or a duration such as 10Y" if axis.dated else "")
        )
    return length / axis.step


def _lags(longest: float | str | None, axis: TimeAxis) -> tuple[int, ...]:
    if longest is None:
        return (0,)
    length = _in_axis_units("lags", longest, axis)
    steps = int(length / axis.step + 1 - SHORTEST_INTERVAL)
    if not 1 <= steps <= axis.size / 2:
        raise CorrsmoothError(
            f"lags of up to {length:g} {axis.units} must lie between the time step of "
            f"{axis.step:g} and half of the record, {axis.size * axis.step / 2:g} {axis.units}"
            + ("; give a number of days or a duration such as 12M" if axis.dated else "")
        )
    return tuple(np.linspace(0, steps, min(steps + 1, MOST_LAGS)).round().astype(int).tolist())


def _year(axis: TimeAxis, announce: bool) -> float | None:
    year = axis.per_year
    if year is None or year < STEPS_PER_YEAR:
        return None
    if axis.size >= PERIODS_FOR_AUTO * year:
        return year
    days = axis.size / year * axis.days_in_year
    if announce and days >= SHORTEST_WARNED:
        unit, cycle = ("years", "annual") if days >= PERIODS_FOR_AUTO else ("days", "daily")
        notice(
            f"the {'dates' if axis.dated else 'times'} span less than three {unit}, "
            f"so no {cycle} cycle is fitted; the trend will follow any that there is"
        )
    return None


def _periods(
    season: float | str | tuple[float | str, ...], year: float | None, axis: TimeAxis
) -> tuple[float, ...]:
    if season == "auto":
        day = 1 / axis.step
        daily = axis.dated and day >= STEPS_PER_DAY and axis.size >= PERIODS_FOR_AUTO * day
        return tuple(period for period in (year, daily and day) if period)
    given = () if season == "none" else season if isinstance(season, tuple) else (season,)
    return tuple(sorted({_period(each, axis) for each in given}, reverse=True))


def _period(season: float | str, axis: TimeAxis) -> float:
    length = _in_axis_units("season", season, axis)
    period, given = length / axis.step, f"a season of {length:g} {axis.units}"
    if period < 2 - 1e-9:
        raise CorrsmoothError(
            f"{given} is shorter than two time steps of {axis.step:g} {axis.units}; "
            "give the period in that unit" + (", or as a duration such as 1Y" if axis.dated else "")
        )
    if axis.size < FEWEST_PERIODS * period:
        raise CorrsmoothError(
            f"{given} does not fit twice into the record's {axis.size * axis.step:g} {axis.units}, "
            "so it cannot be told from the trend"
        )
    return period
