"""What an archive adds to the estimates of a group of its series."""

from typing import NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array
from corrsmooth.inference.bands import Unbiased
from corrsmooth.inference.spectrum import Spectrum
from corrsmooth.model.pooling.aligned import Aligned, block_width
from corrsmooth.model.pooling.trends import Common


class Pattern(NamedTuple):
    """A shape in each series' trend, of whose size the archive knows more than the series does."""

    curves: Spans  # in the standardised series' units, for a size of one
    alone: Unbiased  # the size, by the series alone
    pooled: Unbiased
    added: Array  # how much of it the series' own curve lacks


def pooled_patterns(
    common: Common, aligned: Aligned, scale: Array, trend: Spans, noise: Spectrum
) -> list[Pattern]:
    """The line and the bend of series whose own curves are `trend`, standardised by `scale`.

    A series that cannot be compared with the archive keeps its own estimates.
    """
    size, to_common = trend.table.shape[1], scale / common.unit
    width = block_width(size)
    cells = Aligned(aligned.mean / common.unit, aligned.weight * common.known)
    levels = noise.levels(common.time.size, np.array([width * common.time.size]))
    patterns = common.patterns(cells)
    compared, _ = common.compare(cells, patterns, levels * to_common[:, None] ** 2 / width)
    share, variance = common.mix(compared)
    pooled = share * compared.own + (1 - share) * compared.companion

    # A bend that is mostly noise would do a curve harm. So the curve takes the pooled bend as far
    # as the common curve takes that of the archive's mean, and for the rest its own.
    bend = patterns.at_blocks[1]
    taken = np.clip(cells.inner(bend, common.curve) / cells.inner(bend, common.mean), 0, 1)[:, 0]
    own_bend = cells.inner(bend, Aligned.of(trend.table).mean)[:, 0] * to_common
    new_bend = taken * pooled[1] + (1 - taken) * share[1] * own_bend
    added = np.array([pooled[0] - compared.own[0], new_bend - own_bend])

    sizes = np.array(
        [compared.own, compared.own_variance - compared.unseen, pooled, variance, added]
    )
    sound = np.isfinite(sizes).all(axis=(0, 1))
    samples = np.arange(size)
    basis = np.array([np.ones(size), samples, _extended(common.time, common.curve, samples)])
    coefficients = np.where(sound[:, None], patterns.coefficients / to_common[:, None], 0)
    tables = (coefficients[:, :, None] @ basis)[:, :, 0]
    return [
        Pattern(trend._replace(table=table), Unbiased(*own[:2]), Unbiased(*own[2:4]), own[4])
        for table, own in zip(tables, np.where(sound, sizes, 0).swapaxes(0, 1), strict=True)
    ]


def revised(
    fit: Unbiased, patterns: list[tuple[Pattern, Array, Array]], least: Array | float = 0.0
) -> Unbiased:
    """A linear estimate, (series, places), with each pattern's pooled size in place of its own.

    With each pattern come what the estimate makes of it, and what it should make of it. The
    variance changes as the sum of its parts does, of which the rest is at `least` so much.
    """
    centre, (before, after) = fit.centre, np.zeros((2, *fit.centre.shape))
    for (_, alone, pooled, _), estimated, true in patterns:
        centre = centre + pooled.centre[:, None] * true - alone.centre[:, None] * estimated
        before += alone.variance[:, None] * estimated**2
        after += pooled.variance[:, None] * true**2
    rest = np.maximum(fit.variance - before, least) + np.finfo(float).tiny
    return Unbiased(centre, fit.variance * ((rest + after) / (rest + before)))


def _extended(times: Array, values: Array, at: np.ndarray) -> Array:
    """Straight lines between the values, which go on beyond the first and the last."""
    before = np.clip(np.searchsorted(times, at) - 1, 0, times.size - 2)
    return values[before] + (at - times[before]) * (np.diff(values) / np.diff(times))[before]
