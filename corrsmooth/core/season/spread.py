"""The noise's standard deviation by time of year: a few harmonics of its logarithm."""

import math
from functools import lru_cache

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.season.harmonics import WAVES, harmonic_curves, phasor, resolved, waves_at

PHASES = 36
MOST_GROUPS = 40
# A harmonic is dropped unless its power is this many times its sampling variance, and shrunk if so.
PENALTY = 2.5
# No time of year counts as having less than this share of the mean variance, which may be zero.
LEAST_SHARE = 1e-4


def seasonal_spread(residuals: Array, period: float, overall: float) -> Array:
    """The standard deviation at each sample, with a root mean square of `overall` at valid ones.

    The sampling variance is that between years, so it holds under correlation and heavy tails.
    """
    phases = min(PHASES, round(period))
    groups = min(max(int(residuals.size / period), 1), MOST_GROUPS)
    squares, counts = _by_phase(residuals, period, groups, phases)
    total = counts.sum(axis=0)
    if groups < 2 or np.count_nonzero(total) < 2 or not squares.any():
        return np.full(residuals.size, overall)
    solver, waves = _solver(period, tuple((total > 0).tolist()))
    coefficients = _shrunk_coefficients(squares, counts, solver)
    log_level = math.log(total @ np.exp(waves @ coefficients) / total.sum())
    [spread] = harmonic_curves(_phasors(period, residuals.size), coefficients[None] / 2)
    spread += math.log(overall) - log_level / 2
    return np.exp(spread, out=spread)


@lru_cache(maxsize=1)
def _phasors(period: float, size: int) -> Array:
    return phasor(np.arange(size) / period)[None]


@lru_cache(maxsize=16)
def _solver(period: float, seen: tuple[bool, ...]) -> tuple[Array, Array]:
    """From values by phase to coefficients, and back. An unseen phase is as its neighbours."""
    turns, known = np.arange(len(seen)) / len(seen), np.flatnonzero(seen)
    between = [np.interp(turns, turns[known], row[known], period=1) for row in np.eye(len(seen))]
    waves = waves_at(turns) * resolved(period)
    return between @ np.linalg.pinv(np.c_[np.ones(turns.size), waves], rcond=0.01)[1:].T, waves


@jit
def _shrunk_coefficients(squares: Array, counts: Array, solver: Array) -> Array:
    """Of the log of the variance by phase. Each group's influence gives their sampling variance."""
    (groups, phases), least = squares.shape, LEAST_SHARE * squares.sum() / counts.sum()
    coefficients, influence = np.zeros(WAVES), np.zeros((groups, WAVES))
    for phase in range(phases):
        total = max(counts[:, phase].sum(), 1.0)
        variance = squares[:, phase].sum() / total + least
        for w in range(WAVES):
            coefficients[w] += math.log(variance) * solver[phase, w]
        for g in range(groups):
            departure = (squares[g, phase] / variance - counts[g, phase]) / total
            for w in range(WAVES):
                influence[g, w] += departure * solver[phase, w]
    for w in range(0, WAVES, 2):
        bar = PENALTY * (influence[:, w : w + 2] ** 2).sum() * groups / (groups - 1)
        power = coefficients[w] ** 2 + coefficients[w + 1] ** 2
        coefficients[w : w + 2] *= 1 - (bar / power) ** 2 if power > bar else 0.0
    return coefficients


@jit
def _by_phase(residuals: Array, period: float, groups: int, phases: int) -> tuple[Array, Array]:
    """Sums of squares and counts, by group of periods and by the nearest phase."""
    squares, counts = np.zeros((groups, phases)), np.zeros((groups, phases))
    start = passed = 0
    while start < residuals.size:
        stop = min(math.ceil((passed + 0.5) * period / phases), residuals.size)
        total = count = 0.0
        for residual in residuals[start:stop]:
            if residual == residual:
                total, count = total + residual * residual, count + 1
        group = start * groups // residuals.size
        squares[group, passed % phases] += total
        counts[group, passed % phases] += count
        start, passed = stop, passed + 1
    return squares, counts
