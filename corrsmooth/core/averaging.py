"""Trend and noise at once: every model of the ladder, weighted by its likelihood.

A noise estimate depends on the pilot, and the right pilot on the noise. Scoring all pairs with
one likelihood settles both without iteration, and averaging keeps the doubt that remains.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.ladder import MEMORIES, Ladder, ladder_for

# Costs are in units of −2 log probability. An autoregressive coefficient costs twice what AIC
# charges, since an idle one mimics the trend.
ORDER_COST = 4.0
# No model of the ladder is true of any real curve, so the likelihood is surer than it should be.
# The pilot's weights use its root of this degree.
TEMPERING = 2.0
# Models with less than this share of the best one's weight are left out of the noise's spectrum.
NEGLIGIBLE = 5e-3
# The variance among models of the log noise level counts as doubt up to this. The averaging
# already allows for the rest.
MOST_DISAGREEMENT = 0.3
# Rounding error's power in a standardised series. It keeps noise-free data well defined.
POWER_FLOOR = 1e-24


class Prior(NamedTuple):
    """Weights on the ladder's models. A rung with cut-off k₀ has its kind's weight, times
    (k₀/peak)² up to the peak, and (peak/k₀)^fall beyond it."""

    peak: float
    fall: float
    straight: float  # the straight line's weight
    memory: tuple[float, ...]  # for each of MEMORIES


# Slow noise and a wavy trend look alike, and who gets the benefit of that doubt depends on the use.
# The pilot gives it to the trend: flattening a real feature costs more than following some noise.
FOR_PILOT = Prior(peak=12, fall=0, straight=0.014, memory=(1, 0.37, 0.14, 0.05))
# The figures that describe the noise give it to neither.
FOR_FIGURES = Prior(peak=12, fall=1, straight=0, memory=(1, 0.37, 0.14, 0.05))
# The bands give it to the noise, long memory above all.
FOR_BANDS = Prior(peak=7, fall=4, straight=0, memory=(1, 0.5, 0.3, 0.1))
# The tests give it to their null hypothesis.
FOR_TESTS = Prior(peak=7, fall=4, straight=2, memory=(1, 0.05, 0.01, 0.002))


class Average(NamedTuple):
    """The weighted means over all models."""

    pilot: Array  # the trend's cosine transform
    parameters: float  # the pilot's effective number
    cutoff: float  # geometric mean
    spectrum: Array  # the noise's variance in each band of the ladder
    memory: float
    band_spectrum: Array  # as the bands see it
    band_freedom: float  # degrees of freedom of its low end
    null_spectrum: Array  # as the tests see it
    null_freedom: float


class Models(NamedTuple):
    """Each model's fit, indexed by rung, memory and autoregressive order."""

    filter: Array  # 1, −φ₁, −φ₂, … along a fourth axis
    variance: Array  # of the innovations
    level: Array  # the autoregression's spectrum at zero
    score: Array  # −2 log likelihood plus the order's cost, less the least of them


def average_models(coefficients: Array) -> Average:
    """Weigh the ladder's models on the cosine transform of standardised block means."""
    ladder = ladder_for(coefficients.size)
    rest, power, overlap = _pool(coefficients, ladder.polynomials, ladder.band, ladder.band_size)
    shifts, periodograms = _residuals(
        power, overlap, ladder.polynomial_power, ladder.passed, ladder.curved
    )
    models = _fit_models(periodograms / (rest.size - 2), ladder)
    weights = _pilot_weights(models, ladder)
    noise = _residual_mean(rest, weights, shifts, ladder.passed, ladder.polynomials, ladder.band)
    spectrum, _, memory = _noise(models, ladder, FOR_FIGURES)
    return Average(
        coefficients - noise,
        rest.size + 2 - weights @ ladder.passed @ ladder.band_size,
        math.exp(weights @ np.log(ladder.cutoff)),
        spectrum,
        memory,
        *_noise(models, ladder, FOR_BANDS)[:2],
        *_noise(models, ladder, FOR_TESTS)[:2],
    )


