"""Confidence bands that allow for the noise's correlation and the fit's bias.

The band is centred on an all but undamped quadratic at the curve's own half-width, and has that
fit's variance. Beside a local linear curve, or at the ends of a damped one, this takes out the
leading bias at the price of width. The smaller bias that a quadratic keeps is met by a noise
spectrum that leans to the high side. The band is then stretched, where need be, to hold the curve.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.groups import Spans, ordered_sum
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.coarse import coarsen, interpolate
from corrsmooth.core.smoothers.nodes import Estimator, NodeFit, Nodes, fit_nodes
from corrsmooth.inference.spectrum import Spectrum, fit_variances

CENTRE = Estimator(degree=2, damping=2e-4)
SLOPE_CENTRE = Estimator(degree=3, damping=2e-5, derivative=1)
# A quadratic needs three samples. The centre's window is never too narrow to hold them.
NARROWEST = 2.0
# A band's edges need fewer nodes than the curve does.
RESOLUTION = 12
# Along the series the standardised error turns by this many radians for each parameter that the
# fit spends: √(∫K′² / ∫K²) / ∫K² of the equivalent kernel, for a value and for a slope.
TURNING = (2.2, 4.6)


class Unbiased(NamedTuple):
    """Estimates with next to no bias, and their variances."""

    centre: Array
    variance: Array


class Band(NamedTuple):
    """The edges at nodes that are evenly spaced from each series' first sample to its last."""

    lower: Array  # (series, nodes)
    upper: Array
    nodes: np.ndarray  # how many each series has

    @classmethod
    def around(cls, fit: Unbiased, critical: Array, nodes: Nodes) -> Self:
        """`critical` standard errors each way."""
        margin = critical[:, None] * np.sqrt(fit.variance)
        return cls(fit.centre - margin, fit.centre + margin, nodes.nodes)

    def plus(self, curves: Spans) -> "Band":
        """With curves added that nodes cannot follow, so that each sample is a node."""
        edges = np.zeros((2, *curves.table.shape))
        for row, size in enumerate(curves.size):
            for edge, at_nodes in zip(edges[:, row, :size], self[:2], strict=True):
                interpolate(at_nodes[row, : self.nodes[row]], edge)
                edge += curves.row(row)
        return Band(edges[0], edges[1], curves.size)


class CentreFit(NamedTuple):
    """The fit on which each series' intervals are centred, with its blocks and nodes."""

    half_width: Array
    blocks: BlockMeans
    nodes: Nodes
    at_nodes: NodeFit

    @classmethod
    def of(cls, series: Spans, half_width: Array, weights: Array | None = None) -> Self:
        reach = np.maximum(half_width, NARROWEST)
        blocks, nodes = coarsen(series, reach, RESOLUTION, weights)
        return cls(reach, blocks, nodes, fit_nodes(blocks, nodes, reach, CENTRE, True))

    def values(self, noise: Spectrum) -> Unbiased:
        """The trend at the nodes."""
        estimate, squares = self.at_nodes
        return Unbiased(estimate, fit_variances(noise, squares, self.half_width, 0))

    def slopes(self, noise: Spectrum) -> Unbiased:
        """The trend's slope at the nodes, for each sample."""
        reach = np.maximum(self.half_width, NARROWEST + 1)
        estimate, squares = fit_nodes(self.blocks, self.nodes, reach, SLOPE_CENTRE, True)
        return Unbiased(estimate, fit_variances(noise, squares, reach, 1))

    def parameters(self, coverage: Array) -> Array:
        """The effective number that the fit spends."""
        spacing = self.nodes.time[:, 1]
        squares = np.minimum(self.at_nodes.variance, 1 / spacing[:, None])
        return ordered_sum(np.nan_to_num(squares)) * spacing * coverage


def pointwise_quantile(level: float, dof: Array) -> Array:
    """How many standard errors an interval reaches each way."""
    return special.stdtrit(dof, 0.5 + level / 2)


def simultaneous_quantile(level: float, dof: float, length: float) -> float:
    """The c that a standardised smooth error stays within everywhere, by the tube formula.

    1 − level = P(|t| > c) + length/π · (1 + c²/ν)^(−ν/2)
    """
    from scipy.optimize import brentq  # slow to import, and seldom needed

    def excess(c: float) -> float:
        crossings = length / math.pi * (1 + c * c / dof) ** (-dof / 2)
        return crossings + 2 * special.stdtr(dof, -c) - (1 - level)

    highest = 4.0
    while excess(highest) > 0:
        highest *= 2
    return brentq(excess, 0.0, highest)
