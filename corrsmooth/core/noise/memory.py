"""The noise's memory parameter d, for the result.

In the posterior's few dozen blocks, long memory and a slow autoregression look alike. Telling them
apart takes faster noise too, so d is estimated from the periodogram of finer blocks: Whittle's
likelihood, averaged over d and autoregressive orders. Coefficient k has k half-cycles.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from corrsmooth.core.jit import Array

MEMORIES = np.array([0.0, 0.1, 0.2, 0.3, 0.4])
PRIOR = np.array([1.0, 0.2, 0.25, 0.25, 0.25])
HIGHEST_ORDER, BLOCKS_PER_ORDER = 4, 8
# In units of −2 log probability. Cheaper orders mimic long memory; at dearer ones, long memory
# stands in for a slow autoregression.
ORDER_COST = 5.0
# A trend hides this many coefficients for each of its parameters.
HIDDEN, NEXT_BINS = 1.5, 8
# A bin is this share of its frequency wide. The slowest 14 coefficients each have their own.
GROWTH = 0.15
SLOWEST_LEAK = 7  # the coefficient from which a trend has little but its ends' slopes


class FrequencyBins(NamedTuple):
    """The bins for m coefficients. Bin 0 is the mean alone."""

    bin_of: np.ndarray  # (m,) the bin of each coefficient
    frequency: Array  # the mean k of each bin
    size: Array
    starts: np.ndarray  # the first coefficient of each bin


@lru_cache(maxsize=256)
def frequency_bins(m: int) -> FrequencyBins:
    edges = [0]
    while edges[-1] < m:
        edges.append(min(edges[-1] + max(int(GROWTH * edges[-1]), 1), m))
    starts, size = np.array(edges[:-1]), np.diff(edges)
    bin_of = np.repeat(np.arange(size.size), size)
    return FrequencyBins(bin_of, starts + (size - 1) / 2, size.astype(float), starts)


def periodograms(means: Array, weights: Array) -> Array:
    """The power in each bin of (series, m). Gaps get straight lines.

    A slope at either end leaks into all cosines. So a line and a parabola are fitted to all but the
    slowest, and taken out.
    """
    m, means = means.shape[1], means.copy()
    for row in np.flatnonzero((weights == 0).any(axis=1)):
        known = np.flatnonzero(weights[row])
        means[row] = np.interp(np.arange(m), known, means[row, known])
    coefficients, (leaks, fit) = fft.dct(means, norm="ortho"), _leaks(m)
    coefficients -= (coefficients[:, None] @ fit @ leaks)[:, 0]
    power = coefficients**2 + 1e-24  # rounding error's, in standardised values
    return np.add.reduceat(power, frequency_bins(m).starts, axis=1)


@lru_cache(maxsize=16)
def _leaks(m: int) -> tuple[Array, Array]:
    leaks = fft.dct(np.linspace(-1, 1, m) ** np.array([[1], [2]]), norm="ortho")
    return leaks, np.linalg.pinv(leaks * (np.arange(m) >= min(SLOWEST_LEAK, m // 4)))


def memory_parameters(periodograms: Array, m: int, parameters: Array) -> Array:
    """For each series the posterior mean of d, from the power in each bin of `m` coefficients.

    A trend of so many `parameters` hides the slowest bins. They take the level of the next few.
    """
    bins, (cosines, shapes) = frequency_bins(m), _tables(m)
    hidden = np.maximum((HIDDEN * parameters).astype(int), SLOWEST_LEAK)
    first = bins.bin_of[np.minimum(hidden, m // 3)][:, None, None]
    place, size = np.arange(1, bins.size.size), bins.size[1:]
    seen = place >= first
    following = seen & (place < first + NEXT_BINS)
    observed = periodograms[:, None, 1:]
    whitened = observed / shapes  # (series, memories, bins)
    in_following = (whitened * following).sum(axis=2, keepdims=True)
    level = in_following / (size * following).sum(axis=2, keepdims=True)
    stand_in = np.log((observed * following).sum(axis=2, keepdims=True) / in_following)
    determinant = np.where(seen, np.log(shapes), stand_in) @ size
    covariances = np.where(seen, whitened, level * size) @ cosines.T
    scores = (m - 1) * np.log(_innovation_variances(covariances)) + determinant[:, :, None]
    scores += ORDER_COST * np.arange(len(cosines))
    weights = np.exp((scores.min(axis=(1, 2), keepdims=True) - scores) / 2).sum(axis=2) * PRIOR
    return (weights * MEMORIES).sum(axis=1) / weights.sum(axis=1)


@lru_cache(maxsize=256)
def _tables(m: int) -> tuple[Array, Array]:
    """In each bin but the mean's: the mean of cos(lag · ω), and each d's spectrum."""
    bins, omega = frequency_bins(m), np.pi * np.arange(m) / m
    lags = np.arange(min(HIGHEST_ORDER, m // BLOCKS_PER_ORDER) + 1)
    cosines = np.array([np.bincount(bins.bin_of, np.cos(lag * omega)) for lag in lags]) / bins.size
    # Fractional Gaussian noise, which is what block means of any long-memory noise come near to.
    turns, power = np.maximum(bins.frequency, 1) / (2 * m), 2 + 2 * MEMORIES[:, None]
    shapes = np.sin(np.pi * turns) ** 2 * (
        special.zeta(power, turns) + special.zeta(power, 1 - turns)
    )
    return cosines[:, 1:], shapes[:, 1:]


def _innovation_variances(covariances: Array) -> Array:
    """Of the autoregression of each order, by Levinson's recursion along the last axis."""
    taps, variances = np.zeros_like(covariances), covariances.copy()
    taps[..., 0] = 1
    for order in range(1, covariances.shape[-1]):
        before = variances[..., order - 1]
        error = (taps[..., : order + 1] * covariances[..., order::-1]).sum(axis=-1)
        partial = np.clip(error / before, -0.9999, 0.9999)
        taps[..., : order + 1] -= partial[..., None] * taps[..., order::-1]
        variances[..., order] = before * (1 - partial * partial)
    return variances
