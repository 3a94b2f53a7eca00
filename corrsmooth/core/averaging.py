"""Trend and noise at once: every model of the ladder, weighted by its likelihood.

A noise estimate depends on the pilot, and the right pilot on the noise. Scoring all pairs with
one likelihood settles both without iteration, and averaging keeps the doubt that remains.
"""

import math
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.ladder import MEMORIES, ladder_for

# Prior costs, in units of −2 log probability. Each autoregressive coefficient costs twice what
# AIC charges, since an idle one mimics the trend.
ORDER_COST = 4.0
# Long memory and a wavy trend look alike. The pilot gives the benefit of that doubt to the trend,
# as flattening a real feature costs more than following noise. The bands give it to the noise.
MEMORY_COST_FOR_PILOT = np.array([0.0, 3.0, 6.0, 9.0])
MEMORY_COST_FOR_NOISE = np.array([0.0, 0.0, 0.0, 0.0])
# The pilot's prior grows as this power of the cut-off.
CUTOFF_POWER = 0.7
# Models with less than this share of the best one's weight are left out of the noise's spectrum.
NEGLIGIBLE = 2e-3
# Rounding error's power in a standardised series. It keeps noise-free data well defined.
POWER_FLOOR = 1e-24


class Average(NamedTuple):
    """The weighted means over all models."""

    pilot: Array  # the trend's cosine transform
    parameters: float  # the pilot's effective number
    cutoff: float  # geometric mean
    spectrum: Array  # the noise's variance in each band of the ladder
    doubt: float  # the variance among models of the log noise level at the lowest frequencies
    memory: float


def average_models(coefficients: Array) -> Average:
    """Weigh the ladder's models on the cosine transform of standardised block means."""
    ladder = ladder_for(coefficients.size)
    rest, power, overlap = _pool(coefficients, ladder.polynomials, ladder.band, ladder.band_size)
    shifts, periodograms, penalties = _residuals(
        power, overlap, ladder.polynomial_power, ladder.passed, ladder.precision
    )
    filters, variances = _autoregressions(periodograms, ladder.to_covariance)
    scores, levels = _scores(
        filters, variances, ladder.rung_cost, ladder.memory_cost, rest.size - 2
    )
    weights = _pilot_weights(
        scores, levels, ladder.kept, ladder.cutoff, MEMORY_COST_FOR_PILOT, CUTOFF_POWER
    )
    noise = _residual_mean(rest, weights, shifts, ladder.passed, ladder.polynomials, ladder.band)
    spectrum, doubt, memory = _noise_mean(
        scores,
        filters,
        variances,
        levels,
        ladder.cosines,
        ladder.memory_shape,
        MEMORY_COST_FOR_NOISE,
    )
    return Average(
        pilot=coefficients - noise,
        parameters=rest.size + 2 - weights @ ladder.passed @ ladder.band_size,
        cutoff=math.exp(weights @ np.log(ladder.cutoff)),
        spectrum=spectrum / (rest.size - 2),
        doubt=doubt,
        memory=memory,
    )


@jit
def _pool(
    coefficients: Array, polynomials: Array, band: np.ndarray, band_size: Array
) -> tuple[Array, Array, Array]:
    """Less the line: the coefficients, their power by band, and overlaps with the polynomials."""
    line = 0.0
    for k in range(coefficients.size):
        line += coefficients[k] * polynomials[0, k]
    rest = coefficients - line * polynomials[0]
    power, overlap = POWER_FLOOR * band_size, np.zeros((2, band_size.size))
    for k in range(1, rest.size):
        power[band[k]] += rest[k] * rest[k]
        overlap[0, band[k]] += rest[k] * polynomials[0, k]
        overlap[1, band[k]] += rest[k] * polynomials[1, k]
    return rest, power, overlap


@jit
def _residuals(
    power: Array, overlap: Array, polynomial_power: Array, passed: Array, precision: Array
) -> tuple[Array, Array, Array]:
    """Each rung's quadratic, and the noise's periodogram corrected for what that rung absorbs."""
    rungs, bands = passed.shape
    shifts, periodograms = np.empty((rungs, 2)), np.empty((rungs, bands))
    for r in range(rungs):
        line = bend = seen = 0.0
        for b in range(bands):
            line += passed[r, b] * overlap[0, b]
            bend += passed[r, b] * overlap[1, b]
            seen += passed[r, b] * polynomial_power[1, b]
        line, bend = line / precision[r, 0], bend / precision[r, 1]
        shifts[r, 0], shifts[r, 1] = line, bend
        for b in range(bands):
            taken = line * (2 * overlap[0, b] - line * polynomial_power[0, b])
            taken += bend * (2 * overlap[1, b] - bend * polynomial_power[1, b])
            periodograms[r, b] = passed[r, b] * max(power[b] - taken, 1e-13 * power[b])
        periodograms[r, 2] += bend * bend * max(precision[r, 1] - seen, 0.0)  # the prior's share
    return shifts, periodograms, shifts


