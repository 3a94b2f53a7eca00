"""The asymptotically best half-width, from the noise's long-run variance and the curve's bend.

With lengths in samples, a second-order kernel's mean squared error is about

    AMISE(h) = ∫K² · S / h  +  (∫u²K)² · mean(g″²) · h⁴ / 4.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from corrsmooth.core.gasser_muller import gasser_muller
from corrsmooth.core.jit import Array
from corrsmooth.core.patchy import bridged, coverage, middle
from corrsmooth.core.shapes import SHAPES

# A tabulated function of the bandwidth is computed at this many points to a doubling.
KNOTS_PER_OCTAVE = 3
# Stands for no bend at all, which would have no logarithm and ask for an infinite window.
LEAST_BEND = 1e-100


def amise(half_widths: Array, long_run_variance: float, bend: float, kernel: str) -> Array:
    """The formula above, with `bend` for mean(g″²)."""
    shape = SHAPES[kernel]
    variance = shape.roughness * long_run_variance / half_widths
    return variance + shape.variance**2 * bend * half_widths**4 / 4


def best_half_width(long_run_variance: float, bend: float, kernel: str) -> float:
    """Where `amise` is least."""
    return SHAPES[kernel].canonical_width * (long_run_variance / bend) ** 0.2


def mean_bend(values: Array, half_width: float, kernel: str) -> float:
    """The mean of ĝ″² over the middle of the series.

    Gaps raise a fit's variance, which moves the best half-width just as less bend would, so the
    mean is scaled down by the share of each window that is present.
    """
    valid = ~np.isnan(values)
    counted = valid & middle(valid)
    second = gasser_muller(bridged(values, half_width), half_width, kernel, derivative=2)
    bend = np.mean(second[counted] ** 2) * coverage(valid, half_width)[counted].mean()
    return max(float(bend), LEAST_BEND)


def tabulated(function: Callable[[float], float]) -> Callable[[float], float]:
    """A smooth function of the half-width, interpolated between knots that are computed once."""
    at_knot = cache(lambda knot: function(2 ** (knot / KNOTS_PER_OCTAVE)))

    def interpolate(half_width: float) -> float:
        below, share = divmod(KNOTS_PER_OCTAVE * math.log2(half_width), 1)
        return (1 - share) * at_knot(below) + share * at_knot(below + 1)

    return interpolate
