"""A series reduced to a few hundred even, complete block means, and their cosine transform.

What a wide window averages is the noise that lasts for months, not that of one day. Block means
keep just that, so a daily record and its monthly means lead to the same model, at the same cost.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from corrsmooth.core.blocks import BlockMeans, block_means, overhang, symmetric_width
from corrsmooth.core.gaps import fill_gaps, long_gaps, shorten_gaps, without_strays
from corrsmooth.core.groups import Spans, alike, gather, ordered_sum, take
from corrsmooth.core.jit import Array
from corrsmooth.core.smoothers.coarse import ROUGHLY, coarse_curves
from corrsmooth.core.smoothers.nodes import Estimator

# Enough to tell long memory from short, and about what a few decades have in months.
MOST_BLOCKS = 640
FEWEST_BLOCKS = 8
# At the edge of a gap, a mean of a few samples is mostly fast noise. So a block counts as a gap if
# one beside it has this many times its samples.
THIN = 3
# Weighted noise is made even about this fit. A block's neighbours lie within this share of all.
EVEN_ABOUT, NEAR_SHARE = Estimator(degree=2, damping=0.002), 1 / 40
MEAN = Estimator(degree=0)


class Weights(NamedTuple):
    """What each value of a group counts."""

    table: Array  # (series, grid) with a mean of one over the valid values, and zero in gaps
    reach: Array  # the half-width of the fit about which the noise is made even


class Transform(NamedTuple):
    """The orthonormal DCT of the block means of each series of a group."""

    coefficients: Array  # (series, blocks)
    blocks: np.ndarray  # how many each series has
    block_width: np.ndarray  # in samples
    coverage: Array  # the share of the samples that are valid

    @classmethod
    def of(
        cls,
        series: Spans,
        n_valid: np.ndarray,
        weights: Weights | None = None,
        most: int = MOST_BLOCKS,
    ) -> Self:
        """At most `most` blocks. With `weights`, their noise is first made even."""
        if weights is None:
            series, n_valid = _informative_parts(series, n_valid)
        blocks, width, origin = layout(series.size, n_valid, most)
        every = block_means(series, width, weights.table if weights else None)
        means = _made_even(every, width, weights.reach) if weights else every.mean
        for row in np.flatnonzero(n_valid < series.size):
            own = means[row, : every.blocks[row]], every.weight[row, : every.blocks[row]]
            _fill(*own, 0 if weights else width[row])
        ends = np.sign(origin)  # the short blocks at the ends are not evenly spaced
        layouts = alike(zip(ends.tolist(), (blocks + ends).tolist(), strict=True))
        parts = [fft.dct(means[rows, slice(*span)], norm="ortho") for span, rows in layouts.items()]
        coefficients = gather(blocks.size, list(layouts.values()), parts)
        return cls(coefficients, blocks, width, n_valid / series.size)


def layout(
    size: np.ndarray, n_valid: np.ndarray, most: int = MOST_BLOCKS
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The number of whole blocks, their width, and the samples before the first. They are fewer
    than `most` where the samples are too sparse to fill so many."""
    sparse = np.minimum(size // n_valid, size // (FEWEST_BLOCKS + 3))
    width = symmetric_width(size, np.maximum(-(-size // most), sparse))
    origin = overhang(size, width)
    return (size - 2 * origin) // width, width, origin


def _made_even(blocks: BlockMeans, width: np.ndarray, reach: Array) -> Array:
    """Means whose noise is steady, with the spectrum that a weighted fit meets.

    Each departure from such a fit is multiplied by its weight over that of its neighbours, and by
    the root of the density of weight about it over the record's.
    """
    weight, present = blocks.weight, blocks.weight > 0
    means = Spans(np.where(present, blocks.mean, np.nan), 0 * blocks.blocks, blocks.blocks)
    trend = coarse_curves(means, np.maximum(reach / width, 3), EVEN_ABOUT, weight, ROUGHLY).table
    near = np.maximum(NEAR_SHARE * blocks.blocks, 4)
    usual = _local_means(means._replace(table=np.where(present, weight, np.nan)), near)
    density = usual
    if (gappy := np.flatnonzero(present.sum(axis=1) < blocks.blocks)).size:
        outside_holes = means._replace(table=weight.copy())
        for row in gappy:
            for start, stop in long_gaps(means.row(row), near[row]):
                outside_holes.table[row, start:stop] = np.nan
        density = usual.copy()
        density[gappy] = _local_means(take(outside_holes, gappy), near[gappy])
        counted = blocks.blocks - np.isnan(outside_holes.table).sum(axis=1)
    overall = ordered_sum(weight) / (counted if gappy.size else blocks.blocks)
    factor = weight / usual * np.sqrt(density / overall[:, None])
    return np.where(present, trend + factor * (blocks.mean - trend), 0)


def _local_means(weights: Spans, near: Array) -> Array:
    return coarse_curves(weights, near, MEAN, resolution=ROUGHLY // 2).table


def _informative_parts(series: Spans, n_valid: np.ndarray) -> tuple[Spans, np.ndarray]:
    """Without a few values beyond a long gap, and with the longest gaps cut short."""
    parts, n_valid = Spans(series.table, series.start, series.stop.copy()), n_valid.copy()
    for row in np.flatnonzero(n_valid < series.size):
        whole = series.row(row)
        values = whole[without_strays(whole, n_valid[row])]
        if values.size < whole.size:
            n_valid[row] = np.count_nonzero(values == values)
        if n_valid[row] < 2 / 3 * values.size:
            # A hole as long as the data has nothing to say of the noise, and would crowd it out.
            spacing = np.median(np.diff(np.flatnonzero(values == values)))
            values = shorten_gaps(values, int(n_valid[row] * spacing / 2))
        if values.size < whole.size:
            parts = parts.copy() if parts.table is series.table else parts
            parts.stop[row] = parts.start[row] + values.size
            parts.row(row)[:] = values
    return parts, n_valid


def _fill(means: Array, counts: Array, width: int) -> None:
    """The empty blocks; and the thin ones too, unless the `width` of a full one is given as 0."""
    if THIN * counts.min() <= width:
        fuller = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        means[:] = fill_gaps(np.where(THIN * counts <= fuller * (width > 0), np.nan, means))