@jit
def _autoregressions(periodograms: Array, to_covariance: Array) -> tuple[Array, Array]:
    """For each rung, memory and order: the whitening filter and its output's sum of squares.

    Cosine sums give the autocovariances, and Levinson's recursion all the orders at once.
    """
    rungs, bands = periodograms.shape
    memories, orders, _ = to_covariance.shape
    filters = np.zeros((rungs, memories, orders, orders))
    variances, covariance = np.empty((rungs, memories, orders)), np.empty(orders)
    for r in range(rungs):
        for d in range(memories):
            for lag in range(orders):
                total = 0.0
                for b in range(bands):
                    total += periodograms[r, b] * to_covariance[d, lag, b]
                covariance[lag] = total
            variance = variances[r, d, 0] = covariance[0]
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
    return filters, variances


@jit
def _scores(
    filters: Array, variances: Array, rung_cost: Array, memory_cost: Array, freedom: int
) -> tuple[Array, Array]:
    """−2 log of each model's likelihood and prior, and its autoregression's spectrum at zero."""
    scores, levels = np.empty(variances.shape), np.empty(variances.shape)
    rungs, memories, orders = variances.shape
    for r in range(rungs):
        for d in range(memories):
            for p in range(orders):
                gain = 0.0
                for j in range(p + 1):
                    gain += filters[r, d, p, j]
                levels[r, d, p] = variances[r, d, p] / (gain * gain)
                cost = rung_cost[r] + memory_cost[d] + ORDER_COST * p
                scores[r, d, p] = freedom * math.log(variances[r, d, p]) + cost
    return scores - scores.min(), levels


@jit
def _pilot_weights(
    scores: Array, levels: Array, kept: Array, cutoff: Array, memory_cost: Array, power: float
) -> Array:
    """Each rung's weight. A model counts inversely to the error that it expects, so that the
    average has the least error relative to the best that each model allows."""
    rungs, memories, orders = scores.shape
    weights = np.zeros(rungs)
    for r in range(rungs):
        for d in range(memories):
            for p in range(orders):
                if scores[r, d, p] < 50:
                    likelihood = math.exp(-0.5 * (scores[r, d, p] + memory_cost[d]))
                    weights[r] += likelihood / (levels[r, d, p] * kept[r, d])
        weights[r] *= cutoff[r] ** power
    return weights / weights.sum()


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
    scores: Array,
    filters: Array,
    variances: Array,
    levels: Array,
    cosines: Array,
    shape: Array,
    memory_cost: Array,
) -> tuple[Array, float, float]:
    """The weighted mean spectrum, the variance of its log at low frequency, and the mean memory."""
    rungs, memories, orders = scores.shape
    bands = cosines.shape[1]
    spectrum, response = np.zeros(bands), np.empty(bands)
    total = mean = square = memory = 0.0
    worst = -2 * math.log(NEGLIGIBLE)
    for r in range(rungs):
        for d in range(memories):
            for p in range(orders):
                score = scores[r, d, p] + memory_cost[d]
                if score >= worst:
                    continue
                weight = math.exp(-0.5 * score) - NEGLIGIBLE  # no jump as a model drops out
                response[:] = 0.0
                for lag in range(p + 1):
                    product = 0.0
                    for j in range(p + 1 - lag):
                        product += filters[r, d, p, j] * filters[r, d, p, j + lag]
                    product *= 2.0 if lag else 1.0
                    for b in range(bands):
                        response[b] += product * cosines[lag, b]
                for b in range(bands):
                    spectrum[b] += weight * variances[r, d, p] * shape[d, b] / response[b]
                low = math.log(levels[r, d, p] * shape[d, 2])
                total, memory = total + weight, memory + weight * MEMORIES[d]
                mean, square = mean + weight * low, square + weight * low * low
    return spectrum / total, max(square / total - (mean / total) ** 2, 0.0), memory / total
