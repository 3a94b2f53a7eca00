"""Weighted sums in each block, from which the design is fitted and the trend's posterior follows.

A gap is a value of no weight, so complete, gappy and uncertain series all take this one path.
"""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import LANES, Array, aligned, inlined, jit
from corrsmooth.core.season.harmonics import WAVES, fill_waves
from corrsmooth.model.partition import Layout

# The places of the terms that are multiplied. Time is from the block's middle, in its widths.
ONE, TIME, COLUMNS, VALUE = 0, 1, slice(2, -1), -1
# Terms are made for this many samples at a time, which fit the first-level cache.
RUN = 384
# A series is one of visits if under this share of its values have a value in the next sample.
ADJACENT = 0.1


class Columns(NamedTuple):
    """The design on the grid: each cycle's waves, and then the covariates and the steps."""

    phasors: Array  # (cycles, 2, grid)
    others: Array  # (series, columns, grid)

    @property
    def size(self) -> int:
        return len(self.phasors) * WAVES + self.others.shape[1]


class Sums(NamedTuple):
    """For each series and block, Σ weight · term · term."""

    # (series, blocks, terms − 1, terms − 1), of all terms but the value. Complete series have the
    # same, and then there is one for all.
    of_design: Array
    of_values: Array  # (series, blocks, terms) with the value
    n_valid: Array
    weight: Array  # the sum of theirs
    means: Array  # (series, blocks, terms) weighted

    @classmethod
    def of(cls, values: Array, weights: Array | None, layout: Layout, columns: Columns) -> Self:
        """From (series, grid), with NaN in gaps. With no `weights`, each valid value has 1."""
        is_valid, shape = values == values, (len(values), layout.start.size)
        of_values, n_valid = np.zeros((*shape, 3 + columns.size)), np.zeros(shape)
        given = np.empty((0, 0)) if weights is None else weights
        _add_values(values, given, columns, layout, of_values, n_valid)
        heed = is_valid if weights is None else np.where(is_valid, weights, 0)
        return cls.joined(design_sums(heed, layout, columns), of_values, n_valid)

    @classmethod
    def joined(cls, of_design: Array, of_values: Array, n_valid: Array) -> Self:
        means = np.empty(of_values.shape)
        means[:, :, :VALUE] = of_design[:, :, ONE] / of_design[:, :, ONE, :1]
        weight = of_design[:, :, ONE, ONE] + np.zeros(n_valid.shape)
        means[:, :, VALUE] = of_values[:, :, ONE] / weight
        return cls(of_design, of_values, n_valid, weight, means)

    def whole(self) -> Self:
        """With all blocks as one, in which the time means nothing."""
        return self.joined(*(each.sum(axis=1, keepdims=True) for each in self[:3]))

    @property
    def products(self) -> Array:
        """(series, blocks, terms, terms): all of them in one table."""
        products = np.empty((*self.of_values.shape, self.of_values.shape[2]))
        products[:, :, :VALUE, :VALUE] = self.of_design
        products[:, :, VALUE] = products[:, :, :, VALUE] = self.of_values
        return products

    @property
    def time_variance(self) -> Array:
        squares = self.of_design[:, :, TIME, TIME] / self.weight
        return np.maximum(squares - self.mean(TIME) ** 2, 0)

    def mean(self, term: int | slice) -> Array:
        return self.means[:, :, term]

    def times(self, multiples: Array) -> Array:
        """(series, blocks, terms): each term's sum of products with those multiples of them."""
        out = np.empty(multiples.shape)
        _fill_times(self, multiples, out)
        return out


class Means(NamedTuple):
    """(series, blocks) where no design is fitted. All are zero in an empty block."""

    n_valid: Array
    weight: Array
    time: Array  # their weighted mean, as in the sums
    time_variance: Array
    value: Array
    squares: Array  # (series,) Σ weight · (value − its block's mean)²

    @classmethod
    def of(cls, values: Array, weights: Array | None, layout: Layout) -> Self:
        out = cls(*np.empty((5, len(values), layout.start.size)), np.zeros(len(values)))  # type: ignore[call-arg]
        _fill_means(values, np.empty((0, 0)) if weights is None else weights, layout, out)
        return out