@lru_cache(maxsize=512)
def _tabulate(prior: Prior, m: int) -> Array:
    """The prior by rung and memory."""
    ladder = ladder_for(m)
    x = ladder.cutoff / prior.peak
    rungs = ladder.kind_weight * np.where(x < 1, x**2, x**-prior.fall)
    return np.outer(np.where(ladder.curved, rungs, prior.straight), prior.memory)


def _noise(models: Models, ladder: Ladder, prior: Prior) -> tuple[Array, float, float]:
    """The noise's spectrum, its degrees of freedom, and its memory."""
    m = ladder.band.size
    table = _tabulate(prior, m)
    spectrum, among_models, memory = _noise_mean(
        *models, table, ladder.cosines, ladder.memory_shape
    )
    # The variance of the log of an AR(1)'s spectrum at zero, which grows with its redness.
    redness = spectrum[2] * m / (spectrum @ ladder.band_size)
    within_model = (2 + 4 * max(redness, 1)) / m
    return spectrum, 2 / (min(among_models, MOST_DISAGREEMENT) + within_model), memory


def _fit_models(periodograms: Array, ladder: Ladder) -> Models:
    filters, variance, level = _autoregressions(periodograms, ladder.to_covariance)
    score = (ladder.band.size - 2) * np.log(variance) + ORDER_COST * np.arange(variance.shape[2])
    score += (ladder.rung_cost[:, None] + ladder.memory_cost)[:, :, None]
    return Models(filters, variance, level, score - score.min())


def _pilot_weights(models: Models, ladder: Ladder) -> Array:
    """Each rung's weight.

    A model counts inversely to the error that it expects of its pilot. The average then has the
    least error relative to the best possible, whichever model is right.
    """
    likelihood = np.exp(np.maximum(models.score * (-0.5 / TEMPERING), -200))
    prior = _tabulate(FOR_PILOT, ladder.band.size) / ladder.kept
    weights = np.einsum("rdp,rd->r", likelihood / models.level, prior)
    return weights / weights.sum()


@jit
def _pool(
    coefficients: Array, polynomials: Array, band: np.ndarray, band_size: Array
) -> tuple[Array, Array, Array]:
    """The coefficients less their line; and by band, their power and their overlaps with the
    line and the parabola. Each rung refits the line, and so cancels fewer digits."""
    line = 0.0
    for k in range(coefficients.size):
        line += coefficients[k] * polynomials[0, k]
    rest = np.zeros(coefficients.size)
    power, overlap = POWER_FLOOR * band_size, np.zeros((2, band_size.size))
    for k in range(1, rest.size):
        rest[k] = coefficients[k] - line * polynomials[0, k]
        power[band[k]] += rest[k] * rest[k]
        overlap[0, band[k]] += rest[k] * polynomials[0, k]
        overlap[1, band[k]] += rest[k] * polynomials[1, k]
    return rest, power, overlap


@jit
def _residuals(
    power: Array, overlap: Array, polynomial_power: Array, passed: Array, curved: np.ndarray
) -> tuple[Array, Array]:
    """Each rung's quadratic, and the noise's periodogram corrected for what that rung absorbs.

    The line has only odd cosines and the parabola only even ones, so each is fitted alone.
    """
    rungs, bands = passed.shape
    shifts, periodograms = np.empty((rungs, 2)), np.empty((rungs, bands))
    for r in range(rungs):
        for j in range(2):
            product = norm = 0.0
            for b in range(bands):
                product += passed[r, b] * overlap[j, b]
                norm += passed[r, b] * polynomial_power[j, b]
            shifts[r, j] = product / norm if j == 0 or curved[r] else 0.0
        line, bend = shifts[r, 0], shifts[r, 1]
        for b in range(bands):
            taken = line * (2 * overlap[0, b] - line * polynomial_power[0, b])
            taken += bend * (2 * overlap[1, b] - bend * polynomial_power[1, b])
            periodograms[r, b] = passed[r, b] * max(power[b] - taken, 1e-13 * power[b])
    return shifts, periodograms


