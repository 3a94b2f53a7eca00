"""Tests of "no change" and "the change is linear", and the false discovery rate over a grid."""

import numpy as np
from scipy import special

from corrsmooth.core.jit import Array
from corrsmooth.model.bins import frequency_bins

# Each test pools this many of the slowest coefficients, in turn: a drift, a few swings, many.
SCALES = np.array([1, 4, 16, 64])
# The share of the test's size that is spent on each scale. Most goes to the slowest, so that a
# rate that differs from zero is seldom reported beside "no change".
SHARES = np.array([0.75, 0.15, 0.05, 0.05])


def change_p_values(coefficients: Array, spectra: Array, dof: Array, p_rate: Array) -> Array:
    """(2, series): p-values for a constant trend and for a straight one, from the transforms.

    Under either null the slow cosine coefficients, less the line for the second, are noise of a
    known spectrum. Their mean square is an F statistic; Bonferroni's rule joins the scales. Against
    a constant, the slowest scale is the linear rate's own test, whose p-values are `p_rate`.
    """
    bins = frequency_bins(coefficients.shape[1])
    scales = np.minimum(SCALES, coefficients.shape[1] // 3)
    slow = slice(1, scales[-1] + 2)
    deviations = np.sqrt(spectra[:, bins.bin_of[slow]])
    whitened, line = coefficients[:, slow] / deviations, bins.polynomials[0, slow] / deviations
    squares = np.empty((2, len(spectra), scales.size))
    for j, scale in enumerate(scales):
        z, x = whitened[:, : scale + 1], line[:, : scale + 1]
        slope = (z * x).sum(axis=1) / (x * x).sum(axis=1)
        squares[0, :, j] = (z[:, :scale] ** 2).sum(axis=1)
        squares[1, :, j] = ((z - slope[:, None] * x) ** 2).sum(axis=1)
    p_values = special.fdtrc(scales, dof[:, None], squares / scales)
    p_values[0, :, 0] = p_rate
    return (p_values / SHARES).min(axis=2, initial=1.0)


def rate_p_values(t: Array, dof: Array) -> Array:
    """Of a linear rate of zero, from the rate in standard errors."""
    return 2 * special.stdtr(dof, -abs(t))


def discoveries(p_values: np.ndarray, rate: float) -> np.ndarray:
    """Benjamini and Hochberg's rule: which nulls to reject at this false discovery rate."""
    tested = ~np.isnan(p_values)
    adjusted = p_values.astype(float)
    if tested.sum() > 1:  # one series is spared the import, which takes a third of a second
        from scipy.stats import false_discovery_control

        adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted <= rate
