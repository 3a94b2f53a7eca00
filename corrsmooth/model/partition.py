"""Cutting the grid into blocks that are fixed in the calendar, and choosing their width.

What a trend meets is the noise that lasts for years, not that of one day. Block means keep just
that, so a daily record and its monthly means lead to the same posterior, at the same cost.
"""

from dataclasses import dataclass
from functools import cached_property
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


class Layout(NamedTuple):
    """Some blocks of one width. Places are in samples of the grid."""

    width: float  # on average, as months differ
    index: np.ndarray  # of each, counted from the first
    start: np.ndarray  # which may lie before the grid, as `stop` may lie after it
    stop: np.ndarray

    @property
    def middle(self) -> Array:
        return (self.start + self.stop - 1) / 2


class Batch(NamedTuple):
    """Series that have values in the same blocks."""

    rows: np.ndarray
    blocks: Layout  # those with values
    fine: Layout  # all from the first value to the last
    bends: int  # that a trend may have


@dataclass(frozen=True, eq=False)
class Partitions:
    """The ways to cut one grid: by samples, and from a month up by calendar months."""

    size: int
    per_year: float | None = None
    month_starts: np.ndarray | None = None  # as `TimeAxis` has them
    first_month: int = 0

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

    def edges(self, width: float) -> np.ndarray:
        """From the first sample or before it, to past the last."""
        count = round(width / self.month)
        if width < 0.7 * self.month or self.month_starts is None:
            return np.rint(np.arange(np.ceil(self.size / width) + 1) * width).astype(np.int64)
        starts = self.month_starts
        beyond = np.rint(np.arange(1, count + 1) * self.month).astype(np.int64)
        edges = np.r_[starts[0] - beyond[::-1], starts, starts[-1] + beyond]
        edges = edges[-self.first_month % count :: count]
        first, last = np.searchsorted(edges, [0, self.size - 1], side="right")
        return np.unique(edges[max(first - 1, 0) : last + 1])

    def whole(self, width: float) -> Layout:
        """All blocks of that width."""
        edges = self.edges(width)
        return Layout(width, np.arange(edges.size - 1), edges[:-1], edges[1:])

    def batches(self, series: Spans, n_valid: np.ndarray, timescale: float = 0.0) -> list[Batch]:
        """`timescale` is the period, in samples, of the fastest swings that are to be resolved."""
        years = series.size / self.per_year if self.per_year else np.zeros(n_valid.size)
        wanted = np.where(years > MOST_YEARS, np.clip(years // LONG_BLOCK_YEARS, *LONG_BLOCKS), 0)
        if timescale:
            for_swings = np.ceil(BLOCKS_PER_HALF_CYCLE * 2 * series.size / timescale)
            wanted = np.maximum(wanted, np.minimum(for_swings, LONG_BLOCKS[1]))
        width = self._widest(series, n_valid, np.maximum(wanted, BLOCKS))
        fine = np.minimum(self._widest(series, n_valid, np.full(years.size, FINE_BLOCKS)), width)
        if year := self._width_of(12):
            filled = self._filled(series, year).sum(axis=1)
            is_yearly = (np.maximum(wanted, FEWEST_YEARS) <= filled) & (years <= MOST_YEARS)
            width = np.where(is_yearly, year, width)
            if month := self._width_of(1):
                months = self._filled(series, month).sum(axis=1)
                fine = np.where(is_yearly & (months >= SPARSE_SHARE * 12 * filled), month, fine)
        further = np.minimum(wanted // BLOCKS_PER_BEND, MOST_BENDS).astype(int)
        bends = np.maximum(further, USUAL_BENDS)
        keys = zip(width.tolist(), fine.tolist(), bends.tolist(), strict=True)
        return [
            batch for key, rows in alike(keys).items() for batch in self._split(series, rows, *key)
        ]

    def _split(
        self, series: Spans, rows: np.ndarray, width: float, fine_width: float, bends: int
    ) -> list[Batch]:
        edges, fine_edges = self.edges(width), self.edges(fine_width)
        filled, batches = self._filled(series, width)[rows], []
        for members in alike(map(bytes, filled)).values():
            own = np.flatnonzero(filled[members[0]])
            blocks = Layout(width, own - own[0], edges[own], edges[own + 1])
            ends = [max(blocks.start[0], 0), min(blocks.stop[-1], self.size) - 1]
            first, last = np.searchsorted(fine_edges, ends, side="right")
            cuts = fine_edges[first - 1 : last + 1]
            fine = Layout(fine_width, np.arange(cuts.size - 1), cuts[:-1], cuts[1:])
            batches.append(Batch(rows[members], blocks, fine, min(bends, own.size // 2)))
        return batches

    def _width_of(self, months: int) -> float | None:
        """Of blocks that are so many months long, if there are such."""
        length = months * (self.per_year or np.inf) / 12
        return next((width for width in self.widths if abs(width / length - 1) < 0.02), None)

    def _widest(self, series: Spans, n_valid: np.ndarray, fewest: np.ndarray) -> Array:
        fewest, widest = np.minimum(fewest, SPARSE_SHARE * n_valid), np.zeros(n_valid.size)
        for width in self.widths:
            if (possible := (widest == 0) & (series.size / width + 2 >= fewest)).any():
                widest[possible & (self._filled(series, width).sum(axis=1) >= fewest)] = width
        return widest

    def _filled(self, series: Spans, width: float) -> np.ndarray:
        """(series, blocks): whether each has a value."""
        edges = self.edges(width)
        out = np.zeros((len(series.table), edges.size - 1), bool)
        _mark_filled(series, edges, out)
        return out


@jit
def _mark_filled(series: Spans, edges: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        for b in range(out.shape[1]):
            for i in range(max(edges[b], series.start[row]), min(edges[b + 1], series.stop[row])):
                if series.table[row, i] == series.table[row, i]:
                    out[row, b] = True
                    break
