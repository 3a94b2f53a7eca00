"""Finding the half-width at which a local polynomial comes closest to a pilot curve."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.blocks import block_means, symmetric_width
from corrsmooth.core.groups import Spans, ordered_sum
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.nodes import Estimator, Nodes, fit_nodes

# The half-width at which a fit of each degree spends about one parameter on the whole series.
SPAN_PER_PARAMETER = (0.7, 0.8, 1.6, 1.6)
# The candidates, over the half-width that spends as many parameters as the pilot does.
RATIO = 1.25
MULTIPLES = RATIO ** np.arange(-4, 8)
NARROWEST = 2.0
# Candidates are averaged with weights of their risk to this power: one that is 2% worse than the
# best counts half as much. The choice then never jumps between two that are nearly as good.
SHARPNESS = 40
# Distances below this are rounding error, and count as equal.
ROUNDING = 1e-20
# All candidates share one set of blocks and nodes, so that their errors of discretisation cancel.
BLOCKS_PER_NARROWEST = 4
NODES_PER_GUESS = 5
FEWEST_NODES = 32


class Matches(NamedTuple):
    """For each series the best half-width, and (series, candidates) what it was chosen from."""

    half_width: Array
    candidates: Array
    risks: Array  # infinite for a candidate that is too narrow


def nearest_fits(
    values: Array, pilots: Array, parameters: Array, errors: Array, estimator: Estimator
) -> Matches:
    """For complete series of one length, each with a pilot of so many effective `parameters`.

    A risk is the mean squared distance from the pilot, plus the error that the pilot expects.
    """
    n = values.shape[1]
    guess = SPAN_PER_PARAMETER[estimator.degree] * n / parameters
    middle = np.minimum(np.maximum(guess, NARROWEST / MULTIPLES[0]), n / MULTIPLES[-1])
    candidates = middle[:, None] * MULTIPLES
    nodes = _spread_nodes(n, NODES_PER_GUESS * n / guess)
    before = np.minimum(nodes.time.astype(np.int64), n - 2)
    left, right = (np.take_along_axis(pilots, at, axis=1) for at in (before, before + 1))
    target = left + (nodes.time - before) * (right - left)
    present = np.arange(target.shape[1]) < nodes.nodes[:, None]

    allowed = candidates >= NARROWEST - 1e-9
    narrowest = candidates.min(axis=1, where=allowed, initial=n)
    width = np.maximum((narrowest / BLOCKS_PER_NARROWEST).astype(np.int64) - 1, 1)
    blocks = block_means(Spans.whole(values), symmetric_width(n, width))
    fits = np.array([fit_nodes(blocks, nodes, each, estimator).estimate for each in candidates.T])
    distances = ordered_sum(np.where(present, fits - target, 0) ** 2).T / nodes.nodes[:, None]
    risks = np.where(allowed, distances + errors[:, None] + ROUNDING, np.inf)
    weights = (risks.min(axis=1, keepdims=True) / risks) ** SHARPNESS
    return Matches(np.exp(np.average(np.log(candidates), 1, weights)), candidates, risks)


def _spread_nodes(size: int, wanted: Array) -> Nodes:
    """The middles of so many even parts of each series."""
    nodes = np.minimum(np.maximum(wanted.astype(np.int64), FEWEST_NODES), size)
    return Nodes((np.arange(nodes.max()) + 0.5) * size / nodes[:, None] - 0.5, nodes)
