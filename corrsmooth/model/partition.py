"""Cutting the grid into blocks that are fixed in the calendar, and choosing their width.

What a trend meets is the noise that lasts for years, not that of one day. Block means keep just
that, so a daily record and its monthly means lead to the same posterior, at the same cost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans, alike
from corrsmooth.core.jit import Array, jit
from corrsmooth.model.basis import MOST_BENDS, USUAL_BENDS

# A series gets the widest blocks of which it fills this many. Sparse values fill fewer, and are to
# fill this share of their own number.
BLOCKS, SPARSE_SHARE = 64, 0.8
# But a record of so many years gets calendar years, in which its season cancels.
FEWEST_YEARS, MOST_YEARS = 30, 180
# A longer one gets a block for about every so many years, within these limits of their number.
LONG_BLOCK_YEARS, LONG_BLOCKS = 10, (90, 256)
# Where swings as fast as a timescale are wanted, each half-cycle gets so many blocks.
BLOCKS_PER_HALF_CYCLE = 4
BLOCKS_PER_BEND = 2.6  # of those that were wanted, beyond the usual number
# Steps and changes of the noise's level are sought in about this many finer blocks, or in months.
FINE_BLOCKS = 400
# A year is long if it has so many samples: about three times as many as it has sums.
LONG_YEAR = 100


class Layout(NamedTuple):
    """Some blocks of one width. Places are in samples of the grid."""

    width: float  # on average, as months differ
    number: np.ndarray  # of each, counted from the first
    start: np.ndarray  # which may lie before the grid, as `stop` may lie after it
    stop: np.ndarray

    @property
    def middle(self) -> Array:
        return (self.start + self.stop - 1) / 2

    def means(self, columns: Array) -> Array:
        """(series, blocks, columns), from (series, columns, grid) with no gaps."""
        totals = np.cumsum(np.pad(columns, ((0, 0), (0, 0), (1, 0))), axis=2)
        start, stop = np.clip([self.start, self.stop], 0, columns.shape[2])
        return ((totals[:, :, stop] - totals[:, :, start]) / (stop - start)).mT


class Batch(NamedTuple):
    """Series that have values in the same blocks."""

    rows: np.ndarray
    blocks: Layout  # those with values
    fine: Layout  # all from the first value to the last
    bends: int  # that a trend may have


@dataclass(frozen=True, eq=False)
class Partitions:
    """The ways to cut one grid: from a month up by the calendar, and else by counting samples from
    a series' first. Either way, a later value moves no block."""

    size: int
    per_year: float | None = None
    month_starts: np.ndarray | None = None  # as `TimeAxis` has them
    first_year: int = 0

    @cached_property
    def month(self) -> float:
        """In samples; infinite if the step is longer, or the times are not dates or years."""
        return self.per_year / 12 if self.per_year and self.per_year > 11.999 else np.inf

    @cached_property
    def widths(self) -> list[float]:
        """From the widest to a single sample."""
        ladder = np.unique(np.outer([1.0, 3.0], 2 ** np.arange(24)))
        months = np.r_[1, 2, 3, 4, 6, 12 * ladder] * self.month
        widths = np.r_[ladder[ladder < max(0.7 * self.month, 1.01)], months[months > 1.01]]
        return widths[widths <= self.size][::-1].tolist()

    def edges(self, width: float, start: int = 0) -> np.ndarray:
        """From a series' `start` or before it, to past the grid's last sample."""
        if not self._is_calendar(width):
            count = np.ceil((self.size - start) / width)
            return start + np.rint(np.arange(count + 1) * width).astype(np.int64)
        assert self.month_starts is not None
        starts, count = self.month_starts, round(width / self.month)
        if 12 % count:  # blocks of several years reach beyond the known months
            beyond = np.rint(np.arange(1, count + 1) * self.month).astype(np.int64)
            starts = np.concatenate([starts[0] - beyond[::-1], starts, starts[-1] + beyond])
        return starts[-12 * self.first_year % count :: count].copy()

    @property
    def has_long_years(self) -> bool:
        """Whether a complete series would have blocks of a year, each of many samples."""
        if self.per_year is None or self.per_year < LONG_YEAR:
            return False
        return FEWEST_YEARS - 2 < self.size / self.per_year <= MOST_YEARS

    def batches(self, series: Spans, n_valid: np.ndarray, timescale: float = 0.0) -> list[Batch]:
        """`timescale` is the period, in samples, of the fastest swings that are to be resolved."""
        filled = cache(partial(self._filled, series, n_valid))
        wanted = self._wanted(series, timescale)
        width = self._widest(series, n_valid, np.maximum(wanted, BLOCKS), filled)
        fine = self._widest(series, n_valid, np.full(wanted.size, FINE_BLOCKS), filled)
        if year := self._width_of(12):
            is_yearly = self._is_yearly(series, wanted, filled(year))
            width = np.where(is_yearly, year, width)
            if month := self._width_of(1):
                fine = np.where(is_yearly & _is_monthly(filled(year), filled(month)), month, fine)
        keys = zip(width.tolist(), np.minimum(fine, width).tolist(), _bends(wanted), strict=True)
        return [
            batch
            for key, rows in alike(keys).items()
            for batch in self._split(series, filled(key[0]), rows, *key)
        ]

    def monthly_batches(
        self, series: Spans, has_month: np.ndarray, timescale: float
    ) -> list[Batch]:
        """Those of `batches` whose blocks are years and months. In place of the series' values,
        (series, years, 12) says in which months they have any."""
        year, month, has_year = self._width_of(12), self._width_of(1), has_month.max(axis=2)
        assert year and month
        wanted = self._wanted(series, timescale)
        fits = self._is_yearly(series, wanted, has_year)
        fits &= _is_monthly(has_year, has_month.reshape(len(has_month), -1))
        return [
            batch
            for bends, rows in alike(_bends(wanted)).items()
            for batch in self._split(series, has_year, rows[fits[rows]], year, month, bends)
        ]

    def _wanted(self, series: Spans, timescale: float) -> Array:
        """The number of blocks, if the length or the timescale asks for more than is usual."""
        years = series.size / (self.per_year or np.inf)
        wanted = np.where(years > MOST_YEARS, np.clip(years // LONG_BLOCK_YEARS, *LONG_BLOCKS), 0)
        if not timescale:
            return wanted
        for_swings = np.ceil(BLOCKS_PER_HALF_CYCLE * 2 * series.size / timescale)
        return np.maximum(wanted, np.minimum(for_swings, LONG_BLOCKS[1]))

    def _is_yearly(self, series: Spans, wanted: Array, has_year: np.ndarray) -> np.ndarray:
        is_short = series.size / (self.per_year or np.inf) <= MOST_YEARS
        return is_short & (np.maximum(wanted, FEWEST_YEARS) <= has_year.sum(axis=1))

    def _split(
        self,
        series: Spans,
        filled: np.ndarray,
        rows: np.ndarray,
        width: float,
        fine_width: float,
        bends: int,
    ) -> list[Batch]:
        """By the blocks that they have `filled`, and by their first and last fine block."""
        filled, fine_edges = filled[rows], self.edges(fine_width)
        starts = series.start[rows] * (not self._is_calendar(fine_width))
        ends = np.c_[series.start, series.stop - 1][rows] - starts[:, None]
        first, last = np.searchsorted(fine_edges, ends, side="right").T
        keys = zip(starts.tolist(), first.tolist(), last.tolist(), map(bytes, filled), strict=True)
        batches = []
        for members in alike(keys).values():
            member = members[0]
            own, edges = np.flatnonzero(filled[member]), self.edges(width, starts[member])
            blocks = Layout(width, own - own[0], edges[own], edges[own + 1])
            cuts = starts[member] + fine_edges[first[member] - 1 : last[member] + 1]
            fine = Layout(fine_width, np.arange(cuts.size - 1), cuts[:-1], cuts[1:])
            batches.append(Batch(rows[members], blocks, fine, min(bends, own.size // 2)))
        return batches

    def _is_calendar(self, width: float) -> bool:
        return self.month_starts is not None and width >= self.month

    def _width_of(self, months: int) -> float | None:
        """Of blocks that are so many months long, if there are such."""
        length = months * (self.per_year or np.inf) / 12
        return next((width for width in self.widths if abs(width / length - 1) < 0.02), None)

    def _widest(
        self,
        series: Spans,
        n_valid: np.ndarray,
        fewest: Array,
        filled: Callable[[float], np.ndarray],
    ) -> Array:
        fewest, widest = np.minimum(fewest, SPARSE_SHARE * n_valid), np.zeros(n_valid.size)
        too_wide = (series.size / np.maximum(fewest - 2, 1)).max()
        for width in self.widths:
            if width <= too_wide and not widest.all():
                is_enough = filled(width).sum(axis=1) >= fewest
                widest[is_enough & (widest == 0)] = width
        return widest

    def _filled(self, series: Spans, n_valid: np.ndarray, width: float) -> np.ndarray:
        """(series, blocks): whether each has a value."""
        edges = self.edges(width)
        out = np.zeros((len(series.table), edges.size - 1), bool)
        _mark_filled(
            series,
            n_valid == series.size,
            edges,
            series.start * (not self._is_calendar(width)),
            out,
        )
        return out


def _is_monthly(has_year: np.ndarray, has_month: np.ndarray) -> np.ndarray:
    return has_month.sum(axis=1) >= SPARSE_SHARE * 12 * has_year.sum(axis=1)


def _bends(wanted: Array) -> list[int]:
    return np.clip(wanted // BLOCKS_PER_BEND, USUAL_BENDS, MOST_BENDS).astype(int).tolist()


@jit
def _mark_filled(
    series: Spans, is_complete: np.ndarray, edges: np.ndarray, shifts: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(out)):
        for b in range(out.shape[1]):
            start, stop = shifts[row] + edges[b], shifts[row] + edges[b + 1]
            for i in range(max(start, series.start[row]), min(stop, series.stop[row])):
                if is_complete[row] or series.table[row, i] == series.table[row, i]:
                    out[row, b] = True
                    break
