"""Finding long gaps, and the few values that may lie beyond one."""

import numpy as np

from corrsmooth.core.jit import Array, jit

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
    """The span that leaves out a few values beyond a long gap, such as a station's first trial."""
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
