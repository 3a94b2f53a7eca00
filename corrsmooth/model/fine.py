"""What blocks finer than the posterior's show: the noise's level and persistence, and steps."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.jit import Array
from corrsmooth.core.noise.stationarity import Levels, may_have_step
from corrsmooth.model.blocks import rounded, stated_variance, variances
from corrsmooth.model.partition import Layout
from corrsmooth.model.sums import TIME, VALUE, Sums

SCALE_RATIO = 1.1  # to whose powers the noise's scale is rounded
MAD_TO_SD = 1.4826
# A step is sought between the means of at least so many blocks on each side, and of these shares of
# all. None is sought within END_BLOCKS of an end, where it would be an outlier by another name.
REACHES, REACH_SHARES, END_BLOCKS = (2, 4, 8), (0.0, 0.02, 0.06), 3


class Step(NamedTuple):
    time: float  # the first sample at the new level
    rise: float  # roughly


class Fine(NamedTuple):
    """(series, blocks) of the values less the design's part."""

    mean: Array  # zero in an empty block
    weight: Array  # 1 for a block that is as well sampled as any; zero for an empty one
    time: Array  # in samples of the grid

    @classmethod
    def of(cls, values: Array, weights: Array | None, noise: Array, layout: Layout) -> Self:
        """The `weights` come from stated errors, beside so much `noise` variance in each value."""
        sums = Sums.of(values, weights, layout)
        mean, stated = sums.mean(VALUE), stated_variance(sums, noise)
        errors = variances(sums, layout, mean, sums.squares(VALUE), stated).relative
        weight = np.where(sums.count > 0, 1 / (1 + errors), 0)
        return cls(mean, weight, layout.middle + layout.width * sums.mean(TIME))

    def scale(self, places: Array, period: float, width: float) -> Array:
        """The noise's at these samples, over its geometric mean; all 1 where it is steady.

        `period` is that of the longest cycle, and `width` that of these blocks.
        """
        levels = Levels(self._as_block_means(width), period)
        scale = np.ones((len(self.mean), places.size))
        if (changes := levels.change()).any():
            logs = levels.smoothed()
            for row in np.flatnonzero(changes):
                count, times = levels.segments[row], self.time[row]
                middles = times[((np.arange(count) + 0.5) * times.size / count).astype(int)]
                own = np.interp(places, middles, logs[row, :count])
                scale[row] = rounded(np.exp((own - own.mean()) / 2), SCALE_RATIO)
        return scale

    def half_square(self) -> Array:
        """Half the mean squared difference of neighbours."""
        heed = self.weight[:, 1:] * self.weight[:, :-1]
        return (heed * np.diff(self.mean) ** 2).sum(axis=1) / heed.sum(axis=1) / 2

    def may_have_step(self, width: float) -> np.ndarray:
        return may_have_step(self._as_block_means(width))

    def likeliest_step(self, row: int, values: Array, scale: Array) -> Step | None:
        """In one series, from its `values` on the grid and its noise's `scale` in these blocks."""
        filled = self.weight[row] > 0
        time, weight = self.time[row, filled], (self.weight[row] / scale**2)[filled]
        mean = ndimage.median_filter(self.mean[row, filled], 3, mode="mirror")  # so no spike counts
        weights, totals = (np.r_[0, np.cumsum(each)] for each in (weight, weight * mean))
        best = None
        for reach in np.maximum(REACHES, (np.array(REACH_SHARES) * time.size).astype(int)):
            edges = np.arange(max(reach, END_BLOCKS), time.size - max(reach, END_BLOCKS) + 1)
            if edges.size < END_BLOCKS:
                continue
            before, after = (abs(weights[edges + side] - weights[edges]) for side in (-reach, reach))
            rises = (totals[edges + reach] - totals[edges]) / after
            rises -= (totals[edges] - totals[edges - reach]) / before
            rises -= np.median(rises)
            sizes = abs(rises) / np.sqrt(1 / before + 1 / after)
            sizes /= np.median(sizes) + 1e-12
            if best is None or sizes.max() > best[0]:
                best = sizes.max(), edges[sizes.argmax()], rises[sizes.argmax()], reach
        if best is None:
            return None
        _, edge, rise, reach = best
        near = max(reach // 2, REACHES[0])
        first, last = time[max(edge - near, END_BLOCKS - 1)], time[min(edge + near - 1, time.size - END_BLOCKS)]
        return Step(_best_split(values, round(first), round(last), rise), rise)

    def _as_block_means(self, width: float) -> BlockMeans:
        blocks = np.full(len(self.mean), self.mean.shape[1])
        return BlockMeans(self.weight, self.time, self.mean, blocks, (blocks * width).astype(int))


def scatter(residuals: Array) -> float:
    """Their standard deviation, but for outliers."""
    return MAD_TO_SD * float(np.median(abs(residuals - np.median(residuals))))


def _best_split(values: Array, first: int, last: int, rise: float) -> float:
    """The first valid sample after the split, between those two, that best parts two levels."""
    valid = np.flatnonzero(~np.isnan(values))
    start, stop = np.searchsorted(valid, [first, last])
    start, stop = max(start - 1, 0), min(stop + 1, valid.size - 1)
    margin = (stop - start) // 2
    near = values[valid[max(start - margin, 0) : stop + margin + 1]]
    ahead = np.arange(1, near.size)
    parted = -np.sign(rise) * (near - near.mean()).cumsum()[:-1] / np.sqrt(ahead * ahead[::-1])
    skipped = min(start, margin)
    return float(valid[start + 1 + parted[skipped : skipped + stop - start].argmax()])
