"""Means over blocks of samples, laid out so that reversing time reverses them."""

from typing import Any, NamedTuple

import numpy as np

from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array, jit


class BlockMeans(NamedTuple):
    """The blocks of each series of a group. Beyond a series' last block the tables are zero."""

    weight: Array  # (series, blocks) the number of valid samples, or the sum of their weights
    time: Array  # their mean time, from the series' first sample
    mean: Array  # their mean; 0 if there are none
    blocks: np.ndarray  # how many each series has
    size: np.ndarray  # of each series, in samples


def symmetric_width(size: Any, width: Any) -> Any:
    """`width`, or one more if such blocks cannot lie symmetrically over `size` samples."""
    return width + size % 2 * (1 - width % 2)


def overhang(size: Any, width: Any) -> Any:
    """The length of the short block at each end; 0 if there is none."""
    return (size % width + size % width % 2 * width) // 2


def block_means(series: Spans, width: np.ndarray | int, weights: Array | None = None) -> BlockMeans:
    """Blocks of a `symmetric_width`. What is left over makes a shorter block at each end.

    `weights`, laid out as the series' table, take the place of a 1 for each valid value.
    """
    size = series.size
    origin = (overhang(size, width) - width) * (size % width > 0)
    blocks = (size - 2 * origin) // width
    weight, time, mean = np.zeros((3, size.size, blocks.max()))
    out = BlockMeans(weight, time, mean, blocks, size)
    if weights is None:
        _fill_blocks(series, origin, np.full(size.size, width), out)
    else:
        _fill_weighted_blocks(series, weights, origin, np.full(size.size, width), out)
    return out


@jit
def _fill_blocks(series: Spans, origin: np.ndarray, width: np.ndarray, out: BlockMeans) -> None:
    for row in range(width.size):
        values = series.table[row, series.start[row] : series.stop[row]]
        has_gaps = False  # until one is met, no block pays for the tests
        for b in range(out.blocks[row]):
            first = max(origin[row] + b * width[row], 0)
            stop = min(origin[row] + (b + 1) * width[row], values.size)
            block = range(np.uint64(first), np.uint64(stop))  # unsigned, so that loops vectorise
            count = float(stop - first)
            time = 0.5 * (first + stop - 1)
            total = 0.0
            if not has_gaps:
                for i in block:
                    total += values[i]
                has_gaps = total != total
            if has_gaps:
                missing = moment = np.uint64(0)
                total = 0.0
                for i in block:
                    value = values[i]
                    total += value if value == value else 0.0
                    missing += np.uint64(value != value)
                    moment += i if value != value else np.uint64(0)
                if missing < count:
                    time = (time * count - moment) / (count - missing)
                count -= missing
            out.weight[row, b] = count
            out.time[row, b] = time
            out.mean[row, b] = total / max(count, 1.0)


@jit
def _fill_weighted_blocks(
    series: Spans, all_weights: Array, origin: np.ndarray, width: np.ndarray, out: BlockMeans
) -> None:
    for row in range(width.size):
        values = series.table[row, series.start[row] : series.stop[row]]
        weights = all_weights[row, series.start[row] : series.stop[row]]
        for b in range(out.blocks[row]):
            first = max(origin[row] + b * width[row], 0)
            stop = min(origin[row] + (b + 1) * width[row], values.size)
            weight = moment = total = 0.0
            for i in range(np.uint64(first), np.uint64(stop)):
                own = weights[i] if values[i] == values[i] else 0.0
                weight += own
                moment += own * np.int32(i)
                total += own * (values[i] if values[i] == values[i] else 0.0)
            out.weight[row, b] = weight
            out.time[row, b] = moment / weight if weight else 0.5 * (first + stop - 1)
            out.mean[row, b] = total / weight if weight else 0.0
