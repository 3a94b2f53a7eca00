"""What the numbers of values show: steps with gaps, and the loss of values that were published."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

NEIGHBOURS = 31  # steps, whose median count is the usual one
THIN = 0.9  # of the usual count
# A loss counts from so many values. They are most of their steps' or of a series', or this share.
MANY_VALUES, LARGE_SHARE = 25, 0.01


class Loss(NamedTuple):
    values: int
    step: int  # the first that lost much, as far as is known
    cell: int | None  # one that lost most of its own


def usual_counts(by_step: np.ndarray) -> np.ndarray:
    return median_filter(by_step, min(NEIGHBOURS, by_step.size), mode="mirror")


def thin_steps(by_step: np.ndarray) -> np.ndarray:
    """Those that have far fewer values than their neighbours."""
    return np.flatnonzero(by_step < THIN * usual_counts(by_step))


def find_loss(
    by_step: np.ndarray,
    by_cell: np.ndarray,
    were_by_step: np.ndarray | None,
    were_by_cell: np.ndarray | None,
) -> Loss | None:
    """From the counts now, and from whichever of the published ones are known."""
    if were_by_step is None:
        lost = np.maximum(np.median(by_step) - by_step, 0)
    else:
        lost = np.maximum(were_by_step - by_step, 0)
        if lost[wiped := lost > by_step].sum() >= MANY_VALUES:
            return Loss(int(lost.sum()), int(wiped.argmax()), None)
    if were_by_cell is None:
        return None
    step, gone = int(np.argmax(lost >= lost.max() / 2)), np.maximum(were_by_cell - by_cell, 0)
    if (wiped := (gone > by_cell) & (gone >= MANY_VALUES)).any():
        return Loss(int(gone.sum()), step, int(wiped.argmax()))
    if gone.sum() >= max(MANY_VALUES, LARGE_SHARE * were_by_cell.sum()):
        return Loss(int(gone.sum()), step, int(gone.argmax()))
    return None


def find_loss_by_step(by_step: np.ndarray, were_by_step: np.ndarray) -> Loss | None:
    """With all cells taken as one. A step that is new was counted as less than zero."""
    were = np.maximum(were_by_step, 0)
    kept = np.minimum(by_step, were).sum(keepdims=True)
    loss = find_loss(by_step, kept, were_by_step, were.sum(keepdims=True))
    return loss._replace(cell=None) if loss else None
