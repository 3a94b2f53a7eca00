"""What the posterior's mean leaves of a batch, and what the posterior says of that noise."""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import times_table
from corrsmooth.core.jit import Array
from corrsmooth.model import basis, noises
from corrsmooth.model.blocks import Blocks
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.record import Record

# A series has next to no noise if the posterior leaves this many times the variance that its second
# differences show. What it leaves is then a trend that is too fast for the blocks.
NOISELESS = 1e5
ROUNDING = 1e-12  # a variance that is rounding error, in standardised values


class Residuals(NamedTuple):
    trend: Curves  # the posterior's mean, without steps
    of_blocks: Array  # (series, blocks)
    variance: Array  # of the values'
    is_too_fast: np.ndarray  # as for NOISELESS

    @classmethod
    def of(cls, record: Record, posterior: Posterior) -> Self:
        blocks, scatter, bends = record.blocks, record.scatter, record.blocks.resolution.bends
        values = times_table(posterior.of_trend(bends), basis.at_nodes(bends).T)
        trend = Curves(values, blocks.start, blocks.stop)
        columns = (blocks.columns @ posterior.of_columns(bends)[:, :, None])[:, :, 0]
        rest = blocks.mean - columns - trend.at(blocks.places)
        variance = scatter.within + (scatter.shares * rest**2).sum(axis=1)
        fastest = NOISELESS * scatter.differences.white_variance
        return cls(trend, rest, variance, variance > np.maximum(fastest, ROUNDING))


def noise_levels(blocks: Blocks, posterior: Posterior, half_cycles: Array) -> Array:
    """The spectrum of the block means' noise, at (series, frequencies) half-cycles in each span.

    It is the harmonic mean over the posterior, which a few red noises cannot swamp.
    """
    weights = posterior.noise_weight / posterior.noise_variance
    frequencies = np.pi * half_cycles / blocks.length[:, None]
    precision = noises.mixed_precision(weights, frequencies)
    return np.mean(blocks.scale**2, axis=1, keepdims=True) / precision
