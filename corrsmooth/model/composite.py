"""The weighted mean of cells that come and go, at every time, without holding all of them.

    cell(t) = signal(t) + offset + rate · t + harmonics(t) + noise

The signal is shared, and the rest is each cell's own. A missing value is replaced by that fit, so a
cell that differs from the others does not move the mean when it appears. Values that are present
count as they are: where none is missing, this is the plain weighted mean.

With each cell's own terms eliminated, the signal solves a linear system, here by conjugate
gradients. Each iteration needs one sum over the cells. So a calculation is a generator: it yields a
function of some cells, and is sent that function's sum over all of them.
"""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from corrsmooth.core.groups import alike
from corrsmooth.core.jit import Array
from corrsmooth.model.pooling.signal import FIRST_RIDGE, LEAST_RIDGE, LEAST_VARIANCE

# From (cells, times) values and the cells' weights, to some arrays.
Summand = Callable[[Array, Array], tuple[Any, ...]]
Calculation = Generator[Summand, tuple[Any, ...], Any]

HARMONICS = 3  # of each cycle, in which a cell may differ from the signal
# The ridge on those, for each value. It keeps a cell that is seen only in summer near the signal's
# cycle in winter, and costs one that is seen all year 2% of its difference.
CYCLE_RIDGE = 0.01
NOISE_BLOCKS = 16  # whose sums show how much slow noise the cells have beside their rates
# The iterations stop once the residual is this share of the signal's standard deviation: roughly
# while the spread of the cells' rates is not yet known, and then finely.
ROUGHLY, FINELY, MOST_ITERATIONS = 1e-3, 1e-5, 200
DOUBT_TOLERANCE = 1e-2  # the same for the mean's error, as a share of the first residual


class Terms(NamedTuple):
    """Those that each cell has of its own."""

    places: np.ndarray  # of the times on the even grid; -1 for a row with no time
    columns: Array  # (times, terms): a constant, the time, and the harmonics
    in_logarithms: bool = False  # whether the cells differ by factors
    ridge: float = 0.0  # on the rates

    @classmethod
    def of(cls, places: Array, periods: Sequence[float]) -> Self:
        """Both are in samples. A row with no time has the place NaN."""
        known, time = ~np.isnan(places), np.nan_to_num(places)
        columns = [np.ones(time.size), (time - time[known].mean()) / max(time.max(), 1)]
        for period in periods:
            for order in range(1, min(HARMONICS, int(period / 2)) + 1):
                angle = 2 * np.pi * order * time / period
                columns += [np.cos(angle), np.sin(angle)]
        return cls(np.where(known, np.rint(time), -1).astype(int), np.transpose(columns))

    def modelled(self, rows: Array) -> tuple[Array, Array]:
        """The values with zero for each that is missing, and one for each that is not."""
        values = np.log(rows) if self.in_logarithms else rows
        is_present = np.isfinite(rows) & (self.places >= 0)
        return np.where(is_present, values, 0), is_present.astype(float)

    def solved(self, present: Array, products: Array) -> Array:
        """(cells, terms): the solution of each cell's normal equations."""
        count = present.sum(axis=1)
        normal = np.stack([present @ (self.columns * x[:, None]) for x in self.columns.T], axis=1)
        normal += np.multiply.outer(CYCLE_RIDGE * count, np.diag(np.arange(normal.shape[1]) > 1))
        normal[:, 1, 1] += self.ridge
        normal[count == 0] = np.eye(normal.shape[1])
        return np.linalg.solve(normal, products[..., None])[..., 0]

    def fit(self, departures: Array, present: Array) -> Array:
        """(cells, terms), for the cells' departures from the signal."""
        return self.solved(present, present * departures @ self.columns)

    def residuals(self, departures: Array, present: Array) -> Array:
        return present * (departures - self.fit(departures, present) @ self.columns.T)


class Composite(NamedTuple):
    mean: Array  # NaN where no cell has a value
    cells: int  # that have any
    present: Array  # the share of their weight that has a value, at each time
    # The longest stretch of the grid, as start and stop, if no cell links it to the other values.
    unlinked: tuple[int, int] | None = None
    # The standard error that the filling adds to the mean's rise over the whole grid.
    rise_error: float = 0.0
    in_logarithms: bool = False  # as that error is


