"""Settings and a time axis, checked against each other and turned into lengths in samples."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from corrsmooth.core.curves import Runs
from corrsmooth.core.jit import Array
from corrsmooth.core.season.harmonics import harmonic_curves, phasor
from corrsmooth.engine import cycles
from corrsmooth.errors import CorrsmoothError
from corrsmooth.methods import method_named
from corrsmooth.model.annual import Years
from corrsmooth.model.design import FITTED_PERIODS, Cycle, Design
from corrsmooth.model.partition import Partitions
from corrsmooth.model.pooling.trends import Common
from corrsmooth.model.prior import Prior, default_prior
from corrsmooth.model.steps import MOST_STEPS
from corrsmooth.settings.methods import LENGTHS
from corrsmooth.settings.smoothing import Settings
from corrsmooth.timeaxis.axis import TimeAxis
from corrsmooth.timeaxis.future import Future
from corrsmooth.timeaxis.intervals import Intervals
from corrsmooth.timeaxis.labels import Labels
from corrsmooth.timeaxis.periods import locate_period
from corrsmooth.timeaxis.times import length_in
from corrsmooth.timeaxis.yearly import YearlyFigures

SHORTEST_INTERVAL = 0.9  # steps; a month is not quite the mean step of monthly data
MOST_LAGS = 25  # candidate delays: every month of two years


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


class Reference(NamedTuple):
    """The series from which the others' differences are taken."""

    rows: np.ndarray  # (references, layers, times): one for each member, depth or the like
    of_cell: np.ndarray  # which of them each series of the flattened result has


