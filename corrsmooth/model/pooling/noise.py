"""Learning from an archive how likely each noise is."""

import numpy as np

from corrsmooth.core.groups import alike
from corrsmooth.model.bins import frequency_bins
from corrsmooth.model.grid import model_grid, nearest_noises
from corrsmooth.model.likelihood import departures, weigh
from corrsmooth.model.prior import Learned, Prior, noises
from corrsmooth.model.transform import Transform

# Of the EM algorithm. By then a further round moves an interval by less than a thousandth.
ROUNDS = 30


def learn_noises(
    sample: Transform, priors: list[Prior], whole: Prior, blocks: int, witnesses: float
) -> Learned:
    """The share of the archive's series that has each noise of the prior for a `whole` record.

    `priors` are those of the `sample`'s own series. The fixed prior counts as one witness among
    them. One of theirs does not count, being the series that is then judged: so near copies of one
    series teach nothing.
    """
    fixed = _shares(blocks, whole)
    likelihoods = np.empty((len(priors), fixed.size))
    for (own_blocks, prior), rows in alike(
        zip(sample.blocks.tolist(), priors, strict=True)
    ).items():
        bins, grid = frequency_bins(own_blocks), model_grid(own_blocks, prior)
        data = departures(sample.coefficients[rows, :own_blocks], bins)
        weights = weigh(data, bins, grid._replace(parsimony=np.ones(grid.parsimony.size)))
        posterior = np.sqrt(weights.parsimonious_level) * np.sqrt(weights.parsimonious_precision)
        nearest = nearest_noises(blocks, whole, own_blocks, prior)
        likelihoods[rows] = posterior[:, nearest] / _shares(own_blocks, prior)[nearest]
    likelihoods = likelihoods[np.isfinite(likelihoods).all(axis=1)]
    learned = Learned(tuple(fixed.tolist()), max(witnesses - 1, 0), blocks, whole)
    for _ in range(ROUNDS if len(likelihoods) else 0):
        posterior = likelihoods * learned.mixed(np.array(learned.shares), fixed)
        shares = (posterior / posterior.sum(axis=1, keepdims=True)).mean(axis=0)
        learned = learned._replace(shares=tuple(shares.tolist()))
    return learned


def _shares(blocks: int, prior: Prior) -> np.ndarray:
    weights = np.exp(noises(frequency_bins(blocks).frequency, blocks, prior).log_prior)
    return weights / weights.sum()
