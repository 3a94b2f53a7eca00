"""`months` and `statistic`: one figure for each year's season, by the rules in docs/time.md."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from corrsmooth.errors import CorrsmoothError, collecting_notices, notice
from corrsmooth.settings.months import name_months, percentile_of
from corrsmooth.timeaxis.axis import TimeAxis, check_length, time_order
from corrsmooth.timeaxis.intervals import ROUNDING, Intervals, as_binned, month_starts
from corrsmooth.timeaxis.times import Times, read_times, time_coordinate
from corrsmooth.timeaxis.years import YEARS

FEWEST_YEARS = 10  # as many as any series needs values
MONTH_DAYS = 30
LONGEST_STEP = 45  # days; a value then stands for more than its month
# With times closer than this many days, each third of a month needs a value: one side of a month
# would be biased by the annual cycle. Weekly values may have but one time in a third.
STEP_FOR_THIRDS = 6.5
# A record that is a step and so many days short of a season's end still reaches it, as one of
# business days does, or one that ends on 28 February.
SLACK_DAYS = 3
# Any figure but a mean needs values at this share of the season's time steps. An extreme needs
# more, since every gap may hide it.
FILLED, FILLED_FOR_EXTREMES = 0.8, 0.9


@dataclass(frozen=True, eq=False)
class YearlyFigures(Intervals):
    """The season of every year, from the first that the times cover to the last."""

    times: np.ndarray  # each season's start, or its New Year if it has one
    shape: tuple[int, int, int]  # years, months, and parts of a month, each of which needs a value
    parts: np.ndarray  # those that have a time, as flat places in `shape`
    part_starts: np.ndarray  # among the rows in `order`
    statistic: str = "mean"
    steps: np.ndarray | None = None  # (years, months) that a whole month has; None for a mean

    @classmethod
    def of_months(
        cls,
        data: xr.DataArray,
        dim: Hashable,
        months: tuple[int, ...],
        statistic: str | None = None,
    ) -> Self:
        """`months` are in the season's order."""
        setting = "statistic" if statistic else "months"
        check_length(data.sizes[dim], dim)
        coordinate = time_coordinate(data, dim)
        times = None if coordinate is None else read_times(coordinate, dim)
        if coordinate is None or times is None or (times.dates is None and times.units != YEARS):
            raise CorrsmoothError(
                f"{setting} needs dates or decimal years, and {dim} has neither; give it dates"
            )
        rows = time_order(times.numbers, dim)
        step = _step_in_days(times, rows, setting)
        month, day = _months_and_days(coordinate, dim, times, rows)

        # In months from the January of the season's year, so that a winter's December is -1.
        start, stop = months[0] - 1 - 12 * (months[0] > months[-1]), months[-1]
        year = (month - start) // 12
        place = np.full(12, -1)
        place[np.subtract(months, 1)] = range(len(months))
        place = place[month % 12]
        split = 3 if step < STEP_FOR_THIRDS else 1
        in_season = place * split + np.minimum(day * split // MONTH_DAYS, split - 1)
        size, chosen = len(months) * split, place >= 0

        seen, filled = np.unique(
            np.unique((year * size + in_season)[chosen]) // size, return_counts=True
        )
        first_day, last_day = (month * MONTH_DAYS + day)[[0, -1]]
        late = first_day - (12 * seen + start) * MONTH_DAYS
        early = (12 * seen + stop) * MONTH_DAYS - last_day
        whole = seen[(filled == size) & (np.maximum(late, early) <= step + SLACK_DAYS)]
        years = _years_kept(seen, whole, name_months(months))

        chosen &= (year >= years[0]) & (year <= years[-1])
        flat = ((year - years[0]) * size + in_season)[chosen]
        counts = np.bincount(flat // size)
        edges = 12 * years[:, None] + [start, stop, max(start, 0)]
        edges = edges / 12 if times.dates is None else month_starts(edges, times.dates[rows])
        units = "" if times.dated else str(coordinate.attrs.get("units", ""))
        intervals = (dim, edges[:, :2], rows[chosen], counts.cumsum() - counts, counts, units)
        shape = (years.size, len(months), split)
        means = cls(*intervals, edges[:, 2], shape, *np.unique(flat, return_index=True))
        if statistic in (None, "mean"):
            return means
        each_month = 12 * years[:, None] + start + np.subtract(months, months[0]) % 12
        steps = _steps_in(each_month, data, dim, statistic == "sum")
        return replace(means, statistic=str(statistic), steps=steps)

    def figure(self, values: np.ndarray) -> np.ndarray:
        """The statistic, along the last axis; NaN for a year with too many gaps."""
        if self.steps is None:
            return self.mean(values)
        values, monthly, counts = self._monthly(values)
        percentile = percentile_of(self.statistic)
        least = FILLED_FOR_EXTREMES if percentile in (0, 100) else FILLED
        filled = np.minimum(counts.sum(-1), self.steps).sum(-1) / self.steps.sum(-1)
        need = f"{self.statistic} needs values at {least:.0%} of its time steps, and"
        whole = self._is_whole(counts, need, filled >= least)
        if percentile is None:  # a gap counts at its month's mean
            return np.where(whole, (monthly * self.steps).sum(-1), np.nan)
        years = (values[..., a : a + n] for a, n in zip(self.starts, self.counts, strict=True))
        figures = np.stack([_percentile(year, percentile) for year in years], axis=-1)
        return np.where(whole, figures, np.nan)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of the monthly means, along the last axis; NaN for a year with a part that is empty."""
        values, monthly, counts = self._monthly(values)
        # The sums' rounding would make a constant series vary.
        low, high = (end.reduce(values, axis=-1, keepdims=True) for end in (np.fmin, np.fmax))
        with np.errstate(invalid="ignore", over="ignore"):
            means = np.clip(monthly.mean(-1), low, high)
        return np.where(self._is_whole(counts, "mean needs"), means, np.nan)

    def _monthly(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The seasons' values in order; each month's mean; and the count of each of its parts."""
        values = values.take(np.asarray(self.order), axis=-1)
        valid, others = np.isfinite(values), values.shape[:-1]

        def by_part(terms: np.ndarray) -> np.ndarray:
            sums = np.zeros((*others, np.prod(self.shape)))
            sums[..., self.parts] = np.add.reduceat(terms, self.part_starts, -1, np.float64)
            return sums.reshape(*others, *self.shape)

        with np.errstate(invalid="ignore", over="ignore"):
            counts = by_part(valid)
            return values, by_part(np.where(valid, values, 0)).sum(-1) / counts.sum(-1), counts

    def _is_whole(
        self, counts: np.ndarray, need: str, is_filled: np.ndarray | bool = True
    ) -> np.ndarray:
        whole = np.asarray(counts.all((-2, -1)) & is_filled)
        if (counts.any((-2, -1)) & ~whole).any():
            lack = "a value in each third of every month" if self.shape[2] > 1 else "every month"
            notice(f"some years count as missing, since a season's {need} {lack}")
        return whole

    def coordinates(self) -> dict[Hashable, xr.Variable]:
        """As for any intervals, but a winter's time lies in its January's year."""
        found = super().coordinates()
        return found | {self.dim: xr.Variable(self.dim, self.times, found[self.dim].attrs)}

    def dated(self, means: xr.DataArray) -> xr.DataArray:
        """Yearly `means`, with their times."""
        return means.assign_coords({self.dim: self.coordinates()[self.dim]})


def _steps_in(months: np.ndarray, data: xr.DataArray, dim: Hashable, for_sum: bool) -> np.ndarray:
    """The points of the even grid in each of `months`, whether or not they have a row."""
    with collecting_notices():  # they would be about a grid that nothing is smoothed on
        axis = TimeAxis.of(data, dim)
    if axis.uneven and for_sum:
        raise CorrsmoothError(
            "statistic sum needs evenly spaced times, since a gap cannot otherwise be told from a "
            "long step; use mean"
        )
    if axis.month_starts is None:
        return np.full(months.shape, (axis.per_year or 12) / 12)
    return np.diff(axis.month_starts).take(months - 12 * axis.first_year, mode="clip")


def _percentile(values: np.ndarray, percentile: float) -> np.ndarray:
    """Of the finite values along the last axis. `np.nanpercentile` loops over the series."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    valid = np.isfinite(values)
    ordered = np.sort(np.where(valid, values, np.nan), axis=-1)
    rank = np.maximum(valid.sum(axis=-1, keepdims=True) - 1, 0) * percentile / 100
    below, above = (
        np.take_along_axis(ordered, side(rank).astype(int), -1).astype(np.float64)
        for side in (np.floor, np.ceil)
    )
    return (below + rank % 1 * (above - below))[..., 0]


def _step_in_days(times: Times, rows: np.ndarray, setting: str) -> float:
    """The usual spacing, which must resolve months."""
    gaps = np.diff(np.unique(times.numbers[rows])) * (1 if times.dated else times.days_in_year)
    step = float(np.median(gaps)) if gaps.size else 0.0
    if step > LONGEST_STEP:
        raise CorrsmoothError(
            f"{setting} needs a value every month or more often, but the times are "
            f"{12 * step / times.days_in_year:.0f} months apart; leave it out"
        )
    return step


def _months_and_days(
    coordinate: xr.Variable, dim: Hashable, times: Times, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's month, counted from the year 0, and the whole days since that began."""
    if times.dates is None:
        months, share = np.divmod(12 * as_binned(coordinate, dim)[rows] + ROUNDING, 1)
        return months.astype(int), (MONTH_DAYS * share).astype(int)
    return times.months(rows), xr.DataArray(times.dates[rows]).dt.day.values - 1


def _years_kept(seen: np.ndarray, whole: np.ndarray, season: str) -> np.ndarray:
    """From the years whose season has any time, and those whose season is covered."""
    if whole.size < FEWEST_YEARS:
        raise CorrsmoothError(
            f"the times cover all of {season} in {whole.size} year{'s' * (whole.size != 1)}"
            + (f", and part of it in {seen.size - whole.size}" if seen.size > whole.size else "")
            + f"; a trend of yearly figures needs {FEWEST_YEARS} whole ones"
        )
    if cut := seen[(seen < whole[0]) | (seen > whole[-1])].tolist():
        notice(f"{season} is incomplete in {', '.join(map(str, cut))}, and is left out there")
    return np.arange(whole[0], whole[-1] + 1)
