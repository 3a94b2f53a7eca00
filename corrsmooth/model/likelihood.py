"""The posterior weight of every pair of a trend and a noise.

With σ² integrated out, a pair's likelihood is its determinants times Q^(−dof/2), where Q is the
weighted sum of squares that the trend leaves, each coefficient over the noise's spectrum.
"""

import math
from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import times_table
from corrsmooth.core.jit import Array, aligned, inlined, jit, step
from corrsmooth.model.bins import FrequencyBins
from corrsmooth.model.grid import ModelGrid

# Rounding error's power in a standardised series. It keeps noise-free data well defined.
POWER_FLOOR = 1e-24
# No likelihood is let fall further than this below the best, in its logarithm: arithmetic on
# numbers that underflow is a hundred times slower.
LEAST_LOG_RATIO = -150.0


class Departures(NamedTuple):
    """Each series' coefficients, less its mean and its least-squares line.

    Each trend refits the line, but cancels fewer digits for its being out.
    """

    line: Array  # (series,) the coefficient of the orthonormal line
    coefficients: Array  # (series, m)
    power: Array  # (series, bins) their sum of squares
    on_line: Array  # (series, bins) their sum of products with the line's coefficients
    on_parabola: Array


class PairWeights(NamedTuple):
    """Each trend's fit to each series, and the pairs' weights summed over one side.

    The weights are in proportion to the posterior, with a factor of each series' own.
    """

    line: Array  # (series, trends) the further line that the trend fits
    parabola: Array
    trend: Array  # (series, trends) weight
    accuracy: Array  # (series, trends) weight over the pilot's squared error
    precision: Array  # (series, noises) weight over σ²
    parsimonious_level: Array  # (series, noises) weight times the grid's parsimony, times σ²
    parsimonious_precision: Array  # the same over σ²
    periodogram: Array  # (series, bins) of the noise that each trend leaves, times its weight


class _Tables(NamedTuple):
    """Room for one series at a time."""

    periodogram: Array  # (trends, bins) of the noise, were that trend the true one
    squares: Array  # (trends, noises) Q
    misfit: Array  # (noises,) one trend's likelihoods, to the power −2 / (dof − 1)
    weight: Array  # (noises,)


def departures(coefficients: Array, bins: FrequencyBins) -> Departures:
    """From the DCT of standardised block means."""
    unit_line, unit_parabola = bins.polynomials
    line = times_table(coefficients, unit_line)
    rest = coefficients - line[:, None] * unit_line
    rest[:, 0] = 0
    power = bins.sums(rest * rest) + POWER_FLOOR * bins.size
    on_line, on_parabola = bins.sums(rest * unit_line), bins.sums(rest * unit_parabola)
    return Departures(line, rest, power, on_line, on_parabola)


def weigh(data: Departures, bins: FrequencyBins, grid: ModelGrid) -> PairWeights:
    """Weigh all pairs for each series."""
    (series, size), (trends, noises) = data.power.shape, grid.penalty.shape
    counted = (grid.weight * grid.leftover).T
    # The line has only odd cosines and the parabola only even ones, so each is fitted alone.
    weights = PairWeights(
        line=times_table(data.on_line, counted) / grid.line_precision,
        parabola=times_table(data.on_parabola, counted) / grid.parabola_precision,
        trend=np.zeros((series, trends)),
        accuracy=np.zeros((series, trends)),
        precision=np.zeros((series, noises)),
        parsimonious_level=np.zeros((series, noises)),
        parsimonious_precision=np.zeros((series, noises)),
        periodogram=np.zeros((series, size)),
    )
    tables = _Tables(np.empty((trends, size)), aligned(trends, noises), *aligned(2, noises))
    _weigh_each(data, bins.polynomial_power, grid, tables, weights)
    return weights


@jit
def _weigh_each(
    data: Departures, polynomial_power: Array, grid: ModelGrid, tables: _Tables, out: PairWeights
) -> None:
    for i in range(data.line.size):
        _leave_noise(data, i, polynomial_power, grid, out, tables.periodogram)
        _weighted_squares(tables.periodogram, grid.weight, grid.precision, tables.squares)
        _add_weights(data.line[i], i, grid, tables, out)


@inlined
def _leave_noise(
    data: Departures,
    i: int,
    polynomial_power: Array,
    grid: ModelGrid,
    fits: PairWeights,
    periodogram: Array,
) -> None:
    """Fill in the periodogram that each trend leaves of series `i`."""
    power, on_line, on_parabola = data.power, data.on_line, data.on_parabola
    leftover = grid.leftover
    for r in range(len(leftover)):
        line = fits.line[i, r]
        parabola = fits.parabola[i, r]
        for b in range(power.shape[1]):
            taken = line * (2 * on_line[i, b] - line * polynomial_power[0, b])
            taken += parabola * (2 * on_parabola[i, b] - parabola * polynomial_power[1, b])
            periodogram[r, b] = leftover[r, b] * max(power[i, b] - taken, 1e-13 * power[i, b])
        periodogram[r, 2] += parabola * parabola * grid.parabola_prior[r] / grid.weight[2]


