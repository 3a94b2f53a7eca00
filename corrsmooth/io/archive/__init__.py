"""Whatever the user names as input, read as one record: files, folders, globs, stores, URLs.

infos = list_inputs(inputs)                          # reads no values
parts = [scan(info, reading) for info in infos]    # reads little but metadata
archive = assemble(parts)                             # opens no file
values = read_slab(archive, reading, steps, cells)
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import psutil
import xarray as xr

from corrsmooth.errors import CorrsmoothError
from corrsmooth.io.archive.assembly import Archive, Piece, assemble
from corrsmooth.io.archive.overlaps import Columns, Repeats, block
from corrsmooth.io.archive.parts import attribution, describe, read_part
from corrsmooth.io.archive.scanning import scan
from corrsmooth.io.cf import ATTRIBUTION_KEY
from corrsmooth.io.listing import list_inputs
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.smoothing import CurveSettings

# Values read from a file at one go: bounds the memory used beside the slab being filled.
READ_VALUES = 1 << 23
# Smoothing in one process holds the input and, in float64, a trend, its band and a season.
RESULT_BYTES = 32


def open_input(
    inputs: Sequence[str], reading: Reading, settings: CurveSettings | None = None
) -> xr.DataArray:
    """The whole record in memory, with its times in order and each time once."""
    files = list_inputs(inputs, reading.anonymous)
    archive = assemble([scan(info, reading) for info in files], settings)
    return read_archive(archive, reading)


def read_archive(archive: Archive, reading: Reading) -> xr.DataArray:
    """Its values, with their coordinates and attributes."""
    values = in_memory(archive, reading)
    empty = describe(archive.parts[0], reading)[archive.name]
    data = xr.DataArray(values, empty.coords, archive.dims, archive.name, empty.attrs)
    for coordinate in data.coords.values():
        coordinate.attrs.pop("bounds", None)  # a DataArray cannot carry them
    data.encoding[ATTRIBUTION_KEY] = attribution(archive.parts[0])
    return data.assign_coords(archive.time.coords)


def in_memory(archive: Archive, reading: Reading) -> np.ndarray:
    """Its values, along its dimensions."""
    _check_memory(archive)
    values = read_slab(archive, reading).reshape(archive.steps, *archive.shape)
    return np.moveaxis(values, 0, archive.dims.index(archive.time_dim))


def read_slab(
    archive: Archive, reading: Reading, steps: slice = slice(None), cells: slice = slice(None)
) -> np.ndarray:
    """The record's values as (steps, cells), with one for each time."""
    rows, width = range(archive.steps)[steps], len(range(archive.cells)[cells])
    pieces = archive.pieces_in(steps, cells)
    is_network = bool(archive.parts[0].network)
    if len(pieces) == 1 and len(rows) * width <= 4 * READ_VALUES and not is_network:  # no copy
        values = read_part(archive.parts[pieces[0].part], reading, pieces[0].source, cells)
        return values.astype(archive.dtype, copy=False)
    slab = np.empty((len(rows), width), archive.dtype)
    if is_network:
        slab.fill(np.nan)
    repeats = Repeats(archive, steps, cells, width)
    for part, target, columns, values in _read_pieces(archive, reading, pieces, cells):
        slab[block(target - rows.start, columns)] = values
        repeats.add(part, target - rows.start, columns, values)
    slab[repeats.rows] = repeats.values()
    return slab


def _read_pieces(
    archive: Archive, reading: Reading, pieces: list[Piece], cells: slice
) -> Iterator[tuple[int, np.ndarray, Columns, np.ndarray]]:
    """Each part's number, the steps and columns of the slab on which its values land, and those.

    They take few reads, however the part is sorted.
    """
    asked = range(archive.cells)[cells]
    width = max(len(asked), 1)
    for number, own in groupby(sorted(pieces, key=lambda piece: piece.part), lambda p: p.part):
        part = archive.parts[number]
        target = np.full(part.steps, -1)
        for piece in own:
            target[piece.source] = range(piece.target.start, piece.target.stop)
        if part.network:
            places, rows = np.array(part.places) - asked.start, target >= 0
            inside = (places >= 0) & (places < len(asked))
            first, last = np.flatnonzero(inside)[[0, -1]]
            values = read_part(part, reading, cells=slice(first, last + 1))
            values = values[np.ix_(rows, inside[first : last + 1])]
            yield number, target[rows], places[inside], values
            continue
        length = max(READ_VALUES // width // part.chunk_steps, 1) * part.chunk_steps
        for start in range(0, part.steps, length):
            wanted = start + np.flatnonzero(target[start : start + length] >= 0)
            if wanted.size:
                values = read_part(part, reading, slice(wanted[0], wanted[-1] + 1), cells)
                if wanted.size < len(values):
                    values = values[wanted - wanted[0]]
                yield number, target[wanted], slice(None), values


def _check_memory(archive: Archive) -> None:
    needed = archive.steps * archive.cells * (archive.dtype.itemsize + RESULT_BYTES)
    if needed > psutil.virtual_memory().total:
        raise CorrsmoothError(
            f"{archive.cells:,} series of {archive.steps:,} steps need {needed / 2**30:,.0f} GiB, "
            "more than this machine's memory; use `corrsmooth run`, which works tile by tile"
        )