def composite(terms: Terms) -> Calculation:
    """Returns the `Composite`."""
    total, present, area, cells, not_positive = yield _totals
    if ((present == 0) | (present > (1 - 1e-12) * area)).all():
        return Composite(total / present, cells, present / area)
    whole = float(np.sum(terms.columns[terms.places >= 0, 1] ** 2))
    in_logarithms = terms.in_logarithms and not not_positive
    terms = terms._replace(ridge=FIRST_RIDGE * whole, in_logarithms=in_logarithms)
    total, present, spanned = yield partial(_overlaps, terms)
    signal = yield from _signal(terms, np.nan_to_num(total / present), present, ROUGHLY)

    # The rates' variance, by the method of moments, says how far a short record's is believed.
    explained, squares, slow, fast, count = yield partial(_rates, terms, signal, present)
    level = max(slow, fast) / count
    variance = max((explained - level * area) / squares, LEAST_VARIANCE * level / whole)
    terms = terms._replace(ridge=float(np.fmax(level / variance, LEAST_RIDGE * whole)))
    signal = yield from _signal(terms, signal, present, FINELY)
    [total] = yield partial(_filled, terms, signal)

    seen = np.unique(terms.places[present > 0])
    last = np.flatnonzero(spanned[seen] == 0)
    stretches = np.c_[seen[np.r_[0, last[:-1] + 1]], seen[last] + 1].tolist()
    start, stop = max(stretches, key=lambda ends: (ends[1] - ends[0], ends))
    is_linked = (present > 0) & (start <= terms.places) & (terms.places < stop)
    of_noise, of_rates = yield from _doubt(terms, is_linked, present, area)
    return Composite(
        mean=np.where(present > 0, total / area, np.nan),
        cells=cells,
        present=present / area,
        unlinked=(start, stop) if stretches[1:] else None,
        rise_error=float(np.nan_to_num(np.sqrt(level * max(of_noise, 0) + variance * of_rates))),
        in_logarithms=in_logarithms,
    )


def error_of_mean() -> Calculation:
    """From the cells' standard errors, taken as independent. A negative one stays negative."""
    squares, present, negative = yield _squared_errors
    return np.where(negative > 0, -1, np.sqrt(squares) / present)


def _signal(terms: Terms, first: Array, present: Array, tolerance: float) -> Calculation:
    """Returns it, from a `first` guess."""
    spread = present @ (first - np.average(first, weights=present)) ** 2
    [residual] = yield partial(_residuals, terms, first)
    return first + (yield from _solve(terms, residual, present, tolerance**2 * float(spread)))


def _doubt(terms: Terms, is_linked: np.ndarray, present: Array, area: float) -> Calculation:
    """What the filling adds to the variance of the mean's slope, for a unit variance of the cells'
    noise, and for one of their rates.

    That slope is a weighted sum of all values. The noise that a plain mean of the present cells
    would have is left out, since it shows in the series.
    """
    time = np.where(is_linked, terms.columns[:, 1] - terms.columns[is_linked, 1].mean(), 0)
    slope = np.nan_to_num(time / (time @ time))
    [through_cells] = yield partial(_through_cells, terms, slope)
    right = slope - through_cells / area
    enough = DOUBT_TOLERANCE**2 * np.sum(slope[is_linked] ** 2 / present[is_linked])
    through_signal = yield from _solve(terms, right, present, enough)
    plain = np.where(is_linked, slope / present, 0)
    return (yield partial(_influences, terms, slope / area, through_signal, plain))


def _solve(terms: Terms, residual: Array, present: Array, enough: float) -> Calculation:
    """Conjugate gradients from zero, preconditioned by the weight `present` at each time."""
    inverse, solution = np.where(present > 0, 1 / present, 0), np.zeros(residual.size)
    direction, size = inverse * residual, inverse @ residual**2
    for _ in range(MOST_ITERATIONS):
        if not size > enough:
            break
        [product] = yield partial(_product, terms, direction)
        if not direction @ product > 0:  # only rounding is left
            break
        step = size / (direction @ product)
        solution, residual = solution + step * direction, residual - step * product
        size, before = inverse @ residual**2, size
        direction = inverse * residual + size / before * direction
    return solution


