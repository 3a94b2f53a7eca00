"""A cycle whose shape changes slowly, by as much as the data support.

Each wave's coefficient is estimated in each period, and those estimates are smoothed as a Gaussian
process in white noise. How large each harmonic's change is, and whether changes are steady, smooth
or abrupt, is averaged over by likelihood. Half of the prior is on no change at all.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.season.harmonics import (
    WAVES,
    changing_curve,
    mean_squares,
    period_sums,
    resolved,
)
from corrsmooth.core.smoothers.coarse import coarse_curve
from corrsmooth.core.smoothers.nodes import Estimator

# A longer record is cut into this many groups of whole periods.
MOST_GROUPS = 100
FEWEST_GROUPS = 3
# The change is a line, a parabola and cosines. Each prior gives the parabola's variance over the
# line's, and the power by which the cosines' falls: steady, speeding up, smooth, and abrupt.
PRIORS = ((0.0, np.inf), (0.5, 6.0), (0.0, 4.0), (0.0, 2.5))
# The line's prior variance over the noise's, and the prior that one harmonic does not change.
SIZES = np.r_[0, np.geomspace(1, 1e6, 13)]
UNCHANGED = 0.4
LOG_PRIOR = np.log(np.r_[UNCHANGED, np.full(SIZES.size - 1, (1 - UNCHANGED) / (SIZES.size - 1))])
# The trend is taken out by a quadratic over this many periods each way, which leaves the cycle be.
TREND_PERIODS, TREND = 3.0, Estimator(degree=2, damping=0.002)
# At gaps and ends a change leaks into the other waves, the fixed cycle and the trend. Where one is
# LIKELY, a few rounds on the residuals undo that. A round converges only while it scales a group's
# sums up by less than two.
LIKELY, ROUNDS, LEAST_SHARE = 0.5, 4, 0.6


class Evolution(NamedTuple):
    """What is added to a fixed cycle's coefficients: straight lines between these times."""

    times: Array  # from the first sample to the last
    coefficients: Array  # (times, waves)
    probability: float  # that there is any change


class Process(NamedTuple):
    """Each prior, diagonalised for one pattern of weights."""

    kept: Array  # (priors, sizes, groups) the noise's share of each component's variance
    log_determinant: Array  # (priors, sizes)
    analysis: Array  # (priors, groups, groups) from estimates to components
    synthesis: (
        Array  # and from components, each times its size and `kept`, to a change of zero mean
    )


def fit_evolution(residuals: Array, period: float) -> Evolution | None:
    """From a series less its fixed cycle. None if it has too few periods to show a change."""
    size = residuals.size
    length = period * math.ceil(size / period / MOST_GROUPS)
    edges = _edges(size, length)
    estimates, counts = _project(_detrended(residuals, period), period, edges, length)
    seen = counts > 0
    if np.count_nonzero(seen) < FEWEST_GROUPS:
        return None
    share, centres = counts[seen, None] / length, (edges[1:] + edges[:-1] - 1)[seen] / 2
    process = _process(tuple((centres / size).tolist()), tuple(share[:, 0].tolist()))
    change, probability = _smoothed(estimates[seen] / share, process, period)
    for _ in range(ROUNDS if probability > LIKELY else 0):
        rest = residuals - changing_curve(*_to_the_ends(centres, change, size), period)
        step = _project(_detrended(rest, period), period, edges, length)[0][seen]
        estimates = change + step / np.maximum(share, LEAST_SHARE)
        change = _smoothed(estimates, process, period)[0]
        change += share[:, 0] @ estimates / share.sum()  # what had leaked into the fixed cycle
    return Evolution(*_to_the_ends(centres, change, size), probability)


def _detrended(values: Array, period: float) -> Array:
    return values - coarse_curve(values, TREND_PERIODS * period, TREND)


def _smoothed(estimates: Array, process: Process, period: float) -> tuple[Array, float]:
    """The posterior mean of the groups' coefficients less their mean; the probability of change."""
    components = process.analysis @ estimates
    gains, probability = _gains(components, process, resolved(period))
    return (process.synthesis @ (gains * components)).sum(axis=0), probability


