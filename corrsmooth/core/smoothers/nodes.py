"""A local polynomial of block means at chosen times, the nodes, for each series of a group."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.jit import Array, aligned, inlined, jit, step
from corrsmooth.core.smoothers.running import PIVOT_FLOOR

# Damping doubles at a half-width of this share of the series, and then grows as this power. A
# damped term is thus all but gone where the half-width is the series' length, the widest useful.
STIFF_SHARE, STIFF_POWER = 0.65, 8

# Nodes are fitted side by side, so many at once as lie within this many blocks of each other.
LANES, GROUP_SPAN = 32, 96
# Where each sum starts in one table, with a place for each lane. With separate arrays the compiler
# cannot rule out that they overlap, and does not vectorise. For p from 0 the sums are
# Σ K uᵖ (MOMENT + p · LANES), Σ K uᵖ y (PRODUCT + …) and Σ K² uᵖ (SQUARE + …).
NODE, MOMENT, PRODUCT, SQUARE, END = (LANES * row for row in (0, 1, 8, 12, 19))

Four = tuple[float, float, float, float]


class Estimator(NamedTuple):
    """A local polynomial whose highest coefficient may be damped.

    It minimises  Σ K(u) (y − Σ βⱼ uʲ)² / Σ K(u) + damping · β_degree²,  K(u) = (1 − u²)^power.
    """

    degree: int
    damping: float = 0.0
    power: int = 1  # Epanechnikov's; `KERNEL_POWERS` has the others
    derivative: int = 0


class Nodes(NamedTuple):
    """Ascending times in each series."""

    time: Array  # (series, nodes)
    nodes: np.ndarray  # how many each series has


class NodeFit(NamedTuple):
    """(series, nodes), with NaN beyond a series' last node."""

    estimate: Array
    variance: Array  # the sum of its squared weights on the samples


class _Window(NamedTuple):
    """The fit to one series."""

    half_width: float
    kernel: Four  # the coefficients of 1, u², u⁴ and u⁶
    ridge: Four  # the damping of each βⱼ


def fit_nodes(
    blocks: BlockMeans,
    nodes: Nodes,
    half_widths: Array,
    estimator: Estimator,
    with_variance: bool = False,
) -> NodeFit:
    """The estimator at the nodes; NaN where a window cannot determine it."""
    out = NodeFit(*np.full((2, *nodes.time.shape), np.nan))
    half_widths = np.ascontiguousarray(half_widths, np.float64)
    _fit_nodes(blocks, nodes, half_widths, estimator, with_variance, aligned(END), out)
    return out


@jit
def _fit_nodes(
    blocks: BlockMeans,
    all_nodes: Nodes,
    half_widths: Array,
    estimator: Estimator,
    with_variance: bool,
    sums: Array,
    out: NodeFit,
) -> None:
    for row in range(half_widths.size):
        times = blocks.time[row, : blocks.blocks[row]]
        nodes = all_nodes.time[row, : all_nodes.nodes[row]]
        half_width = half_widths[row]
        window = _window(estimator, half_width, blocks.size[row])
        unit = 1 / half_width if estimator.derivative else 1.0
        first = lo = hi = 0
        while first < nodes.size:
            while lo < times.size and times[lo] <= nodes[first] - half_width:
                lo += 1
            furthest = times[min(lo + GROUP_SPAN, times.size - 1)] + half_width
            count = 1
            while count < min(LANES, nodes.size - first) and nodes[first + count] < furthest:
                count += 1
            while hi < times.size and times[hi] < nodes[first + count - 1] + half_width:
                hi += 1
            lanes = (count + 7) // 8 * 8  # whole vectors; a constant here would not be vectorised
            for j in range(lanes):
                sums[NODE + j] = nodes[first + min(j, count - 1)]
            for j in range(MOMENT, END):
                sums[j] = 0.0
            near = blocks.weight[row, lo:hi], times[lo:hi], blocks.mean[row, lo:hi]
            _add_quadratic_sums(near, window, lanes, sums)
            if estimator.degree == 3:
                _add_cubic_sums(near, window, lanes, sums)
            if with_variance:
                _add_squared_sums(near, window, lanes, sums)
            _solve(sums, lanes, window.ridge, estimator.derivative)
            for j in range(count):
                out.estimate[row, first + j] = sums[PRODUCT + j] * unit
                out.variance[row, first + j] = sums[SQUARE + j] * unit * unit
            first += count


@inlined
def _add_quadratic_sums(near: tuple[Array, ...], window: _Window, lanes: int, sums: Array) -> None:
    """Three blocks at a time, a, b and c, so that the sums are stored less often."""
    counts, times, means = near
    for a in range(0, times.size, 3):
        b, c = min(a + 1, times.size - 1), min(a + 2, times.size - 1)
        na, nb, nc = counts[a], counts[b] * (b > a), counts[c] * (c > b)
        ta, tb, tc = times[a], times[b], times[c]
        ya, yb, yc = means[a], means[b], means[c]
        for j in range(lanes):
            ka, ua = _weight(window, ta - sums[NODE + j])
            kb, ub = _weight(window, tb - sums[NODE + j])
            kc, uc = _weight(window, tc - sums[NODE + j])
            ka, kb, kc = ka * na, kb * nb, kc * nc
            for p in range(5):
                sums[MOMENT + p * LANES + j] += ka + kb + kc
                if p < 3:
                    sums[PRODUCT + p * LANES + j] += ka * ya + kb * yb + kc * yc
                ka, kb, kc = ka * ua, kb * ub, kc * uc


