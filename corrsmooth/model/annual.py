"""A long, finely sampled series as a few dozen sums for each calendar year.

They hold all that its record needs, if the design has only cycles. A year's sums depend on its own
values alone, so the pipeline makes them as it reads, and an update makes only the last year's anew.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.curves import Runs
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import LANES, Array, aligned, inlined, jit
from corrsmooth.core.season.harmonics import WAVES, phasor, waves_at
from corrsmooth.model.partition import Layout
from corrsmooth.model.sums import (
    ONE,
    TIME,
    Columns,
    design_sums,
)

# The sums serve a series whose standard deviation lies within this factor of one, so that squares
# neither overflow nor underflow, and is at least this share of its mean.
USUAL_SIZE, LEAST_VARIATION = 1e100, 1e-12


class Months(NamedTuple):
    """(series, years, ...). Values are counted from the `origin`, their year's first valid one."""

    origin: Array  # 0 in an empty year
    total: Array  # (series, years, 12)
    n_valid: np.ndarray
    is_valid: np.ndarray  # (series, years, bytes): a bit for each sample of the year

    def means(self, firsts: np.ndarray) -> Array:
        """(series, runs): over the runs of months that begin at `firsts`; NaN in an empty one."""
        each = (self.total + self.origin[:, :, None] * self.n_valid, self.n_valid)
        total, count = (table.reshape(len(table), -1) for table in each)
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(total, firsts, 1) / np.add.reduceat(count, firsts, 1)


class Moments(NamedTuple):
    """(series, years, ...), of the values less the origin."""

    # With the time from the year's middle and with each wave, whose phase is 0 at the year's start.
    products: Array
    squares: Array  # of the values, and of their first and second differences within the year
    pairs: np.ndarray  # the numbers of those differences
    ends: np.ndarray  # the first valid sample, and the one after the last, from the year's start
    smallest: Array


class Annual(NamedTuple):
    months: Months
    moments: Moments


class Overall(NamedTuple):
    """Of each whole series."""

    span: Spans  # with an empty table
    n_valid: np.ndarray
    mean: Array
    deviation: Array
    smallest: Array

    @property
    def is_usual(self) -> np.ndarray:
        least = np.maximum(1 / USUAL_SIZE, LEAST_VARIATION * abs(self.mean))
        return (least < self.deviation) & (self.deviation < USUAL_SIZE)


