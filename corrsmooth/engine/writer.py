"""Putting a group's curves into rows of the result: on the user's own times, or as means."""

from dataclasses import dataclass

import numpy as np

from corrsmooth.core.curves import interpolate
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array, jit
from corrsmooth.engine.holes import Holes
from corrsmooth.engine.plan import Plan
from corrsmooth.inference.trend import Band


@dataclass(frozen=True)
class Writer:
    """Writes a group's series into the `rows` of those variables that `out` has."""

    plan: Plan
    out: dict[str, np.ndarray]
    rows: np.ndarray

    def part(self, members: np.ndarray) -> "Writer":
        """For some of the group's series."""
        return Writer(self.plan, self.out, self.rows[members])

    def statistics(self, values: dict[str, np.ndarray]) -> None:
        """Write numbers of which each series has one."""
        for name in values.keys() & self.out.keys():
            self.out[name][self.rows] = values[name]

    def curve(self, name: str, on_grid: Array) -> None:
        """Write (series, grid) values as they are."""
        if name in self.out:
            self.at_own_times(name, self.from_grid(on_grid))

    def band(
        self,
        name: str,
        band: Band,
        spans: Spans,
        holes: Holes,
        offset: Array,
        scale: Array,
        floor: Array | float = -np.inf,
        exponentiate: bool = False,
    ) -> None:
        """Write a curve and the edges of its band in the data's units, with NaN in the holes.

        None of the three goes below `floor`, which is in those units too.
        """
        names = (name, f"{name}_lower", f"{name}_upper")
        # Where nothing is left to do, the kernel writes into the result itself.
        direct = self.plan.axis.identity and not self.plan.intervals and self.out.keys() >= {*names}
        if direct:
            tables, rows = tuple(self.out[each] for each in names), self.rows
        else:
            tables, rows = tuple(np.empty((3, *spans.table.shape))), np.arange(self.rows.size)
        floors = np.full(rows.size, floor)
        _write_band(band, spans.start, spans.stop, offset, scale, floors, rows, *tables)
        for each, table in zip(names, tables, strict=True):
            for member, own in holes.items():
                for start, stop in spans.start[member] + np.array(own):
                    table[rows[member], start:stop] = np.nan
            if exponentiate:
                for row in rows:
                    np.exp(table[row], out=table[row])
            if not direct:
                self.curve(each, table)

    def from_grid(self, on_grid: Array) -> Array:
        """Curves on the even grid, read off at the user's times."""
        axis = self.plan.axis
        return on_grid if axis.identity else np.array([axis.from_grid(row) for row in on_grid])

    def at_own_times(self, name: str, values: np.ndarray) -> None:
        """Write values that are at the user's times, or their means over the intervals."""
        if name not in self.out:
            return
        if (intervals := self.plan.intervals) is None:
            self.out[name][self.rows] = values
            return
        ordered = values if intervals.order is None else values.take(intervals.order, axis=1)
        means = np.empty((len(values), len(intervals)))
        _fill_means(np.ascontiguousarray(ordered), intervals.starts, intervals.counts, means)
        self.out[name][self.rows] = means


@jit
def _write_band(
    band: Band,
    starts: np.ndarray,
    stops: np.ndarray,
    offsets: Array,
    scales: Array,
    floors: Array,
    rows: np.ndarray,
    out: np.ndarray,
    out_lower: np.ndarray,
    out_upper: np.ndarray,
) -> None:
    """Write offset + scale · each of the three, with the band stretched to hold the curve."""
    curve, lower, upper = np.empty((3, out.shape[1]))
    for member in range(rows.size):
        start, stop = starts[member], stops[member]
        curve[:start], curve[stop:] = np.nan, np.nan
        for curves, table in ((band.curve, curve), (band.lower, lower), (band.upper, upper)):
            first, last = curves.first[member], curves.last[member]
            interpolate(curves.values[member], first, last, start, stop, table)
        row, offset, scale, floor = rows[member], offsets[member], scales[member], floors[member]
        for i in range(out.shape[1]):  # where a curve is NaN, so then are its edges
            value = offset + scale * curve[i]
            below = offset + scale * (lower[i] if lower[i] < curve[i] else curve[i])
            above = offset + scale * (upper[i] if upper[i] > curve[i] else curve[i])
            out[row, i] = floor if value < floor else value
            out_lower[row, i] = floor if below < floor else below
            out_upper[row, i] = floor if above < floor else above


@jit
def _fill_means(table: np.ndarray, starts: np.ndarray, counts: np.ndarray, out: Array) -> None:
    """As `Intervals.mean`, in one pass."""
    for row in range(len(table)):
        values = table[row]
        for interval in range(starts.size):
            valid = counts[interval]
            own = range(np.uint64(starts[interval]), np.uint64(starts[interval] + valid))
            total = 0.0
            for i in own:
                total += values[i]
            # Not `isfinite`, which is compiled as x - x and so falls to the reordering of sums.
            if not abs(total) < np.inf:  # seldom, so the usual loop has no test in it
                total, valid = 0.0, 0
                for i in own:
                    if abs(values[i]) < np.inf:
                        total += values[i]
                        valid += 1
            out[row, interval] = total / valid if valid else np.nan
