"""Gaps: finding them, and filling them without changing the noise's level."""

import numpy as np
from scipy import ndimage

from corrsmooth.core.blocks import BlockMeans
from corrsmooth.core.jit import Array, jit
from corrsmooth.core.smoothers.nodes import Estimator, Nodes, fit_nodes

# The window that fills a gap reaches this many gap lengths each way, and at least FILL_REACH + 1.
FILL_REACH = 2.0
# Damped, so that a gap with few neighbours is not filled by a wild parabola.
FILL = Estimator(degree=2, damping=0.02)
SHARE = Estimator(degree=0)
# Values at an end are strays if the gap beside them is at least this share of the series, and they
# are fewer than this share both of the other values and of those that the gap would have held.
STRAY_SHARE = 0.1


@jit
def long_gaps(values: Array, longest: float) -> np.ndarray:
    """(start, stop) of each run of NaN that is longer than `longest`."""
    stride = int(min(longest, values.size)) + 1
    gaps = np.empty((values.size // stride + 1, 2), np.int64)
    found = i = 0
    while i < values.size:  # such a run holds one of any `stride` samples in a row
        start = stop = i
        if values[i] != values[i]:
            while start > 0 and values[start - 1] != values[start - 1]:
                start -= 1
            while stop < values.size and values[stop] != values[stop]:
                stop += 1
            if stop - start > longest:
                gaps[found, 0], gaps[found, 1] = start, stop
                found += 1
        i = stop + stride
    return gaps[:found]


def without_strays(values: Array, n_valid: int) -> slice:
    """The span that leaves out a few values beyond a long gap, such as a station's first trial.

    Whatever fills that gap would rest on them alone, and count for as much as years of data.
    """
    start, stop = 0, values.size
    if n_valid == values.size:
        return slice(start, stop)
    for first, after in long_gaps(values, STRAY_SHARE * values.size).tolist():
        before = np.count_nonzero(values[:first] == values[:first])
        usual = n_valid * (after - first) / (values.size - after + first)
        if before < STRAY_SHARE * min(n_valid - before, usual):
            start = after
        elif n_valid - before < STRAY_SHARE * min(before, usual):
            stop = min(stop, first)
    return slice(start, stop)


def shorten_gaps(values: Array, longest: int) -> Array:
    """The series with each longer gap cut to `longest` samples.

    Its line is taken out first and laid over what is left, since a cut would make a step of it.
    """
    gaps = long_gaps(values, float(longest))
    if not len(gaps):
        return values
    keep = np.ones(values.size, bool)
    for start, stop in gaps:
        keep[start + longest : stop] = False
    times = np.linspace(-1, 1, values.size)
    valid = ~np.isnan(values)
    slope = np.polyfit(times[valid], values[valid], 1)[0]
    return (values - slope * times)[keep] + slope * np.linspace(-1, 1, keep.sum())


def fill_gaps(values: Array) -> Array:
    """A complete series whose noise has the spectrum that a smoother meets in the gappy one.

    Interpolation would invent correlation, and zeros would destroy it. Here a gap takes a local
    fit's values, and its neighbours' residuals are divided by the share of samples present, which
    restores the noise that the gap took away. Short gaps go first, in narrow windows.
    """
    values, longest = values.copy(), 1
    while (missing := np.isnan(values)).any():
        due = missing.copy()
        for start, stop in long_gaps(values, float(longest)):
            due[start:stop] = False
        if due.any():
            reach = FILL_REACH * longest + 1
            within_reach = ndimage.maximum_filter1d(due, 2 * int(reach) + 1)
            near = np.flatnonzero(within_reach & (due | ~missing))
            present = 1.0 - missing
            level = _fit_at(near, np.where(missing, 0, values), present, reach, FILL)
            share = _fit_at(near, present, present + due, reach, SHARE)
            values[near] = np.where(due[near], level, level + (values[near] - level) / share)
        longest *= 2
    return values


def _fit_at(at: np.ndarray, values: Array, weights: Array, reach: float, fit: Estimator) -> Array:
    size, times = np.array([values.size]), np.arange(float(values.size))
    blocks = BlockMeans(weights[None], times[None], values[None], size, size)
    nodes = Nodes(times[at][None], np.array([at.size]))
    return fit_nodes(blocks, nodes, np.array([reach]), fit).estimate[0]