class Differences(NamedTuple):
    """For each series, what neighbouring values show of its fastest noise.

    Neighbours are a sample apart; but in a series of visits, each is the next one's.
    """

    half_square: Array  # half the mean squared difference, less stated errors; NaN with no pairs
    white_variance: Array  # a sixth of the mean squared second difference; NaN with no triples
    square_step: Array  # of the samples from one neighbour to the next, on average
    # The values' mean weight, if their stated errors exceed their scatter; else 1. Such errors are
    # not independent, or are overstated, so they are not taken out of `half_square`.
    discount: Array

    @classmethod
    def of(cls, values: Array, errors: Array | None, weights: Array | None) -> Self:
        """`errors` are the stated standard errors, from which the `weights` come."""
        out = cls(*np.ones((4, len(values))))
        _fill_differences(values, out)
        if errors is None or weights is None:
            return out
        excess = np.diff(values) ** 2 - errors[:, 1:] ** 2 - errors[:, :-1] ** 2
        heed = np.where(np.isnan(excess), 0, weights[:, 1:] * weights[:, :-1])
        half_square = np.nansum(heed * excess, axis=1) / heed.sum(axis=1) / 2
        # Half a mean square of n differences has a relative standard error of √(3/n).
        pairs = heed.sum(axis=1) ** 2 / (heed**2).sum(axis=1)
        exceed = half_square < -2 * np.sqrt(3 / pairs) * out.half_square
        mean_weight = np.mean(weights, axis=1, where=~np.isnan(values))
        out = out._replace(
            half_square=np.where(exceed, out.half_square, half_square),
            discount=np.where(exceed, mean_weight, 1),
        )
        for row in np.flatnonzero(out.square_step > 1):
            own = values[row] == values[row]
            of_visits = cls.of(*(each[row, own][None] for each in (values, errors, weights)))
            [out.half_square[row]], [out.discount[row]] = of_visits.half_square, of_visits.discount
        return out


