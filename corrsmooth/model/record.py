"""What is kept of a batch of series once their values have been summed."""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.model.blocks import Blocks
from corrsmooth.model.coefficients import Coefficients
from corrsmooth.model.design import Evolution
from corrsmooth.model.sums import Differences


class Terms(NamedTuple):
    """The design of each series."""

    lags: np.ndarray  # (series, covariates) in samples
    steps: Array  # (series, steps) the first sample at the new level: the known, then the found
    prior: Coefficients
    estimate: Array  # (series, design) the coefficients under the fixed prior
    centres: Array  # (series, waves)
    is_active: np.ndarray  # (series, design)
    own_share: Array  # (series, covariates and steps)
    evolution: Evolution | None
    noise_variance: Array  # of one value, beside which stated errors are weighed


class Scatter(NamedTuple):
    """What the noise's statistics need beside the blocks."""

    within: Array  # the mean square about the blocks' means
    shares: Array  # (series, blocks) of the values, each counted by its weight
    differences: Differences
    periodogram: Array  # (series, bins) of the fine blocks
    fine_blocks: int
    coverage: Array  # the share of the filled blocks' samples that are valid


class Record(NamedTuple):
    """A batch of series, without their values."""

    blocks: Blocks
    terms: Terms
    scatter: Scatter
    span: np.ndarray  # (series, 2) the start and stop of the values, strays apart

    def under(self, prior: Coefficients, column_means: Array) -> Self:
        """With this prior for the design, whose columns have these (series, blocks, design) means.

        The blocks must have no columns yet.
        """
        mean = self.blocks.mean - (column_means @ prior.centre[:, :, None])[:, :, 0]
        blocks = self.blocks._replace(mean=mean, columns=column_means @ prior.loadings)
        return self._replace(blocks=blocks, terms=self.terms._replace(prior=prior))
