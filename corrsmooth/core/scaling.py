"""Trimming series and standardising them, in passes that leave no temporary."""

import math

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array, jit


def clean(rows: np.ndarray) -> tuple[Spans, np.ndarray, Array]:
    """A copy of each row from its first valid value to its last, with infinities as NaN; its
    number of valid values; and their mean distance from the first."""
    rows = np.ascontiguousarray(rows, np.float32 if rows.dtype == np.float32 else np.float64)
    start, stop, n_valid = np.empty((3, len(rows)), np.int64)
    series, spread = Spans(np.empty(rows.shape), start, stop), np.empty(len(rows))
    rows = rows.view()
    rows.flags.writeable = False  # as some input is, for which numba would compile a second time
    _clean(rows, series, n_valid, spread)
    return series, n_valid, spread


def standardise(series: Spans, n_valid: np.ndarray, spread: Array) -> tuple[Array, Array]:
    """Bring each series to mean 0 and variance 1; return the means and the deviations.

    `spread` is a series' rough size, which keeps the squares from overflow. A series whose spread
    is zero is left as it is.
    """
    mean, deviation = np.zeros(spread.size), np.ones(spread.size)
    _standardise(series, n_valid, spread, mean, deviation)
    return mean, deviation


@jit
def _clean(rows: np.ndarray, out: Spans, n_valid: np.ndarray, spread: Array) -> None:
    for row in range(spread.size):
        values = rows[row]
        start = 0
        while start < values.size and not abs(values[start]) < np.inf:
            start += 1
        stop = values.size
        while start < stop and not abs(values[stop - 1]) < np.inf:
            stop -= 1
        origin = values[start] if start < stop else 0.0
        count = 0
        distance = 0.0
        for i in range(values.size):
            valid = abs(values[i]) < np.inf
            out.table[row, i] = values[i] if valid else np.nan
            count += valid
            distance += abs(values[i] - origin) if valid else 0.0
        out.start[row] = start
        out.stop[row] = stop
        n_valid[row] = count
        spread[row] = distance / max(count, 1)


@jit
def _standardise(
    series: Spans, n_valid: np.ndarray, spreads: Array, means: Array, deviations: Array
) -> None:
    for row in range(spreads.size):
        values = series.table[row, series.start[row] : series.stop[row]]
        spread = spreads[row]
        if not spread:
            continue
        origin = values[0]
        total = squares = 0.0
        for i in range(values.size):
            departure = (values[i] - origin) / spread if values[i] == values[i] else 0.0
            total += departure
            squares += departure * departure
        mean = origin + spread * (total / n_valid[row])
        # The floor is for a series that was all season: its rounding errors are not blown up.
        variance = max(squares / n_valid[row] - (total / n_valid[row]) ** 2, 1e-12)
        deviation = spread * math.sqrt(variance)
        for i in range(values.size):
            values[i] = (values[i] - mean) / deviation
        means[row] = mean
        deviations[row] = deviation
