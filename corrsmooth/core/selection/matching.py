"""Finding the half-width at which a local polynomial comes closest to a pilot curve."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.nodes import Estimator, Nodes, fit_nodes

# The half-width at which a fit of each degree spends about one parameter on the whole series.
SPAN_PER_PARAMETER = (0.7, 0.8, 1.6, 1.6)
# The candidates, over the half-width that spends as many parameters as the pilot does.
RATIO = 1.25
MULTIPLES = RATIO ** np.arange(-4, 8)
# Candidates are averaged with weights of their risk to this power: one that is 2% worse than the
# best counts half as much. The choice then never jumps between two that are nearly as good.
SHARPNESS = 40
# Distances below this are rounding error, and count as equal.
ROUNDING = 1e-20
# The fits are compared at every other block, and at least at so many.
NODES = 24


class Matches(NamedTuple):
    """For each series the best half-width, and (series, candidates) what it was chosen from."""

    half_width: Array
    candidates: Array
    risks: Array


def nearest_fits(
    blocks: BlockMeans,
    pilots: Array,
    parameters: Array,
    errors: Array,
    narrowest: Array,
    estimator: Estimator,
) -> Matches:
    """`pilots` are at the times of the blocks, and spend so many effective `parameters`.

    A risk is the mean squared distance from the pilot, plus the error that the pilot expects.
    """
    size, count = blocks.size, blocks.time.shape[1]
    guess = SPAN_PER_PARAMETER[estimator.degree] * size / parameters
    middle = np.minimum(np.maximum(guess, narrowest / MULTIPLES[0]), size / MULTIPLES[-1])
    candidates = np.maximum(middle[:, None] * MULTIPLES, narrowest[:, None])
    chosen = np.linspace(0, count - 1, min(count, max(NODES, count // 2))).round().astype(np.int64)
    nodes = Nodes(blocks.time.take(chosen, axis=1), np.full(size.size, chosen.size))
    target = pilots[:, chosen]
    fits = np.array([fit_nodes(blocks, nodes, each, estimator).estimate for each in candidates.T])
    distances = (np.nan_to_num(fits - target) ** 2).mean(axis=2).T
    risks = distances + errors[:, None] + ROUNDING
    weights = (risks.min(axis=1, keepdims=True) / risks) ** SHARPNESS
    return Matches(np.exp(np.average(np.log(candidates), 1, weights)), candidates, risks)
