"""The gaps that a curve does not bridge, and whether a period has data enough."""

import numpy as np

from corrsmooth.core.gaps import long_gaps
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array

# The curve bridges a gap of up to one half-width, but never more than this share of the series.
BRIDGED_SHARE = 0.25
# A baseline or a period needs a curve over this share of it, and this share of the usual data.
COVERED, OBSERVED = 0.9, 0.5

# By the series' row, the start and stop within its span of each gap that its curve does not bridge.
Holes = dict[int, list[list[int]]]


def longest_bridged(size: np.ndarray, half_width: Array | float = np.inf) -> Array:
    return np.minimum(half_width, BRIDGED_SHARE * size)


def find_holes(series: Spans, longest: Array) -> Holes:
    gaps = {row: long_gaps(series.row(row), own).tolist() for row, own in enumerate(longest)}
    return {row: own for row, own in gaps.items() if own}


def without_holes(curves: Spans, holes: Holes) -> Spans:
    """The curves, with NaN in the holes."""
    curves = curves.copy() if holes else curves
    for row, own in holes.items():
        for start, stop in own:
            curves.row(row)[start:stop] = np.nan
    return curves


def covers(curves: Array, values: Array, start: int, stop: int) -> np.ndarray:
    """Whether each series has curve and values enough in a period on the grid."""
    has_curve, has_value = ~np.isnan(curves), ~np.isnan(values)
    usual = (stop - start) * has_value.sum(axis=1) / has_curve.sum(axis=1)
    is_covered = has_curve[:, start:stop].sum(axis=1) >= COVERED * (stop - start)
    return is_covered & (has_value[:, start:stop].sum(axis=1) >= OBSERVED * usual)


def baseline_means(curves: Array, values: Array, start: int, stop: int) -> Array:
    """Each curve's mean over a baseline on the grid; NaN if the series has too few values."""
    within = curves[:, start:stop]
    means = np.nansum(within, axis=1) / (~np.isnan(within)).sum(axis=1)
    return np.where(covers(curves, values, start, stop), means, np.nan)
