"""Seasonal cycles: a few harmonics of each period."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array, jit
from corrsmooth.core.season.evolving import Evolution
from corrsmooth.core.season.harmonics import (
    WAVES,
    changing_curve,
    harmonic_curve,
    least_squares,
    normal_equations,
    resolved,
    waves_at,
)
from corrsmooth.core.season.partial import clustering, partial_cycle

# Samples whose `clustering` is over this lie within about a third of the period. They
# say too little of the rest to give the level of the whole.
CLUSTERED = 0.8
# A cycle's extremes are sought at its own samples, or else at this many phases.
PHASES = 120


class Cycle(NamedTuple):
    """One fitted cycle."""

    period: float
    coefficients: Array = np.zeros(WAVES)  # of cos and sin of 2π j t / period, with t from 0
    level_sd: float = 0.0  # how unsure the trend's level is for doubt about the cycle
    whole: bool = True  # if not, the cycle has zero mean over the part of it that was observed
    offset: float = 0.0
    evolution: Evolution | None = None

    def curve(self, size: int) -> Array:
        """The cycle at samples 0 … size − 1."""
        curve = harmonic_curve(self.coefficients, self.period, size)
        if self.evolution:
            curve += changing_curve(self.evolution.times, self.evolution.coefficients, self.period)
        return curve + self.offset if self.offset else curve

    def amplitude(self, size: int) -> Array:
        """Half of the range from trough to peak, of the cycle as it is at each sample."""
        times, changes, _ = self.evolution or (np.array([0.0, size - 1]), np.zeros((2, WAVES)), 0.0)
        shapes = (self.coefficients + changes) @ _waves_in_turn(self.period)
        return _joined(times, np.ptp(shapes, axis=1) / 2)


@lru_cache(maxsize=8)
def _waves_in_turn(period: float) -> Array:
    phases = round(period) if period < PHASES and period % 1 == 0 else PHASES
    return waves_at(np.arange(phases) / phases).T.copy()


@jit
def _joined(times: Array, values: Array) -> Array:
    """As `np.interp` at every sample up to the last time, in a tenth of its time."""
    out, stop = np.empty(int(times[-1]) + 1), 0
    for j in range(times.size - 1):
        start, stop = stop, int(times[j + 1]) + 1
        rise, piece = (values[j + 1] - values[j]) / (times[j + 1] - times[j]), out[start:stop]
        for i in range(piece.size):
            piece[i] = values[j] + rise * (np.int32(i) + (start - times[j]))
    return out


def fit_cycle(values: Array, period: float) -> Cycle:
    """By least squares where that is well determined, and else under a prior of smoothness."""
    equations = normal_equations(values, period)
    coefficients, determined = least_squares(*equations, resolved(period))
    if determined:
        return Cycle(period, coefficients)
    coefficients, level_sd = partial_cycle(values, period, equations)
    if clustering(equations) < CLUSTERED:
        return Cycle(period, coefficients, level_sd)
    return Cycle(period, coefficients, whole=False, offset=-float(equations.means @ coefficients))
