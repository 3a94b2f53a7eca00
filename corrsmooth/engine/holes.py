"""The gaps that a curve does not bridge, and whether a baseline has data enough."""

import numpy as np

from corrsmooth.core.gaps import long_gaps
from corrsmooth.core.groups import Spans
from corrsmooth.core.jit import Array

# The curve bridges a gap of up to one half-width, but never more than this share of the series.
BRIDGED_SHARE = 0.25
# A baseline needs a curve over this share of it, and this share of the series' usual data.
BASELINE_COVERED, BASELINE_OBSERVED = 0.9, 0.5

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


def baseline_means(curves: Array, values: Array, start: int, stop: int) -> Array:
    """Each curve's mean over a baseline on the grid; NaN if the series has too few values."""
    has_curve, has_value = ~np.isnan(curves), ~np.isnan(values)
    covered = has_curve[:, start:stop].sum(axis=1)
    usual = (stop - start) * has_value.sum(axis=1) / has_curve.sum(axis=1)
    is_known = covered >= BASELINE_COVERED * (stop - start)
    is_known &= has_value[:, start:stop].sum(axis=1) >= BASELINE_OBSERVED * usual
    return np.where(is_known, np.nansum(curves[:, start:stop], axis=1) / covered, np.nan)