def _totals(rows: Array, areas: Array) -> tuple[Any, ...]:
    """Each time is summed alike, which a matrix product does not promise, so that constant cells
    have a constant mean."""
    is_present = np.isfinite(rows)
    weights = is_present * areas[:, None]
    total = (weights * np.where(is_present, rows, 0)).sum(axis=0)
    return total, weights.sum(axis=0), areas.sum(), len(rows), np.count_nonzero(rows <= 0)


def _overlaps(terms: Terms, rows: Array, areas: Array) -> tuple[Any, ...]:
    """The totals as they are modelled, and how many cells reach from each place to a later one."""
    values, present = terms.modelled(rows)
    places, size = np.ma.array(terms.places + 0 * rows, mask=present == 0), terms.places.max() + 1
    first, last = (
        np.bincount(end.compressed().astype(int), minlength=size)
        for end in (places.min(axis=1), places.max(axis=1))
    )
    return areas @ values, areas @ present, np.cumsum(first - last)


def _residuals(terms: Terms, signal: Array, rows: Array, areas: Array) -> tuple[Array]:
    values, present = terms.modelled(rows)
    return (areas @ terms.residuals(values - signal, present),)


def _product(terms: Terms, direction: Array, rows: Array, areas: Array) -> tuple[Array]:
    """The system's matrix times a `direction`. Cells with the same gaps are worked out once."""
    is_present = np.isfinite(rows) & (terms.places >= 0)
    kinds = list(alike(map(bytes, np.packbits(is_present, axis=1))).values())
    present = is_present[[cells[0] for cells in kinds]].astype(float)
    return ([areas[cells].sum() for cells in kinds] @ terms.residuals(direction, present),)


def _rates(
    terms: Terms, signal: Array, weight: Array, rows: Array, areas: Array
) -> tuple[Any, ...]:
    """The squares that the cells' rates explain, and those of their times. Then the squares of
    their residuals, summed in blocks and singly, and the degrees of freedom that the signal leaves
    them, where all cells together have that `weight`."""
    values, present = terms.modelled(rows)
    time, count = terms.columns[:, 1], present.sum(axis=1)
    squares = present @ time**2 - (present @ time) ** 2 / np.maximum(count, 1)
    coefficients = terms.fit(values - signal, present)
    residuals = present * (values - signal - coefficients @ terms.columns.T)
    block = terms.places * NOISE_BLOCKS // (terms.places.max() + 1)
    slow = (residuals @ (block[:, None] == np.arange(NOISE_BLOCKS))) ** 2
    free = count - areas * (present @ np.where(weight > 0, 1 / weight, 0))
    explained, fast = squares * coefficients[:, 1] ** 2, np.vecdot(residuals, residuals)
    return tuple(areas @ np.c_[explained, squares, slow.sum(axis=1), fast, free])


def _filled(terms: Terms, signal: Array, rows: Array, areas: Array) -> tuple[Array]:
    values, present = terms.modelled(rows)
    fitted = signal + terms.fit(values - signal, present) @ terms.columns.T
    return (areas @ np.where(present, rows, np.exp(fitted) if terms.in_logarithms else fitted),)


def _own_influence(terms: Terms, slope: Array, present: Array) -> Array:
    """(cells, times): the weight of each value in the `slope` of its cell's own terms."""
    products = np.tile(slope @ terms.columns, (len(present), 1))
    return present * (terms.solved(present, products) @ terms.columns.T)


def _through_cells(terms: Terms, slope: Array, rows: Array, areas: Array) -> tuple[Array]:
    return (areas @ _own_influence(terms, slope, terms.modelled(rows)[1]),)


def _influences(
    terms: Terms, slope: Array, through_signal: Array, plain: Array, rows: Array, areas: Array
) -> tuple[Any, ...]:
    """The squared weights of the values in the mean's slope, beyond the `plain` mean's; and the
    squared errors of the weights that the cells' rates then have in it."""
    present, time = terms.modelled(rows)[1], terms.columns[:, 1]
    weights = terms.residuals(through_signal, present) + _own_influence(terms, slope, present)
    of_noise = np.vecdot(weights, weights) - present @ plain**2
    return areas**2 @ of_noise, areas**2 @ (weights @ time - slope @ time) ** 2


def _squared_errors(rows: Array, areas: Array) -> tuple[Any, ...]:
    is_stated = ~np.isnan(rows)
    return areas**2 @ np.where(is_stated, rows, 0) ** 2, areas @ is_stated, (rows < 0).sum(axis=0)
