"""The models among which trend and noise are told apart, tabulated for one length of series.

In the orthonormal DCT of m block means, coefficient k has the variance  σ² N(k) (1 + r(k)).  N is
the shape of the noise's spectrum, and r the ratio of trend to noise, so a model's pilot keeps the
share r / (1 + r) of each coefficient. A line and a parabola are fitted beside the cosines, which
have no slope at the ends. Every trend is paired with every noise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, aligned
from corrsmooth.model.bins import FrequencyBins, frequency_bins
from corrsmooth.model.prior import Noises, Prior, Trends, noises, trends

# Beyond the prior's `trusted` frequency, a coefficient's weight falls as this power.
DISTRUST = 3
# The noises are padded to a multiple of this with some of no weight, so that no loop has a rest.
VECTOR = 16


class ModelGrid(NamedTuple):
    """Everything about the models that does not depend on the data."""

    weight: Array  # (bins,) how much each coefficient counts in the likelihood
    dof: int  # the sum of the weights, less one for the line; odd
    # Trends
    leftover: Array  # (trends, bins) 1 / (1 + r)
    line_precision: Array  # (trends,) given the data
    parabola_precision: Array
    parabola_prior: Array  # (trends,) its precision before the data; 0 where there is none
    line_variance: Array  # (trends,) the square of its Cauchy prior's scale, over σ² N(1)
    parameters: Array  # (trends,) the pilot's effective number
    parsimony: Array  # (trends,)
    # Noises
    spectrum: Array  # (bins, noises) N, with N(1) = 1
    precision: Array  # (bins, noises) 1 / N
    # Pairs
    penalty: Array  # (trends, noises) prior · determinants, to the power −2 / (dof − 1)
    accuracy: Array  # (trends, noises) σ² over the pilot's squared error


@lru_cache(maxsize=64)
def model_grid(m: int, prior: Prior) -> ModelGrid:
    """The grid for `m` block means."""
    bins = frequency_bins(m)
    trend, noise = trends(bins.frequency, m, prior), noises(bins.frequency, m, prior)
    if learned := prior.learned:
        nearest = nearest_noises(learned.blocks, learned.prior, m, prior)
        shares = np.bincount(nearest, learned.shares, noise.log_prior.size)
        noise = noise._replace(log_prior=np.log(learned.mixed(shares, np.exp(noise.log_prior))))
    padding = (0, -noise.log_prior.size % VECTOR)
    spectrum = np.pad(noise.spectrum, ((0, 0), padding), "edge")
    noise = Noises(spectrum, np.pad(noise.log_prior, padding, constant_values=-np.inf))
    weight, dof = _weights(bins, prior.trusted)
    leftover = 1 / (1 + trend.ratio)
    line, parabola = bins.polynomial_power @ (weight * leftover).T
    curved = trend.parabola_variance > 0
    parabola_prior = curved / np.where(curved, trend.parabola_variance, 1)
    line_variance = trend.line_variance + weight[1] / line

    counted = weight * bins.size
    taken_by_line = weight * leftover * bins.polynomial_power[0] / line[:, None]
    of_trend = np.log1p(trend.ratio) @ counted + np.log(line / line_variance)
    of_trend += np.log1p(trend.parabola_variance * parabola)
    determinant = of_trend[:, None] + (counted - taken_by_line) @ np.log(noise.spectrum)
    log_scale = trend.log_prior[:, None] + noise.log_prior - determinant / 2
    penalty = np.exp((log_scale.max() - log_scale) * 2 / (dof - 1))
    kept = _gains(trend) * bins.size
    parameters = (kept * _gains(trend)).sum(axis=1)
    return ModelGrid(
        weight=weight,
        dof=dof,
        leftover=leftover,
        line_precision=line,
        parabola_precision=np.where(curved, parabola + parabola_prior, np.inf),
        parabola_prior=parabola_prior,
        line_variance=line_variance,
        parameters=parameters,
        parsimony=parameters**-prior.weights.parsimony,
        spectrum=noise.spectrum,
        precision=_aligned_copy(1 / noise.spectrum),
        penalty=_aligned_copy(penalty),
        accuracy=_aligned_copy(1 / (kept @ noise.spectrum)),
    )


def nearest_noises(m: int, prior: Prior, other_m: int, other: Prior) -> np.ndarray:
    """For each noise of one record, the place of the one most like it among those of another.

    Their spectra are compared at the same frequencies in time, whatever the records' spans.
    """
    own, wanted = frequency_bins(m).frequency, frequency_bins(other_m).frequency
    spectra = np.log(noises(own, m, prior).spectrum)
    if (m, prior.span) == (other_m, other.span):
        return np.arange(spectra.shape[1])
    places = np.interp(wanted * prior.span / other.span, own, np.arange(own.size)).clip(1)
    resampled = np.maximum(1 - abs(places[:, None] - np.arange(own.size)), 0) @ spectra
    weight, _ = _weights(frequency_bins(other_m), other.trusted)
    first, second = (
        (logs - np.average(logs, 0, weight)) * np.sqrt(weight)[:, None]
        for logs in (resampled, np.log(noises(wanted, other_m, other).spectrum))
    )
    return ((second**2).sum(axis=0) - 2 * first.T @ second).argmin(axis=1)


def _weights(bins: FrequencyBins, trusted: float) -> tuple[Array, int]:
    """They are scaled down to an odd `dof`, so that a likelihood needs only whole powers."""
    weight = (bins.frequency > 0) / (1 + (bins.frequency / trusted) ** DISTRUST)
    total = weight @ bins.size
    dof = 2 * int(total / 2) - 1
    return weight * (dof + 1) / total, dof


def _gains(trend: Trends) -> Array:
    """The share of each bin that a pilot keeps. The mean and the line are always kept."""
    gains = trend.ratio / (1 + trend.ratio)
    gains[:, :2] = 1
    return gains


def _aligned_copy(table: Array) -> Array:
    return np.add(table, 0, out=aligned(*table.shape))
