"""Whatever the user names as input, read as one record: files, folders, globs, stores, URLs.

stamps = list_inputs(inputs)                          # opens no file
parts = [scan(stamp, reading) for stamp in stamps]    # reads no grid's values
archive = assemble(parts)                             # opens no file
values = read_block(archive, reading, steps, cells)
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import psutil
import xarray as xr

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.assembly import Archive, Piece, assemble
from corrsmooth.io.inputs import Stamp, UnreadableFile, list_inputs
from corrsmooth.io.parts import Part, describe, read_part, scan
from corrsmooth.io.times import show_time
from corrsmooth.settings.reading import Reading

__all__ = [
    "Archive",
    "Part",
    "Piece",
    "Stamp",
    "UnreadableFile",
    "assemble",
    "describe",
    "list_inputs",
    "open_input",
    "read_block",
    "read_part",
    "scan",
]

# Values read from a file at one go: bounds the memory used beside the block being filled.
READ_VALUES = 1 << 23
# Smoothing in one process holds the input and, in float64, a trend, its band and a season.
RESULT_BYTES = 32
# Repeats that differ by less than this share differ by their storage type alone.
SAME_VALUE = 1e-6


def open_input(inputs: Sequence[str], reading: Reading) -> xr.DataArray:
    """The whole record in memory, with its times in order and each time once."""
    archive = assemble([scan(stamp, reading) for stamp in list_inputs(inputs)])
    _check_memory(archive)
    empty = describe(archive.parts[0], reading)[archive.name]
    values = read_block(archive, reading).reshape(archive.steps, *archive.shape)
    values = np.moveaxis(values, 0, archive.dims.index(archive.time_dim))
    data = xr.DataArray(values, empty.coords, archive.dims, archive.name, empty.attrs)
    for coordinate in data.coords.values():
        coordinate.attrs.pop("bounds", None)  # a DataArray cannot carry them
    return data.assign_coords(archive.time.coords)


def read_block(
    archive: Archive, reading: Reading, steps: slice = slice(None), cells: slice = slice(None)
) -> np.ndarray:
    """The record's values as (steps, cells). A time that stands more than once is averaged."""
    rows, width = range(archive.steps)[steps], len(range(archive.cells)[cells])
    pieces = archive.pieces_in(steps)
    covered = np.zeros(len(rows), int)
    for piece in pieces:
        covered[piece.target.start - rows.start : piece.target.stop - rows.start] += 1
    block = np.empty((len(rows), width), archive.dtype)
    repeats = _Repeats(covered > 1, width)
    for part, target, values in _read_pieces(archive, reading, pieces, cells):
        block[target - rows.start] = values
        repeats.add(target - rows.start, values, part)
    if repeats.rows.size:
        block[repeats.rows] = repeats.mean()
    if repeats.first_difference is not None:
        row, part = repeats.first_difference
        notice(
            "some times stand more than once with different values, which are averaged "
            f"(such as {show_time(archive.time.values[rows.start + row])} in {part.path})"
        )
    return block


def _read_pieces(
    archive: Archive, reading: Reading, pieces: list[Piece], cells: slice
) -> Iterator[tuple[Part, np.ndarray, np.ndarray]]:
    """Each part's values and the steps that they land on, in few reads however they are sorted."""
    width = max(len(range(archive.cells)[cells]), 1)
    for number, own in groupby(sorted(pieces, key=lambda piece: piece.part), lambda p: p.part):
        part = archive.parts[number]
        target = np.full(part.steps, -1)
        for piece in own:
            target[piece.source] = range(piece.target.start, piece.target.stop)
        slab = max(READ_VALUES // width // part.chunk_steps, 1) * part.chunk_steps
        for start in range(0, part.steps, slab):
            wanted = start + np.flatnonzero(target[start : start + slab] >= 0)
            if wanted.size:
                values = read_part(part, reading, slice(wanted[0], wanted[-1] + 1), cells)
                if wanted.size < len(values):
                    values = values[wanted - wanted[0]]
                yield part, target[wanted], values


class _Repeats:
    """Running means for the steps that several pieces cover, skipping missing values."""

    def __init__(self, repeated: np.ndarray, width: int) -> None:
        self.repeated, self.rows = repeated, np.flatnonzero(repeated)
        self.total = np.zeros((self.rows.size, width))
        self.count = np.zeros((self.rows.size, width), np.int32)
        self.first_difference: tuple[int, Part] | None = None

    def add(self, rows: np.ndarray, values: np.ndarray, part: Part) -> None:
        shared = self.repeated[rows]
        if not shared.any():
            return
        slots, values = np.searchsorted(self.rows, rows[shared]), values[shared]
        valid = np.isfinite(values)
        np.add.at(self.total, slots, np.where(valid, values, 0))
        np.add.at(self.count, slots, valid)
        if self.first_difference is None:
            differ = valid & ~np.isclose(values, self.mean(slots), rtol=SAME_VALUE, atol=0)
            if differ.any():
                self.first_difference = self.rows[slots[differ.any(axis=1)].min()], part

    def mean(self, slots: np.ndarray | slice = slice(None)) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.total[slots] / self.count[slots]


def _check_memory(archive: Archive) -> None:
    needed = archive.steps * archive.cells * (archive.dtype.itemsize + RESULT_BYTES)
    if needed > psutil.virtual_memory().total:
        raise CorrsmoothError(
            f"{archive.cells:,} series of {archive.steps:,} steps need {needed / 2**30:,.0f} GiB, "
            "more than this machine's memory; use `corrsmooth run`, which works tile by tile"
        )
