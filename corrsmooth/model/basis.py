"""The functions of which every trend is a sum, on the record's span 0 ≤ u ≤ 1.

They are a constant, a line, a parabola and cosines, made orthonormal in that order. Those after the
line are *bends*. The parabola frees the slope at the ends, where cosines alone are flat. Each bend
is wavier than the last, so a smooth trend needs only the first few.
"""

from functools import cache

import numpy as np

from corrsmooth.core.jit import Array

LINE = 2  # the functions before the bends
USUAL_BENDS, MOST_BENDS = 40, 96
# The functions are tabulated at the ends of so many intervals, and are straight in between.
INTERVALS = 2048
GRID = np.linspace(0, 1, INTERVALS + 1)
QUADRATURE = np.r_[0.5, np.ones(INTERVALS - 1), 0.5] / INTERVALS


def table(bends: int) -> Array:
    """(GRID, LINE + bends)."""
    return _table(tabulated(bends))[:, : LINE + bends]


def tabulated(bends: int) -> int:
    """The bends of the table that holds so many. The larger is seldom needed, and slow to make."""
    return USUAL_BENDS if bends <= USUAL_BENDS else MOST_BENDS


def nodes(bends: int) -> Array:
    """Enough for straight lines between them to follow a trend of so many bends."""
    return GRID[:: 8 if bends <= USUAL_BENDS // 2 else 4 if bends <= USUAL_BENDS else 1]


@cache
def at_nodes(bends: int) -> Array:
    return at(nodes(bends), bends)


@cache
def slopes_at_nodes(bends: int) -> Array:
    return slopes_at(nodes(bends), bends)


def at(u: Array, bends: int) -> Array:
    """(*u.shape, LINE + bends). Beyond the span, each function goes straight on."""
    functions, place = table(bends), u * INTERVALS
    before = np.minimum(np.maximum(place, 0), INTERVALS - 1).astype(np.int64)
    left = functions[before]
    return left + (place - before)[..., None] * (functions[before + 1] - left)


def slopes_at(u: Array, bends: int) -> Array:
    """Their derivatives."""
    half = 0.5 / INTERVALS
    return (at(u + half, bends) - at(u - half, bends)) / (2 * half)


def means(middle: Array, half: Array, bends: int) -> Array:
    """Their means over short stretches that reach `half` each way."""
    return (at(middle - half / 3**0.5, bends) + at(middle + half / 3**0.5, bends)) / 2


@cache
def quadrature(bends: int) -> tuple[Array, Array]:
    """Places from 0 to 1 and their weights, by which a trend of so many bends is integrated."""
    places, weights = np.polynomial.legendre.leggauss(bends + 8)
    return (places + 1) / 2, weights / 2


@cache
def _table(bends: int) -> Array:
    cosines = np.cos(np.pi * np.outer(GRID, np.arange(1, bends)))
    raw = np.c_[np.vander(GRID - 0.5, 3, increasing=True), cosines]
    root = np.sqrt(QUADRATURE)[:, None]
    orthonormal, factor = np.linalg.qr(root * raw)
    return orthonormal / root * np.sign(np.diag(factor))
