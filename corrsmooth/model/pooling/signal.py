"""The series that an archive's cells have in common, and their mean, while cells come and go.

    cell(t) = signal(t) + offset + rate · (t − the cell's mean time) + noise

Each cell's offset is free. Its rate, which is beside the signal's, is drawn from one normal
distribution, so that a short record does not carry a wild slope into the years that it lacks.
"""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.model.pooling.aligned import Aligned

# The ridge on the rates, over the times' sum of squares, while their spread is not yet known; and
# the least, which keeps the signal's own slope determined.
FIRST_RIDGE, LEAST_RIDGE = 1e-3, 1e-6
# The rates' variance is taken as no less than this share of what noise gives a complete record's.
LEAST_VARIANCE = 0.1
# Cells that are missing together tend to be alike, so their rates' errors have this correlation.
ALIKE = 0.1


class Signal(NamedTuple):
    time: Array  # of the blocks
    values: Array  # NaN where no cell of the sample has a value
    ridge: float  # the noise's level over the rates' variance
    rate_variance: float

    @classmethod
    def of(cls, cells: Aligned, time: Array, worth: Array, levels: Array) -> Self:
        """From a sample, with a column each of how much a cell counts and of its noise's level."""
        own_time, whole = cells.centred(time), time.size * time.var()
        squares = cells.inner(own_time, own_time)
        first = cls(time, _solve(cells, own_time, worth, FIRST_RIDGE * whole), 0.0, 0.0)
        rates = cells.inner(np.nan_to_num(cells.mean - first.values), own_time) / squares
        level = float(np.median(levels))
        excess = np.average(rates**2 - levels / squares, weights=squares)
        variance = max(float(excess), LEAST_VARIANCE * level / whole)
        ridge = max(level / variance, LEAST_RIDGE * whole)
        return cls(time, _solve(cells, own_time, worth, ridge), ridge, variance)

    def expected(self, cells: Aligned) -> tuple[Array, Array, Array]:
        """Each cell as the signal and its own line give it, at every block; the time from its mean
        time; and a column of its rate's posterior variance."""
        signal = self.bridged()
        own_time, departure = cells.centred(self.time), cells.mean - signal
        precision = cells.inner(own_time, own_time) + self.ridge
        line = own_time * cells.inner(departure, own_time) / precision
        offset = cells.inner(departure) / cells.inner(np.ones(1))
        return signal + offset + line, own_time, self.rate_variance * self.ridge / precision

    def bridged(self) -> Array:
        """The values, with straight lines where they are unknown."""
        known = ~np.isnan(self.values)
        return np.interp(self.time, self.time[known], self.values[known])


class Totals(NamedTuple):
    """Sums over cells, from which their area-weighted mean follows. Most are for each block."""

    area: Array
    expected: Array  # Σ area · what the signal and the cell's line give
    present: Array  # Σ area · weight
    residual: Array  # Σ area · weight · (value − expected)
    # Σ area² · the variance that the doubt about a cell's rate gives, where it has no value: to
    # the mean, and to the mean's slope.
    variance: Array
    slope_variance: Array
    deviation: Array  # Σ area · the root of the first of those

    @classmethod
    def of(cls, cells: Aligned, area: Array, signal: Signal) -> Self:
        """Of cells that each have a value."""
        expected, own_time, rate_variance = signal.expected(cells)
        absent = np.where(cells.weight > 0, 0, own_time)
        time = signal.time - signal.time.mean()
        return cls(
            area=area.sum(),
            expected=area @ expected,
            present=area @ cells.weight,
            residual=area @ (cells.weight * (cells.mean - expected)),
            variance=area**2 @ (rate_variance * absent**2),
            slope_variance=area**2 @ (rate_variance[:, 0] * (absent @ time / (time @ time)) ** 2),
            deviation=area @ (np.sqrt(rate_variance) * absent),
        )

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*(own + more for own, more in zip(self, other, strict=True)))

    def error(self) -> Array:
        """The standard error that the missing cells give the mean, times the area."""
        return np.sqrt(self.variance + ALIKE * self.deviation**2)

    def mean(self) -> Array:
        """The mean of all cells, as if none were missing; NaN where all are."""
        return self.expected / self.area + self.residual / self.present


def _solve(cells: Aligned, own_time: Array, worth: Array, ridge: float) -> Array:
    """Least squares for the signal, with each cell's offset and rate eliminated."""
    weight = cells.weight
    level = weight / np.sqrt(cells.inner(np.ones(1)))
    line = weight * own_time / np.sqrt(cells.inner(own_time, own_time) + ridge)
    values, total = cells.centred(cells.mean), (worth * weight).sum(axis=0)
    normal = np.diag(total) - (worth * level).T @ level - (worth * line).T @ line
    right = worth * (weight * values - line * (line * values).sum(axis=1, keepdims=True))
    # The signal's level is arbitrary, and so is that of a stretch that no cell links to the rest.
    normal += 1e-12 * total.max() * np.eye(total.size)
    return np.where(total > 0, np.linalg.solve(normal, right.sum(axis=0)), np.nan)
