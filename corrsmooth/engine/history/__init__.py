"""What a record has been through: covariates, shifts of level, and values of unlike worth.

    series = trend + design × coefficients + level(t) × noise + measurement error

The design's columns are the covariates and the shifts. The last two terms give each value a weight.
docs/history.md has the method.
"""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, jit


class History(NamedTuple):
    """For each series of a group. The columns are the covariates, the shifts that were given, and
    those that were found."""

    unit: Array  # of the data, in which the rest is given; NaN for a series that has no history
    lags: np.ndarray  # (series, covariates) in samples
    shifts: Array  # (series, shifts) the first sample at the new level; NaN where there are fewer
    coefficients: Array  # (series, columns) zero for one that is absent or undetermined
    covariance: Array  # (series, columns, columns)
    dof: Array  # of that covariance
    p_shift: Array  # of there being no shift but those given
    noise_variance: Array  # beside the measurement errors
    levels: Array  # (series, segments) the log of the noise's level; NaN where that is steady
    reach: Array  # the half-width of the fit about which the noise is made even

    def columns(self, covariates: Array, grid: int) -> list[Array | None]:
        """(series, grid) for each column; None for one that no series has."""
        lagged = [delayed(covariates[:, j], lags, grid) for j, lags in enumerate(self.lags.T)]
        steps = [None if np.isnan(at).all() else step(at, grid) for at in self.shifts.T]
        return [*lagged, *steps]


def delayed(covariate: Array, lags: np.ndarray, grid: int) -> Array:
    """Each row of a covariate that has a lead, so many samples late."""
    lead = covariate.shape[1] - grid
    if not lead:
        return covariate
    return np.array([row[lead - lag :][:grid] for row, lag in zip(covariate, lags, strict=True)])


def step(at: Array, grid: int) -> Array:
    """−1 before each row's shift and then 0, so that the trend is at the latest level."""
    table = np.zeros((at.size, grid))
    for row in np.flatnonzero(at > 0):
        table[row, : int(np.ceil(at[row]))] = -1
    return table


def combined(columns: list[Array | None], coefficients: Array, shape: tuple[int, ...]) -> Array:
    """The sum of the columns, each times its coefficient for each series."""
    total = np.zeros(shape)
    for column, coefficient in zip(columns, coefficients.T, strict=True):
        if column is not None and coefficient.any():
            _add_multiples(np.ascontiguousarray(column), coefficient.copy(), total)
    return total


@jit
def _add_multiples(column: Array, coefficient: Array, total: Array) -> None:
    for row in range(coefficient.size):
        for i in range(total.shape[1]):
            total[row, i] += coefficient[row] * column[row, i]
