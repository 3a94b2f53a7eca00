"""Quantiles and tail probabilities of the posterior's mixtures.

The noise's variance is estimated, so each component is Student's t. All have DOF degrees of
freedom, for which the distribution function is algebraic, and are scaled so that at the 95% level
they reach as far as a t of the record's own degrees of freedom.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from corrsmooth.core.jit import Array, jit, step
from corrsmooth.model.posterior import Marginals

DOF = 24
# With x = t / √(DOF + t²), the distribution function is ½ + x/2 · Σⱼ SERIES[j] (1 − x²)ʲ, and the
# density is DENSITY (1 − x²)^((DOF + 1)/2).
SERIES = tuple(math.comb(2 * j, j) / 4**j for j in range(DOF // 2))
DENSITY = math.gamma((DOF + 1) / 2) / math.gamma(DOF / 2) / math.sqrt(math.pi * DOF)
# Newton's method stops once the tail is within the root of this share of its target.
TOLERANCE, MOST_ROUNDS = 1e-7, 40
CANCELLED = 1e-9  # a tail under which the series has lost too many digits
TINY = 1e-140  # a standard deviation that stands in for zero


class Interval(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array


def interval(marginals: Marginals, dof: int, tail: Array | float) -> Interval:
    """(series, functions): the mean, and the quantiles that leave `tail` on each side."""
    weight, mean, deviation = marginals.weight, marginals.mean, _deviations(marginals, dof)
    tails = np.full(len(weight), tail)
    reach, (lower, upper) = -special.stdtrit(DOF, tails), np.empty((2, *mean.shape[::2]))
    _fill_upper_quantiles(weight, -mean, deviation, tails, reach, lower)
    _fill_upper_quantiles(weight, mean, deviation, tails, reach, upper)
    return Interval(marginals.expected(), -lower, upper)


def p_values(marginals: Marginals, dof: int) -> Array:
    """(series, functions): the least 1 − level at which each interval leaves out zero."""
    t = marginals.mean / _deviations(marginals, dof)
    smaller, weight = _tails(abs(t).ravel()).reshape(t.shape), marginals.weight[:, None]
    is_far = (smaller < CANCELLED) & (marginals.weight[:, :, None] > 0)
    smaller[is_far] = special.stdtr(DOF, -abs(t[is_far]))
    below, above = (weight @ np.where(side * t > 0, smaller, 1 - smaller) for side in (1, -1))
    return np.minimum(2 * np.minimum(below, above)[:, 0], 1)


def reach(dof: int, tail: Array | float) -> Array:
    """The standard errors beyond which a single component leaves `tail`."""
    return -special.stdtrit(DOF, tail) * stretch(dof)


def simultaneous_tail(level: float, length: float) -> float:
    """The tail, at each time, of a band that holds a smooth error everywhere, by the tube formula.

    1 − level = P(|t| > c) + length/π · (1 + c²/ν)^(−ν/2), where the standardised error turns by
    `length` radians along the record.
    """
    from scipy.optimize import brentq  # slow to import, and seldom needed

    def excess(c: float) -> float:
        crossings = length / math.pi * (1 + c * c / DOF) ** (-DOF / 2)
        return crossings + 2 * special.stdtr(DOF, -c) - (1 - level)

    return float(special.stdtr(DOF, -brentq(excess, 0.0, 1e3)))


def stretch(dof: int) -> float:
    """The factor on each component's standard deviation."""
    return float(special.stdtrit(dof, 0.975) / special.stdtrit(DOF, 0.975))


def _deviations(marginals: Marginals, dof: int) -> Array:
    return stretch(dof) * np.sqrt(marginals.variance) + TINY


@jit
def _fill_upper_quantiles(
    weights: Array, means: Array, deviations: Array, tails: Array, reaches: Array, out: Array
) -> None:
    """By Newton's method on the tail's fourth root, which is nearly straight.

    The mixture's quantile lies among its components'. A step that would leave what is left of that
    range halves it instead.
    """
    low, high, tail, density = np.empty((4, out.shape[1]))
    for row in range(len(out)):
        quantile, target = out[row], tails[row]
        quantile[:], low[:], high[:] = 0.0, np.inf, -np.inf
        present = np.flatnonzero(weights[row])
        for part in present:
            for i in range(quantile.size):
                own = means[row, part, i] + reaches[row] * deviations[row, part, i]
                quantile[i] += weights[row, part] * own
                low[i], high[i] = min(low[i], own), max(high[i], own)
        for _ in range(MOST_ROUNDS):
            tail[:], density[:] = 0.0, 0.0
            for part in present:
                weight = weights[row, part]
                mean, deviation = means[row, part], deviations[row, part]
                for i in range(quantile.size):
                    beyond, height = _student(quantile[i] - mean[i], deviation[i])
                    tail[i] += weight * beyond
                    density[i] += weight * height
            worst = 0.0
            for i in range(quantile.size):
                ratio = max(tail[i] / target, 1e-12)
                if ratio > 1:
                    low[i] = quantile[i]
                else:
                    high[i] = quantile[i]
                newton = quantile[i] + 4 * tail[i] * (1 - ratio**-0.25) / density[i]
                quantile[i] = newton if low[i] <= newton <= high[i] else (low[i] + high[i]) / 2
                worst = max(worst, (ratio - 1) ** 2 if high[i] > low[i] else 0.0)
            if worst < TOLERANCE:  # the step just taken has squared the error
                break


@jit
def _tails(distances: Array) -> Array:
    out = np.empty(distances.size)
    for i in range(out.size):
        out[i] = _student(min(distances[i], 1e100), 1.0)[0]
    return out


@step
def _student(distance: float, deviation: float) -> tuple[float, float]:
    """The probability beyond that distance, and the density there."""
    unit = 1 / math.sqrt(DOF * deviation * deviation + distance * distance)
    x = distance * unit
    rest, total, power = 1 - x * x, 0.0, 1.0
    for j in range(DOF // 2):
        total += SERIES[j] * power
        power *= rest
    return 0.5 - x / 2 * total, DENSITY * math.sqrt(DOF) * power * unit
