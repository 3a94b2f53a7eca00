"""Tiles and workers that fit the memory allowed, and what a run then needs."""

import math
from dataclasses import dataclass

from dask.system import CPU_COUNT

from corrsmooth.pipeline.storage.tiling import Tiling
from corrsmooth.settings.job import Job

MIB = 2**20
GIB = 2**30
# Measured as proportional set size, before any data is read.
DRIVER_BYTES = 700 * MIB  # the command, Prefect's server, and the libraries that workers share
WORKER_BYTES = 120 * MIB
LEAST_DATA_BYTES = 32 * MIB  # for each worker, however little memory is allowed

TILE_VALUES = 2**22  # a quarter of a second's work, beside which scheduling costs little
AVERAGED_TILES = 4  # times as large, for a result of means, whose chunks would be tiny
MOST_TILE_CELLS = 1024  # short series cost by their number, not by their length
LEAST_PIECES = 16  # tiles or segments, so that a small archive keeps several workers busy
TILE_COPIES = 4  # beside the variables: the rows, the stages' states, padding and compression

SLAB_COPIES = 4  # as read, as decoded, in order, and compressed
SLAB_BYTES = 32 * MIB  # glibc takes the memory for larger ones from the system each time
SEGMENT_STEPS = 64  # shorter segments make a tile a great many small reads
LEAST_SEGMENT_STEPS = 8
DEFAULT_VARIABLES = 5  # observed, trend, its band, seasonal


@dataclass(frozen=True)
class Resources:
    workers: int
    data_bytes: int  # what each of them may spend on data


@dataclass(frozen=True)
class Needs:
    """What a run takes. Sizes on disk are upper bounds: land and compression lower them."""

    tiling: Tiling
    workers: int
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


def resources_for(job: Job) -> Resources:
    if job.scheduler:
        return Resources(1, max(LEAST_DATA_BYTES, (job.memory_bytes or GIB) - WORKER_BYTES))
    return share_out(job.workers, job.memory_bytes)


def choose_tiling(
    shape: tuple[int, ...],
    steps: int,
    itemsize: int,
    *,
    data_bytes: int,
    variables: int = DEFAULT_VARIABLES,
    tile_cells: int | None = None,
    averaged: bool = False,
    time_chunk: int = 1,
) -> Tiling:
    """Cut a grid up for workers that may each hold `data_bytes`.

    `time_chunk` is the number of steps that the input stores together: a shorter segment would
    decompress each of its chunks several times.
    """
    cells = math.prod(shape)
    fitting = data_bytes // (steps * itemsize * (variables + TILE_COPIES))
    values = TILE_VALUES * (AVERAGED_TILES if averaged else 1)
    wanted = tile_cells or min(values // steps, MOST_TILE_CELLS, -(-cells // LEAST_PIECES))
    tile_shape = _tile_shape(shape, max(1, min(wanted, fitting)))
    whole = Tiling(shape, tile_shape, 1, 1)

    slab_values = data_bytes // (SLAB_COPIES * itemsize)
    padded_cells = whole.tiles * whole.tile_cells
    shared_out = max(4 * SEGMENT_STEPS, steps // LEAST_PIECES)
    preferred = max(SEGMENT_STEPS, min(SLAB_BYTES // (itemsize * cells), shared_out))
    segment_steps = max(LEAST_SEGMENT_STEPS, min(preferred, slab_values // padded_cells))
    segment_steps = max(segment_steps // time_chunk, 1) * time_chunk
    strip_tiles = max(1, min(whole.tiles, slab_values // (segment_steps * whole.tile_cells)))
    return Tiling(shape, tile_shape, segment_steps, strip_tiles)


def needs(
    shape: tuple[int, ...],
    steps: int,
    itemsize: int,
    *,
    variables: int = DEFAULT_VARIABLES,
    workers: int | None = None,
    memory: int | None = None,
    time_chunk: int = 1,
    result_steps: int | None = None,
    layers: int = 0,
) -> Needs:
    """What a run on this machine needs for a grid of `shape` with `steps` times."""
    resources = share_out(workers, memory)
    stored, variables = variables, full_length(variables, result_steps or steps, steps)
    variables += room_for(layers)
    tiling = choose_tiling(
        shape,
        steps,
        itemsize,
        data_bytes=resources.data_bytes,
        variables=variables,
        averaged=(result_steps or steps) < steps,
        time_chunk=time_chunk,
    )
    workers = min(resources.workers, tiling.tiles)
    values = math.prod(shape) * steps * itemsize
    return Needs(
        tiling=tiling,
        workers=workers,
        memory_bytes=memory_needed(workers, held_bytes(tiling, steps, itemsize, variables)),
        working_bytes=values * (1 + layers),
        result_bytes=values // steps * (result_steps or steps) * stored,
    )


def full_length(variables: int, result_steps: int, steps: int) -> int:
    """How many variables of the input's length take the room of the result's."""
    return -(-variables * result_steps // steps)


def room_for(layers: int) -> int:
    """In variables: so many layers beside the values, and two copies of the one being read."""
    return layers + 2 if layers else 0


def held_bytes(tiling: Tiling, steps: int, itemsize: int, variables: int) -> int:
    """The most data that a worker holds at once."""
    slab = min(steps, tiling.segment_steps) * tiling.strip_tiles * SLAB_COPIES
    return max(slab, steps * (variables + TILE_COPIES)) * tiling.tile_cells * itemsize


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
