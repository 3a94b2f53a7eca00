"""What blocks finer than the posterior's show: the noise's level and persistence, and steps."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.jit import Array
from corrsmooth.core.noise.stationarity import Levels, may_have_step
from corrsmooth.model.blocks import rounded, stated_variance, variances
from corrsmooth.model.partition import Layout
from corrsmooth.model.sums import Means

SCALE_RATIO = 1.1  # to whose powers the noise's scale is rounded
MAD_TO_SD = 1.4826
# A step is sought between the means of at least so many blocks on each side, and of these shares of
# all. None is sought within END_BLOCKS of an end, where it would be an outlier by another name.
REACHES, REACH_SHARES, END_BLOCKS = (2, 4, 8, 12), (0.0, 0.02, 0.06, 0.12), 3


class Step(NamedTuple):
    time: float  # the first sample at the new level
    rise: float  # roughly, as far as it lasts


class Fine(NamedTuple):
    """(series, blocks) of the values less the design's part."""

    mean: Array  # zero in an empty block
    weight: Array  # 1 for a block that is as well sampled as any; zero for an empty one
    time: Array  # in samples of the grid
    noise: Array  # (series,) the variance of a well sampled block's mean

    @classmethod
    def of(cls, means: Means, noise: Array | None, layout: Layout) -> Self:
        """If the means are weighted by stated errors, each value has so much `noise` variance."""
        stated = np.zeros(means.value.shape) if noise is None else stated_variance(means, noise)
        errors = variances(means, layout, means.value, means.squares, stated)
        weight = (means.n_valid > 0) / (1 + errors.relative)
        return cls(means.value, weight, layout.middle + layout.width * means.time, errors.noise)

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
        edges = np.arange(END_BLOCKS, time.size - END_BLOCKS + 1)
        if edges.size < END_BLOCKS:
            return None
        reaches = np.maximum(REACHES, (np.array(REACH_SHARES) * time.size).astype(int))[:, None]
        ends = np.maximum(edges - reaches, 0), edges, np.minimum(edges + reaches, time.size)

        def sums(values: Array) -> tuple[Array, Array]:
            """(reaches, edges), before and after."""
            first, middle, last = (np.append(0, np.cumsum(values))[end] for end in ends)
            return middle - first, last - middle

        (before, after), earlier_and_later, times = (
            sums(weight * each) for each in (1, mean, time)
        )
        rises, apart = (
            later / after - earlier / before for earlier, later in (earlier_and_later, times)
        )
        rises -= apart * np.median(rises / apart, axis=1, keepdims=True)  # the usual slope
        sizes = abs(rises) / np.sqrt(1 / before + 1 / after)
        sizes /= np.median(sizes, axis=1, keepdims=True) + 1e-12
        place = sizes.sum(axis=0).argmax()
        best = sizes[:, place].argmax()
        near = max(reaches[best, 0] // 2, REACHES[0])
        first, last = np.clip(
            edges[place] + [-near, near - 1], END_BLOCKS - 1, time.size - END_BLOCKS
        )
        sign = np.sign(rises[best, place])
        lasting = max(np.sort(sign * rises[:, place])[1], 0)  # as all reaches but one show it
        return Step(
            _best_split(values, round(time[first]), round(time[last]), sign), sign * lasting
        )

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