@dataclass(frozen=True)
class Plan:
    """All that the series of one call share."""

    axis: TimeAxis
    settings: Settings  # with the methods' lengths as numbers in the axis' unit
    half_width: float | None  # in samples, where the user fixed it
    periods: tuple[float, ...]  # in samples, of the cycles to fit, the longest first
    year: float | None  # in samples, where the times are such that an annual cycle could be fitted
    aliased: tuple[float, ...] = ()  # those of `periods` that only the readings' own times show
    left_in: tuple[float, ...] = ()  # the periods of cycles that the record is too short to fit
    baseline: tuple[int, int] | None = None  # its start and stop on the grid
    intervals: Intervals | None = None  # over which the result is averaged
    prior: Prior = field(default_factory=default_prior)
    common: Common | None = None  # what the archive's trends share, once it is pooled
    yearly: YearlyFigures | None = None  # which stand in for the input; `axis` is then theirs
    labels: Labels | None = None  # the times of `axis`, as the user knows them
    shifts: tuple[int, ...] = ()  # known ones, ascending: the first grid point at the new level
    covariates: tuple[Covariate, ...] = ()
    lags: tuple[int, ...] = (0,)  # the covariates' candidate delays, in samples, ascending
    lacks: tuple[Lack, ...] = ()
    rate_periods: tuple[tuple[int, int], ...] = ()  # the start and stop of each on the grid
    future: Future | None = None  # the outlook's times
    reference: Reference | None = None
    # For each series of regions: the standard error that filling its cells' gaps adds to its rise
    # over the whole grid.
    rise_errors: Array | None = None
    is_signed: bool = False  # whether the quantity has no floor at zero, as °C has none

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
        year = cycles.shown_year(axis)
        heeded = cycles.season_periods(settings.season, year, axis)
        left_in = tuple(period for period in heeded if axis.size < FITTED_PERIODS * period)
        aliased = cycles.aliased_periods(axis) if settings.season == "auto" else ()
        if settings.season == "auto":
            cycles.point_out_short(axis)
        periods = tuple(sorted({*heeded, *aliased} - {*left_in}, reverse=True))
        half_width, lags = _half_width(settings.bandwidth, axis), _lags(settings.lags, axis)
        plan = cls(axis, settings, half_width, periods, year, aliased, left_in, lags=lags)
        if settings.evolving_season and not plan.clear_period:
            raise CorrsmoothError(
                "evolving_season needs a cycle, and these times give none: they are not dates, "
                "span under two years, or are a year apart. Give the period as season"
            )
        return plan

    @property
    def clear_period(self) -> float:
        """The longest that the grid shows twice, or 0. Its cycle is the one that may evolve."""
        shown = (period for period in self.periods if period not in self.aliased)
        return next((each for each in shown if self.axis.size >= cycles.FEWEST_PERIODS * each), 0)

    @cached_property
    def design(self) -> Design:
        axis, settings = self.axis, self.settings
        per_year = axis.per_year and float(axis.per_year)
        return Design(
            partitions=Partitions(axis.size, per_year, axis.month_starts, axis.first_year),
            cycles=tuple(map(self._cycle, self._periods_in_design)),
            covariates=len(self.covariates),
            shifts=self.shifts,
            lags=self.lags,
            finds_shifts=self.finds_shifts,
            evolves=settings.evolving_season,
            timescale=float(settings.timescale or 0) / axis.step,
        )

    @property
    def years(self) -> Years | None:
        """Those whose sums stand in for the values, if these settings need no more of them."""
        needs_values = self.settings.robust or self.has_uncertainty
        return None if needs_values else self.design.years

    @cached_property
    def runs(self) -> Runs | None:
        """None unless the result has means over intervals, of times that are the grid's."""
        if self.intervals is None or self.axis.uneven:
            return None
        order, counts = self.intervals.order, self.intervals.counts
        places = self.axis.places[slice(None) if order is None else order].astype(np.int64)
        return Runs.of(places, np.repeat(np.arange(counts.size), counts))

    @cached_property
    def mean_waves(self) -> Array:
        """(waves, intervals): the mean of each of the design's, over the result's intervals."""
        assert self.intervals is not None
        each = (
            harmonic_curves(self.phasors_at_times, unit[None]) for unit in np.eye(self.design.waves)
        )
        return np.vstack(list(map(self.intervals.mean, each)))

    @cached_property
    def phasors_at_times(self) -> Array:
        """The design's, at the user's own times in place of the grid's."""
        if self.axis.identity and not self.aliased:
            return self.design.phasors
        places = (self._places(period) / period for period in self._periods_in_design)
        return np.array([*map(phasor, places)])

    @property
    def _periods_in_design(self) -> list[float]:
        return sorted(self.periods, key=lambda period: period != self.clear_period)

    def _cycle(self, period: float) -> Cycle:
        if period not in self.aliased:
            return Cycle(period)
        on_grid = [self.axis.to_grid(each) for each in phasor(self._places(period) / period)]
        return Cycle(period, np.nan_to_num(on_grid))

    def _places(self, period: float) -> Array:
        """Of the user's times on the grid, as a cycle of that period takes them."""
        return cycles.elapsed(self.axis) if period in self.aliased else self.axis.places

    @property
    def per_year(self) -> float | None:
        """The samples in a year, if the times are dates or count years."""
        return self.axis.per_year

    @classmethod
    def for_data(cls, data: xr.DataArray, dim: Hashable, settings: Settings) -> Self:
        """As `of`, with the settings that need the times, such as `months` and `every`."""
        months = settings.yearly_months
        yearly = YearlyFigures.of_months(data, dim, months, settings.statistic) if months else None
        if yearly:
            data = yearly.dated(xr.DataArray(yearly.counts, dims=[dim]))
        plan = replace(cls.of(TimeAxis.of(data, dim), settings), yearly=yearly)
        labels = Labels.of(data, dim, plan.axis)
        known = labels.locate_shifts(settings.shifts) if isinstance(settings.shifts, tuple) else ()
        plan = replace(plan, labels=labels, shifts=known)
        if settings.baseline:
            baseline = locate_period(data, dim, plan.axis, "baseline", settings.baseline)
            plan = replace(plan, baseline=baseline)
        periods = (_rate_period(data, dim, plan.axis, each) for each in settings.rate_periods or ())
        plan = replace(plan, rate_periods=tuple(periods))
        if settings.every is not None:
            _check_interval(settings.every, plan.axis)
            plan = replace(plan, intervals=Intervals.of(data, dim, settings.every))
        if settings.ahead is not None:
            plan = replace(plan, future=Future.of(labels, settings.ahead, settings.every))
        return plan

    def with_reference(self, places: np.ndarray, load: Callable[[np.ndarray], np.ndarray]) -> Self:
        """`places` are those of each series' reference, and `load` gives the series at some."""
        distinct, of_cell = np.unique(places, return_inverse=True)
        rows = load(distinct)
        rows, errors = rows[:, None] if rows.ndim == 2 else rows, self.rise_errors
        if not np.isfinite(rows[:, 0]).any():
            raise CorrsmoothError(f"minus names {self.settings.minus}, which has no value")
        errors = None if errors is None else np.hypot(errors, errors[places])
        return replace(self, reference=Reference(rows, of_cell), rise_errors=errors)

    @property
    def finds_shifts(self) -> bool:
        return self.settings.shifts == "auto"

    @property
    def shift_count(self) -> int:
        """The length of the result's dimension `shift`."""
        return MOST_STEPS if self.finds_shifts else len(self.shifts)

    @property
    def first_jump(self) -> int:
        """The place in the design from which steps are ones that the user did not seek."""
        return self.design.waves + len(self.covariates) + self.shift_count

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


def _check_interval(every: float | str, axis: TimeAxis) -> None:
    if _in_axis_units("every", every, axis) < SHORTEST_INTERVAL * axis.step:
        raise CorrsmoothError(
            f"every {every} is shorter than the time step of {axis.step:g} {axis.units}; "
            "give a longer interval, or leave it out"
        )


def _rate_period(data: xr.DataArray, dim: Hashable, axis: TimeAxis, period: str) -> tuple[int, int]:
    start, stop = locate_period(data, dim, axis, "period", period)
    if stop - start < 2:
        raise CorrsmoothError(f"the period {period} holds one time, so it has no rate; lengthen it")
    return start, stop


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
