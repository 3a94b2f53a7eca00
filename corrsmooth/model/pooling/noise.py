"""Learning from an archive how likely each noise is."""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.groups import Batches
from corrsmooth.core.jit import Array
from corrsmooth.core.scaling import clean, standardise
from corrsmooth.model.design import Design, Observed
from corrsmooth.model.pooling.informing import levels_of
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.prior import Learned, Prior
from corrsmooth.model.record import Record
from corrsmooth.model.recording import records
from corrsmooth.model.residuals import Residuals

# Of the EM algorithm. By then a further round moves an interval by less than a thousandth.
ROUNDS = 30


class Modelled(NamedTuple):
    """Rows of the archive's block means, each taken as a series under the fixed prior."""

    records: Batches
    posteriors: Batches
    scale: Array  # by which each was divided
    size: int

    @classmethod
    def of(cls, means: Array, design: Design, prior: Prior) -> Self:
        """`means` have NaN in their gaps, and `design` has their blocks as its grid."""
        series, n_valid, spread = clean(means)
        _, scale = standardise(series, n_valid, spread)
        found = records(design, Observed.plain(series, n_valid), prior)
        posteriors = found.map(lambda record: Posterior.of(record.blocks, prior))
        return cls(found, posteriors, scale, means.shape[1])

    def levels(self, learned: Learned | None = None) -> Array:
        """(series, size): the noise's spectrum in the DCT of the means."""

        def levels(record: Record, posterior: Posterior) -> Array:
            if learned and learned.suits(record.blocks.resolution.width):
                weights = (
                    posterior.noise_weight * learned.mixed(fixed := posterior.noise_prior) / fixed
                )
                posterior = posterior._replace(noise_weight=weights / weights.sum(1, keepdims=True))
            return levels_of(record.blocks, posterior, self.size, 1)

        return self.records.map(levels, self.posteriors).gathered() * self.scale[:, None] ** 2

    def curves(self) -> Array:
        """(series, size): the trends, without their levels and steps."""
        samples = np.arange(self.size)[None]
        each = self.records.map(
            lambda *both: Residuals.of(*both).trend.at(samples), self.posteriors
        )
        return each.gathered() * self.scale[:, None]

    def learned(self, witnesses: float) -> Learned:
        """The share of these series that has each noise, among those whose blocks are as most are.

        They are worth so many independent `witnesses`. One does not count, being the series that is
        then judged: so near copies of one series teach nothing.
        """
        widths = self.records.map(
            lambda record: 0 * record.blocks.start + record.blocks.resolution.width
        ).gathered()
        usual = np.quantile(widths, 0.5, method="higher")
        both = self.posteriors.map(lambda each: np.stack([each.noise_weight, each.noise_prior], 1))
        posterior, fixed = both.gathered()[widths == usual].swapaxes(0, 1)
        count = max(witnesses * np.mean(widths == usual) - 1, 0)
        learned = Learned(fixed.mean(axis=0), float(count), float(usual))
        for _ in range(ROUNDS):
            weights = posterior / fixed * learned.mixed(fixed)
            learned = learned._replace(shares=(weights / weights.sum(axis=1)[:, None]).mean(axis=0))
        return learned
