"""How a grid is cut up, in the working copy and in the result.

A *tile* is a few hundred whole series: the unit of smoothing, and one chunk of the result.
A *segment* is a stretch of time, and a *strip* a row of tiles; one segment of one strip is a
*slab*, the unit of reading.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

# Each batch of tiles gives back one outcome, which in pooling takes up to 10 MB.
MOST_BATCHES, FEWEST_TILES = 16, 4
SLACK = 1.01  # by which a segment may be longer than the rest, so that a leap year is not cut


@dataclass(frozen=True)
class Tiling:
    """Tiles are rectangles of the grid, and also runs of its cells in C order."""

    shape: tuple[int, ...]
    tile_shape: tuple[int, ...]
    segment_steps: int
    strip_tiles: int

    @property
    def tile_counts(self) -> tuple[int, ...]:
        return tuple(-(-n // k) for n, k in zip(self.shape, self.tile_shape, strict=True))

    @property
    def tiles(self) -> int:
        return math.prod(self.tile_counts)

    @property
    def tile_cells(self) -> int:
        return math.prod(self.tile_shape)

    @property
    def strips(self) -> int:
        return -(-self.tiles // self.strip_tiles)

    def position(self, tile: int) -> tuple[int, ...]:
        """A tile's place among the tiles, along each dimension of the grid."""
        return tuple(map(int, np.unravel_index(tile, self.tile_counts)))

    @property
    def batches(self) -> list[range]:
        """The tiles, dealt out for a step whose outcomes are added up."""
        count = min(-(-self.tiles // FEWEST_TILES), MOST_BATCHES)
        return [range(first, self.tiles, count) for first in range(count)]

    def cells(self, tile: int) -> slice:
        """A tile's cells, counted through the flattened grid."""
        start, count = 0, 1
        for n, k, index in zip(self.shape, self.tile_shape, self.position(tile), strict=True):
            start = start * n + index * k
            count *= min(k, n - index * k)
        return slice(start, start + count)

    def segments(self, stretches: Iterable[slice]) -> list[slice]:
        """These stretches of steps, each cut into segments."""
        length, segments = self.segment_steps, []
        for stretch in stretches:
            last = max(stretch.stop - int((SLACK - 1) * length), stretch.start + 1)
            edges = [*range(stretch.start, last, length), stretch.stop]
            segments += [slice(*pair) for pair in itertools.pairwise(edges) if pair[0] < pair[1]]
        return segments

    def strip(self, strip: int) -> range:
        """The tiles of a strip."""
        return range(strip * self.strip_tiles, min((strip + 1) * self.strip_tiles, self.tiles))

    def strip_cells(self, strip: int) -> slice:
        tiles = self.strip(strip)
        return slice(self.cells(tiles[0]).start, self.cells(tiles[-1]).stop)