def design_sums(weights: np.ndarray, layout: Layout, columns: Columns) -> Array:
    """As `Sums.of_design`. The (series, grid) `weights` may just say which values are valid."""
    is_shared = weights.dtype == bool and not columns.others.size
    given = np.ones((1, weights.shape[1])) if is_shared else weights.astype(np.float64, copy=False)
    sums = np.zeros((len(given), layout.start.size, *[2 + columns.size] * 2))
    _add_design(given, columns, layout, sums)
    if not is_shared or weights.all():
        return sums
    out = np.empty((len(weights), *sums.shape[1:]))
    first, second = np.tril_indices(2 + columns.size)
    work = aligned(RUN + 1 + len(out), -(-first.size // LANES) * LANES)
    _fill_gappy(weights, columns, layout, sums[0], first, second, work, out)
    return out


@jit
def _add_design(weights: Array, columns: Columns, layout: Layout, out: Array) -> None:
    count = out.shape[2]
    terms, weighted = np.ones((count, RUN)), np.empty(RUN)
    for b in range(layout.start.size):
        stop = min(layout.stop[b], weights.shape[1])
        for start in range(max(layout.start[b], 0), stop, RUN):
            size = min(RUN, stop - start)
            _fill_shared_terms(columns, layout, b, start, size, terms)
            for row in range(len(weights)):
                _fill_own_terms(columns, row, start, size, terms)
                weight = weights[row, start : start + size]
                for j in range(count):
                    for i in range(size):
                        weighted[i] = weight[i] * terms[j, i]
                    _add_with_each(weighted, terms, size, j + 1, out[row, b, j])
        for row in range(len(weights)):
            for j in range(count):
                for k in range(j):
                    out[row, b, k, j] = out[row, b, j, k]


@jit
def _fill_gappy(
    is_valid: np.ndarray,
    columns: Columns,
    layout: Layout,
    complete: Array,
    first: np.ndarray,
    second: np.ndarray,
    work: Array,
    out: Array,
) -> None:
    """A block has the sums of a `complete` one, less the products at its gaps; or, if it is mostly
    gaps, the products at its values. Each sample's products are made once for all series,
    of the `first` term and the `second` of each pair."""
    count = out.shape[2]
    terms, places = np.ones((count, RUN)), np.empty(RUN + 4, np.uint32)
    products, totals, products[:] = work[: RUN + 1], work[RUN + 1 :], 0.0
    is_full = np.empty(len(out), np.bool_)
    for b in range(layout.start.size):
        begin, stop = max(layout.start[b], 0), min(layout.stop[b], is_valid.shape[1])
        for row in range(len(out)):
            is_full[row], totals[row] = 2 * is_valid[row, begin:stop].sum() > stop - begin, 0.0
        for start in range(begin, stop, RUN):
            size = min(RUN, stop - start)
            _fill_shared_terms(columns, layout, b, start, size, terms)
            for i in range(size):
                for k in range(first.size):
                    products[i, k] = terms[np.uint64(first[k]), i] * terms[np.uint64(second[k]), i]
            for row in range(len(out)):
                own, usual, found = is_valid[row, start : start + size], is_full[row], 0
                for i in range(size):
                    places[np.uint64(found)] = i
                    found += own[i] != usual
                places[found : found + 3] = RUN  # whose products are zero
                for i in range(0, found, 4):
                    p, q, r, s = places[i], places[i + 1], places[i + 2], places[i + 3]
                    for k in range(products.shape[1]):
                        totals[row, k] += (
                            products[p, k] + products[q, k] + products[r, k] + products[s, k]
                        )
        for row in range(len(out)):
            for place in range(first.size):
                m, n, total = np.uint64(first[place]), np.uint64(second[place]), totals[row, place]
                total = complete[b, m, n] - total if is_full[row] else total
                out[row, b, m, n] = out[row, b, n, m] = total


@jit
def _add_values(
    values: Array, weights: Array, columns: Columns, layout: Layout, out: Array, n_valid: Array
) -> None:
    count = out.shape[2] - 1
    terms, weighted, ones = np.ones((count, RUN)), np.empty(RUN), np.ones(RUN)
    for b in range(layout.start.size):
        stop = min(layout.stop[b], values.shape[1])
        for start in range(max(layout.start[b], 0), stop, RUN):
            size = min(RUN, stop - start)
            _fill_shared_terms(columns, layout, b, start, size, terms)
            for row in range(len(values)):
                _fill_own_terms(columns, row, start, size, terms)
                run, valid, squares = values[row, start : start + size], 0.0, 0.0
                given = weights[row, start : start + size] if weights.size else ones[:size]
                for i in range(size):
                    value, weight = (run[i], given[i]) if run[i] == run[i] else (0.0, 0.0)
                    weighted[i] = weight * value
                    squares += weight * value * value
                    valid += 1.0 if run[i] == run[i] else 0.0
                n_valid[row, b] += valid
                out[row, b, count] += squares
                _add_with_each(weighted, terms, size, count, out[row, b])


@inlined
def _fill_shared_terms(
    columns: Columns, layout: Layout, block: int, start: int, size: int, terms: Array
) -> None:
    first = start - (layout.start[block] + layout.stop[block] - 1) / 2
    for i in range(size):
        terms[TIME, i] = (np.int32(i) + first) / layout.width
    fill_waves(columns.phasors, start, size, terms[2:])


@inlined
def _fill_own_terms(columns: Columns, row: int, start: int, size: int, terms: Array) -> int:
    """Returns their number."""
    count = columns.others.shape[1]
    for j in range(count):
        for i in range(size):
            terms[len(terms) - count + j, i] = columns.others[row, j, start + i]
    return count


@jit
def _fill_means(values: Array, weights: Array, layout: Layout, out: Means) -> None:
    ones, starts, stops = np.ones(values.shape[1]), layout.start, layout.stop
    for row in range(len(values)):
        own, given = values[row], weights[row] if weights.size else ones
        for b in range(starts.size):
            middle = (starts[b] + stops[b] - 1) / 2
            count = weight = time = time2 = value = value2 = 0.0
            for i in range(np.uint64(max(starts[b], 0)), np.uint64(min(stops[b], own.size))):
                is_valid, t = own[i] == own[i], (np.int32(i) - middle) / layout.width
                w, y = given[i] if is_valid else 0.0, own[i] if is_valid else 0.0
                count += 1.0 if is_valid else 0.0
                weight, time, time2 = weight + w, time + w * t, time2 + w * t * t
                value, value2 = value + w * y, value2 + w * y * y
            unit = 1 / weight if weight else 0.0
            out.n_valid[row, b], out.weight[row, b] = count, weight
            out.time[row, b], out.value[row, b] = unit * time, unit * value
            out.time_variance[row, b] = max(unit * time2 - (unit * time) ** 2, 0)
            out.squares[row] += max(value2 - unit * value * value, 0)


@jit
def _fill_times(sums: Sums, multiples: Array, out: Array) -> None:
    last = out.shape[2] - 1
    for row in range(len(out)):
        of_design = sums.of_design[min(row, len(sums.of_design) - 1)]
        for b in range(out.shape[1]):
            given, of_values = multiples[row, b], sums.of_values[row, b]
            with_value = of_values[last] * given[last]
            for j in range(last):
                total = of_values[j] * given[last]
                for k in range(last):
                    total += of_design[b, j, k] * given[k]
                out[row, b, j] = total
                with_value += of_values[j] * given[j]
            out[row, b, last] = with_value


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
        if pairs < ADJACENT * after.size:
            _fill_visits(before, pairs, row, out)


@inlined
def _fill_visits(values: Array, pairs: float, row: int, out: Differences) -> None:
    """If the series is one of visits."""
    last, count, squares, steps = -1, 0, 0.0, 0.0
    for i in range(values.size):
        if values[i] == values[i]:
            if last >= 0:
                count += 1
                squares += (values[i] - values[last]) ** 2
                steps += (i - last) ** 2
            last = i
    if pairs < ADJACENT * count:
        out.half_square[row], out.square_step[row] = squares / count / 2, steps / count
