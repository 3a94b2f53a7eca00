"""Whatever the user names as input, read as one record: files, folders, globs, stores, URLs.

infos = list_inputs(inputs)                          # reads no values
parts = [scan(info, reading) for info in infos]    # reads little but metadata
archive = assemble(parts)                             # opens no file
values = read_slab(archive, reading, steps, cells)
"""

import os
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import psutil
import xarray as xr

from corrsmooth.errors import CorrsmoothError, notice
from corrsmooth.io.archive.assembly import Archive, Piece, assemble
from corrsmooth.io.archive.parts import attribution, describe, read_part
from corrsmooth.io.archive.scanning import scan
from corrsmooth.io.cf import ATTRIBUTION_KEY
from corrsmooth.io.codes import point_out_codes
from corrsmooth.io.listing import list_inputs
from corrsmooth.settings.reading import Reading
from corrsmooth.settings.smoothing import CurveSettings
from corrsmooth.timeaxis.times import show_time

# Values read from a file at one go: bounds the memory used beside the slab being filled.
READ_VALUES = 1 << 23
# Smoothing in one process holds the input and, in float64, a trend, its band and a season.
RESULT_BYTES = 32
# Repeats that differ by less than this share differ by their storage type alone.
SAME_VALUE = 1e-6

Columns = slice | np.ndarray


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
    """The record's values as (steps, cells). A time that stands more than once is averaged."""
    slab = _averaged(archive, reading, steps, cells)
    if not archive.parts[0].table:
        point_out_codes(slab)
    return slab


def _averaged(archive: Archive, reading: Reading, steps: slice, cells: slice) -> np.ndarray:
    rows, width = range(archive.steps)[steps], len(range(archive.cells)[cells])
    pieces = archive.pieces_in(steps, cells)
    is_network = bool(archive.parts[0].network)
    if len(pieces) == 1 and len(rows) * width <= 4 * READ_VALUES and not is_network:  # no copy
        values = read_part(archive.parts[pieces[0].part], reading, pieces[0].source, cells)
        return values.astype(archive.dtype, copy=False)
    slab = np.empty((len(rows), width), archive.dtype)
    if is_network:
        slab.fill(np.nan)
    repeats = _Repeats(archive.coverage(cells)[steps] > 1, width)
    for target, columns, values in _read_pieces(archive, reading, pieces, cells):
        slab[_block(target - rows.start, columns)] = values
        repeats.add(target - rows.start, columns, values)
    slab[repeats.rows] = repeats.mean()
    if repeats.differ():
        _announce_repeats(archive)
    return slab


def _block(rows: np.ndarray, columns: Columns) -> tuple[np.ndarray, Columns]:
    return (rows if isinstance(columns, slice) else rows[:, None]), columns


def _read_pieces(
    archive: Archive, reading: Reading, pieces: list[Piece], cells: slice
) -> Iterator[tuple[np.ndarray, Columns, np.ndarray]]:
    """The steps and the columns of the slab on which each part's values land, and those values.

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
            yield target[rows], places[inside], values[np.ix_(rows, inside[first : last + 1])]
            continue
        length = max(READ_VALUES // width // part.chunk_steps, 1) * part.chunk_steps
        for start in range(0, part.steps, length):
            wanted = start + np.flatnonzero(target[start : start + length] >= 0)
            if wanted.size:
                values = read_part(part, reading, slice(wanted[0], wanted[-1] + 1), cells)
                if wanted.size < len(values):
                    values = values[wanted - wanted[0]]
                yield target[wanted], slice(None), values


class _Repeats:
    """Means for the steps that several pieces cover, skipping missing values."""

    def __init__(self, repeated: np.ndarray, width: int) -> None:
        self.repeated, self.rows = repeated, np.flatnonzero(repeated)
        shape = (self.rows.size, width)
        self.total, self.count = np.zeros(shape), np.zeros(shape, np.int32)
        self.low, self.high = np.full(shape, np.nan), np.full(shape, np.nan)

    def add(self, rows: np.ndarray, columns: Columns, values: np.ndarray) -> None:
        shared = np.flatnonzero(self.repeated[rows])
        if not shared.size:
            return
        shared = shared[np.argsort(rows[shared], kind="stable")]
        slots, starts = np.unique(np.searchsorted(self.rows, rows[shared]), return_index=True)
        block, valid = _block(slots, columns), np.isfinite(values[shared])
        values = np.where(valid, values[shared], np.nan).astype(np.float64)
        self.total[block] += np.add.reduceat(np.nan_to_num(values), starts)
        self.count[block] += np.add.reduceat(valid, starts, dtype=np.int32)
        self.low[block] = np.fmin(self.low[block], np.fmin.reduceat(values, starts))
        self.high[block] = np.fmax(self.high[block], np.fmax.reduceat(values, starts))

    def mean(self) -> np.ndarray:
        """Equal repeats keep their value to the last bit."""
        return np.where(self.low < self.high, self.total / np.maximum(self.count, 1), self.low)

    def differ(self) -> bool:
        return bool((self.high - self.low > SAME_VALUE * np.abs(self.high)).any())


def _announce_repeats(archive: Archive) -> None:
    """In the same words from every slab, so that the user reads it once."""
    if len({part.places for part in archive.parts}) > 1:
        notice("some stations have different values at one time, which are averaged")
        return
    repeated = np.flatnonzero(archive.coverage() > 1)
    first = int(repeated[0])
    parts = sorted({piece.part for piece in archive.pieces_in(slice(first, first + 1))})
    labels = [archive.parts[part].label for part in parts[:2]]
    names = list(map(os.path.basename, labels))
    where = " and ".join(names if len(set(names)) == len(names) else labels)
    side_by_side = len(parts) > 1 and repeated.size > archive.steps / 2
    notice(
        f"repeated times have different values, which are averaged (repeated: {repeated.size:,} "
        f"of {archive.steps:,} times, first {show_time(archive.time.values[first])} in {where})"
        + ("; if these are different stations or runs, smooth each alone" if side_by_side else "")
    )


def _check_memory(archive: Archive) -> None:
    needed = archive.steps * archive.cells * (archive.dtype.itemsize + RESULT_BYTES)
    if needed > psutil.virtual_memory().total:
        raise CorrsmoothError(
            f"{archive.cells:,} series of {archive.steps:,} steps need {needed / 2**30:,.0f} GiB, "
            "more than this machine's memory; use `corrsmooth run`, which works tile by tile"
        )
