"""What differs by cell beside the values: the uncertainty, and covariates that the input holds."""

from collections.abc import Sequence

import numpy as np

from corrsmooth.pipeline.storage import codec
from corrsmooth.pipeline.storage.folder import Folder
from corrsmooth.pipeline.storage.working_copy import WorkingCopy

LAYERS = "layers"

Layer = WorkingCopy | np.ndarray  # the latter for an uncertainty that all series share


def home_of(scratch: Folder, name: str) -> Folder:
    """Of the working copy of the variable of that name."""
    return scratch / LAYERS / codec.digest(name)


def prune(scratch: Folder, keep: Sequence[str]) -> None:
    """Delete the working copies of all variables but these."""
    folder = scratch / LAYERS
    for name in set(folder.children()) - set(map(codec.digest, keep)):
        (folder / name).remove()


def load(values: WorkingCopy, layers: Sequence[Layer], tile: int) -> tuple[np.ndarray, np.ndarray]:
    """The places in a tile of the cells that have a value, and their series with any layers."""
    cells, rows = values.load(tile)
    if not layers:
        return cells, rows
    dtype = np.result_type(rows.dtype, *(layer.dtype for layer in layers))
    stack = np.full((cells.size, 1 + len(layers), values.steps), np.nan, dtype)
    stack[:, 0] = rows
    for place, layer in enumerate(layers, 1):
        if isinstance(layer, np.ndarray):
            stack[:, place] = layer
        else:
            own, rows = layer.load(tile)
            _, target, source = np.intersect1d(cells, own, return_indices=True)
            stack[target, place] = rows[source]
    return cells, stack