@lru_cache(maxsize=8)
def _edges(size: int, length: float) -> np.ndarray:
    return np.unique(np.rint(np.minimum(np.arange(0, size + length, length), size)).astype(int))


def _project(values: Array, period: float, edges: np.ndarray, length: float) -> tuple[Array, Array]:
    """Each group's coefficients, as if its gaps were zeros; and its number of valid samples."""
    sums, counts = period_sums(values, period, edges)
    return sums / (length * np.maximum(mean_squares(period), 0.1)), counts


@lru_cache(maxsize=8)
def _process(times: tuple[float, ...], shares: tuple[float, ...]) -> Process:
    t, weight = np.array(times), np.array(shares)
    k = np.arange(1, t.size)
    shapes = np.c_[
        math.sqrt(12) * t,
        math.sqrt(180) * t * (t - 1),
        math.sqrt(2) * np.cos(np.pi * np.outer(t, k)),
    ]
    shapes -= weight @ shapes / weight.sum()
    spectra = np.array(
        [np.r_[1, parabola, (k / 1.5 + 0.5) ** -decay] for parabola, decay in PRIORS]
    )
    covariance, root = (shapes * spectra[:, None]) @ shapes.T / t.size, np.sqrt(weight)
    variances, vectors = np.linalg.eigh(root[:, None] * covariance * root)
    centred = root[:, None] * (np.eye(t.size) - weight / weight.sum())
    kept = 1 / (1 + SIZES[:, None] * np.maximum(variances, 0)[:, None])
    determinant = -np.log(kept).sum(axis=2)
    return Process(kept, determinant, vectors.mT @ centred, covariance * root @ vectors)


@jit
def _gains(components: Array, process: Process, shown: np.ndarray) -> tuple[Array, float]:
    """What the posterior mean multiplies each component by, and the probability of a change.

    A harmonic's two waves share a size and a noise. Weights are over that of no change.
    """
    (priors, groups, _), kept = components.shape, process.kept
    unit = 1 / max(np.abs(components).max(), 1e-300)
    gains, evidence = np.zeros(components.shape), np.full(priors, -math.log(priors))
    power, weight, gain = np.empty(groups), np.empty(SIZES.size), np.empty(groups)
    for p in range(priors):
        for w in range(0, WAVES, 2):
            for g in range(groups):
                power[g] = (unit * components[p, g, w]) ** 2 + (unit * components[p, g, w + 1]) ** 2
            unchanged = power.sum() + 1e-24
            for s in range(SIZES.size):
                left = 1e-24
                for g in range(groups):
                    left += kept[p, s, g] * power[g]
                fit = (groups - 1) * math.log(left / unchanged) + process.log_determinant[p, s]
                weight[s] = LOG_PRIOR[s] - (int(shown[w]) + int(shown[w + 1])) / 2 * fit
            best, total, gain[:] = weight.max(), 0.0, 0.0
            for s in range(SIZES.size):
                share = math.exp(weight[s] - best)
                total += share
                for g in range(groups):
                    gain[g] += share * SIZES[s] * kept[p, s, g]
            evidence[p] += best + math.log(total)
            for g in range(groups):
                gains[p, g, w] = gains[p, g, w + 1] = gain[g] / total
    best = max(evidence.max(), 0.0)
    posterior = np.exp(evidence - best)
    posterior /= posterior.sum() + math.exp(-best)
    return gains * posterior.reshape(priors, 1, 1), posterior.sum()


@jit
def _to_the_ends(centres: Array, change: Array, size: int) -> tuple[Array, Array]:
    """With the first and the last line carried on to the series' ends, in place of those groups."""
    times, carried = centres.copy(), change.copy()
    times[0], times[-1] = 0, size - 1
    for end, inner in ((0, 1), (-1, -2)):
        beyond = (times[end] - centres[end]) / (centres[end] - centres[inner])
        for w in range(WAVES):
            carried[end, w] += beyond * (change[end, w] - change[inner, w])
    return times, carried
