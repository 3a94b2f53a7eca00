"""What the values within blocks say of the design, which is the prior for what the block means say.

The two are all but independent, so the posterior counts each once. A harmonic that the dates settle
is taken as the pilot has it. Any other goes into the posterior, and so its doubt reaches the trend.
"""

from typing import NamedTuple, Self

import numpy as np

from corrsmooth.core.jit import Array
from corrsmooth.core.linear import diagonals, swept
from corrsmooth.core.season.harmonics import ORDER, WAVES
from corrsmooth.model.blocks import rounded
from corrsmooth.model.design import Design
from corrsmooth.model.pilot import FALL, Pilot, within_blocks
from corrsmooth.model.sums import COLUMNS, ONE, Sums

# The dates settle a harmonic if it adds under this share to the variance of the level and the line.
SETTLED = 0.08
# In fewer periods they settle none: the harmonics take up much of the slow noise, and the rest
# would pass for all of it.
FEWEST_PERIODS = 6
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


class Effects(NamedTuple):
    """(series, coefficients)."""

    estimate: Array
    variance: Array


class Coefficients(NamedTuple):
    """The design's are `centre` + `loadings` × those of the blocks' columns."""

    centre: Array  # (series, design)
    loadings: Array  # (series, design, columns)

    def given(self, of_columns: Array) -> Array:
        return self.centre + (self.loadings @ of_columns[:, :, None])[:, :, 0]

    def informed(self, fast: Effects, slow: Effects, first: int, noise: Array) -> Self:
        """With the covariates' `fast` effects as their prior. They stand from `first` on in the
        design, whose coefficients the block means alone give as `slow`."""
        own = first + np.arange(fast.estimate.shape[1])
        columns = own - self.centre.shape[1]  # both end with the covariates and the steps
        excess = (fast.estimate - slow.estimate[:, own]) ** 2
        excess -= AGREEING**2 * (fast.variance + slow.variance[:, own])
        variance = fast.variance + AGREEING * np.maximum(excess, 0)
        size = np.sqrt(rounded(variance / noise[:, None], 2.0))
        centre, loadings = self.centre.copy(), self.loadings.copy()
        informs = size < loadings[:, own, columns]
        centre[:, own] = np.where(informs, fast.estimate, centre[:, own])
        loadings[:, own, columns] = np.where(informs, size, loadings[:, own, columns])
        return self._replace(centre=centre, loadings=loadings)


class _Regression(NamedTuple):
    """Of some columns, with a free level in each block."""

    coefficients: Array  # (series, design) the others' are the pilot's
    inverse: Array  # (series, design, design)
    squares: Array  # (series, blocks, design) each column's, about the block's mean


def design_prior(
    design: Design, sums: Sums, pilot: Pilot, scale: Array, spans: np.ndarray
) -> tuple[Coefficients, np.ndarray]:
    """The prior, which is flat for the covariates and the steps; and for each series, how many of
    the waves' columns matter. Those are the last of them. `spans` are each series' samples."""
    (series, count), waves = pilot.coefficients.shape, design.waves
    prior = Coefficients(pilot.coefficients.copy(), np.zeros((series, count, count)))
    others, weight = slice(COLUMNS.start + waves, None), sums.weight.sum(axis=1)[:, None]
    means = sums.of_design[:, :, ONE, others].sum(axis=1) / weight
    spread = np.abs(diagonals(sums.of_design)[:, :, others].sum(axis=1) / weight - means**2)
    flat = np.sqrt(rounded(FLAT / spread, 16.0))
    diagonals(prior.loadings)[:, waves:] = np.where(pilot.is_active[:, waves:], flat, 0)

    is_aliased = np.repeat([not cycle.is_resolved for cycle in design.cycles], WAVES) > 0
    is_short = spans[:, None] < FEWEST_PERIODS * np.repeat([c.period for c in design.cycles], WAVES)
    is_open = pilot.is_active.copy()
    is_open[:, :waves] &= (pilot.inflation > SETTLED) | is_aliased | is_short
    if not is_open[:, :waves].any():
        return prior, np.zeros(series, np.int64)
    fit = _regression(design, sums, _with_plain_prior(design, pilot), scale, is_open)
    prior.centre[:, :waves] = fit.coefficients[:, :waves]
    relative = rounded(pilot.level / pilot.variances.noise, 2.0)[:, None]
    variances, vectors = np.linalg.eigh(fit.inverse[:, :waves, :waves])
    root = vectors * np.sqrt(relative * np.maximum(variances, 0))[:, None]
    root *= is_open[:, :waves, None]
    in_means = (sums.mean(COLUMNS) - pilot.centres[:, None])[:, :, :waves] @ root
    sizes, directions = np.linalg.eigh(in_means.mT @ in_means)
    prior.loadings[:, :waves, :waves] = root @ directions
    return prior, np.count_nonzero(sizes > NEGLIGIBLE, axis=1)


