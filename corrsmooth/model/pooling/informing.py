"""Each series' posterior, under the prior that the archive has sharpened.

Given the series' own estimate z of a pattern's size, its companion's estimate c is a further
observation of the true size θ:

    c − κz = (1 − κ) θ + the series' true departure + the noise that the two do not share,

where κ is the regression of the companion's noise on the series' own. Near copies have κ = 1, and
so teach each other nothing.
"""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import alike
from corrsmooth.core.jit import Array, jit
from corrsmooth.model import basis
from corrsmooth.model.basis import LINE
from corrsmooth.model.blocks import Blocks
from corrsmooth.model.pooling.aligned import Aligned
from corrsmooth.model.pooling.trends import Common, Comparison
from corrsmooth.model.posterior import Posterior, Tier
from corrsmooth.model.residuals import noise_levels


class Evidence(NamedTuple):
    """What the archive says of a batch's series, in its own unit."""

    compared: Array  # (series, fields of a `Comparison`, patterns)
    functions: Array  # (series, patterns, coefficients) that give each pattern's size


def levels_of(blocks: Blocks, posterior: Posterior, count: int, width: float) -> Array:
    """(series, count): the noise's spectrum in the DCT of so many means over `width` samples."""
    half_cycles = np.arange(count) * (blocks.stop - blocks.start)[:, None] / (count * width)
    return noise_levels(blocks, posterior, half_cycles) * blocks.resolution.width / width


def evidence_of(
    common: Common, blocks: Blocks, posterior: Posterior, aligned: Aligned, scale: Array
) -> Evidence:
    """For standardised series that are in multiples of `scale`."""
    cells = Aligned(aligned.mean / common.unit, aligned.weight * common.known)
    scale = scale[:, None] / common.unit
    levels = levels_of(blocks, posterior, common.time.size, common.width) * scale**2
    patterns = common.patterns(cells)
    compared, _ = common.compare(cells, patterns, levels)
    bends, weighted = blocks.resolution.bends, cells.weight * patterns.at_blocks
    functions = np.empty((*weighted.shape[:2], LINE + bends))
    for (start, stop), rows in alike(zip(blocks.start, blocks.stop, strict=True)).items():
        at_blocks = basis.at((common.time - start) / (stop - start), bends)
        functions[:, rows] = (weighted[:, rows, None] @ at_blocks)[:, :, 0]
    functions = np.insert(functions * scale, [LINE] * blocks.columns.shape[2], 0, axis=2)
    return Evidence(np.array(compared).transpose(2, 0, 1), functions.swapaxes(0, 1))


def informed(common: Common, blocks: Blocks, posterior: Posterior, evidence: Evidence) -> Posterior:
    """A series that cannot be compared with the archive keeps its own posterior."""
    compared = Comparison(*np.moveaxis(evidence.compared, 0, -1).copy())
    departures, likelihoods = compared.likelihoods(common.typical_error)
    spreads = common.spread_weights[:, :, None] * likelihoods
    spreads /= spreads.sum(axis=0)
    for pattern, function in enumerate(evidence.functions.swapaxes(0, 1).copy()):
        own = Comparison(*(each[pattern] for each in compared))
        is_sound = np.isfinite(own).all(axis=0) & np.isfinite(function).all(axis=1)
        function = np.where(is_sound[:, None], function, 0)
        if pattern == 0:  # the line gets the slow noise that only the archive's mean shows
            unseen = np.where(is_sound, own.unseen / function[:, 1] ** 2, 0)
            posterior = posterior.with_doubt_of_line(unseen)
        shared = np.clip(own.covariance / own.own_variance, 0, 1)
        apart = own.companion_variance + shared * (shared * own.own_variance - 2 * own.covariance)
        if blocks.columns.size:  # the companion's estimate shares the doubt about the design
            doubt = posterior.marginals(function[:, None]).total_variance()[:, 0]
            apart *= np.maximum(doubt / own.own_variance, 1)
        variances = departures[:, pattern] + np.maximum(apart, 0)
        posterior = _given(
            posterior,
            function=np.where(is_sound, 1 - shared, 0)[:, None] * function,
            observed=np.where(is_sound, own.companion - shared * own.own, 0),
            variances=np.where(is_sound, variances, 1).T.copy(),
            weights=np.where(is_sound, spreads[:, pattern], 1).T.copy(),
        )
    return posterior


def _given(
    posterior: Posterior, function: Array, observed: Array, variances: Array, weights: Array
) -> Posterior:
    """After observing a linear `function`, with an error that has each of (series, spreads)
    `variances` with those `weights`. Each component stays one Gaussian."""
    weight, mean, variance = posterior.marginals(function[:, None])
    surprise, precisions = observed[:, None, None] - mean, 1 / (variance + variances[:, None])
    joint = weight[:, :, None] * np.sqrt(precisions)
    joint *= np.exp(np.maximum(-(surprise**2) * precisions / 2, -200))
    joint *= weights[:, None] / joint.sum(axis=1, keepdims=True)
    weight = joint.sum(axis=2, keepdims=True)
    shares = joint / np.maximum(weight, np.finfo(float).tiny)
    first, second = ((shares * precisions**k).sum(axis=2, keepdims=True) for k in (1, 2))
    gains = surprise * first, first - surprise**2 * (second - first**2)
    weight = weight[:, :, 0] / weight.sum(axis=1)
    by_tier = (np.split(each, len(posterior.tiers), axis=1) for each in (weight, *gains))
    tiers = []
    for tier, own_weight, pull, narrowing in zip(posterior.tiers, *by_tier, strict=True):
        tiers.append(
            Tier(own_weight.copy(), np.empty(tier.mean.shape), np.empty(tier.covariance.shape))
        )
        _fill_given(tier, function, pull[..., 0].copy(), narrowing[..., 0].copy(), tiers[-1])
    return posterior._replace(tiers=tuple(tiers))


@jit
def _fill_given(tier: Tier, function: Array, pull: Array, narrowing: Array, out: Tier) -> None:
    """Each mean moves, and each covariance shrinks, along its covariance with the function."""
    size = tier.mean.shape[2]
    along = np.empty(size)
    for row in range(len(pull)):
        for part in range(pull.shape[1]):
            covariance, narrowed = tier.covariance[row, part], out.covariance[row, part]
            for a in range(size):
                total = 0.0
                for b in range(size):
                    total += covariance[a, b] * function[row, b]
                along[a] = total
                out.mean[row, part, a] = tier.mean[row, part, a] + pull[row, part] * total
            for a in range(size):
                factor = narrowing[row, part] * along[a]
                for b in range(size):
                    narrowed[a, b] = covariance[a, b] - factor * along[b]
