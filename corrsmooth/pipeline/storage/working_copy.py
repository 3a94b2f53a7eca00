"""The working copy of the input, turned so that a tile's whole series are quick to read.

Archives come as maps, one file a day or a year. Each slab of them is stored as one file: an index
of offsets, then a piece for each tile, holding only the cells that have a value. So land costs
nothing from here on.

Every time step has an identity, made from the file that it came from, and a segment is named after
the identities of its steps. A changed file thus renames just the segments that it touches, and the
steps that they keep are copied from the segments that they replace.
"""

import dataclasses
import functools
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from corrsmooth.io.archive import Archive, read_slab
from corrsmooth.pipeline.faults import TransientError
from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.tiling import Tiling
from corrsmooth.settings.reading import Reading

STAGED = "staged"
OFFSET = np.dtype("<i8")
IDENTITIES = "steps"  # the file of a segment's step identities, beside its strips

TileSlab = tuple[np.ndarray, np.ndarray]  # which of a tile's cells have a value, and their rows


@dataclass(frozen=True)
class Loan:
    """Steps that a segment takes from a segment that it replaces."""

    lender: str
    source: np.ndarray
    target: np.ndarray


@dataclass(frozen=True)
class Slab:
    """One strip of one segment, to be staged."""

    segment: int
    strip: int
    identities: np.ndarray
    loans: tuple[Loan, ...]

    @property
    def unread(self) -> np.ndarray:
        """Which of its steps have to come from the input."""
        unread = np.ones(self.identities.size, bool)
        for loan in self.loans:
            unread[loan.target] = False
        return unread


@dataclass(frozen=True)
class WorkingCopy:
    folder: Folder
    tiling: Tiling
    dtype: np.dtype
    steps: int
    segments: tuple[str, ...]

    @classmethod
    def of(
        cls, scratch: Folder, tiling: Tiling, dtype: np.dtype, identities: np.ndarray
    ) -> "WorkingCopy":
        folder = scratch / STAGED / codec.digest(dataclasses.astuple(tiling), dtype.name)
        starts = range(0, identities.size, tiling.segment_steps)
        segments = tuple(fingerprint(identities[at : at + tiling.segment_steps]) for at in starts)
        return cls(folder, tiling, dtype, identities.size, segments)

    def segment_steps(self, segment: int) -> slice:
        start = segment * self.tiling.segment_steps
        return slice(start, min(start + self.tiling.segment_steps, self.steps))

    def missing(self, identities: np.ndarray) -> list[Slab]:
        """The slabs that are not there yet, and what each can borrow."""
        present = set(self.folder.children())
        lenders = dict(self._replaced_segments(present))
        slabs = []
        for segment, name in enumerate(self.segments):
            strips = [
                strip for strip in range(self.tiling.strips) if f"{name}.{strip}" not in present
            ]
            own = identities[self.segment_steps(segment)]
            loans = list(_loans(own, lenders)) if strips else []
            for strip in strips:
                usable = tuple(loan for loan in loans if f"{loan.lender}.{strip}" in present)
                slabs.append(Slab(segment, strip, own, usable))
        return slabs

    def prune(self, keep: Sequence[Slab] = ()) -> None:
        """Delete all but this input's segments, and those that `keep` borrows from."""
        lenders = {loan.lender for slab in keep for loan in slab.loans}
        ends = [IDENTITIES, *range(self.tiling.strips)]
        wanted = {f"{segment}.{end}" for segment in {*self.segments, *lenders} for end in ends}
        self.folder.delete(set(self.folder.children()) - wanted)
        parent, _, own = self.folder.url.rpartition("/")
        for name in set(Folder(parent).children()) - {own}:
            (Folder(parent) / name).remove()

    def discard(self, slab: Slab) -> None:
        self.folder.delete([f"{self.segments[slab.segment]}.{slab.strip}"])

    def stage(self, archive: Archive, reading: Reading, slab: Slab) -> None:
        """Read a slab and store it."""
        tiles = self.tiling.strip(slab.strip)
        first = self.tiling.cells(tiles[0]).start
        cells = slice(first, self.tiling.cells(tiles[-1]).stop)
        values = _read(archive, reading, self.segment_steps(slab.segment), cells, slab.unread)
        pieces = []
        for tile in tiles:
            own = self.tiling.cells(tile)
            rows = np.ascontiguousarray(values[:, own.start - first : own.stop - first].T)
            for loan in slab.loans:
                [(has_value, lent)] = self._pieces([loan.lender], tile)
                rows[:, loan.target] = np.nan
                if lent.size:
                    rows[np.ix_(has_value, loan.target)] = lent[:, loan.source]
            pieces.append(_encode(rows))
        offsets = _index_bytes(len(tiles)) + np.cumsum([0, *map(len, pieces)])
        name = self.segments[slab.segment]
        self.folder.write(f"{name}.{IDENTITIES}", *codec.pack(slab.identities))
        self.folder.write(
            f"{name}.{slab.strip}", *codec.seal(offsets.astype(OFFSET).tobytes()), *pieces
        )

    def is_empty(self) -> bool:
        """Whether no cell has a value at any time."""
        sizes = self.folder.sizes()
        return all(
            sizes.get(f"{segment}.{strip}") == _index_bytes(len(self.tiling.strip(strip)))
            for segment in self.segments
            for strip in range(self.tiling.strips)
        )

    def load(self, tile: int) -> tuple[np.ndarray, np.ndarray]:
        """The places in a tile of the cells that have a value, and their series."""
        pieces = self._pieces(self.segments, tile)
        wet = np.flatnonzero(np.any([has_value for has_value, _ in pieces], axis=0))
        rows = np.empty((wet.size, self.steps), self.dtype)
        for segment, (has_value, values) in enumerate(pieces):
            steps = self.segment_steps(segment)
            if len(values) < wet.size:
                rows[:, steps] = np.nan
            if values.size:
                rows[slice(None) if len(values) == wet.size else has_value[wet], steps] = values
        return wet, rows

    def _pieces(self, segments: Sequence[str], tile: int) -> list[TileSlab]:
        """A tile's piece of each segment. A damaged slab is deleted, so that a retry stages it."""
        strip, place = divmod(tile, self.tiling.strip_tiles)
        names = tuple(f"{segment}.{strip}" for segment in segments)
        indexes = _indexes(self.folder, names, len(self.tiling.strip(strip)))
        spans = {name: (int(at[place]), int(at[place + 1])) for name, at in indexes.items()}
        filled = [(name, start, stop) for name, (start, stop) in spans.items() if stop > start]
        stored = self.folder.read_ranges(filled)
        cells = self.tiling.cells(tile)
        count = cells.stop - cells.start
        pieces = dict.fromkeys(indexes, (np.zeros(count, bool), np.empty((0, 0), self.dtype)))
        for (name, _, _), content in zip(filled, stored, strict=True):
            try:
                pieces[name] = _decode(content, count, self.dtype)
            except codec.ChecksumError:
                del pieces[name]
        if damaged := [name for name in names if name not in pieces]:
            _indexes.cache_clear()
            self.folder.delete(damaged)
            raise TransientError(f"the working copy {self.folder.path(damaged[0])} is damaged")
        return [pieces[name] for name in names]

    def _replaced_segments(self, present: set[str]) -> Iterator[tuple[str, np.ndarray]]:
        current = set(self.segments)
        for name in sorted(present):
            segment, _, end = name.partition(".")
            is_replaced = end == IDENTITIES and segment not in current
            if is_replaced and (identities := codec.unpack(self.folder.read(name))) is not None:
                yield segment, identities


