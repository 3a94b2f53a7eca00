"""How a grid is cut up so that a run fits its memory, and what the run then needs.

A *tile* is a few hundred whole series: the unit of smoothing, and one chunk of the result.
A *block* is a stretch of time, and a *band* a row of tiles; one block of one band is a *slab*,
the unit of reading.
"""

import math
from dataclasses import dataclass

from dask.system import CPU_COUNT

MIB = 2**20
GIB = 2**30
# Measured as proportional set size, before any data is read.
DRIVER_BYTES = 700 * MIB  # the command, Prefect's server, and the libraries that workers share
WORKER_BYTES = 120 * MIB
LEAST_DATA_BYTES = 32 * MIB  # for each worker, however little memory is allowed

TILE_VALUES = 2**22  # a quarter of a second's work, beside which scheduling costs little
MOST_TILE_CELLS = 1024  # short series cost by their number, not by their length
LEAST_PIECES = 16  # tiles or blocks, so that a small archive keeps several workers busy
TILE_COPIES = 4  # beside the variables: the rows, the stages' states, padding and compression

SLAB_COPIES = 4  # as read, as decoded, in order, and compressed
SLAB_BYTES = 64 * MIB  # larger slabs are read no faster
BLOCK_STEPS = 64  # shorter blocks make a tile a great many small reads
LEAST_BLOCK_STEPS = 8
DEFAULT_VARIABLES = 5  # observed, trend, its band, seasonal


@dataclass(frozen=True)
class Layout:
    """Tiles are rectangles of the grid, and also runs of its cells in C order."""

    shape: tuple[int, ...]
    tile_shape: tuple[int, ...]
    block_steps: int
    band_tiles: int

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
    def bands(self) -> int:
        return -(-self.tiles // self.band_tiles)

    def blocks(self, steps: int) -> int:
        return -(-steps // self.block_steps)

    def position(self, tile: int) -> tuple[int, ...]:
        """A tile's place among the tiles, along each dimension of the grid."""
        place: list[int] = []
        for count in reversed(self.tile_counts):
            tile, index = divmod(tile, count)
            place.insert(0, index)
        return tuple(place)

    def cells(self, tile: int) -> slice:
        """A tile's cells, counted through the flattened grid."""
        start, count = 0, 1
        for n, k, index in zip(self.shape, self.tile_shape, self.position(tile), strict=True):
            start = start * n + index * k
            count *= min(k, n - index * k)
        return slice(start, start + count)

    def band(self, band: int) -> range:
        """The tiles of a band."""
        return range(band * self.band_tiles, min((band + 1) * self.band_tiles, self.tiles))

    def data_bytes(self, steps: int, itemsize: int, variables: int) -> int:
        """The most data that a worker holds at once."""
        slab = min(steps, self.block_steps) * self.band_tiles * SLAB_COPIES
        return max(slab, steps * (variables + TILE_COPIES)) * self.tile_cells * itemsize


@dataclass(frozen=True)
class Resources:
    workers: int
    data_bytes: int  # what each of them may spend on data


@dataclass(frozen=True)
class Needs:
    """What a run takes. Sizes on disk are upper bounds: land and compression lower them."""

    layout: Layout
    workers: int
    tiles: int
    tile_cells: int
    blocks: int
    memory_bytes: int  # of all processes together
    working_bytes: int  # the staged copy of the input
    result_bytes: int  # an update holds this twice until it is published


def share_out(workers: int | None, memory: int | None) -> Resources:
    """Split the memory of a run on this machine among its workers."""
    from distributed.system import MEMORY_LIMIT  # heeds cgroups; slow to import

    if memory is None:
        memory = min(GIB * (1 + (workers or CPU_COUNT)), int(0.8 * MEMORY_LIMIT))
    spare = memory - DRIVER_BYTES
    workers = workers or max(1, min(CPU_COUNT, spare // (WORKER_BYTES + 2 * LEAST_DATA_BYTES)))
    return Resources(workers, max(LEAST_DATA_BYTES, spare // workers - WORKER_BYTES))


def lay_out(
    shape: tuple[int, ...],
    steps: int,
    itemsize: int,
    *,
    data_bytes: int,
    variables: int = DEFAULT_VARIABLES,
    tile_cells: int | None = None,
    time_chunk: int = 1,
) -> Layout:
    """Cut a grid up for workers that may each hold `data_bytes`.

    `time_chunk` is the number of steps that the input stores together: a shorter block would
    decompress each of its chunks several times.
    """
    cells = math.prod(shape)
    fitting = data_bytes // (steps * itemsize * (variables + TILE_COPIES))
    wanted = tile_cells or min(TILE_VALUES // steps, MOST_TILE_CELLS, -(-cells // LEAST_PIECES))
    tile_shape = _tile_shape(shape, max(1, min(wanted, fitting)))
    whole = Layout(shape, tile_shape, 1, 1)

    slab_values = data_bytes // (SLAB_COPIES * itemsize)
    padded_cells = whole.tiles * whole.tile_cells
    shared_out = max(4 * BLOCK_STEPS, steps // LEAST_PIECES)
    preferred = max(BLOCK_STEPS, min(SLAB_BYTES // (itemsize * cells), shared_out))
    block_steps = max(LEAST_BLOCK_STEPS, min(preferred, slab_values // padded_cells))
    block_steps = max(block_steps // time_chunk, 1) * time_chunk
    band_tiles = max(1, min(whole.tiles, slab_values // (block_steps * whole.tile_cells)))
    return Layout(shape, tile_shape, block_steps, band_tiles)


def needs(
    shape: tuple[int, ...],
    steps: int,
    itemsize: int,
    *,
    variables: int = DEFAULT_VARIABLES,
    workers: int | None = None,
    memory: int | None = None,
    time_chunk: int = 1,
) -> Needs:
    """What a run on this machine needs for a grid of `shape` with `steps` times."""
    resources = share_out(workers, memory)
    layout = lay_out(
        shape,
        steps,
        itemsize,
        data_bytes=resources.data_bytes,
        variables=variables,
        time_chunk=time_chunk,
    )
    workers = min(resources.workers, layout.tiles)
    values = math.prod(shape) * steps * itemsize
    return Needs(
        layout=layout,
        workers=workers,
        tiles=layout.tiles,
        tile_cells=layout.tile_cells,
        blocks=layout.blocks(steps),
        memory_bytes=memory_needed(workers, layout.data_bytes(steps, itemsize, variables)),
        working_bytes=values,
        result_bytes=values * variables,
    )


def memory_needed(workers: int, data_bytes: int) -> int:
    return DRIVER_BYTES + workers * (WORKER_BYTES + data_bytes)


def _tile_shape(shape: tuple[int, ...], cells: int) -> tuple[int, ...]:
    """Whole trailing dimensions, an even share of the next, and one of each before it."""
    lengths: list[int] = []
    for n in reversed(shape):
        pieces = -(-n // max(cells, 1))
        lengths.insert(0, -(-n // pieces))
        cells //= n
    return tuple(lengths)
