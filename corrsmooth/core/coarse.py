"""Local polynomials on block means, evaluated at a few nodes and interpolated between them.

A curve smoothed over thousands of samples needs neither a weight for each sample nor a fit at
each. With a fixed number of blocks and nodes to a half-width, the work after binning falls as the
window widens. Narrow windows get blocks of one sample and a node at each, and are then exact.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from corrsmooth.core.bins import Bins, bin_means, symmetric_width
from corrsmooth.core.jit import Array, jit
from corrsmooth.core.kernels import POLYNOMIAL_KERNELS
from corrsmooth.core.polynomial import PIVOT_FLOOR

# Blocks and nodes to a half-width. The curve then departs from the exact one by a few hundredths
# of its standard error.
RESOLUTION = 24
# A window wider than this share of the series is resolved as if it were no wider.
WIDEST_RESOLVED = 0.25


@dataclass(frozen=True)
class Estimator:
    """A local polynomial whose highest coefficient may be damped.

    It minimises  Σ K(u) (y − Σ βⱼ uʲ)² / Σ K(u) + damping · β_degree².
    """

    degree: int
    damping: float = 0.0
    kernel: str = "epanechnikov"
    derivative: int = 0

    @cached_property
    def even_coefficients(self) -> Array:
        """The kernel's coefficients of 1, u², u⁴ and u⁶."""
        even = POLYNOMIAL_KERNELS[self.kernel][::2]
        return np.pad(even, (0, 4 - even.size))


class NodeFit(NamedTuple):
    """The estimate at each node, and the sum of its squared weights on the samples."""

    estimate: Array
    variance: Array


def coarsen(values: Array, half_width: float, resolution: int = RESOLUTION) -> tuple[Bins, Array]:
    """The blocks, and the evenly spaced nodes from first sample to last, that suit a window."""
    n = values.size
    spacing = max(1, int(min(half_width, WIDEST_RESOLVED * n) / resolution))
    width = symmetric_width(n, spacing - 1) if spacing > 1 else 1
    intervals = math.ceil((n - 1) / spacing)
    return bin_means(values, width), np.arange(intervals + 1) * ((n - 1) / intervals)


def fit_nodes(bins: Bins, nodes: Array, half_width: float, estimator: Estimator) -> NodeFit:
    """The estimator at ascending `nodes`; NaN where a window cannot determine it."""
    terms, kernel = estimator.degree + 1, estimator.even_coefficients
    return NodeFit(
        *_fit(*bins, nodes, half_width, kernel, terms, estimator.damping, estimator.derivative)
    )


def coarse_curve(values: Array, half_width: float, estimator: Estimator) -> Array:
    """The estimator at every sample."""
    bins, nodes = coarsen(values, half_width)
    return interpolate(fit_nodes(bins, nodes, half_width, estimator).estimate, values.size)


@jit
def interpolate(at_nodes: Array, size: int) -> Array:
    """Straight lines between evenly spaced nodes, at each of `size` samples."""
    if at_nodes.size == size:
        return at_nodes
    out = np.empty(size)
    intervals = at_nodes.size - 1
    spacing = (size - 1) / intervals
    stop = 0
    for j in range(intervals):
        start, stop = stop, (j + 1) * (size - 1) // intervals + 1
        rise = (at_nodes[j + 1] - at_nodes[j]) / spacing
        first = at_nodes[j] + rise * (start - j * spacing)
        piece = out[start:stop]
        for i in range(piece.size):
            piece[i] = first + rise * np.int32(i)  # 32-bit integers convert four at a time
    return out


@jit
def _fit(
    counts: Array,
    times: Array,
    means: Array,
    nodes: Array,
    half_width: float,
    kernel: Array,
    terms: int,
    damping: float,
    derivative: int,
) -> tuple[Array, Array]:
    estimate, variance = np.full(nodes.size, np.nan), np.full(nodes.size, np.nan)
    s, q, t, c, work = np.empty(7), np.empty(7), np.empty(4), np.empty(4), np.empty((4, 4))
    unit = half_width**-derivative
    lo = hi = 0
    for j, node in enumerate(nodes):
        while lo < times.size and times[lo] <= node - half_width:
            lo += 1
        while hi < times.size and times[hi] < node + half_width:
            hi += 1
        _moments(counts[lo:hi], times[lo:hi], means[lo:hi], node, half_width, kernel, s, q, t)
        used = _solve(s, terms, damping, derivative, work, c)
        if used > derivative:
            value = squares = 0.0
            for a in range(used):
                value += c[a] * t[a]
                for b in range(used):
                    squares += c[a] * c[b] * q[a + b]
            estimate[j], variance[j] = value * unit, max(squares, 0.0) * unit * unit
    return estimate, variance


@jit
def _moments(
    counts: Array,
    times: Array,
    means: Array,
    node: float,
    half_width: float,
    kernel: Array,
    s: Array,
    q: Array,
    t: Array,
) -> None:
    """s[p] = Σ K uᵖ, q[p] = Σ K² uᵖ and t[p] = Σ K uᵖ y. The sums are scalars to vectorise."""
    k0, k2, k4, k6 = kernel[0], kernel[1], kernel[2], kernel[3]
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = q0 = q1 = q2 = q3 = q4 = q5 = q6 = t0 = t1 = t2 = t3 = 0.0
    for i in range(counts.size):
        u = (times[i] - node) / half_width
        u2 = u * u
        u3 = u2 * u
        k = k0 + u2 * (k2 + u2 * (k4 + u2 * k6))
        a = k * counts[i]
        b, y, a3 = a * k, a * means[i], a * u3
        b3 = a3 * k
        s0, s1, s2, s3 = s0 + a, s1 + a * u, s2 + a * u2, s3 + a3
        s4, s5, s6 = s4 + a3 * u, s5 + a3 * u2, s6 + a3 * u3
        q0, q1, q2, q3 = q0 + b, q1 + b * u, q2 + b * u2, q3 + b3
        q4, q5, q6 = q4 + b3 * u, q5 + b3 * u2, q6 + b3 * u3
        t0, t1, t2, t3 = t0 + y, t1 + y * u, t2 + y * u2, t3 + y * u3
    s[0], s[1], s[2], s[3], s[4], s[5], s[6] = s0, s1, s2, s3, s4, s5, s6
    q[0], q[1], q[2], q[3], q[4], q[5], q[6] = q0, q1, q2, q3, q4, q5, q6
    t[0], t[1], t[2], t[3] = t0, t1, t2, t3


@jit
def _solve(s: Array, terms: int, damping: float, row: int, work: Array, out: Array) -> int:
    """Put one row of the normal equations' inverse in `out`; return how many terms it has."""
    for i in range(terms):
        out[i] = 1.0 if i == row else 0.0
        for j in range(i, terms):
            work[i, j] = s[i + j]
    work[terms - 1, terms - 1] += damping * s[0]
    for i in range(terms):
        if not work[i, i] > PIVOT_FLOOR * s[2 * i]:
            terms = i
            break
        work[i, i] = 1 / work[i, i]
        for j in range(i + 1, terms):
            factor = work[i, j] * work[i, i]
            for k in range(j, terms):
                work[j, k] -= factor * work[i, k]
            out[j] -= factor * out[i]
    for i in range(terms - 1, -1, -1):
        for j in range(i + 1, terms):
            out[i] -= work[i, j] * out[j]
        out[i] *= work[i, i]
    return terms
