"""Putting a group's curves into rows of the result: on the user's own times, or as means."""

from dataclasses import dataclass

import numpy as np

from corrsmooth.core.curves import interpolate
from corrsmooth.core.groups import Spans, take, times_table
from corrsmooth.core.jit import Array, jit
from corrsmooth.core.season.harmonics import fill_harmonics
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
        """Write values that have the result's own shape."""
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
        floors, rest = np.full(self.rows.size, floor), np.arange(self.rows.size)
        band = Band._make(
            each._replace(values=offset[:, None] + scale[:, None] * each.values) for each in band
        )
        is_coarse = band.curve.values.shape[1] != spans.table.shape[1]
        if is_coarse and not exponentiate and (self.plan.runs or self._is_direct):
            for each, curves in zip(names, band, strict=True):
                if self.plan.runs:
                    self.statistics({each: curves.means(spans, self.plan.runs)})
                elif each in self.out:
                    curves.fill(spans, self.out[each], self.rows)
            is_plain = _is_plain(band, spans, floors)
            is_plain[list(holes)] = False
            rest = np.flatnonzero(~is_plain)
        if not rest.size:
            return
        band, spans, floors = take((band, spans, floors), rest)
        tables = np.empty((3, *spans.table.shape))
        _write_band(band, spans.start, spans.stop, floors, *tables)
        for member, own in holes.items():
            row = rest.searchsorted(member)
            for start, stop in spans.start[row] + np.array(own):
                tables[:, row, start:stop] = np.nan
        for each, table in zip(names, tables, strict=True):
            self.part(rest).curve(each, np.exp(table, out=table) if exponentiate else table)

    def cycles(self, name: str, coefficients: Array, constant: Array) -> None:
        """Write the design's waves times (series, waves) `coefficients`, plus a constant."""
        plan = self.plan
        if plan.intervals:
            self.statistics({name: times_table(coefficients, plan.mean_waves) + constant[:, None]})
        elif name in self.out:
            fill_harmonics(plan.phasors_at_times, coefficients, constant, self.out[name], self.rows)

    @property
    def _is_direct(self) -> bool:
        """Whether the result's times are the grid's."""
        return self.plan.axis.identity and not self.plan.intervals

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


def _is_plain(band: Band, spans: Spans, floors: Array) -> np.ndarray:
    """Whether each band holds its curve and lies above its floor, and so needs no mending."""
    ends = np.c_[spans.start, spans.stop - 1]
    is_plain = np.ones(len(ends), bool)
    for curve, lower, upper in ([each.values for each in band], [each.at(ends) for each in band]):
        is_plain &= ((floors[:, None] <= lower) & (lower <= curve) & (curve <= upper)).all(axis=1)
    return is_plain


@jit
def _write_band(
    band: Band,
    starts: np.ndarray,
    stops: np.ndarray,
    floors: Array,
    out: Array,
    out_lower: Array,
    out_upper: Array,
) -> None:
    """Write each of the three, with the band stretched to hold the curve."""
    curve, lower, upper = np.empty((3, out.shape[1]))
    for member in range(len(out)):
        start, stop = starts[member], stops[member]
        curve[:start], curve[stop:] = np.nan, np.nan
        for curves, table in ((band.curve, curve), (band.lower, lower), (band.upper, upper)):
            first, last = curves.first[member], curves.last[member]
            interpolate(curves.values[member], first, last, start, stop, table)
        floor = floors[member]
        for i in range(out.shape[1]):  # where a curve is NaN, so then are its edges
            value = curve[i]
            below = lower[i] if lower[i] < value else value
            above = upper[i] if upper[i] > value else value
            out[member, i] = floor if value < floor else value
            out_lower[member, i] = floor if below < floor else below
            out_upper[member, i] = floor if above < floor else above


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