@dataclass(frozen=True, eq=False)
class Years:
    """The calendar years of a grid of `size` samples, and its cycles' periods."""

    edges: np.ndarray  # (years, 13) the first sample of each month, and of the next year
    size: int
    periods: tuple[float, ...]

    @classmethod
    def of(cls, month_starts: np.ndarray, size: int, periods: tuple[float, ...]) -> Self:
        edges = np.c_[month_starts[:-1].reshape(-1, 12), month_starts[12::12]]
        return cls(edges, size, periods)

    def samples(self, years: slice) -> slice:
        """Those of the grid that lie in these years."""
        edges = self.edges[years]
        return slice(max(int(edges[0, 0]), 0), min(int(edges[-1, -1]), self.size))

    def sums(self, values: np.ndarray, years: slice = slice(None)) -> Annual:
        """From (series, the samples of those years). Values that are not finite are gaps."""
        values = np.ascontiguousarray(values, "f4" if values.dtype == "f4" else "f8").view()
        values.flags.writeable = False  # as some input is, for which numba would compile anew
        edges = self.edges[years] - self.samples(years).start
        (months, moments), longest = self.blank(len(values), years), self._phasors.shape[2]
        months = months._replace(is_valid=np.zeros((*months.origin.shape, longest), bool))
        _fill_sums(values, edges, self._phasors, aligned(2, longest + LANES), months, moments)
        middle = (edges[:, -1] - edges[:, 0] - 1) / 2
        moments.products[:, :, 0] -= middle * months.total.sum(axis=2)
        return Annual(months._replace(is_valid=np.packbits(months.is_valid, axis=2)), moments)

    def blank(self, series: int, years: slice = slice(None)) -> Annual:
        """The sums of so many series with no value."""
        shape = (series, len(self.edges[years]))
        months = Months(
            origin=np.zeros(shape),
            total=np.zeros((*shape, 12)),
            n_valid=np.zeros((*shape, 12), np.int32),
            is_valid=np.zeros((*shape, self._phasors.shape[2] // 8), np.uint8),
        )
        moments = Moments(
            products=np.zeros((*shape, 1 + WAVES * len(self.periods))),
            squares=np.zeros((*shape, 3)),
            pairs=np.zeros((*shape, 2), np.int32),
            ends=np.zeros((*shape, 2), np.int32),
            smallest=np.full(shape, np.inf),
        )
        return Annual(months, moments)

    def first_months(self, runs: Runs) -> np.ndarray | None:
        """Of each interval, if no two share a month."""
        first, last = (
            self.months.stop.searchsorted(samples, "right")
            for samples in (runs.start, runs.stop - 1)
        )
        begins = np.flatnonzero(np.diff(runs.interval)) + 1
        return first[np.r_[0, begins]] if (first[begins] > last[begins - 1]).all() else None

    def overall(self, annual: Annual) -> Overall:
        months, moments = annual
        count, total = months.n_valid.sum(axis=2), months.total.sum(axis=2)
        n_valid, rows = count.sum(axis=1), np.arange(len(count))
        first, last = (count > 0).argmax(axis=1), -1 - (count[:, ::-1] > 0).argmax(axis=1)
        start = self.edges[first, 0] + moments.ends[rows, first, 0]
        stop = self.edges[last, 0] + moments.ends[rows, last, 1]
        origin = months.origin[rows, first]
        rise = np.where(count > 0, months.origin - origin[:, None], 0)
        mean = (total + count * rise).sum(axis=1) / n_valid
        squares = (moments.squares[:, :, 0] + rise * (2 * total + count * rise)).sum(axis=1)
        return Overall(
            span=Spans(np.empty((rows.size, 0)), start, stop),
            n_valid=n_valid,
            mean=origin + mean,
            deviation=np.sqrt(squares / n_valid - mean**2),
            smallest=moments.smallest.min(axis=1),
        )

    def is_valid(self, months: Months) -> np.ndarray:
        """(series, grid)."""
        bits = np.unpackbits(months.is_valid, axis=2).view(bool)
        own = np.clip(self.edges[:, [0, -1]], 0, self.size) - self.edges[:, :1]
        return np.hstack([bits[:, year, start:stop] for year, (start, stop) in enumerate(own)])

    @cached_property
    def months(self) -> Layout:
        """All of them, with those of the first and last year that lie beyond the grid."""
        start, stop = self.edges[:, :-1].ravel(), self.edges[:, 1:].ravel()
        return Layout(1.0, np.arange(start.size), start, stop)

    @cached_property
    def columns(self) -> Columns:
        samples = np.arange(self.size)
        phasors = np.array([phasor(samples / period) for period in self.periods])
        return Columns(phasors, np.empty((1, 0, 0)))

    @cached_property
    def complete_months(self) -> Array:
        """(3 + waves, months): each one's samples on the grid, and the sums over them of the time
        from its middle, of the time's square, and of each wave."""
        [sums] = design_sums(np.ones((1, self.size), bool), self.months, self.columns)
        return np.c_[sums[:, ONE, :2], sums[:, TIME, TIME], sums[:, ONE, 2:]].T.copy()

    @cached_property
    def turns(self) -> np.ndarray:
        """(years, harmonics): the complex factors that bring each year's phase to the grid's."""
        waves = np.hstack([waves_at(self.edges[:, 0] / period % 1) for period in self.periods])
        return waves.view(complex)

    @cached_property
    def _phasors(self) -> Array:
        """(cycles, 2, samples): from a year's start to past the end of the longest."""
        time = np.arange(-(-(self.edges[:, -1] - self.edges[:, 0]).max() // LANES) * LANES)
        phasors = aligned(len(self.periods), 2, time.size)
        phasors[:] = [phasor(time / period) for period in self.periods]
        return phasors


@jit
def _fill_sums(
    values: np.ndarray,
    edges: np.ndarray,
    phasors: Array,
    work: Array,
    months: Months,
    moments: Moments,
) -> None:
    """A year is laid out in two rows: its departures from the origin, and a 1 for each valid
    value. Both are padded with 0 to a multiple of LANES, so that no loop has a remainder."""
    departures, valid, length = work[0], work[1], np.uint64(phasors.shape[2])
    (second, is_second), (third, is_third) = (work[0, 1:], work[1, 1:]), (work[0, 2:], work[1, 2:])
    bits = departures.view(np.uint64)
    for row in range(len(values)):
        for year in range(len(edges)):
            begins = edges[year, 0]
            start, stop = max(begins, 0), min(edges[year, 12], values.shape[1])
            while start < stop and not abs(values[row, start]) < np.inf:
                start += 1
            while start < stop and not abs(values[row, stop - 1]) < np.inf:
                stop -= 1
            if start == stop:
                continue
            origin, first = np.float64(values[row, start]), np.uint64(start - begins)
            for i in range(first):
                departures[i] = valid[i] = 0.0
            for i in range(np.uint64(stop - start)):
                value = values[row, np.uint64(start) + i]
                departures[first + i] = value - origin if abs(value) < np.inf else 0.0
                valid[first + i] = 1.0 if abs(value) < np.inf else 0.0
            for i in range(np.uint64(stop - begins), np.uint64(departures.size)):
                departures[i] = valid[i] = 0.0
            for i in range(length):
                months.is_valid[row, year, i] = valid[i] != 0

            squares = with_time = firsts = seconds = pairs = triples = 0.0
            for i in range(length):
                pair, rise = valid[i] * is_second[i], second[i] - departures[i]
                triple, bend = pair * is_third[i], third[i] - second[i] - rise
                squares += departures[i] * departures[i]
                with_time += departures[i] * np.int32(i)
                firsts, pairs = firsts + pair * rise * rise, pairs + pair
                seconds, triples = seconds + triple * bend * bend, triples + triple
            for month in range(12):
                after, total, count = np.uint64(edges[year, month + 1] - begins), 0.0, 0.0
                for run in range(np.uint64(edges[year, month] - begins), after, np.uint64(LANES)):
                    for i in range(np.uint64(LANES)):
                        departure, weight = departures[run + i], valid[run + i]
                        total += departure if run + i < after else 0.0
                        count += weight if run + i < after else 0.0
                months.total[row, year, month], months.n_valid[row, year, month] = total, count
            # The lowest negative number has the greatest bits, whose maximum is vectorised.
            lowest = np.uint64(0)
            for i in range(length):
                lowest = max(lowest, bits[i])
            for cycle in range(len(phasors)):
                totals = _with_waves(departures, phasors[cycle, 0], phasors[cycle, 1])
                for wave in range(WAVES):
                    moments.products[row, year, 1 + cycle * WAVES + wave] = totals[wave]

            months.origin[row, year], moments.products[row, year, 0] = origin, with_time
            moments.smallest[row, year] = origin + min(np.uint64(lowest).view(np.float64), 0)
            for k, total in enumerate((squares, firsts, seconds)):
                moments.squares[row, year, k] = total
            moments.pairs[row, year, 0], moments.pairs[row, year, 1] = pairs, triples
            moments.ends[row, year, 0], moments.ends[row, year, 1] = first, stop - begins


@inlined
def _with_waves(values: Array, cos: Array, sin: Array) -> tuple[float, ...]:
    """The sums of products with each of a cycle's waves, from its first harmonic. Chebyshev's
    recurrence makes the others sooner than a table of them is read."""
    c1 = s1 = c2 = s2 = c3 = s3 = c4 = s4 = c5 = s5 = c6 = s6 = 0.0
    for i in range(cos.size):
        twice = 2 * cos[i]
        a, b = values[i] * cos[i], values[i] * sin[i]
        c, d = twice * a - values[i], twice * b
        c1, s1, c2, s2 = c1 + a, s1 + b, c2 + c, s2 + d
        a, b = twice * c - a, twice * d - b
        c, d = twice * a - c, twice * b - d
        c3, s3, c4, s4 = c3 + a, s3 + b, c4 + c, s4 + d
        a, b = twice * c - a, twice * d - b
        c, d = twice * a - c, twice * b - d
        c5, s5, c6, s6 = c5 + a, s5 + b, c6 + c, s6 + d
    return c1, s1, c2, s2, c3, s3, c4, s4, c5, s5, c6, s6