def step_identities(archive: Archive, part_keys: Sequence[str]) -> np.ndarray:
    """A number for each step, which changes with any file that gives it a value."""
    identities = np.zeros(archive.steps, np.uint64)
    for piece in archive.pieces:
        odd = 2 * np.arange(piece.source.start, piece.source.stop, dtype=np.uint64) + 1
        identities[piece.target] += odd * np.uint64(int(part_keys[piece.part][:16], 16) | 1)
    return identities


def fingerprint(identities: np.ndarray) -> str:
    return hashlib.sha256(identities.astype("<u8").tobytes()).hexdigest()[:20]


def _loans(identities: np.ndarray, lenders: dict[str, np.ndarray]) -> Iterator[Loan]:
    for lender, held in lenders.items():
        _, source, target = np.intersect1d(held, identities, return_indices=True)
        if target.size:
            yield Loan(lender, source, target)


def _read(
    archive: Archive, reading: Reading, steps: slice, cells: slice, unread: np.ndarray
) -> np.ndarray:
    """A slab as (steps, cells), of which only the `unread` steps are filled in."""
    if unread.all():
        return np.require(read_slab(archive, reading, steps, cells), requirements="W")
    values = np.empty((unread.size, cells.stop - cells.start), archive.dtype)
    edges = np.flatnonzero(np.diff(unread, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        run = slice(steps.start + start, steps.start + stop)
        values[start:stop] = read_slab(archive, reading, run, cells)
    return values


def _encode(rows: np.ndarray) -> bytes:
    has_value = ~np.isnan(rows[:, 0])
    has_value[~has_value] = ~np.isnan(rows[~has_value]).all(axis=1)
    if not has_value.any():
        return b""
    values = codec.compress(rows if has_value.all() else rows[has_value])
    return b"".join(codec.seal(np.packbits(has_value).tobytes() + values))


def _decode(stored: bytes, cells: int, dtype: np.dtype) -> TileSlab:
    content, mask_bytes = memoryview(codec.unseal(stored)), -(-cells // 8)
    has_value = np.unpackbits(np.frombuffer(content[:mask_bytes], np.uint8), count=cells).view(bool)
    values = codec.decompress(content[mask_bytes:], dtype)
    return has_value, values.reshape(np.count_nonzero(has_value), -1)


def _index_bytes(tiles: int) -> int:
    return (tiles + 1) * OFFSET.itemsize + codec.CHECKSUM_BYTES


@functools.lru_cache(maxsize=4)
def _indexes(folder: Folder, names: tuple[str, ...], tiles: int) -> dict[str, np.ndarray]:
    """The offsets in each slab whose index is sound. Tiles that follow each other share them."""
    stored = folder.read_ranges([(name, 0, _index_bytes(tiles)) for name in names])
    indexes = {}
    for name, content in zip(names, stored, strict=True):
        try:
            indexes[name] = np.frombuffer(codec.unseal(content), OFFSET)
        except codec.ChecksumError:
            continue
    return indexes
