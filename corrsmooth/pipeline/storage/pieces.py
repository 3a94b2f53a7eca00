"""Files that hold a piece for each tile of a strip, so that a tile reads only its own bytes.

A file is an index of offsets, and then the pieces. An empty piece is a tile with no value.
"""

import functools
from collections.abc import Callable, Collection, Sequence
from typing import TypeVar

import numpy as np

from corrsmooth.pipeline.faults import TransientError
from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.folder import Folder

Content = TypeVar("Content")

OFFSET = np.dtype("<i8")


def write(folder: Folder, name: str, pieces: Sequence[bytes]) -> None:
    offsets = index_bytes(len(pieces)) + np.cumsum([0, *map(len, pieces)])
    folder.write(name, *codec.seal(offsets.astype(OFFSET).tobytes()), *pieces)


def read(
    folder: Folder, names: Sequence[str], place: int, count: int, decode: Callable[[bytes], Content]
) -> list[Content | None]:
    """The piece at that place in each file of `count` pieces; None if it is empty.

    A damaged file is deleted, so that a retry makes it again.
    """
    indexes = _indexes(folder, tuple(names), count)
    spans = {name: (int(at[place]), int(at[place + 1])) for name, at in indexes.items()}
    filled = [(name, start, stop) for name, (start, stop) in spans.items() if stop > start]
    pieces: dict[str, Content | None] = dict.fromkeys(indexes)
    for (name, _, _), stored in zip(filled, folder.read_ranges(filled), strict=True):
        try:
            pieces[name] = decode(codec.unseal(stored))
        except codec.ChecksumError:
            del pieces[name]
    if damaged := [name for name in names if name not in pieces]:
        _indexes.cache_clear()
        folder.delete(damaged)
        raise TransientError(f"the working copy {folder.path(damaged[0])} is damaged")
    return [pieces[name] for name in names]


def prune(folder: Folder, keep: Collection[str]) -> None:
    """Delete all files but these, and the folders beside this one, which are of other tilings."""
    folder.delete(set(folder.children()) - set(keep))
    parent, _, own = folder.url.rpartition("/")
    for name in set(Folder(parent).children()) - {own}:
        (Folder(parent) / name).remove()


def index_bytes(count: int) -> int:
    return (count + 1) * OFFSET.itemsize + codec.CHECKSUM_BYTES


@functools.lru_cache(maxsize=8)
def _indexes(folder: Folder, names: tuple[str, ...], count: int) -> dict[str, np.ndarray]:
    """The offsets in each file whose index is sound. Tiles that follow each other share them."""
    stored = folder.read_ranges([(name, 0, index_bytes(count)) for name in names])
    indexes = {}
    for name, content in zip(names, stored, strict=True):
        try:
            indexes[name] = np.frombuffer(codec.unseal(content), OFFSET)
        except codec.ChecksumError:
            continue
    return indexes
