"""Local polynomials on block means, evaluated at a few nodes and interpolated between them.

A curve smoothed over thousands of samples needs neither a weight for each sample nor a fit at
each. With a fixed number of blocks and nodes to a half-width, the work after binning falls as the
window widens. Narrow windows get blocks of one sample and a node at each, and are then exact.
"""

import numpy as np

from corrsmooth.core.blocks import BlockMeans, block_means, symmetric_width
from corrsmooth.core.curves import interpolate
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array, jit
from corrsmooth.core.smoothers.nodes import Estimator, Nodes, fit_nodes

# Blocks and nodes to a half-width. The curve then departs from the exact one by a few hundredths
# of its standard error.
RESOLUTION = 24
# This will do for a first fit, and for smoothing what is smooth already.
ROUGHLY = 8
# A window wider than this share of the series is resolved as if it were no wider.
WIDEST_RESOLVED = 0.25


def coarsen(
    series: Spans, half_widths: Array, resolution: int, weights: Array | None = None
) -> tuple[BlockMeans, Nodes]:
    """The blocks, and the evenly spaced nodes from first sample to last, that suit the windows."""
    size = series.size
    resolved = np.minimum(half_widths, WIDEST_RESOLVED * size)
    spacing = np.maximum((resolved / resolution).astype(np.int64), 1)
    blocks = block_means(series, symmetric_width(size, np.maximum(spacing - 1, 1)), weights)
    return blocks, even_nodes(size, -((1 - size) // spacing) + 1)


def coarse_curves(
    series: Spans,
    half_widths: Array,
    estimator: Estimator,
    weights: Array | None = None,
    resolution: int = RESOLUTION,
) -> Spans:
    """The estimator at every sample of each series."""
    blocks, nodes = coarsen(series, half_widths, resolution, weights)
    # A window wider than half of the series gives so smooth a curve that half the nodes will do.
    wide = (half_widths > 2 * WIDEST_RESOLVED * blocks.size) & (nodes.nodes > 2 * resolution)
    nodes = even_nodes(blocks.size, np.where(wide, 2 * resolution + 1, nodes.nodes))
    curves = series.like()
    _interpolate_each(
        fit_nodes(blocks, nodes, half_widths, estimator).estimate, nodes.nodes, curves
    )
    return curves


def coarse_curve(values: Array, half_width: float, estimator: Estimator) -> Array:
    """The estimator at every sample of one series."""
    return coarse_curves(Spans.whole(values), np.array([half_width]), estimator).table[0]


@jit
def _interpolate_each(at_nodes: Array, nodes: np.ndarray, out: Spans) -> None:
    for row in range(nodes.size):
        values, start, stop = at_nodes[row, : nodes[row]], out.start[row], out.stop[row]
        interpolate(values, float(start), stop - 1.0, start, stop, out.table[row])


def even_nodes(size: np.ndarray, nodes: np.ndarray) -> Nodes:
    return Nodes(np.arange(nodes.max()) * (size - 1)[:, None] / (nodes - 1)[:, None], nodes)
