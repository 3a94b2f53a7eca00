"""Read a run of flattened cells as few boxes."""

import math
from collections.abc import Iterator

import numpy as np

from corrsmooth.io.grids.stored import Box, Stored

# One box that covers the cells is read if it holds at most this many times as many.
OVERREAD = 1.25


def read_cells(variable: Stored, time_axis: int | None, steps: range, cells: range) -> np.ndarray:
    """Stored numbers as (steps, cells), with the cells flattened in C order."""
    shape = tuple(n for axis, n in enumerate(variable.shape) if axis != time_axis)
    slabs = []
    for box, wanted in _boxes(shape, cells.start, cells.stop):
        if time_axis is None:
            slab = variable.read(box)
        else:
            box = (*box[:time_axis], slice(steps.start, steps.stop), *box[time_axis:])
            slab = np.moveaxis(variable.read(box), time_axis, 0)
        slabs.append(slab.reshape(len(steps), -1)[:, wanted])
    return slabs[0] if len(slabs) == 1 else np.concatenate(slabs, axis=1)


def read_sample(
    variable: Stored, time_axis: int | None, size: int, among: slice = slice(None)
) -> np.ndarray:
    """Up to `size` values as (steps, cells): the middle of the first maps `among` some."""
    count = 1 if time_axis is None else variable.shape[time_axis]
    if not (cells := math.prod(variable.shape) // max(count, 1)):
        return np.empty((0, 0), variable.dtype)
    together = variable.chunks[time_axis] if variable.chunks and time_axis is not None else 1
    steps = range(count)[among][: min(max(size // cells, together), size)]
    start = max(cells - size // len(steps), 0) // 2
    return read_cells(variable, time_axis, steps, range(cells)[start:][: size // len(steps)])


def _boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[Box, slice]]:
    """Boxes that cover a run of flattened cells, each with the part of it that is wanted."""
    if not shape:
        yield (), slice(None)
        return
    row = math.prod(shape[1:])
    first, last = start // row, -(-stop // row)
    if (last - first) * row <= OVERREAD * (stop - start):
        box = (slice(first, last), *(slice(0, length) for length in shape[1:]))
        yield box, slice(start - first * row, stop - first * row)
    elif last - first == 1:
        for box, wanted in _boxes(shape[1:], start - first * row, stop - first * row):
            yield (slice(first, last), *box), wanted
    else:
        cut = (first + 1) * row if start % row else (last - 1) * row
        yield from _boxes(shape, start, cut)
        yield from _boxes(shape, cut, stop)
