"""Block means that all series of an archive have at the same times, and a sample of them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from corrsmooth.core.groups import Batches, Spans
from corrsmooth.core.jit import Array
from corrsmooth.model.partition import Layout, Partitions
from corrsmooth.model.sums import Means

# Neighbouring cells share their noise, so a larger sample would hold little more evidence.
SAMPLE_SIZE = 1000
# 2⁶⁴ over the golden ratio. The cells whose multiples of it are least lie evenly among the rest.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Noise is compared between series at these frequencies, in half-cycles of a series' own span: not
# the slowest, which may be trend, and ever less beyond the second, since a trend meets slow noise.
SLOWEST, FADING = 3, 12


class Aligned(NamedTuple):
    """(series, blocks), over the whole of the even grid."""

    mean: Array  # 0 where a series has no value
    weight: Array  # the share of a full block's samples that are valid

    @classmethod
    def of(cls, means: Means, layout: Layout) -> Self:
        usual = means.weight.sum(axis=1) / means.n_valid.sum(axis=1)
        return cls(means.value, means.weight / usual[:, None] / (layout.stop - layout.start))

    def heeding(self, records: Batches, layout: Layout) -> Self:
        """With less weight where a series' noise is louder."""
        weight = self.weight.copy()
        for rows, (blocks, *_) in records.items():
            for member in np.flatnonzero((blocks.scale != 1).any(axis=1)):
                own = weight[rows[member]]
                heed = np.interp(layout.middle, blocks.places[member], blocks.scale[member]) ** -2
                own *= heed * own.sum() / (own @ heed)
        return self._replace(weight=weight)

    def inner(self, first: Array, second: Array | float = 1.0) -> Array:
        """Each series' weighted sum of products, as a column."""
        return np.vecdot(self.weight, np.broadcast_to(first * second, self.weight.shape))[:, None]

    def centred(self, values: Array) -> Array:
        """Less each series' weighted mean."""
        return values - self.inner(values) / self.inner(np.ones(1))

    def without(self, values: Array, pattern: Array) -> Array:
        """Less their least-squares multiple of `pattern`."""
        return values - pattern * np.nan_to_num(
            self.inner(values, pattern) / self.inner(pattern, pattern)
        )

    def spread(self, time: Array) -> Array:
        """Each series' standard deviation about its own line, as a column."""
        rest = self.without(self.centred(self.mean), self.centred(time))
        return np.sqrt(self.inner(rest, rest) / self.inner(np.ones(1)))

    def slow_noise(self, residuals: Array, levels: Array) -> Array:
        """The DCT of `residuals`, whitened by the noise's `levels` and weighted for comparing.

        Several sets of them may be stacked.
        """
        present, count = self.weight > 0, self.weight.shape[1]
        span = count - present[:, ::-1].argmax(axis=1) - present.argmax(axis=1)
        frequency = np.arange(count) * span[:, None] / count
        heed = (frequency >= SLOWEST) / (1 + (frequency / FADING) ** 2)
        return fft.dct(self.weight * residuals, norm="ortho") * np.sqrt(heed / levels)


class Sample(NamedTuple):
    """At most SAMPLE_SIZE series. Which they are depends only on their places in the archive."""

    rank: np.ndarray
    mean: Array
    weight: Array

    @classmethod
    def of(cls, cells: np.ndarray, aligned: Aligned) -> Self:
        """`cells` counts through the flattened grid."""
        return cls(cells.astype(np.uint64) * GOLDEN, *aligned)

    @classmethod
    def merged(cls, samples: Iterable["Sample | None"]) -> "Sample | None":
        """The sample of them all, of which no more than a few are held at once."""
        held: list[Sample] = []
        for sample in filter(None, samples):
            held.append(sample)
            if sum(each.rank.size for each in held) > 2 * SAMPLE_SIZE:
                held = [cls._first(held)]
        return cls._first(held) if held else None

    @classmethod
    def _first(cls, samples: list["Sample"]) -> Self:
        joined = list(map(np.concatenate, zip(*samples, strict=True)))
        kept = np.argsort(joined[0])[:SAMPLE_SIZE]
        return cls(*(array[kept] for array in joined))


def common_layout(partitions: Partitions) -> Layout:
    """The fine blocks of a complete series."""
    size = np.array([partitions.size])
    [batch] = partitions.batches(Spans.whole(np.zeros(partitions.size)), size)
    return batch.fine


def block_times(layout: Layout, size: int) -> Array:
    """The middle of each block's samples, on a grid of `size`."""
    return (np.maximum(layout.start, 0) + np.minimum(layout.stop, size) - 1) / 2


def witnesses(noise: Array) -> float:
    """How many independent series are worth as much as these, in judging a variance.

    It is N / (1 + (N − 1) · mean squared correlation), less the correlation that chance gives.
    """
    noise = noise[(norms := np.linalg.norm(noise, axis=1)) > 0] / norms[norms > 0, None]
    if (count := len(noise)) < 2:
        return count
    squared = (((noise.T @ noise) ** 2).sum() - count) / (count * (count - 1))
    power = (noise**2).mean(axis=0)
    chance = min(float(power @ power), 0.5)
    return count / (1 + (count - 1) * max((squared - chance) / (1 - chance), 0))
