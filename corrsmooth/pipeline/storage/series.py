"""Where a tile's series come from: the working copy with its layers, or the regions' means.

Layers are what differs by cell beside the values: the uncertainty, and the input's own covariates.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from corrsmooth.pipeline.faults import TransientError
from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.checkpoints import Checkpoints
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.tiling import Tiling
from corrsmooth.pipeline.storage.working_copy import TileSlab, WorkingCopy

LAYERS = "layers"
MEANS = "regions"  # the name of their checkpoints

Layer = WorkingCopy | np.ndarray  # the latter for an uncertainty that all series share


class Staged(NamedTuple):
    values: WorkingCopy
    layers: Sequence[Layer]

    @property
    def tiling(self) -> Tiling:
        return self.values.tiling

    def load(self, tile: int) -> TileSlab:
        """The places in a tile of the cells that have a value, and their series with any layers."""
        cells, rows = self.values.load(tile)
        if not self.layers:
            return cells, rows
        dtype = np.result_type(rows.dtype, *(layer.dtype for layer in self.layers))
        stack = np.full((cells.size, 1 + len(self.layers), self.values.steps), np.nan, dtype)
        stack[:, 0] = rows
        for place, layer in enumerate(self.layers, 1):
            if isinstance(layer, np.ndarray):
                stack[:, place] = layer
            else:
                own, rows = layer.load(tile)
                _, target, source = np.intersect1d(cells, own, return_indices=True)
                stack[target, place] = rows[source]
        return cells, stack


class Averaged(NamedTuple):
    checkpoints: Checkpoints
    tiling: Tiling

    def load(self, tile: int) -> TileSlab:
        """As for cells."""
        checkpoint = self._read(tile)
        wet, rows = np.flatnonzero(checkpoint["cells"]), checkpoint["rows"]
        return wet, rows[wet] if rows.shape[1] > 1 else rows[wet, 0]

    def gathered(self, field: str) -> np.ndarray:
        """One of the `Means`' fields, for all series."""
        return np.concatenate([self._read(tile)[field] for tile in range(self.tiling.tiles)])

    def _read(self, tile: int) -> dict[str, Any]:
        if (checkpoint := self.checkpoints.read(MEANS, tile)) is None:
            raise TransientError("the regions' means were lost")
        return checkpoint


def series_at(source: Staged | Averaged, places: np.ndarray) -> np.ndarray:
    """Those at some ascending places of the flattened grid; NaN for one that has no value."""
    parts = []
    for tile in range(source.tiling.tiles):
        own = source.tiling.cells(tile)
        if (wanted := places[(own.start <= places) & (places < own.stop)] - own.start).size:
            cells, rows = source.load(tile)
            parts.append(np.full((wanted.size, *rows.shape[1:]), np.nan, rows.dtype))
            parts[-1][np.isin(wanted, cells)] = rows[np.isin(cells, wanted)]
    return np.concatenate(parts)


def home_of(scratch: Folder, name: str) -> Folder:
    """Of the working copy of the layer of that name."""
    return scratch / LAYERS / codec.digest(name)


def prune_layers(scratch: Folder, keep: Sequence[str]) -> None:
    """Delete the working copies of all layers but these."""
    folder = scratch / LAYERS
    for name in set(folder.children()) - set(map(codec.digest, keep)):
        (folder / name).remove()
