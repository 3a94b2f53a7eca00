"""Weighted sums in each block, from which the design is fitted and the trend's posterior follows.

A gap is a value of no weight, so complete, gappy and uncertain series all take this one path.
"""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array, inlined, jit
from corrsmooth.core.season.harmonics import WAVES, fill_waves
from corrsmooth.model.partition import Layout

# The places of the terms that are multiplied. Time is from the block's middle, in its widths.
ONE, TIME, COLUMNS, VALUE = 0, 1, slice(2, -1), -1
# Terms are made for this many samples at a time, which fit the first-level cache.
RUN = 192


class Columns(NamedTuple):
    """The design on the grid: each cycle's waves, and then the covariates and the steps."""

    phasors: Array  # (cycles, 2, grid)
    others: Array  # (series, columns, grid)

    @property
    def size(self) -> int:
        return len(self.phasors) * WAVES + self.others.shape[1]


class Sums(NamedTuple):
    """For each series and block."""

    products: Array  # (series, blocks, terms, terms) Σ weight · term · term
    n_valid: Array
    weight: Array  # the sum of theirs
    means: Array  # (series, blocks, terms) weighted; zero in an empty block

    @classmethod
    def of(
        cls, values: Array, weights: Array | None, layout: Layout, columns: Columns | None = None
    ) -> Self:
        """From (series, grid), with NaN in gaps. With no `weights`, each valid value has 1."""
        shape, terms = (len(values), layout.start.size), 3 + (columns.size if columns else 0)
        products, count = np.zeros((*shape, terms, terms)), np.zeros(shape)
        sums = cls(products, count, weight=np.empty(shape), means=np.empty((*shape, terms)))
        weights = np.empty((0, 0)) if weights is None else weights
        if columns is not None and columns.size:
            _add_products(values, weights, columns, layout.start, layout.stop, layout.width, sums)
        else:
            _add_plain_products(values, weights, layout.start, layout.stop, layout.width, sums)
        _fill_means(sums)
        return sums

    def mean(self, term: int | slice) -> Array:
        return self.means[:, :, term]

    def squares(self, term: int) -> Array:
        """About the block's mean."""
        return np.maximum(self.products[:, :, term, term] - self.weight * self.mean(term) ** 2, 0)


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
                valid = whole = squares = 0.0
                for i in range(size):
                    value, own = (run[i], given[i]) if run[i] == run[i] else (0.0, 0.0)
                    weight[i], weighted[i] = own, own * value
                    squares += own * value * value
                    valid += 1.0 if run[i] == run[i] else 0.0
                    whole += 1.0 if own == 1 else 0.0
                out.n_valid[row, b] += valid
                products[last, last] += squares
                _add_with_each(weighted, terms, size, last, products[last])
                baseline = 1.0 if 2 * whole > size else 0.0
                if baseline and not has_complete:
                    complete[:], has_complete = 0.0, True
                    _add_outer(terms, terms, size, complete)
                for j in range(last if baseline else 0):
                    for k in range(j + 1):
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
        for row in range(len(values)):
            for j in range(last + 1):
                for k in range(j):
                    out.products[row, b, k, j] = out.products[row, b, j, k]


@jit
def _add_plain_products(
    values: Array, weights: Array, starts: np.ndarray, stops: np.ndarray, width: float, out: Sums
) -> None:
    """The same with no columns, where all the sums of a block fit the processor's registers."""
    ones = np.ones(values.shape[1])
    for row in range(len(values)):
        own, given = values[row], weights[row] if weights.size else ones
        for b in range(starts.size):
            middle = (starts[b] + stops[b] - 1) / 2
            count = weight = time = time2 = value = both = value2 = 0.0
            for i in range(np.uint64(max(starts[b], 0)), np.uint64(min(stops[b], own.size))):
                is_valid, t = own[i] == own[i], (np.int32(i) - middle) / width
                w, y = given[i] if is_valid else 0.0, own[i] if is_valid else 0.0
                count += 1.0 if is_valid else 0.0
                weight, time, time2 = weight + w, time + w * t, time2 + w * t * t
                value, both, value2 = value + w * y, both + w * y * t, value2 + w * y * y
            out.n_valid[row, b] = count
            products = ((weight, time, value), (time, time2, both), (value, both, value2))
            for j in range(3):
                for k in range(3):
                    out.products[row, b, j, k] = products[j][k]


@jit
def _fill_means(sums: Sums) -> None:
    for row in range(len(sums.n_valid)):
        for b in range(sums.n_valid.shape[1]):
            weight = sums.weight[row, b] = sums.products[row, b, ONE, ONE]
            unit = 1 / weight if weight else 0.0
            for term in range(sums.means.shape[2]):
                sums.means[row, b, term] = unit * sums.products[row, b, ONE, term]


@jit
def _add_outer(left: Array, right: Array, count: int, out: Array) -> None:
    """To the lower triangle."""
    for j in range(len(left)):
        _add_with_each(left[j], right, count, j + 1, out[j])


@inlined
def _add_with_each(one: Array, others: Array, count: int, rows: int, out: Array) -> None:
    """The sums of products with so many `rows`. Four at a time, so that no sum waits on itself."""
    for j in range(0, rows, 4):
        k, m, n = min(j + 1, rows - 1), min(j + 2, rows - 1), min(j + 3, rows - 1)
        a = b = c = d = 0.0
        for i in range(count):
            a, b = a + one[i] * others[j, i], b + one[i] * others[k, i]
            c, d = c + one[i] * others[m, i], d + one[i] * others[n, i]
        for place, total in enumerate((a, b, c, d)):
            if j + place < rows:
                out[j + place] += total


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
