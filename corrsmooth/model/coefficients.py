"""What the values within blocks say of the design, which is the prior for what the block means say.

The two are all but independent, so the posterior counts each once. A cycle that the dates settle is
taken as the pilot has it. Any other goes into the posterior, and so its doubt reaches the trend.
"""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.core.linear import diagonals, swept
from corrsmooth.model.blocks import VARIANCE_RATIO, rounded
from corrsmooth.model.design import Design
from corrsmooth.model.pilot import Pilot, within_blocks
from corrsmooth.model.sums import COLUMNS, ONE, Sums

# The dates settle the cycles if these raise the variance of the level and the line by less.
SETTLED = 1.03
# A combination of waves is left out if it gives the block means less of the noise's variance.
NEGLIGIBLE = 0.02
# The prior variance of what a covariate or a step adds to the values, over the noise's.
FLAT = 1e6
# A covariate's fast swings must spread over so many blocks, for these to show its error.
FEWEST_BLOCKS = 10
# A cause may act otherwise on fast swings than on slow ones, as El Niño does on the globe's
# temperature, and the slow ones are what a trend meets. So the effect on fast swings loses its say
# as the two come to differ by more than this many standard errors.
AGREEING = 3.0


class Coefficients(NamedTuple):
    """The design's are `centre` + `loadings` × those of the blocks' columns."""

    centre: Array  # (series, design)
    loadings: Array  # (series, design, columns)

    def given(self, of_columns: Array) -> Array:
        return self.centre + (self.loadings @ of_columns[:, :, None])[:, :, 0]


class Within(NamedTuple):
    """A batch's prior, with a column for each wave's place and then each covariate and step."""

    prior: Coefficients  # which is flat for the covariates and the steps
    directions: np.ndarray  # (series,) how many of the waves' columns matter: the last so many
    effects: Array  # (series, covariates) on fast swings
    effect_variances: Array


def within(design: Design, sums: Sums, pilot: Pilot, scale: Array) -> Within:
    series, count = pilot.coefficients.shape
    waves, noise = design.waves, pilot.variances.noise
    covariates = slice(waves, waves + design.covariates)
    prior = Coefficients(pilot.coefficients.copy(), np.zeros((series, count, count)))
    totals = sums.products[:, :, ONE, waves + 2 : -1].sum(axis=1) / sums.weight.sum(axis=1)[:, None]
    squares = diagonals(sums.products)[:, :, waves + 2 : -1].sum(axis=1)
    spread = np.abs(squares / sums.weight.sum(axis=1)[:, None] - totals**2)
    flat = np.where(pilot.is_active[:, waves:], np.sqrt(rounded(FLAT / spread, 16.0)), 0)
    diagonals(prior.loadings)[:, waves:] = flat
    is_open = (pilot.inflation > SETTLED) | (not all(each.is_resolved for each in design.cycles))
    if not (design.covariates or is_open.any()):
        return Within(prior, np.zeros(series, np.int64), *np.empty((2, series, 0)))

    heed, active = scale[:, :, None] ** -2.0, pilot.is_active
    means, totals = sums.mean(COLUMNS), sums.products[:, :, ONE, COLUMNS]
    by_block = sums.products[:, :, COLUMNS, COLUMNS] - means[:, :, :, None] * totals[:, :, None]
    information = (heed[..., None] * by_block).sum(axis=1) * active[:, :, None] * active[:, None]
    diagonals(information)[:] += pilot.prior_precision
    inverse = -swept(information, 0, count)

    def scores(coefficients: Array) -> Array:
        products = within_blocks(sums, coefficients, pilot.slopes)[1]
        return heed * products[:, :, COLUMNS] * active[:, None]

    towards = scores(pilot.coefficients).sum(axis=1)
    towards[:, :waves] -= (pilot.prior_precision * pilot.coefficients)[:, :waves]
    estimate = pilot.coefficients + (inverse @ towards[:, :, None])[:, :, 0]

    prior.centre[is_open, :waves] = estimate[is_open, :waves]
    relative = rounded(pilot.level / noise, VARIANCE_RATIO)[:, None]
    variances, vectors = np.linalg.eigh(inverse[:, :waves, :waves])
    root = vectors * np.sqrt(relative * np.maximum(variances, 0))[:, None]
    root *= active[:, :waves, None]
    in_means = (means - pilot.centres[:, None])[:, :, :waves] @ root
    sizes, directions = np.linalg.eigh(in_means.mT @ in_means)
    prior.loadings[:, :waves, :waves] = root @ directions
    counts = np.count_nonzero(sizes > NEGLIGIBLE, axis=1) * is_open

    # The scores' scatter from block to block gives an effect's error, whatever the fast noise is.
    clustered = ((scores(estimate) @ inverse) ** 2).sum(axis=1)[:, covariates]
    parts = np.maximum(diagonals(by_block)[:, :, covariates], 0)
    is_spread = parts.sum(axis=1) ** 2 > FEWEST_BLOCKS * (parts**2).sum(axis=1)
    dof = np.maximum((sums.count - 1).sum(axis=1), 1)
    fast = (heed[:, :, 0] * pilot.squares).sum(axis=1, keepdims=True) / dof[:, None]
    white = np.where(is_spread, fast, np.maximum(fast, pilot.level[:, None]))
    errors = np.maximum(clustered, white * diagonals(inverse)[:, covariates])
    return Within(prior, counts, estimate[:, covariates], errors)


def heeded_variance(fast: Array, fast_variance: Array, slow: Array, slow_variance: Array) -> Array:
    """That of an effect on `fast` swings, as evidence of the effect on `slow` ones."""
    excess = (fast - slow) ** 2 - AGREEING**2 * (fast_variance + slow_variance)
    return fast_variance + AGREEING * np.maximum(excess, 0)
