"""The default: one posterior over trend and noise. docs/auto.md has the equations.

1. Pilot: the values' sums in calendar blocks, and a first fit of season, covariates and steps.
2. Autocorrelation: weigh every pair of a trend and a noise by its probability.
3. Bandwidth: the half-width of the local fit that is nearest to the posterior's mean.
4. Fit: the posterior's mean itself, which adapts along the record; or a local fit, if one is named.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.curves import Curves
from corrsmooth.core.groups import Batches, objects
from corrsmooth.core.jit import Array
from corrsmooth.core.selection.crossvalidation import cross_validate
from corrsmooth.core.selection.matching import RATIO, Matches, nearest_fits
from corrsmooth.core.smoothers.coarse import coarse_curves
from corrsmooth.core.smoothers.kernels import KERNELS
from corrsmooth.core.smoothers.nodes import Estimator, Nodes, fit_nodes
from corrsmooth.core.smoothers.polynomial_kernels import KERNEL_POWERS
from corrsmooth.core.smoothers.running import local_polynomial
from corrsmooth.methods.base import Fits, Group, Selections
from corrsmooth.model.blocks import Blocks
from corrsmooth.model.posterior import Posterior
from corrsmooth.model.record import Record
from corrsmooth.model.residuals import Residuals, noise_levels
from corrsmooth.model.trends import highest_cutoff
from corrsmooth.settings.smoothing import Settings

# In a full window u² has a variance of 0.046, so this damping keeps 96% of the curvature, and
# with it a quadratic's small bias. In the half window at an end, where a quadratic is erratic,
# it keeps 60%, and as the half-width nears the record's length the curve becomes a straight line.
DAMPED_QUADRATIC = Estimator(degree=2, damping=0.002)
# The half-width at which a fit of each degree keeps half of a swing, over the swing's period.
HALF_GAIN = (0.4, 0.4, 0.7, 0.7)
# Under this share of the narrowest half-width that the posterior's bends can follow, the curve is a
# local fit. The margin keeps a held bandwidth on its side of that limit as the record grows.
TOO_NARROW = 0.8
HELD_NODES = 129


class Split(NamedTuple):
    """The posterior's mean at the blocks of a batch, and what it leaves."""

    trend: Array  # (series, blocks)
    residuals: Array
    parameters: Array  # that the trend spends, in effect
    error: Array  # the mean squared error that it expects
    is_too_fast: np.ndarray  # whether the residuals are a faster trend, in next to no noise


def pilot(group: Group, settings: Settings) -> None:
    """The engine has made it for every method, whose intervals all need it: `group.records`."""


def autocorrelation(group: Group, pilot: None, settings: Settings) -> Batches:
    """The posterior's `Split` of each batch into trend and noise."""

    def split(record: Record, posterior: Posterior) -> Split:
        blocks, residuals = record.blocks, Residuals.of(record, posterior)
        parameters = posterior.parameters
        level = noise_levels(blocks, posterior, parameters[:, None] / 2)[:, 0]
        error = level * parameters / blocks.mean.shape[1]
        trend = residuals.trend.at(blocks.places)
        return Split(trend, residuals.of_blocks, parameters, error, residuals.is_too_fast)

    return group.records.map(split, group.posteriors())


def bandwidth(group: Group, noise: Batches, settings: Settings) -> Selections:
    """The half-width at which the local fit is nearest to the posterior's mean, but too wide to
    follow what the timescale calls noise."""
    chosen = estimator(settings)
    matches = group.records.map(partial(_nearest, chosen=chosen), noise)
    best, candidates, risks = matches.gathered()
    narrowest = _narrowest(group, chosen)
    least = HALF_GAIN[chosen.degree] * float(settings.timescale or 0) / group.step
    half_width = np.maximum(best, np.minimum(least, group.size))
    at_limit = (half_width < RATIO**0.5 * narrowest) & (least == 0)
    if least:
        half_width = np.where(least < TOO_NARROW * narrowest, max(least, 2.0), half_width)
    tried, criterion = objects(candidates), objects(risks)
    too_fast = noise.map(lambda split: split.is_too_fast).gathered() & (least == 0)
    for row in np.flatnonzero(too_fast):
        kernel = KERNELS[settings.kernel or "epanechnikov"]
        own = cross_validate(group.load().row(row), kernel, chosen.degree, leave_out=0)
        half_width[row], at_limit[row], tried[row], criterion[row], _ = own
    return Selections(half_width, at_limit, tried, criterion, objects([None] * best.size))


def is_too_narrow(group: Group, half_width: Array) -> np.ndarray:
    """Whether the posterior cannot follow each half-width, so that the curve must be `fit`'s."""
    return half_width < TOO_NARROW * _narrowest(group, DAMPED_QUADRATIC)


def fit(group: Group, noise: Batches, chosen: Selections, settings: Settings) -> Fits:
    """The damped quadratic on a coarse grid, or the exact polynomial of the degree asked for."""
    kernel, weights = settings.kernel or "epanechnikov", group.weights()
    if settings.degree is None or weights is not None:
        curves = coarse_curves(group.load(), chosen.half_width, estimator(settings), weights)
        return Fits(curves, kernel)
    trends = (
        local_polynomial(series.values, half_width, settings.degree, kernel)
        for series, half_width in zip(group, chosen.half_width.tolist(), strict=True)
    )
    return Fits(group.load().like(trends), kernel)


def held_back(group: Group, noise: Batches, held: Array, settings: Settings) -> Batches:
    """The `Curves` that holding these half-widths adds to the posterior's mean: the local fit at
    each, less the one at the half-width that would be selected now."""
    selected = bandwidth(group, noise, settings).half_width

    def difference(record: Record, split: Split, rows: np.ndarray) -> Curves:
        blocks, means = record.blocks, block_means(record.blocks, split)
        times = np.linspace(0, 1, HELD_NODES) * (blocks.stop - blocks.start)[:, None]
        nodes = Nodes(times, np.full(rows.size, HELD_NODES))
        then, now = (fit_nodes(means, nodes, h[rows], DAMPED_QUADRATIC) for h in (held, selected))
        return Curves(np.nan_to_num(then.estimate - now.estimate), blocks.start, blocks.stop)

    return group.records.map(difference, noise, noise._replace(parts=noise.rows))


def estimator(settings: Settings) -> Estimator:
    """The damped quadratic, unless the user names a degree."""
    chosen = DAMPED_QUADRATIC if settings.degree is None else Estimator(settings.degree)
    return chosen._replace(power=KERNEL_POWERS[settings.kernel]) if settings.kernel else chosen


def _nearest(record: Record, split: Split, chosen: Estimator) -> Matches:
    narrowest = _narrowest_of(record.blocks, chosen)
    means = block_means(record.blocks, split)
    return nearest_fits(means, split.trend, split.parameters, split.error, narrowest, chosen)


def block_means(blocks: Blocks, split: Split) -> BlockMeans:
    width, (series, count) = blocks.resolution.width, blocks.mean.shape
    size = np.rint(blocks.length * width).astype(np.int64)
    means = split.trend + split.residuals
    return BlockMeans(blocks.precision, blocks.time * width, means, np.full(series, count), size)


def _narrowest(group: Group, chosen: Estimator) -> Array:
    return group.records.map(lambda record: _narrowest_of(record.blocks, chosen)).gathered()


def _narrowest_of(blocks: Blocks, chosen: Estimator) -> Array:
    """The half-width that keeps half of the fastest swing that the bends can follow."""
    period = 2 * (blocks.stop - blocks.start) / highest_cutoff(blocks.resolution.bends)
    return HALF_GAIN[chosen.degree] * period
