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
from corrsmooth.core.likelihood import Models, fit_models


class Prior(NamedTuple):
    """Weights on the ladder's rungs. One with cut-off k₀ has its kind's weight and its memory's,
    times (k₀/peak)² up to the peak, and (peak/k₀)^fall beyond it."""

    peak: float
    fall: float
    straight: float  # the straight line's weight
    memory: tuple[float, ...]  # for each of MEMORIES
    # The variance among models of the log noise level counts as doubt up to this. The averaging
    # already allows for the rest.
    disagreement: float = 0.2


# Slow noise and a wavy trend look alike, and who gets the benefit of that doubt depends on the use.
# The pilot gives it to the trend: flattening a real feature costs more than following some noise.
FOR_PILOT = Prior(peak=12, fall=0, straight=0.014, memory=(1, 0.37, 0.14, 0.05))
# The noise's variances give it to neither.
FOR_FIGURES = Prior(peak=12, fall=0, straight=0, memory=(1, 0.1, 0.03, 0.01))
# The bands give it to the noise. The memory parameter that is reported is theirs.
FOR_BANDS = Prior(peak=7, fall=4, straight=0, memory=(1, 0.32, 0.14, 0.05))
# The tests give it to their null hypothesis, and ask for evidence of long memory.
FOR_TESTS = Prior(peak=7, fall=4, straight=1.5, memory=(1, 0.05, 0.01, 0.002), disagreement=0.03)
# Models with less than this share of the best one's weight are left out of a spectrum.
NEGLIGIBLE = 5e-3


class Average(NamedTuple):
    """The weighted means over all models."""

    pilot: Array  # the trend's cosine transform
    parameters: float  # the pilot's effective number
    spectrum: Array  # the noise's variance in each band of the ladder
    band_spectrum: Array  # as the bands see it
    band_freedom: float  # degrees of freedom of its low end
    memory: float
    null_spectrum: Array  # as the tests see it
    null_freedom: float


def average_models(coefficients: Array) -> Average:
    """Weigh the ladder's models on the cosine transform of standardised block means."""
    ladder = ladder_for(coefficients.size)
    models = fit_models(coefficients, ladder)
    root = np.exp(np.minimum(models.score, 1000) * -0.25)  # the bound keeps clear of underflow
    likelihood = root * root
    # No rung is true of any real curve, so the likelihood is surer than it should be: the pilot
    # uses its square root. And a model counts inversely to the error that it expects, so that the
    # average has the least error relative to the best possible, whichever model is right.
    weights = (root / models.level).sum(axis=0) * prior_table(FOR_PILOT, coefficients.size)
    weights /= ladder.kept
    weights /= weights.sum()
    return Average(
        coefficients - _residual_mean(models, weights, ladder),
        weights @ ladder.parameters,
        _noise(models, likelihood, ladder, FOR_FIGURES)[0],
        *_noise(models, likelihood, ladder, FOR_BANDS),
        *_noise(models, likelihood, ladder, FOR_TESTS)[:2],
    )


@lru_cache(maxsize=256)
def prior_table(prior: Prior, m: int) -> Array:
    """The prior weight of each rung."""
    ladder = ladder_for(m)
    x = ladder.cutoff / prior.peak
    curved = ladder.kind_weight * np.where(x < 1, x**2, x**-prior.fall)
    return np.where(ladder.curved, curved, prior.straight) * np.take(prior.memory, ladder.memory)


def _residual_mean(models: Models, weights: Array, ladder: Ladder) -> Array:
    """The weighted mean of the pilots' residuals, as cosine coefficients."""
    mix = _mix(weights, models.shift, ladder.precision, ladder.memory_shape, ladder.memory)
    return _unpool(mix, models.rest, ladder.polynomials, ladder.band)


@jit
def _mix(weights: Array, shift: Array, precision: Array, shape: Array, memory: np.ndarray) -> Array:
    """By band, the mean share that is left in the residuals: alone, and times each shift."""
    mix = np.zeros((3, precision.shape[1]))
    for r in range(weights.size):
        weight, line, bend, d = weights[r], shift[0, r], shift[1, r], memory[r]
        if weight > 1e-13:
            for b in range(precision.shape[1]):
                share = weight * precision[r, b] * shape[d, b]
                mix[0, b] += share
                mix[1, b] += share * line
                mix[2, b] += share * bend
    return mix


@jit
def _unpool(mix: Array, rest: Array, polynomials: Array, band: np.ndarray) -> Array:
    out = np.empty(rest.size)
    for k, b in enumerate(band):
        out[k] = mix[0, b] * rest[k] - mix[1, b] * polynomials[0, k] - mix[2, b] * polynomials[1, k]
    return out


def _noise(
    models: Models, likelihood: Array, ladder: Ladder, prior: Prior
) -> tuple[Array, float, float]:
    """The noise's spectrum, its degrees of freedom, and its memory."""
    m = ladder.band.size
    spectrum, among_models, memory = _noise_mean(
        likelihood * prior_table(prior, m),
        models.filter,
        models.variance,
        models.level,
        ladder.cosines,
        ladder.memory_shape,
        ladder.memory,
    )
    # The variance of the log of an AR(1)'s spectrum at zero, which grows with its redness. The
    # second-order term is for records only a few times as long as their noise's memory.
    redness = spectrum[2] * m / (spectrum @ ladder.band_size)
    within_model = (2 + 4 * max(redness, 1)) / m
    within_model *= 1 + 3 * within_model
    return spectrum, 2 / (min(among_models, prior.disagreement) + within_model), memory


@jit
def _noise_mean(
    weights: Array,
    filters: Array,
    variance: Array,
    level: Array,
    cosines: Array,
    shape: Array,
    memory: np.ndarray,
) -> tuple[Array, float, float]:
    """The weighted mean spectrum, the variance of its log at low frequency, and the mean memory.

    Standard deviations are averaged, not variances, which a few unlikely models would swamp.
    """
    floor = NEGLIGIBLE * weights.max()
    spectrum, gain = np.zeros(cosines.shape[1]), np.empty(cosines.shape[1])
    total = mean = square = mean_memory = 0.0
    for p in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            weight, d = weights[p, r] - floor, memory[r]  # nothing jumps as a model drops out
            if weight > 0:
                _squared_gain(filters[p, : p + 1, r], cosines, gain)
                scale = variance[p, r]
                for b in range(spectrum.size):
                    spectrum[b] += weight * math.sqrt(scale * shape[d, b] / gain[b])
                low = math.log(level[p, r] * shape[d, 2])
                total, mean_memory = total + weight, mean_memory + weight * MEMORIES[d]
                mean, square = mean + weight * low, square + weight * low * low
    among_models = max(square / total - (mean / total) ** 2, 0.0)
    return (spectrum / total) ** 2, among_models, mean_memory / total


@jit
def _squared_gain(taps: Array, cosines: Array, out: Array) -> None:
    out[:] = 1e-14  # above the rounding of the sum below, which is never truly negative
    for lag in range(taps.size):
        product = 0.0
        for j in range(taps.size - lag):
            product += taps[j] * taps[j + lag] * (2.0 if lag else 1.0)
        for b in range(out.size):
            out[b] += product * cosines[lag, b]