@jit
def _autoregressions(periodograms: Array, to_covariance: Array) -> tuple[Array, Array, Array]:
    """Cosine sums give the autocovariances, and Levinson's recursion all the orders at once."""
    rungs, bands = periodograms.shape
    memories, orders, _ = to_covariance.shape
    filters = np.zeros((rungs, memories, orders, orders))
    variances, levels = np.empty((rungs, memories, orders)), np.empty((rungs, memories, orders))
    covariance = np.empty(orders)
    for r in range(rungs):
        for d in range(memories):
            for lag in range(orders):
                total = 0.0
                for b in range(bands):
                    total += periodograms[r, b] * to_covariance[d, lag, b]
                covariance[lag] = total
            variance = level = variances[r, d, 0] = levels[r, d, 0] = covariance[0]
            filters[r, d, 0, 0] = 1.0
            for p in range(1, orders):
                partial = 0.0
                for j in range(p):
                    partial += filters[r, d, p - 1, j] * covariance[p - j]
                partial = min(max(partial / variance, -0.9999), 0.9999)
                for j in range(p + 1):
                    mirrored = filters[r, d, p - 1, p - j]
                    filters[r, d, p, j] = filters[r, d, p - 1, j] - partial * mirrored
                variance = variances[r, d, p] = variance * (1 - partial * partial)
                level = levels[r, d, p] = level * (1 + partial) / (1 - partial)
    return filters, variances, levels


@jit
def _residual_mean(
    rest: Array, weights: Array, shifts: Array, passed: Array, polynomials: Array, band: np.ndarray
) -> Array:
    """The weighted mean of the pilots' residuals, as cosine coefficients."""
    mix = np.zeros((3, passed.shape[1]))
    for r in range(weights.size):
        for b in range(passed.shape[1]):
            share = weights[r] * passed[r, b]
            mix[0, b] += share
            mix[1, b] += share * shifts[r, 0]
            mix[2, b] += share * shifts[r, 1]
    out = np.empty(rest.size)
    for k in range(rest.size):
        b = band[k]
        out[k] = mix[0, b] * rest[k] - mix[1, b] * polynomials[0, k] - mix[2, b] * polynomials[1, k]
    return out


@jit
def _noise_mean(
    filters: Array,
    variances: Array,
    levels: Array,
    scores: Array,
    prior: Array,
    cosines: Array,
    shape: Array,
) -> tuple[Array, float, float]:
    """The weighted mean spectrum, the variance of its log at low frequency, and the mean memory.

    Standard deviations are averaged, not variances, which a few unlikely models would swamp.
    """
    weights = np.zeros(scores.shape)
    for r, d, p in np.ndindex(scores.shape):
        if scores[r, d, p] < 100:
            weights[r, d, p] = prior[r, d] * math.exp(-0.5 * scores[r, d, p])
    floor = NEGLIGIBLE * weights.max()
    spectrum, response = np.zeros(cosines.shape[1]), np.empty(cosines.shape[1])
    total = mean = square = memory = 0.0
    for r, d, p in np.ndindex(scores.shape):
        weight = weights[r, d, p] - floor  # so that nothing jumps as a model drops out
        if weight > 0:
            _squared_gain(filters[r, d, p, : p + 1], cosines, response)
            for b in range(spectrum.size):
                spectrum[b] += weight * math.sqrt(variances[r, d, p] * shape[d, b] / response[b])
            low = math.log(levels[r, d, p] * shape[d, 2])
            total, memory = total + weight, memory + weight * MEMORIES[d]
            mean, square = mean + weight * low, square + weight * low * low
    return (spectrum / total) ** 2, max(square / total - (mean / total) ** 2, 0.0), memory / total


@jit
def _squared_gain(taps: Array, cosines: Array, out: Array) -> None:
    out[:] = 0.0
    for lag in range(taps.size):
        product = 0.0
        for j in range(taps.size - lag):
            product += taps[j] * taps[j + lag] * (2.0 if lag else 1.0)
        for b in range(out.size):
            out[b] += product * cosines[lag, b]
