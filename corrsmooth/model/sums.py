"""Weighted sums in each block, from which the design is fitted and the trend's posterior follows.

A gap is a value of no weight, so complete, gappy and uncertain series all take this one path.
"""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array, inlined, jit
from corrsmooth.core.season.harmonics import RUN, WAVES, fill_waves
from corrsmooth.model.partition import Layout

# The places of the terms that are multiplied. Time is from the block's middle, in its widths.
ONE, TIME, COLUMNS, VALUE = 0, 1, slice(2, -1), -1


class Columns(NamedTuple):
    """The design on the grid: each cycle's waves, and then the covariates and the steps."""

    phasors: Array  # (cycles, 2, grid)
    others: Array  # (series, columns, grid)

    @classmethod
    def none(cls, series: int, grid: int) -> Self:
        return cls(np.empty((0, 2, grid)), np.empty((series, 0, grid)))

    @property
    def size(self) -> int:
        return len(self.phasors) * WAVES + self.others.shape[1]


class Sums(NamedTuple):
    """For each series and block."""

    products: Array  # (series, blocks, terms, terms) Σ weight · term · term
    count: Array  # of the valid values

    @classmethod
    def of(
        cls, values: Array, weights: Array | None, layout: Layout, columns: Columns | None = None
    ) -> Self:
        """From (series, grid), with NaN in gaps. With no `weights`, each valid value has 1."""
        columns = columns or Columns.none(*values.shape)
        shape, terms = (len(values), layout.start.size), columns.size + 3
        sums = cls(np.zeros((*shape, terms, terms)), np.zeros(shape))
        weights = np.empty((0, 0)) if weights is None else weights
        _add_products(values, weights, columns, layout.start, layout.stop, layout.width, sums)
        return sums

    @property
    def weight(self) -> Array:
        return self.products[:, :, ONE, ONE]

    def mean(self, term: int | slice) -> Array:
        """Zero in an empty block."""
        totals = self.products[:, :, ONE, term]
        weight = np.maximum(self.weight, np.finfo(float).tiny)
        return totals / (weight if totals.ndim == 2 else weight[:, :, None])

    def squares(self, term: int) -> Array:
        """About the block's mean."""
        products = self.products[:, :, :, term]
        return np.maximum(products[:, :, term] - products[:, :, ONE] * self.mean(term), 0)


class Differences(NamedTuple):
    """For each series, what neighbouring values show of its fastest noise."""

    half_square: Array  # half the mean squared difference, less stated errors; NaN with no pairs
    white_variance: Array  # a sixth of the mean squared second difference; NaN with no triples

    @classmethod
    def of(cls, values: Array, errors: Array | None, weights: Array | None) -> Self:
        """`errors` are the stated standard errors, from which the `weights` come."""
        out = cls(*np.empty((2, len(values))))
        _fill_differences(values, out)
        if errors is None or weights is None:
            return out
        excess = np.diff(values) ** 2 - errors[:, 1:] ** 2 - errors[:, :-1] ** 2
        heed = np.where(np.isnan(excess), 0, weights[:, 1:] * weights[:, :-1])
        return out._replace(half_square=np.nansum(heed * excess, axis=1) / heed.sum(axis=1) / 2)


@jit
def _add_products(
    values: Array,
    weights: Array,
    columns: Columns,
    starts: np.ndarray,
    stops: np.ndarray,
    width: float,
    out: Sums,
) -> None:
    """The terms' products with each other are the same for all complete series, and are made once.
    A series with few gaps gets those, less the products at its gaps."""
    last, first_other = out.products.shape[2] - 1, 2 + len(columns.phasors) * WAVES
    terms, chosen = np.ones((last, RUN)), np.empty((2, last, RUN))
    complete, weight, weighted = np.empty((last, last)), np.empty(RUN), np.empty(RUN)
    ones, places = np.ones(RUN), np.empty(RUN, np.uint32)
    for b in range(starts.size):
        stop = min(stops[b], values.shape[1])
        for start in range(max(starts[b], 0), stop, RUN):
            size, has_complete = min(RUN, stop - start), False
            for i in range(size):
                terms[TIME, i] = (np.int32(i) + (start - (starts[b] + stops[b] - 1) / 2)) / width
            fill_waves(columns.phasors, start, size, terms[2:])
            for row in range(len(values)):
                for j in range(first_other, last):
                    terms[j, :size] = columns.others[row, j - first_other, start : start + size]
                    has_complete = False
                run, products = values[row, start : start + size], out.products[row, b]
                given = weights[row, start : start + size] if weights.size else ones[:size]
                valid = whole = 0
                squares = 0.0
                for i in range(size):
                    weight[i] = given[i] if run[i] == run[i] else 0.0
                    weighted[i] = given[i] * run[i] if run[i] == run[i] else 0.0
                    squares += weighted[i] * run[i] if run[i] == run[i] else 0.0
                    valid += run[i] == run[i]
                    whole += weight[i] == 1
                out.count[row, b] += valid
                products[last, last] += squares
                for j in range(last):
                    total = 0.0
                    for i in range(size):
                        total += weighted[i] * terms[j, i]
                    products[last, j] += total
                    products[j, last] += total
                baseline = 1.0 if 2 * whole > size else 0.0
                if baseline and not has_complete:
                    complete[:], has_complete = 0.0, True
                    _add_outer(terms, terms, size, complete)
                for j in range(last if baseline else 0):
                    for k in range(last):
                        products[j, k] += complete[j, k]
                if whole < size:
                    count = 0
                    for i in range(size):
                        places[count] = i
                        count += weight[i] != baseline
                    for j in range(last):
                        for i in range(count):
                            chosen[0, j, i] = terms[j, places[i]]
                            chosen[1, j, i] = terms[j, places[i]] * (weight[places[i]] - baseline)
                    _add_outer(chosen[0], chosen[1], count, products)


@inlined
def _add_outer(left: Array, right: Array, count: int, out: Array) -> None:
    for j in range(len(left)):
        for k in range(j + 1):
            total = 0.0
            for i in range(count):
                total += left[j, i] * right[k, i]
            out[j, k] += total
            out[k, j] = out[j, k]


@jit
def _fill_differences(values: Array, out: Differences) -> None:
    for row in range(len(values)):
        before, here, after = values[row], values[row, 1:], values[row, 2:]
        firsts = (here[0] - before[0]) ** 2 if here[0] + before[0] == here[0] + before[0] else 0.0
        pairs = 1.0 if here[0] + before[0] == here[0] + before[0] else 0.0
        seconds = triples = 0.0
        for i in range(after.size):
            first = after[i] - here[i]
            second = first - here[i] + before[i]
            firsts += first * first if first == first else 0.0
            seconds += second * second if second == second else 0.0
            pairs += 1.0 if first == first else 0.0
            triples += 1.0 if second == second else 0.0
        out.half_square[row] = firsts / pairs / 2
        out.white_variance[row] = seconds / triples / 6