def fast_effects(design: Design, sums: Sums, pilot: Pilot, scale: Array) -> Effects:
    """The covariates' effects within blocks.

    The scores' scatter from block to block gives their errors, whatever the fast noise is.
    """
    fit = _regression(design, sums, pilot, scale, pilot.is_active)
    own = slice(design.waves, design.waves + design.covariates)
    scores = _scores(sums, pilot, scale, fit.coefficients) * pilot.is_active[:, None]
    clustered = ((scores @ fit.inverse) ** 2).sum(axis=1)[:, own]
    parts = np.maximum(fit.squares[:, :, own], 0)
    is_spread = parts.sum(axis=1) ** 2 > FEWEST_BLOCKS * (parts**2).sum(axis=1)
    dof = np.maximum((sums.n_valid - 1).sum(axis=1, keepdims=True), 1)
    fast = (pilot.squares / scale**2).sum(axis=1, keepdims=True) / dof
    level = np.where(is_spread, fast, np.maximum(fast, pilot.level[:, None]))
    variance = np.maximum(clustered, level * diagonals(fit.inverse)[:, own])
    return Effects(fit.coefficients[:, own], variance)


def _with_plain_prior(design: Design, pilot: Pilot) -> Pilot:
    """With one rounded size for all of a cycle's higher harmonics, so that series share a pattern.

    It is the size of the largest, so none is shrunk more than in the pilot.
    """
    precision = pilot.prior_precision.copy()
    for first in range(0, design.waves, WAVES):
        own = precision[:, first : first + WAVES]
        own[:, 2:] = (own * FALL)[:, 2:].min(axis=1, keepdims=True)
        own[:] = rounded(own, 4.0) / np.where(ORDER > 1, FALL, 1)
    return pilot._replace(prior_precision=precision)


def _regression(
    design: Design, sums: Sums, pilot: Pilot, scale: Array, is_free: np.ndarray
) -> _Regression:
    products = sums.of_design[:, :, COLUMNS.start :]
    by_block = (
        products[..., COLUMNS.start :] - products[..., [ONE]] * sums.mean(COLUMNS)[:, :, None]
    )
    information = (by_block / scale[:, :, None, None] ** 2).sum(axis=1)
    information *= is_free[:, :, None] * is_free[:, None]
    diagonals(information)[:] += np.where(is_free, pilot.prior_precision, 1)
    inverse = -swept(information, 0, is_free.shape[1])
    score = _scores(sums, pilot, scale, pilot.coefficients).sum(axis=1)
    score[:, : design.waves] -= (pilot.prior_precision * pilot.coefficients)[:, : design.waves]
    step = (inverse @ (score * is_free)[:, :, None])[:, :, 0]
    return _Regression(pilot.coefficients + step, inverse, diagonals(by_block))


def _scores(sums: Sums, pilot: Pilot, scale: Array, coefficients: Array) -> Array:
    """(series, blocks, design): each column's weighted sum of products with the residuals."""
    return (
        within_blocks(sums, coefficients, pilot.slopes)[1][:, :, COLUMNS] / scale[:, :, None] ** 2
    )