@inlined
def _add_cubic_sums(near: tuple[Array, ...], window: _Window, lanes: int, sums: Array) -> None:
    counts, times, means = near
    for i in range(times.size):
        count, time, mean = counts[i], times[i], means[i]
        for j in range(lanes):
            kernel, u = _weight(window, time - sums[NODE + j])
            cubed = kernel * count * u * u * u
            sums[MOMENT + 5 * LANES + j] += cubed * u * u
            sums[MOMENT + 6 * LANES + j] += cubed * u * u * u
            sums[PRODUCT + 3 * LANES + j] += cubed * mean


@inlined
def _add_squared_sums(near: tuple[Array, ...], window: _Window, lanes: int, sums: Array) -> None:
    counts, times, _ = near
    for i in range(times.size):
        count, time = counts[i], times[i]
        for j in range(lanes):
            kernel, u = _weight(window, time - sums[NODE + j])
            term = kernel * kernel * count
            for p in range(7):
                sums[SQUARE + p * LANES + j] += term
                term *= u


@inlined
def _solve(sums: Array, lanes: int, ridge: Four, derivative: int) -> None:
    """Put each node's estimate in place of its first product, and its variance of its square."""
    for j in range(lanes):
        c0, c1, c2, c3 = _inverse_row(_seven(sums, MOMENT + j), ridge, derivative)
        q = _seven(sums, SQUARE + j)
        squares = c0 * (c0 * q[0] + 2 * (c1 * q[1] + c2 * q[2] + c3 * q[3]))
        squares += c1 * (c1 * q[2] + 2 * (c2 * q[3] + c3 * q[4]))
        squares += c2 * (c2 * q[4] + 2 * c3 * q[5]) + c3 * c3 * q[6]
        t = _seven(sums, PRODUCT + j)
        sums[PRODUCT + j] = c0 * t[0] + c1 * t[1] + c2 * t[2] + c3 * t[3]
        sums[SQUARE + j] = abs(squares)


@step
def _window(estimator: Estimator, half_width: float, size: int) -> _Window:
    degree, damping, power, _ = estimator
    damping *= 1 + min(half_width / size / STIFF_SHARE, 100.0) ** STIFF_POWER
    ridge = (
        0.0,
        0.0 if degree > 1 else damping if degree == 1 else np.inf,
        0.0 if degree > 2 else damping if degree == 2 else np.inf,
        damping if degree == 3 else np.inf,
    )
    kernel = 1.0, -1.0 * power, power * (power - 1) / 2, -power * (power - 1) * (power - 2) / 6
    return _Window(half_width, kernel, ridge)


@step
def _weight(window: _Window, distance: float) -> tuple[float, float]:
    """K(u) and u."""
    k, u = window.kernel, distance / window.half_width
    inside = k[0] + u * u * (k[1] + u * u * (k[2] + u * u * k[3]))
    return inside if abs(distance) < window.half_width else 0.0, u


@step
def _seven(sums: Array, at: int) -> tuple[float, ...]:
    """One lane's sums of a kind, for p from 0 to 6."""
    return (
        sums[at],
        sums[at + LANES],
        sums[at + 2 * LANES],
        sums[at + 3 * LANES],
        sums[at + 4 * LANES],
        sums[at + 5 * LANES],
        sums[at + 6 * LANES],
    )


@step
def _inverse_row(s: tuple[float, ...], ridge: Four, row: int | np.int64) -> Four:
    """Row 0 or 1 of the inverse of the normal equations' matrix, by its LDLᵀ factors.

    A term that is absent or undetermined gets 0 for the reciprocal of its pivot, and so drops out.
    """
    r0 = 1 / s[0]
    l10, l20, l30 = s[1] * r0, s[2] * r0, s[3] * r0
    d1 = s[2] + ridge[1] * s[0] - l10 * s[1]
    r1 = 1 / d1 if d1 > PIVOT_FLOOR * s[2] else 0.0
    m21, m31 = s[3] - l20 * s[1], s[4] - l30 * s[1]
    l21, l31 = m21 * r1, m31 * r1
    d2 = s[4] + ridge[2] * s[0] - l20 * s[2] - l21 * m21
    r2 = 1 / d2 if r1 and d2 > PIVOT_FLOOR * s[4] else 0.0
    m32 = s[5] - l30 * s[2] - l31 * m21
    l32 = m32 * r2
    d3 = s[6] + ridge[3] * s[0] - l30 * s[3] - l31 * m31 - l32 * m32
    r3 = 1 / d3 if r2 and d3 > PIVOT_FLOOR * s[6] else 0.0
    if not s[0] > 0 or (row and not r1):
        return np.nan, np.nan, np.nan, np.nan
    z0 = 1.0 - row
    z1 = row - l10 * z0
    z2 = -l20 * z0 - l21 * z1
    c3 = (-l30 * z0 - l31 * z1 - l32 * z2) * r3
    c2 = z2 * r2 - l32 * c3
    c1 = z1 * r1 - l21 * c2 - l31 * c3
    return z0 * r0 - l10 * c1 - l20 * c2 - l30 * c3, c1, c2, c3