@inlined
def _weighted_squares(periodogram: Array, weight: Array, precision: Array, squares: Array) -> None:
    """Q, a product of matrices. BLAS is no faster at this size, and would start threads."""
    for r in range(len(squares)):
        for j in range(squares.shape[1]):
            squares[r, j] = 0.0
    whole = weight.size - (weight.size - 1) % 8
    for b in range(1, whole, 8):  # eight at a time, so that a row is seldom stored; bin 0 is void
        for r in range(len(squares)):
            p0, p1 = periodogram[r, b] * weight[b], periodogram[r, b + 1] * weight[b + 1]
            p2, p3 = periodogram[r, b + 2] * weight[b + 2], periodogram[r, b + 3] * weight[b + 3]
            p4, p5 = periodogram[r, b + 4] * weight[b + 4], periodogram[r, b + 5] * weight[b + 5]
            p6, p7 = periodogram[r, b + 6] * weight[b + 6], periodogram[r, b + 7] * weight[b + 7]
            for j in range(squares.shape[1]):
                total = p0 * precision[b, j] + p1 * precision[b + 1, j]
                total += p2 * precision[b + 2, j] + p3 * precision[b + 3, j]
                total += p4 * precision[b + 4, j] + p5 * precision[b + 5, j]
                squares[r, j] += total + p6 * precision[b + 6, j] + p7 * precision[b + 7, j]
    for b in range(whole, weight.size):
        for r in range(len(squares)):
            last = periodogram[r, b] * weight[b]
            for j in range(squares.shape[1]):
                squares[r, j] += last * precision[b, j]


@inlined
def _add_weights(
    own_line: float, i: int, grid: ModelGrid, tables: _Tables, out: PairWeights
) -> None:
    """The line's Cauchy prior has the density s / (s² + line²), with s² in proportion to σ².

    Each loop over the noises writes to few arrays, or the compiler would not vectorise it.
    """
    periodogram, squares, misfit, weight = tables
    trends, noises = squares.shape
    dof = grid.dof
    exponent = (dof - 1) // 2
    unit = 1 / _least_product(squares, grid.penalty, misfit)
    ceiling = math.exp(-LEAST_LOG_RATIO / exponent)
    for r in range(trends):
        for j in range(noises):
            misfit[j] = min(squares[r, j] * grid.penalty[r, j] * unit, ceiling)
        _power(misfit, exponent, weight)
        line_squared = (own_line + out.line[i, r]) ** 2
        prior_variance = grid.line_variance[r] / dof
        total = accuracy = 0.0
        for j in range(noises):
            level = squares[r, j] / dof
            over_level = 1 / (weight[j] * (prior_variance * squares[r, j] + line_squared) * level)
            total += over_level * level
            accuracy += over_level * grid.accuracy[r, j]
            weight[j] = over_level
        parsimony = grid.parsimony[r]
        for j in range(noises):
            out.precision[i, j] += weight[j]
            out.parsimonious_precision[i, j] += parsimony * weight[j]
        for j in range(noises):
            out.parsimonious_level[i, j] += parsimony / dof**2 * weight[j] * squares[r, j] ** 2
        out.trend[i, r] = total
        out.accuracy[i, r] = accuracy
        for b in range(periodogram.shape[1]):
            out.periodogram[i, b] += total * periodogram[r, b]


@inlined
def _least_product(squares: Array, penalty: Array, by_noise: Array) -> float:
    for j in range(by_noise.size):
        by_noise[j] = np.inf
    for r in range(len(squares)):
        for j in range(by_noise.size):
            by_noise[j] = min(by_noise[j], squares[r, j] * penalty[r, j])
    least = np.inf
    for j in range(by_noise.size):
        least = min(least, by_noise[j])
    return least


@inlined
def _power(base: Array, exponent: int, out: Array) -> None:
    """By repeated squaring, which vectorises as `**` does not: five binary digits at a time."""
    shift = 0
    while exponent >> shift >= 32:
        shift += 5
    digits = exponent >> shift
    for j in range(out.size):
        out[j] = _five_squarings(1.0, base[j], digits)
    while shift:
        shift -= 5
        digits = exponent >> shift
        for j in range(out.size):
            out[j] = _five_squarings(out[j], base[j], digits)


@step
def _five_squarings(power: float, base: float, digits: int) -> float:
    for place in range(5):
        power *= power * (base if digits & (16 >> place) else 1.0)
    return power
