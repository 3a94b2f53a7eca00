"""The coefficients of known columns beside trend and noise, and the search for a step.

    series = trend + columns × coefficients + noise

In the DCT the trend and the noise are independent from one coefficient to the next, with variances
that the posterior gives. So this is weighted least squares, in turn with that posterior.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from corrsmooth.core.jit import Array
from corrsmooth.model.bins import frequency_bins
from corrsmooth.model.grid import model_grid
from corrsmooth.model.posterior import posterior
from corrsmooth.model.prior import Prior

ROUNDS = 2
# A cause may act more strongly on slow swings than on fast ones, as El Niño does on the globe's
# temperature, and the slow ones are what a trend meets. So a covariate's frequencies count as they
# do in the likelihood, and this much more, which keeps the effect of a fast covariate determined.
LEAST_TRUST = 0.05
# A column counts as undetermined if a quadratic and the columns before it leave under this share of
# its variance.
LEAST_OWN_SHARE = 1e-3
# No step is sought within this many blocks of an end, where it would be an outlier by another name.
END_BLOCKS = 3


class Regression(NamedTuple):
    """For series of one length. An undetermined column has a coefficient and a variance of zero."""

    coefficients: Array  # (series, columns)
    covariance: Array  # (series, columns, columns)
    own_share: Array  # (series, columns) of the variance, as for LEAST_OWN_SHARE
    dof: Array
    # With the line and the parabola before the columns:
    columns: Array  # (series, 2 + columns, blocks)
    inverse: Array  # of the normal equations' matrix
    residuals: Array  # (series, blocks)
    precision: Array  # (series, blocks) of trend and noise together

    @classmethod
    def of(cls, values: Array, columns: Array, prior: Prior, covariates: int) -> Self:
        """From the DCTs of the series and of (series, columns, blocks), which begin with so many
        `covariates`."""
        bins = frequency_bins(blocks := values.shape[1])
        columns = np.concatenate([np.tile(bins.polynomials, (len(values), 1, 1)), columns], axis=1)
        columns[:, :, 0] = 0
        own_share = _own_shares(columns)
        columns *= (own_share >= LEAST_OWN_SHARE)[:, :, None]
        # At first under a random walk, which no trend or step can mislead.
        differences = np.sin(np.pi / 2 * np.arange(blocks) / blocks) ** 2
        coefficients = _solved(values, columns, differences[None])[0][:, 2:]
        for _ in range(ROUNDS if coefficients.size else 1):
            found = posterior(values - _combined(coefficients, columns[:, 2:]), prior)
            precision = (found.spectra.leftover / found.spectra.median)[:, bins.bin_of]
            precision[:, 0] = 0
            fitted, inverse = _solved(values, columns, precision)
            covariance = inverse
            if covariates:
                trust, weight = np.ones(columns.shape[1:]), model_grid(blocks, prior).weight
                trust[2 : 2 + covariates] = weight[bins.bin_of] + LEAST_TRUST
                fitted, covariance = _with_instruments(values, columns, precision, trust)
            coefficients = fitted[:, 2:]
        residuals = values - _combined(fitted, columns)
        return cls(
            coefficients,
            covariance[:, 2:, 2:],
            own_share[:, 2:],
            found.dof,
            columns,
            inverse,
            residuals,
            precision,
        )

    def scores(self, restored: int | None = None) -> Array:
        """By block, what a further column would be multiplied with to judge it. One column's part
        may be `restored` to the residuals first."""
        residuals = self.residuals
        if restored is not None:
            residuals = residuals + self.coefficients[:, [restored]] * self.columns[:, 2 + restored]
        return fft.idct(self.precision * residuals, norm="ortho")

    def likeliest_step(self) -> tuple[np.ndarray, Array]:
        """The number of blocks before it, and its size in standard errors."""
        blocks = self.residuals.shape[1]
        # A step after j blocks has the coefficients sin(πkj/m) / (√(2m) · sin(πk/2m)).
        power = self.precision[:, 1:] / np.sin(np.pi / 2 * np.arange(1, blocks) / blocks) ** 2
        cosines = np.fft.fft(np.pad(power, ((0, 0), (1, 0)))).real
        alone = (cosines[:, :1] - cosines[:, 1:]) / (4 * blocks)
        overlap = fft.idct(self.precision[:, None] * self.columns, norm="ortho").cumsum(axis=2)[
            ..., :-1
        ]
        information = alone - (overlap * (self.inverse @ overlap)).sum(axis=1)
        t = abs(self.scores().cumsum(axis=1)[:, :-1]) / np.sqrt(information)
        t = np.where(information > 1e-6 * alone, t, 0)[:, END_BLOCKS - 1 : blocks - END_BLOCKS]
        return t.argmax(axis=1) + END_BLOCKS, t.max(axis=1)


def _combined(coefficients: Array, columns: Array) -> Array:
    return (coefficients[:, None] @ columns)[:, 0]


def _solved(values: Array, columns: Array, precision: Array) -> tuple[Array, Array]:
    """The coefficients and their covariance, which are zero for a column of zeros."""
    weighted = columns * precision[:, None]
    inverse = _inverse(weighted @ columns.swapaxes(1, 2))
    return (inverse @ (weighted @ values[:, :, None]))[:, :, 0], inverse


def _with_instruments(
    values: Array, columns: Array, precision: Array, trust: Array
) -> tuple[Array, Array]:
    """The same, where each column's frequencies count only by its `trust`, (columns, blocks)."""
    instruments = columns * trust
    weighted = instruments * precision[:, None]
    inverse = _inverse(weighted @ columns.swapaxes(1, 2))
    covariance = inverse @ (weighted @ instruments.swapaxes(1, 2)) @ inverse.swapaxes(1, 2)
    return (inverse @ (weighted @ values[:, :, None]))[:, :, 0], covariance


def _inverse(normal: Array) -> Array:
    size = np.sqrt(np.diagonal(normal, axis1=1, axis2=2))
    unit = np.where(size > 0, 1 / size, 0)
    units = unit[:, :, None] * unit[:, None]
    ridge = np.where(size > 0, 1e-12, 1)[:, :, None] * np.eye(size.shape[1])
    return np.linalg.inv(normal * units + ridge) * units


def _own_shares(columns: Array) -> Array:
    rest, shares = columns.copy(), np.zeros(columns.shape[:2])
    for j in range(columns.shape[1]):
        squares = (rest[:, j] ** 2).sum(axis=1)
        shares[:, j] = np.nan_to_num(squares / (columns[:, j] ** 2).sum(axis=1))
        unit = np.where(
            shares[:, [j]] >= LEAST_OWN_SHARE, rest[:, j] / np.sqrt(squares)[:, None], 0
        )
        rest[:, j + 1 :] -= (rest[:, j + 1 :] @ unit[:, :, None]) * unit[:, None]
    return shares
